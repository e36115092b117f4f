"""`schedule`, `compare` and `assess`."""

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
    PlanOptions,
    PlayOptions,
)
from slotcast.support.wording import counted, percent

if TYPE_CHECKING:
    from slotcast.model.network import Network
    from slotcast.model.schedule import Schedule


def schedule(
    network: NetworkFile,
    *,
    algorithm: Annotated[str | None, Option(metavar="A", help=ALGORITHM_HELP)] = None,
    planning: PlanOptions,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write schedule.json here.")
    ] = None,
    reading: ReadOptions,
    as_json: AsJson = False,
) -> None:
    """Plan a broadcast. Ctrl-C during a search keeps the best schedule so far."""
    from slotcast.formats.run_folder.schedule_json import encode_schedule, write_schedule
    from slotcast.scheduling.planner import plan

    if output is not None:
        refuse_overwriting(output, network)
    algorithm = planning.algorithm_for(algorithm)
    if algorithm != "reliable" and (planning.loss or planning.margin_db):
        terminal.warn([f"{algorithm} plans for perfect links. Add --reliability to plan for loss."])
    read = load(network, reading).network
    with terminal.showing_progress() as progress:
        planned = plan(read, algorithm, planning, progress)
    if output is not None:
        write_schedule(planned, output)
    if as_json:
        terminal.print_bytes(encode_schedule(planned))
        return
    terminal.show_facts(
        {
            "Algorithm": algorithm,
            **_quality(planned, read),
            "Transmissions": f"{len(planned.transmissions):,}",
            "File": output or "none; give -o FILE to keep the schedule",
        }
    )


def _quality(planned: "Schedule", network: "Network") -> dict[str, object]:
    bound, length = planned.lower_bound or 0, counted(planned.length, "slot")
    if claim := planned.certificate:
        estimate = claim.length_estimate
        return {
            "Length": length + ", proven optimal for that chance" * planned.optimal,
            "Lower bound": "; ".join(
                f"{value:,}, {kind} (gap {planned.length - value:,})"
                for value, kind in [(estimate, "estimated from samples"), (bound, "proven")]
            ),
            "Full coverage": claim,
        }
    above = f"at most {planned.length - bound:,} above the optimum"
    gap = "proven optimal" if planned.optimal else above
    if not network.radio.is_plain:
        gap += " on the ideal radio; `slotcast assess` gives its chance on this one"
    return {"Length": f"{length}, {gap}", "Lower bound": f"{bound} (depth {network.depth})"}


def compare(
    network: NetworkFile,
    *,
    algorithms: Annotated[
        str | None, Option(metavar="LIST", help="Such as `ets,fast`. Default: all that apply.")
    ] = None,
    planning: PlanOptions,
    reading: ReadOptions,
    as_json: AsJson = False,
) -> int:
    """Plan one network with every algorithm, and set the results side by side."""
    from slotcast.studies.comparison import compare_algorithms

    read = load(network, reading).network
    with terminal.showing_progress() as progress:
        rows = compare_algorithms(read, algorithms, planning, progress)
    claims = [row.certificate for row in rows if row.certificate]
    first = next((row for row in rows if not row.certificate), rows[0])
    bound = first.lower_bound
    code = int(planning.reliability is not None and not claims)
    if as_json:
        facts: dict[str, object] = {"nodes": len(read), "depth": read.depth, "lower_bound": bound}
        facts |= {} if read.radio.is_plain or first.certificate else {"bound_for": "ideal radio"}
        terminal.print_json(facts | {"algorithms": rows})
        return code
    where = " on perfect links" * (first.chance is not None or not read.radio.is_plain)
    where = " for that chance" if first.certificate else where
    terminal.show(f"{counted(len(read), 'node')}, depth {read.depth}, lower bound {bound}{where}")
    columns = ["Algorithm", "Length", "Gap to bound", "Transmissions", "Planning time"]
    terminal.show_table(
        columns + ["Full coverage"] * (rows[0].chance is not None),
        (
            [row.algorithm, f"{row.length:,}", f"{row.gap:,}", f"{row.transmissions:,}"]
            + [f"{row.seconds:.2f} s"]
            + ([] if row.chance is None else [percent(row.chance)])
            for row in rows
        ),
    )
    for claim in claims:
        terminal.show(f"reliable: {claim}. Its gap is to its own bound.")
    return code


def assess(
    network: NetworkFile,
    *,
    schedule: Annotated[Path | None, Option(metavar="FILE", help="This schedule.json.")] = None,
    assessing: AssessOptions,
    planning: PlanOptions,
    reading: ReadOptions,
    as_json: AsJson = False,
) -> None:
    """Give a schedule's chance of covering every node, and the nodes that it misses most."""
    from slotcast.studies import assessment

    read = load(network, reading).network
    given = None if schedule is None else load_schedule(schedule, read)
    play = PlayOptions(**vars(planning), algorithm=assessing.algorithm, schedule=given)
    with terminal.showing_progress() as progress:
        trials = assessment.assess(read, play, assessing.trials, progress)
    summary.of_trials(trials, {}, as_json)
