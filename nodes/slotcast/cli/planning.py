"""The commands that plan schedules and weigh them: `schedule`, `compare` and `assess`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slotcast.cli import summary, terminal
from slotcast.cli.options import AsJson, NetworkFile, load, load_schedule
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.output import refuse_overwriting
from slotcast.model.options import (
    ALGORITHM_HELP,
    AssessOptions,
    CompareOptions,
    PlanOptions,
    PlayOptions,
)
from slotcast.model.schedule import Schedule, warnings_of
from slotcast.support.wording import counted, percent

if TYPE_CHECKING:
    from slotcast.model.networks.network import Network
    from slotcast.studies.comparison import Comparison


def schedule(
    network: NetworkFile,
    *,
    algorithm: Annotated[str | None, Option(metavar="A", help=ALGORITHM_HELP)] = None,
    planning: PlanOptions,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Save the schedule here.")
    ] = None,
    reading: ReadOptions,
    as_json: AsJson = False,
) -> int:
    """Plan a broadcast: who sends in which slot, and on which channel.

    If you press Ctrl-C during a search, you get the best schedule that it has found.
    """
    from slotcast.formats.run_folder.schedule_json import encode_schedule, write_schedule
    from slotcast.running.users_code import plan_with

    if output is not None:
        refuse_overwriting(output, network)
    algorithm = planning.algorithm_for(algorithm)
    if algorithm != "reliable" and (planning.loss or planning.margin_db):
        terminal.warn([f"{algorithm} plans for perfect links. Add --reliability to plan for loss."])
    read = load(network, reading).network
    with terminal.users_code(), terminal.showing_progress() as progress:
        progress.takes_best_so_far = True
        planned = plan_with(read, algorithm, planning, progress)
    terminal.warn(warnings_of(planned))
    if output is not None:
        write_schedule(planned, output)
    # Only a user's schedule that misses nodes has no lower bound.
    code = terminal.GOAL_MISSED if planned.lower_bound is None else 0
    if as_json:
        terminal.print_bytes(encode_schedule(planned))
        return code
    facts = {
        "Algorithm": _marked(str(planned.algorithm), planned.cut_short),
        **_quality(planned, read),
        "Transmissions": f"{len(planned.transmissions):,}",
        "File": output or "none; give -o FILE to keep the schedule",
    }
    terminal.show_facts(facts)
    return code


def _marked(algorithm: str, cut_short: bool) -> str:
    """Return an algorithm's name, with a mark if its search was stopped early."""
    return f"{algorithm} (cut short)" if cut_short else algorithm


def _quality(planned: Schedule, network: "Network") -> dict[str, object]:
    """Return the lines that give a schedule's length, and how far it may be from the optimum."""
    length = counted(planned.length, "slot")
    bound = planned.lower_bound
    if bound is None:
        return {"Length": f"{length}, but it misses nodes"}
    if claim := planned.certificate:
        estimate = claim.length_estimate
        sampled = f"{estimate:,}, estimated from samples (gap {planned.length - estimate:,})"
        return {
            "Length": f"{length}, proven optimal for that chance" if planned.optimal else length,
            "Lower bound": f"{sampled}; {bound:,}, proven (gap {planned.length - bound:,})",
            "Full coverage": claim,
        }
    above = f"at most {planned.length - bound:,} above the optimum"
    gap = "proven optimal" if planned.optimal else above
    if not network.radio.is_plain:
        gap += " on the ideal radio; `slotcast assess` gives its chance on this one"
    return {"Length": f"{length}, {gap}", "Lower bound": f"{bound} (depth {network.depth})"}


def compare(
    network: NetworkFile, *, options: CompareOptions, reading: ReadOptions, as_json: AsJson = False
) -> int:
    """Compare schedulers and protocols on one network."""
    from slotcast.studies.comparison import compare_all

    read = load(network, reading).network
    with terminal.users_code(), terminal.showing_progress() as progress:
        rows = compare_all(read, options, progress)
    claims = [row.certificate for row in rows if row.certificate]
    # A certified row has a bound of its own, which is shown only if there is no other row.
    first = next((row for row in rows if not row.certificate), rows[0])
    bound = first.lower_bound
    code = terminal.GOAL_MISSED if options.reliability is not None and not claims else 0
    if as_json:
        facts: dict[str, object] = {"nodes": len(read), "depth": read.depth, "lower_bound": bound}
        if not read.radio.is_plain and not first.certificate:
            facts["bound_for"] = "ideal radio"
        terminal.print_json(facts | {"algorithms": rows})
        return code
    where = ""
    if first.certificate:
        where = " for that chance"
    elif read.radio.combines:
        where = " on the ideal radio"
    elif options.loss or options.reliability or not read.radio.is_plain:
        where = " on perfect links"
    terminal.show(f"{counted(len(read), 'node')}, depth {read.depth}, lower bound {bound}{where}")
    _show_rows(rows)
    for claim in claims:
        terminal.show(f"reliable: {claim}. Its gap is to its own bound.")
    return code


def _show_rows(rows: list["Comparison"]) -> None:
    """Show the table of `compare`, which has a row for each scheduler and each protocol."""
    played = [row for row in rows if row.trials]
    columns = {
        "Algorithm": [_marked(row.algorithm, row.cut_short) for row in rows],
        "Length": ["" if row.length is None else f"{row.length:,}" for row in rows],
        "Gap to bound": ["" if row.gap is None else f"{row.gap:,}" for row in rows],
        "Transmissions": [f"{row.transmissions:,}" for row in rows],
        "Charge": [summary.charge(row.charge or 0) for row in rows],
    }
    if not played:
        columns["Planning time"] = [f"{row.seconds:.2f} s" for row in rows]
    if any(row.chance is not None for row in rows):
        goal = "Goal met" if played else "Full coverage"
        columns[goal] = [percent(1 if row.chance is None else row.chance) for row in rows]
    for name in dict.fromkeys(name for row in played for name in row.records):
        means = [f"{row.records[name]:,.4g}" if name in row.records else "" for row in rows]
        columns[f"Mean {name}"] = means
    terminal.show_table(columns)
    if played:
        terminal.show(
            f"Each protocol was played {counted(played[0].trials or 0, 'time')}. Its length is the "
            "median of those that met the goal. Its transmissions and charge are means."
        )


def assess(
    network: NetworkFile,
    *,
    schedule: Annotated[
        Path | None, Option(metavar="FILE", help="Assess this saved schedule.")
    ] = None,
    assessing: AssessOptions,
    planning: PlanOptions,
    reading: ReadOptions,
    as_json: AsJson = False,
) -> None:
    """Estimate a schedule's chance of covering every node.

    It also names the nodes that the schedule misses most often.
    """
    from slotcast.studies import assessment

    read = load(network, reading).network
    given = None if schedule is None else load_schedule(schedule, read)
    play = PlayOptions(**vars(planning), algorithm=assessing.algorithm, schedule=given)
    with terminal.users_code(), terminal.showing_progress() as progress:
        trials = assessment.assess(read, play, assessing.trials, progress)
    summary.show_trials(trials, {}, as_json)
