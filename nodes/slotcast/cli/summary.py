"""What the terminal shows when a run is over. Each function returns the exit code."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from slotcast.cli import terminal
from slotcast.support.wording import counted, percent

if TYPE_CHECKING:
    from slotcast.model.record import RunRecord, Verdict
    from slotcast.studies.trials import Trials

_STYLES = {"covered": "bold green", "not-covered": "bold red", "inconclusive": "bold yellow"}
_ENDINGS = {
    "idle": "until every node was idle",
    "max-slots": "until --max-slots",
    "max-rounds": "until --max-rounds",
}
_PARTIAL_COUNTS = {
    "covered": " until coverage; --until idle gives the protocol's whole cost",
    "max-slots": " until --max-slots; the protocol had not ended",
}
_MOST_SHOWN = 5


def of_run(verdict: Verdict, record: RunRecord, folder: Path, as_json: bool) -> int:
    if verdict.verdict == "inconclusive" and (as_json or record.failure):
        terminal.say(f"Error: {verdict.problems[0]}", "red")
    if as_json:
        terminal.print_json({key: v for key, v in vars(verdict).items() if key != "folder"})
    else:
        headline = f"{verdict.verdict}: {verdict.covered:,} of {counted(verdict.nodes, 'node')}"
        terminal.show(headline, _STYLES[verdict.verdict])
        terminal.show_facts(_facts(verdict, record) | {"Folder": folder})
        _show_problems(verdict.problems[1:] if record.failure else verdict.problems)
    return terminal.EXIT_CODES[verdict.verdict]


def _facts(verdict: Verdict, record: RunRecord) -> dict[str, object]:
    latency = "none" if verdict.latency is None else counted(verdict.latency, "slot")
    played = [
        record.protocol or record.options.get("algorithm") or "a given schedule",
        record.rounds and f"{counted(len(record.rounds), 'round')} of repair",
        counted(record.slots, "slot"),
        _ENDINGS.get(record.ended or ""),
    ]
    broker = [
        record.options.get("broker"),
        counted(len(record.workers), "worker"),
        f"{record.options.get('connections')} connections",
        record.ignored and f"{counted(record.ignored, 'foreign message')} ignored",
        record.resent and f"{counted(record.resent, 'message')} sent again",
    ]
    facts: dict[str, object] = {
        "Latency": f"{latency} (depth {verdict.depth:,})",
        "Played": ", ".join(str(part) for part in played if part),
        "Transmissions": f"{verdict.transmissions:,}{_PARTIAL_COUNTS.get(record.ended or '', '')}",
        "Collisions": f"{verdict.collisions:,}",
    }
    if verdict.lost:
        facts["Lost frames"] = f"{verdict.lost:,}"
    if verdict.crashed:
        facts["Crashed"] = f"{counted(len(verdict.crashed), 'node')}, never covered"
    return facts | {"Broker": ", ".join(str(part) for part in broker if part)}


def _show_problems(problems: list[str]) -> None:
    for problem in problems[:_MOST_SHOWN]:
        terminal.show(problem)
    if len(problems) > _MOST_SHOWN:
        terminal.show("There are more: `slotcast verify --json` lists them.")


def of_trials(trials: Trials, more: dict[str, object], as_json: bool) -> int:
    verdict = "covered" if trials.covered_trials == trials.trials else "not-covered"
    if as_json:
        terminal.print_json(trials)
        return terminal.EXIT_CODES[verdict]
    terminal.show(
        f"Every node was reached in {trials.covered_trials:,} of {counted(trials.trials, 'trial')}",
        _STYLES[verdict],
    )
    spread = (trials.latency or {}).items()
    missed = list(trials.most_missed.items())[:_MOST_SHOWN]
    low, high = map(percent, trials.interval)
    terminal.show_facts(
        {
            "Full coverage": f"{percent(trials.chance)} (95% interval {low} to {high})",
            "Latency": ", ".join(f"{name} {value:g}" for name, value in spread) or "none",
            "Most missed": ", ".join(f"{node} (in {n:,})" for node, n in missed) or "nobody",
            **more,
        }
    )
    return terminal.EXIT_CODES[verdict]
