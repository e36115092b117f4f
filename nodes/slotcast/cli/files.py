"""The commands that write files: `generate`, `convert`, `report`, `export` and `sweep`."""

import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slotcast.cli import summary, terminal
from slotcast.cli.options import AsJson, CheckAgain, NetworkFile, RunFolder, load
from slotcast.formats.networks.options import DEFAULT_CHANNELS, ReadOptions
from slotcast.formats.output import refuse_overwriting
from slotcast.studies.sweep.options import SweepOptions
from slotcast.support.errors import InputError
from slotcast.support.wording import counted

if TYPE_CHECKING:
    from slotcast.model.networks.network import Network
    from slotcast.model.record import Checker, Verdict
    from slotcast.studies.sweep.sweeping import Swept

_PAPER_FOLDER = Path("runs", "paper")
_Output = Annotated[Path, Option("-o", "--output", metavar="FILE", help="Write network.json here.")]
"""The file that `generate` writes."""


def generate(
    *,
    nodes: Annotated[int, Option(metavar="N", help="How many nodes.")],
    channels: Annotated[int, Option(metavar="K", help="How many channels.")] = DEFAULT_CHANNELS,
    side: Annotated[
        float | None,
        Option(
            metavar="M",
            help="The square's side. Default: N metres, or past 1,000 nodes the side that keeps "
            "about 30 neighbours for each node.",
        ),
    ] = None,
    range: Annotated[float, Option(metavar="M", help="The radio range.")] = 100.0,
    seed: Annotated[int, Option(metavar="S", help="Decides positions and channels.")] = 0,
    output: _Output,
    as_json: AsJson = False,
) -> None:
    """Make a random connected unit disk network."""
    from slotcast.formats.networks.network_json import write_network
    from slotcast.model.networks.generation import generate_network, one_hop_warnings

    network = generate_network(nodes, channels, side=side, radio_range=range, seed=seed)
    terminal.warn(one_hop_warnings(network))
    write_network(network, output)
    _show_network(network, {}, output, as_json)


def convert(
    network: NetworkFile,
    *,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="Write it here.")],
    to: Annotated[
        str | None,
        Option(
            metavar="KIND", help="`network` (the default), `graphml`, `geojson`, `csv` or `cooja`."
        ),
    ] = None,
    reading: ReadOptions,
    as_json: AsJson = False,
) -> None:
    """Read a topology file, say what was understood, and write it in another format."""
    from slotcast.formats.networks.writers.choice import require_writable, write_as

    require_writable(to)
    refuse_overwriting(output, network)
    read = load(network, reading, allow_split=True)
    terminal.warn(write_as(read.network, output, to))
    _show_network(read.network, {"input_format": read.format}, output, as_json)


def _show_network(network: "Network", origin: dict[str, str], output: Path, as_json: bool) -> None:
    """Describe the network that was written, after the facts in `origin` about its input."""
    from slotcast.model.networks.network import component_count

    facts = origin | {
        "nodes": len(network),
        "links": len(network.links),
        "interference_pairs": len(network.interference),
        "components": component_count(network),
        "channels": network.channel_count,
        "source": network.ids[network.source],
        "depth": network.depth,
        "file": str(output),
    }
    if not network.radio.is_plain:
        facts["radio"] = network.radio.radio
    if as_json:
        terminal.print_json(facts)
    else:
        terminal.show_facts({key.replace("_", " ").capitalize(): v for key, v in facts.items()})


def report(
    folder: RunFolder,
    *,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="FILE", help="Write it here. Default: DIR/report.html."),
    ] = None,
    check: CheckAgain = None,
    as_json: AsJson = False,
) -> None:
    """Write a web page that replays a run slot by slot.

    The page is one HTML file, and works offline.
    """
    from slotcast.views.report.page import write_report

    with terminal.showing_progress() as progress:
        progress.update("Verifying and drawing")
        path, verdict = write_report(folder, output, _quiet_checker(check))
    _show_written(path, verdict, {}, as_json)


def export(
    folder: RunFolder,
    *,
    to: Annotated[
        str,
        Option(
            metavar="KIND",
            help="`csv` is a table of events, and `nodes` a table of nodes. `pcap` has the frames, "
            "`graphml` the broadcast tree, and `c` the schedule as a C header.",
        ),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="Write it here.")],
    check: CheckAgain = None,
    as_json: AsJson = False,
) -> None:
    """Export a run for a spreadsheet, Wireshark, a graph tool or firmware."""
    from slotcast.views.exporting import export_run

    with terminal.showing_progress() as progress:
        progress.update("Verifying and exporting")
        exported = export_run(folder, to, output, _quiet_checker(check))
    terminal.warn(exported.warnings)
    _show_written(output, exported.verdict, {f"{exported.unit}s": exported.count}, as_json)


def _quiet_checker(check: str | None) -> "Checker | None":
    """Load the checker of `--check`, so that what it prints goes to standard error.

    Standard output is redirected only while the checker loads or runs, and not for the whole
    command, because the file that is being written may be going there.
    """
    if check is None:
        return None
    from slotcast.running.users_code import load_checker

    with terminal.users_code():
        checker = load_checker(check)
    # A context manager that is used as a decorator is entered for each call.
    return checker and checker._replace(problems=terminal.users_code()(checker.problems))


def _show_written(path: Path, verdict: "Verdict", counts: dict[str, int], as_json: bool) -> None:
    """Name the file that `report` or `export` wrote, with the run's verdict and any counts."""
    if not path.is_char_device() and os.path.samestat(path.stat(), os.fstat(1)):
        return  # The file itself went down standard output.
    if as_json:
        terminal.print_json({"file": str(path), "verdict": verdict.verdict, **counts})
        return
    outcome = f"{verdict.verdict}, {summary.verdict_in_numbers(verdict)}"
    figures = {name.capitalize(): f"{count:,}" for name, count in counts.items()}
    terminal.show_facts({"Run": outcome, **figures, "File": path})


def sweep(
    *,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="A new folder for the results, or that of a sweep to resume. "
            "Default with --paper: `runs/paper`.",
        ),
    ] = None,
    options: SweepOptions,
    as_json: AsJson = False,
) -> None:
    """Repeat an experiment over many networks and seeds, and draw figures.

    The networks are random ones (`--nodes`) or your own (`--networks`). If the sweep is
    interrupted, give the same command again and it goes on.
    """
    from slotcast.studies.sweep.sweeping import run_sweep
    from slotcast.views.figures import draw_figures

    if out is None and not options.paper:
        raise InputError(
            "a sweep needs a folder and a grid. Give --out with --nodes or --networks, or --paper."
        )
    with terminal.users_code(), terminal.showing_progress() as progress:
        swept = run_sweep(options, out or _PAPER_FOLDER, draw_figures, progress)
    _show_swept(swept, as_json)


def _show_swept(swept: "Swept", as_json: bool) -> None:
    """Say how a sweep's runs ended, and which files it wrote."""
    verdicts = Counter(row.verdict for row in swept.rows)
    covered, passed, failed = verdicts["covered"], verdicts["passed"], verdicts["failed"]
    if as_json:
        facts = {
            "runs": len(swept.rows),
            "covered_runs": covered,
            "resumed": swept.resumed,
            "results": str(swept.results),
            "summary": str(swept.summary),
            "figures": [str(path) for path in swept.figures],
            "claims": swept.claims,
            "passed_runs": passed,
            "failed_runs": failed,
            "cut_short_runs": sum(1 for row in swept.rows if row.cut_short),
            "warnings": swept.warnings,
        }
        terminal.print_json(facts)
        return
    if broadcasts := covered + verdicts["not-covered"]:
        terminal.show(f"{counted(broadcasts, 'run')}, of which {covered:,} covered every node")
    if passed or failed:
        runs = counted(passed + failed, "run")
        terminal.show(f"{runs} judged by outputs, of which {passed:,} passed and {failed:,} failed")
    names = ", ".join(dict.fromkeys(path.stem for path in swept.figures))
    terminal.show_facts(
        {"Rows": swept.results, "Means": swept.summary, "Figures": f"{names} (PNG, SVG and PDF)"}
    )
    if swept.claims:
        terminal.show("The paper's claims, by the mean lengths at each point")
        terminal.show_facts(dict(swept.claims))
