"""Writes the page. The verdict and key figures are plain HTML, and need no script."""

import html
from importlib.resources import files
from pathlib import Path
from string import Template

import msgspec

from slotcast.formats.exports.text import visible
from slotcast.formats.output import replacing
from slotcast.formats.run_folder.destination import refuse_evidence
from slotcast.formats.run_folder.files import Run, read_run
from slotcast.model.network import Network
from slotcast.model.record import Verdict
from slotcast.support.collector import collector_paused
from slotcast.support.version import VERSION
from slotcast.support.wording import counted, name_some
from slotcast.verification.trace import Trace, trace_run
from slotcast.verification.verifier import judge
from slotcast.views.report.data import last_played, page_data

_SCRIPTS = ("common", "run", "marks", "view", "map", "charts", "story", "legend", "player", "main")
"""Joined in this order, into one scope."""
_HEADLINES = {
    "covered": "Every node got the message",
    "not-covered": "The broadcast missed {missed}",
    "inconclusive": "The logs prove nothing either way",
}
_FRAMES = {"covered": "Frames until coverage", "max-slots": "Frames until the limit"}
"""A protocol that was stopped would have sent more."""
_PROBLEMS_IN_SIGHT = 2


def write_report(folder: Path, output: Path | None) -> tuple[Path, Verdict]:
    """Judge the run afresh, and write its page to `output` or else into its folder."""
    output = folder / "report.html" if output is None else output
    refuse_evidence(output, folder)
    with collector_paused():
        run = read_run(folder)
        verdict = judge(run)
        page = _page(run, verdict, trace_run(run))
    with replacing(output) as stream:
        stream.write(page.encode())
    return output, verdict


def _page(run: Run, verdict: Verdict, trace: Trace) -> str:
    data = msgspec.json.encode(page_data(trace, run.record, verdict)).decode()
    missed = counted(len(verdict.uncovered), "node")
    return Template(_asset("page.html")).substitute(
        verdict=verdict.verdict,
        headline=_HEADLINES[verdict.verdict].format(missed=missed),
        setting=_text(" · ".join(_setting(run))),
        figures="".join(
            f"<div><dt>{name}</dt><dd>{value}</dd></div>"
            for name, value in _figures(run, verdict, trace).items()
        ),
        problems=_problems(verdict.problems),
        run=_text(run.record.run),
        version=VERSION,
        styles=_asset("page.css"),
        data=data.replace("<", "\\u003c"),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )


def _setting(run: Run) -> list[str]:
    network, record, faults = run.network, run.record, run.record.faults
    parts = [
        record.protocol or run.schedules[0].algorithm or "a given schedule",
        counted(len(network), "node"),
        counted(len(network.links), "link"),
        counted(network.channel_count, "channel"),
        *_radio(network),
        f"broker {record.options.get('broker', 'unknown')}",
        f"seed {record.seed}",
    ]
    if faults.loss:
        rate = faults.loss if isinstance(faults.loss, str) else f"{faults.loss * 100:g}%"
        parts.append(f"{rate} loss")
    if faults.jams:
        jams = [f"{jam.channel}@{jam.first}-{jam.last}" for jam in faults.jams]
        parts.append(f"jamming {name_some(jams, 3)}")
    if record.ended in ("max-slots", "max-rounds"):
        parts.append(f"stopped by --{record.ended}")
    return parts


def _radio(network: Network) -> list[str]:
    """The paper's radio goes without saying."""
    radio, parts = network.radio, []
    if radio.radio != "ideal":
        parts.append(f"{radio.radio} radio")
    if radio.radio == "sinr":
        parts[0] += f" at {radio.tx_dbm:g} dBm"
    if radio.shadowing_db:
        parts.append(f"{radio.shadowing_db:g} dB shadowing")
    if radio.capture is not None:
        parts.append(f"capture at {radio.capture:g} dB")
    if radio.combines:
        parts.append("identical frames combine")
    return parts


def _figures(run: Run, verdict: Verdict, trace: Trace) -> dict[str, str]:
    record, played = run.record, last_played(trace, run.record)
    counts = {
        "Depth": verdict.depth,
        "Slots": played,
        _FRAMES.get(record.ended or "", "Frames sent"): verdict.transmissions,
        "Collisions": verdict.collisions,
    }
    if record.faults.loss or record.faults.jams or verdict.lost:
        counts["Lost"] = verdict.lost
    if record.faults.crashes:
        counts["Crashes"] = sum(slot <= played for slot in record.faults.crashes.values())
    if record.rounds or record.options.get("repair"):
        counts["Repair rounds"] = len(record.rounds)
    return {
        "Covered": f"{verdict.covered:,} <small>of {verdict.nodes:,}</small>",
        "Latency": "none" if verdict.latency is None else f"{verdict.latency:,}",
        **{name: f"{count:,}" for name, count in counts.items()},
    }


def _problems(problems: list[str]) -> str:
    if not problems:
        return ""
    items = [f"<li>{_text(problem)}</li>" for problem in problems]
    first, rest = items[:_PROBLEMS_IN_SIGHT], items[_PROBLEMS_IN_SIGHT:]
    more = f"<details><summary>The next {len(rest)}</summary><ul>{''.join(rest)}</ul></details>"
    return f'<section id="problems"><ul>{"".join(first)}</ul>{more if rest else ""}</section>'


def _text(text: str) -> str:
    return html.escape(visible(text))


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")
