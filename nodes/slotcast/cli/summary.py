"""Shows the result of a run or of trials, as text or as JSON, and chooses the exit code."""

import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from slotcast.cli import terminal
from slotcast.model.record import RunRecord, Verdict, met_goal
from slotcast.support.plain import as_text
from slotcast.support.wording import counted, percent

if TYPE_CHECKING:
    from slotcast.studies.trials import Trials

_STYLES = {0: "bold green", terminal.GOAL_MISSED: "bold red", terminal.INCONCLUSIVE: "bold yellow"}
"""The style of a result's first line, for each exit code."""
_ENDINGS = {
    "done": "until every node was done",
    "idle": "until every node was idle",
    "max-slots": "until --max-slots",
    "max-rounds": "until --max-rounds",
}
"""The words for how a run ended, where the verdict does not show that."""
_PARTIAL_COUNTS = {
    "covered": " until coverage; --until idle gives the protocol's whole cost",
    "max-slots": " until --max-slots; the protocol had not ended",
}
"""What to add to the count of transmissions, for each ending that stops a protocol early."""
_MOST_SHOWN = 5
"""The most problems, or missed nodes, that are listed."""


def show_run(verdict: Verdict, record: RunRecord, folder: Path, as_json: bool) -> int:
    """Show the verdict and the figures of one run, and return the exit code."""
    code = 0 if met_goal(verdict.verdict) else terminal.GOAL_MISSED
    if verdict.verdict == "inconclusive":
        code = terminal.INCONCLUSIVE
        if as_json or record.failure:
            terminal.say(f"Error: {verdict.problems[0]}", "red")
    if as_json:
        terminal.print_json({key: value for key, value in vars(verdict).items() if key != "folder"})
        return code
    terminal.show(f"{verdict.verdict}: {verdict_in_numbers(verdict)}", _STYLES[code])
    terminal.show_facts(_facts(verdict, record) | {"Folder": folder})
    # A run's failure is its first problem, which was given above as the error.
    problems = verdict.problems[1:] if record.failure else verdict.problems
    for problem in problems[:_MOST_SHOWN]:
        terminal.show(problem)
    if len(problems) > _MOST_SHOWN:
        terminal.show("There are more: `slotcast verify --json` lists them.")
    if verdict.verdict == "not-covered" and verdict.outputs:
        terminal.show("The goal was coverage. To judge the outputs, give --until done or --check.")
    return code


def show_trials(trials: "Trials", more: dict[str, object], as_json: bool) -> int:
    """Show the statistics of trials, and return the exit code. `more` has lines for the text."""
    from slotcast.studies.trials import error_of

    own_goal = trials.passed_trials is not None
    met = trials.covered_trials if trials.passed_trials is None else trials.passed_trials
    error = error_of(trials)
    code = terminal.GOAL_MISSED if met < trials.trials else 0
    if error:
        code = terminal.INCONCLUSIVE
        terminal.say(f"Error: {error}", "red")
    if as_json:
        terminal.print_json({**vars(trials), "error": error} if error else vars(trials))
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


def verdict_in_numbers(verdict: Verdict) -> str:
    """Say how many of the nodes were covered, or how many gave an output if that was the goal."""
    nodes = counted(verdict.nodes, "node")
    if verdict.verdict in ("passed", "failed") or verdict.check:
        return f"{len(verdict.outputs):,} of {nodes} gave an output"
    return f"{verdict.covered:,} of {nodes}"


def charge(microcoulombs: float) -> str:
    """Return a charge as text, in millicoulombs."""
    return f"{microcoulombs / 1000:,.2f} mC"


def _facts(verdict: Verdict, record: RunRecord) -> dict[str, object]:
    """Return the lines below a run's verdict, by their labels."""
    latency = "none" if verdict.latency is None else counted(verdict.latency, "slot")
    # In `played` and `broker`, a part that is zero or None does not apply, and is left out.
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
        facts["Charge"] = charge(energy.charge) + (f" (slots: {spent})" if spent else "")
    if verdict.check:
        facts["Checker"] = verdict.check
    if verdict.outputs:
        facts["Outputs"] = _commonest(verdict.outputs)
    for name, each in verdict.records.items():
        spread = ", ".join(f"{key} {value:,.6g}" for key, value in each.items() if key != "count")
        values = counted(int(each["count"]), "value")
        facts[f"Recorded {name}"] = f"{values}: {spread}" if spread else values
    return facts | {"Broker": ", ".join(str(part) for part in broker if part)}


def _dead_nodes(verdict: Verdict, record: RunRecord) -> dict[str, str]:
    """Return the lines that count the dead nodes in `verdict.crashed`: crashed, or only down."""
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
    """Return the three commonest outputs, each with the number of nodes that gave it."""
    counts = Counter(map(as_text, outputs.values()))
    shown = []
    for value, count in counts.most_common(3):
        text = f"{value[:40]}..." if len(value) > 40 else value
        shown.append(f"{text} ({counted(count, 'node')})")
    return ", ".join(shown) + ("; --json has them all" if len(counts) > 3 else "")
