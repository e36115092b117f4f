"""`report`, `export` and `sweep`. Each exits with 0 once its files are written."""

import functools
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from slotcast.cli import terminal
from slotcast.cli.options import PROTOCOL_HELP, UNTIL_HELP, AsJson, RunFolder, TimeLimit, option
from slotcast.model import defaults
from slotcast.model.errors import InputError
from slotcast.model.wording import counted

if TYPE_CHECKING:
    from slotcast.model.verdict import Verdict
    from slotcast.studies.sweep.sweeping import Swept

_PAPER_FOLDER = Path("runs", "paper")
_LONGEST_RANGE = 100_000

_grid = functools.partial(option, "Networks")
_what = functools.partial(option, "What to measure")
_where = functools.partial(option, "Where to work")


def report(
    folder: RunFolder,
    *,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Default: DIR/report.html.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write one HTML page that plays a run slot by slot, and works offline."""
    from slotcast.studies.report.page import write_report

    with terminal.watching() as watcher:
        watcher.progress("Verifying and drawing", 0, None)
        path, verdict = write_report(folder, output)
    _show_written(path, verdict, {}, as_json)


def export(
    folder: RunFolder,
    *,
    to: Annotated[
        str, Option(metavar="KIND", help="`csv` (events), `pcap` (frames) or `graphml` (the tree).")
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="Write it here.")],
    as_json: AsJson = False,
) -> None:
    """Write a run for a spreadsheet, for Wireshark or for a graph tool."""
    from slotcast.studies.exporting import export_run

    with terminal.watching() as watcher:
        watcher.progress("Verifying and exporting", 0, None)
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
    paper: Annotated[bool, _grid("", "The grid of the paper's two figures.", "--paper")] = False,
    nodes: Annotated[
        str | None, _grid("LIST", "Sizes, such as `100,300` or `100..1000:100`.")
    ] = None,
    channels: Annotated[str | None, _grid("LIST", "Channel counts. Default: 4.")] = None,
    runs: Annotated[int, _grid("R", "Networks for each size and channel count.")] = 10,
    seed: Annotated[int, _grid("S", "The first of their seeds.")] = 0,
    side: Annotated[
        float | None, _grid("M", "The square's side. Default: as in `generate`.")
    ] = None,
    range: Annotated[float, _grid("M", "The radio range.")] = 100.0,
    algorithms: Annotated[
        str | None,
        _what("LIST", "Schedulers. Default: `bts,ets,fast`, unless --protocols is given."),
    ] = None,
    protocols: Annotated[str | None, _what("LIST", f"Each is {PROTOCOL_HELP}")] = None,
    loss: Annotated[str | None, _what("LIST", "Loss rates, such as `0,0.1,0.3`.")] = None,
    repair: Annotated[bool, _what("", "Repair schedules after losses.", "--repair")] = False,
    max_slots: Annotated[int | None, _what("N", "Stop a protocol after this slot.")] = None,
    until: Annotated[str, _what("WHEN", UNTIL_HELP)] = "covered",
    time_limit: TimeLimit = defaults.TIME_LIMIT,
    emulate: Annotated[bool, _where("", "Play every run through a broker.", "--emulate")] = False,
    broker: Annotated[
        str | None, _where("B", "For --emulate, as in `run`. Default: `auto`.")
    ] = None,
    processes: Annotated[int | None, _where("P", "Processes. Default: one for each core.")] = None,
    dask: Annotated[str | None, _where("ADDRESS", "Use this Dask scheduler's workers.")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure a grid of random networks, and draw the means. The same command resumes it."""
    from slotcast.studies.sweep.options import SweepOptions
    from slotcast.studies.sweep.sweeping import run_sweep

    if out is None and not paper:
        raise InputError("a sweep needs a folder and a grid. Give --out and --nodes, or --paper.")
    wanted = SweepOptions(
        paper=paper,
        nodes=None if nodes is None else _whole_numbers("--nodes", nodes),
        channels=None if channels is None else _whole_numbers("--channels", channels),
        runs=runs,
        seed=seed,
        side=side,
        range=range,
        algorithms=None if algorithms is None else _words(algorithms),
        protocols=None if protocols is None else [p.strip() for p in protocols.split(",") if p],
        loss=None if loss is None else _chances(loss),
        repair=repair,
        max_slots=max_slots,
        until=until,
        time_limit=time_limit,
        emulate=emulate,
        broker=broker,
        processes=processes,
        dask=dask,
    )
    with terminal.users_code(), terminal.watching() as watcher:
        swept = run_sweep(wanted, out or _PAPER_FOLDER, watcher)
    _show_swept(swept, as_json)


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _whole_numbers(flag: str, text: str) -> list[int]:
    numbers: list[int] = []
    for word in _words(text):
        found = re.fullmatch(r"([0-9]{1,12})(?:\.\.([0-9]{1,12}):([1-9][0-9]{0,11}))?", word)
        span = found and range(int(found[1]), int(found[2] or found[1]) + 1, int(found[3] or 1))
        if not span or len(span) > _LONGEST_RANGE:
            raise InputError(
                f"{flag} {word}: give whole numbers, such as 10,20,30, or a rising "
                f"FIRST..LAST:STEP of up to {_LONGEST_RANGE:,} of them, such as 10..30:10."
            )
        numbers += span
    return numbers


def _chances(text: str) -> list[float]:
    try:
        return [float(word) for word in _words(text)]
    except ValueError:
        raise InputError(f"--loss {text}: give chances from 0 to 1, such as 0,0.1,0.3.") from None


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
