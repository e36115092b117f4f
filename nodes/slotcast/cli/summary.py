"""What the terminal shows when a run is over. Each function returns the exit code."""

from __future__ import annotations

import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from slotcast.cli import terminal
from slotcast.model.record import met_goal
from slotcast.support.plain import as_text
from slotcast.support.wording import counted, percent

if TYPE_CHECKING:
    from slotcast.model.record import RunRecord, Verdict
    from slotcast.studies.trials import Trials

_STYLES = {0: "bold green", terminal.GOAL_MISSED: "bold red", terminal.INCONCLUSIVE: "bold yellow"}
"""By exit code."""
_ENDINGS = {
    "done": "until every node was done",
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
    code = 0 if met_goal(verdict.verdict) else terminal.GOAL_MISSED
    code = terminal.INCONCLUSIVE if verdict.verdict == "inconclusive" else code
    if as_json:
        terminal.print_json({key: v for key, v in vars(verdict).items() if key != "folder"})
    else:
        terminal.show(f"{verdict.verdict}: {verdict_in_numbers(verdict)}", _STYLES[code])
        terminal.show_facts(_facts(verdict, record) | {"Folder": folder})
        _show_problems(verdict.problems[1:] if record.failure else verdict.problems)
        if verdict.verdict == "not-covered" and verdict.outputs:
            terminal.show(
                "The goal was coverage. To judge the outputs, give --until done or --check."
            )
    return code


def verdict_in_numbers(verdict: Verdict) -> str:
    nodes = counted(verdict.nodes, "node")
    if verdict.verdict in ("passed", "failed") or verdict.check:
        return f"{len(verdict.outputs):,} of {nodes} gave an output"
    return f"{verdict.covered:,} of {nodes}"


def charge(microcoulombs: float) -> str:
    return f"{microcoulombs / 1000:,.2f} mC"


def _facts(verdict: Verdict, record: RunRecord) -> dict[str, object]:
    latency = "none" if verdict.latency is None else counted(verdict.latency, "slot")
    played = [
        record.protocol or record.options.get("algorithm") or "a given schedule",
        record.rounds and f"{counted(len(record.rounds), 'round')} of repair",
        counted(verdict.slots, "slot"),
        _ENDINGS.get(record.ended or ""),
    ]
    resumed = sum(each.worker is None for each in record.recoveries)
    replaced = len(record.recoveries) - resumed
    broker = [
        record.options.get("broker"),
        counted(len(record.workers), "worker"),
        f"{record.options.get('connections')} connections",
        record.ignored and f"{counted(record.ignored, 'foreign message')} ignored",
        replaced and f"{counted(replaced, 'worker')} replaced",
        resumed and f"resumed {counted(resumed, 'time')}",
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
    facts |= _dead_nodes(verdict, record)
    if energy := verdict.energy:
        states = {"sending": energy.sending, "receiving": energy.receiving}
        states |= {"listening": energy.listening, "asleep": energy.asleep}
        spent = ", ".join(f"{slots:,} {state}" for state, slots in states.items() if slots)
        facts["Charge"] = charge(energy.charge) + f" (slots: {spent})" * bool(spent)
    if verdict.check:
        facts["Checker"] = verdict.check
    if verdict.outputs:
        facts["Outputs"] = _commonest(verdict.outputs)
    for name, each in verdict.records.items():
        spread = ", ".join(f"{key} {value:,.6g}" for key, value in each.items() if key != "count")
        facts[f"Recorded {name}"] = counted(int(each["count"]), "value") + f": {spread}" * bool(
            spread
        )
    return facts | {"Broker": ", ".join(str(part) for part in broker if part)}


def _dead_nodes(verdict: Verdict, record: RunRecord) -> dict[str, str]:
    judged_by_outputs = verdict.verdict in ("passed", "failed") or verdict.check
    how = "with no output" if judged_by_outputs else "never covered"
    how = "not judged" if record.options.get("survivors") else how
    crashes = record.faults.crashes
    counts = Counter(
        "Crashed" if crashes.get(node, math.inf) <= record.slots else "Down at the end"
        for node in verdict.crashed
    )
    return {name: f"{counted(count, 'node')}, {how}" for name, count in counts.items()}


def _commonest(outputs: dict[str, object]) -> str:
    counts = Counter(map(as_text, outputs.values()))
    shown = [
        f"{value[:40]}{'...' * (len(value) > 40)} ({counted(count, 'node')})"
        for value, count in counts.most_common(3)
    ]
    return ", ".join(shown) + "; --json has them all" * (len(counts) > 3)


def _show_problems(problems: list[str]) -> None:
    for problem in problems[:_MOST_SHOWN]:
        terminal.show(problem)
    if len(problems) > _MOST_SHOWN:
        terminal.show("There are more: `slotcast verify --json` lists them.")


def of_trials(trials: Trials, more: dict[str, object], as_json: bool) -> int:
    from slotcast.studies.trials import error_of

    own_goal = trials.passed_trials is not None
    met = trials.covered_trials if trials.passed_trials is None else trials.passed_trials
    error = error_of(trials)
    code = terminal.INCONCLUSIVE if error else int(met < trials.trials)
    if error:
        terminal.say(f"Error: {error}", "red")
    if as_json:
        terminal.print_json(vars(trials) | ({"error": error} if error else {}))
        return code
    outcome = "The run passed" if own_goal else "Every node was reached"
    terminal.show(f"{outcome} in {met:,} of {counted(trials.trials, 'trial')}", _STYLES[code])
    spread = (trials.latency or {}).items()
    missed = list(trials.most_missed.items())[:_MOST_SHOWN]
    low, high = map(percent, trials.interval)
    chance = f"{percent(trials.chance)} (95% interval {low} to {high})"
    facts: dict[str, object] = {
        "Passed" if own_goal else "Full coverage": chance,
        "Latency": ", ".join(f"{name} {value:g}" for name, value in spread) or "none",
    }
    if error:
        facts["Inconclusive"] = f"{counted(trials.inconclusive_trials, 'trial')}, counted as missed"
    if not own_goal:
        facts["Most missed"] = ", ".join(f"{node} (in {n:,})" for node, n in missed) or "nobody"
    if trials.charge is not None:
        facts["Mean cost"] = f"{trials.transmissions:,.1f} transmissions, {charge(trials.charge)}"
    facts |= {f"Recorded {name}": f"mean {mean:,.6g}" for name, mean in trials.records.items()}
    terminal.show_facts(facts | more)
    if trials.first_problem:
        terminal.show(trials.first_problem)
    return code
