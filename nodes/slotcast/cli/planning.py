"""`schedule` and `compare`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from slotcast.cli import terminal
from slotcast.cli.options import AsJson, NetworkFile, load
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.output import refuse_overwriting
from slotcast.model.options import ALGORITHM_HELP, DEFAULT_ALGORITHM, PlanOptions
from slotcast.support.wording import counted


def schedule(
    network: NetworkFile,
    *,
    algorithm: Annotated[str, Option(metavar="A", help=ALGORITHM_HELP)] = DEFAULT_ALGORITHM,
    planning: PlanOptions,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write schedule.json here.")
    ] = None,
    reading: ReadOptions,
    as_json: AsJson = False,
) -> None:
    """Plan a broadcast. Ctrl-C during `optimal` keeps the best schedule so far."""
    from slotcast.formats.run_folder.schedule_json import encode_schedule, write_schedule
    from slotcast.scheduling.planner import plan

    if output is not None:
        refuse_overwriting(output, network)
    read = load(network, reading).network
    with terminal.showing_progress() as progress:
        planned = plan(read, algorithm, planning, progress)
    if output is not None:
        write_schedule(planned, output)
    if as_json:
        terminal.print_bytes(encode_schedule(planned))
        return
    gap = planned.length - (planned.lower_bound or 0)
    quality = "proven optimal" if planned.optimal else f"at most {gap:,} above the optimum"
    terminal.show_facts(
        {
            "Algorithm": algorithm,
            "Length": f"{counted(planned.length, 'slot')}, {quality}",
            "Lower bound": f"{planned.lower_bound} (depth {read.depth})",
            "Transmissions": f"{len(planned.transmissions):,}",
            "File": output or "none; give -o FILE to keep the schedule",
        }
    )


def compare(
    network: NetworkFile,
    *,
    algorithms: Annotated[
        str | None, Option(metavar="LIST", help="Such as `ets,fast`. Default: all four.")
    ] = None,
    planning: PlanOptions,
    reading: ReadOptions,
    as_json: AsJson = False,
) -> None:
    """Plan one network with every algorithm, and set the results side by side."""
    from slotcast.studies.comparison import compare_algorithms

    read = load(network, reading).network
    with terminal.showing_progress() as progress:
        rows = compare_algorithms(read, algorithms, planning, progress)
    bound = rows[0].lower_bound
    if as_json:
        facts = {"nodes": len(read), "depth": read.depth, "lower_bound": bound}
        terminal.print_json(facts | {"algorithms": rows})
        return
    terminal.show(f"{counted(len(read), 'node')}, depth {read.depth}, lower bound {bound}")
    terminal.show_table(
        ["Algorithm", "Length", "Gap to bound", "Transmissions", "Planning time"],
        (
            [
                r.algorithm,
                f"{r.length:,}",
                f"{r.gap:,}",
                f"{r.transmissions:,}",
                f"{r.seconds:.2f} s",
            ]
            for r in rows
        ),
    )
