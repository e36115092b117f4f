"""`report`, `export` and `sweep`. Each exits with 0 once its files are written."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slotcast.cli import terminal
from slotcast.cli.options import AsJson, RunFolder
from slotcast.studies.sweep.options import SweepOptions
from slotcast.support.errors import InputError
from slotcast.support.wording import counted

if TYPE_CHECKING:
    from slotcast.model.record import Verdict
    from slotcast.studies.sweep.sweeping import Swept

_PAPER_FOLDER = Path("runs", "paper")


def report(
    folder: RunFolder,
    *,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Default: DIR/report.html.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write one HTML page that plays a run slot by slot, and works offline."""
    from slotcast.views.report.page import write_report

    with terminal.showing_progress() as progress:
        progress.update("Verifying and drawing")
        path, verdict = write_report(folder, output)
    _show_written(path, verdict, {}, as_json)


def export(
    folder: RunFolder,
    *,
    to: Annotated[
        str,
        Option(
            metavar="KIND",
            help="`csv` (events), `pcap` (frames), `graphml` (the tree) or `c` (the schedule).",
        ),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="Write it here.")],
    as_json: AsJson = False,
) -> None:
    """Write a run for a spreadsheet, for Wireshark, for a graph tool or for firmware."""
    from slotcast.views.exporting import export_run

    with terminal.showing_progress() as progress:
        progress.update("Verifying and exporting")
        exported = export_run(folder, to, output)
    terminal.warn(exported.warnings)
    _show_written(output, exported.verdict, {f"{exported.unit}s": exported.count}, as_json)


def _show_written(path: Path, verdict: "Verdict", counts: dict[str, int], as_json: bool) -> None:
    if not path.is_char_device() and os.path.samestat(path.stat(), os.fstat(1)):
        return  # The file itself went down standard output.
    if as_json:
        terminal.print_json({"file": str(path), "verdict": verdict.verdict, **counts})
        return
    outcome = f"{verdict.verdict}, {verdict.covered:,} of {counted(verdict.nodes, 'node')}"
    figures = {name.capitalize(): f"{count:,}" for name, count in counts.items()}
    terminal.show_facts({"Run": outcome, **figures, "File": path})


def sweep(
    *,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="A new folder, or one to resume. For --paper, `runs/paper`."),
    ] = None,
    options: SweepOptions,
    as_json: AsJson = False,
) -> None:
    """Measure a grid of random networks, and draw the means. The same command resumes it."""
    from slotcast.studies.sweep.sweeping import run_sweep
    from slotcast.views.figures import draw_figures

    if out is None and not options.paper:
        raise InputError("a sweep needs a folder and a grid. Give --out and --nodes, or --paper.")
    with terminal.users_code(), terminal.showing_progress() as progress:
        swept = run_sweep(options, out or _PAPER_FOLDER, draw_figures, progress)
    _show_swept(swept, as_json)


def _show_swept(swept: "Swept", as_json: bool) -> None:
    covered = sum(row.verdict == "covered" for row in swept.rows)
    if as_json:
        counts = {"runs": len(swept.rows), "covered_runs": covered, "resumed": swept.resumed}
        files = {"results": str(swept.results), "summary": str(swept.summary)}
        figures = [str(path) for path in swept.figures]
        terminal.print_json({**counts, **files, "figures": figures, "claims": swept.claims})
        return
    terminal.show(f"{counted(len(swept.rows), 'run')}, of which {covered:,} covered every node")
    names = ", ".join(dict.fromkeys(path.stem for path in swept.figures))
    terminal.show_facts(
        {"Rows": swept.results, "Means": swept.summary, "Figures": f"{names} (PNG, SVG and PDF)"}
    )
    if swept.claims:
        terminal.show("The paper's claims, by the mean lengths at each point")
        terminal.show_facts(dict(swept.claims))
