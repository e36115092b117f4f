"""The parts of the page that are plain HTML: the heading, the key figures and the tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from slotcast.formats.exports.text import as_json, escaped, shortened
from slotcast.model.energy import CHARGES
from slotcast.model.networks.network import Network
from slotcast.support.wording import counted, name_some, percent
from slotcast.verification.logs import MOST_PROBLEMS
from slotcast.views.outcome import Outcome

_FRAMES = {
    "covered": "Frames until coverage",
    "done": "Frames until done",
    "max-slots": "Frames until the limit",
}
"""A protocol that was stopped would have sent more."""


def headline(outcome: Outcome) -> str:
    verdict = outcome.verdict
    node = "surviving node" if outcome.unjudged else "node"
    if outcome.checker_trouble == "not given":
        return "The logs are sound, but judging the outputs needs --check"
    if outcome.checker_trouble == "broke":
        return "The logs are sound, but the checker broke"
    if verdict.verdict == "inconclusive":
        return "The logs prove nothing either way"
    if verdict.verdict == "covered":
        return f"Every {node} got the message"
    if verdict.verdict != "passed":
        return _shortfall(outcome, node)
    if verdict.check is None:
        return f"Every {node} gave an output; no checker judged them"
    whose = "the survivors' outputs" if outcome.unjudged else "the outputs"
    return f"The checker found no problem in {whose}"


def _shortfall(outcome: Outcome, node: str) -> str:
    """In the verifier's order: it asks a checker only about a run that reached its goal."""
    verdict, unserved = outcome.verdict, counted(len(outcome.unserved), node)
    unasked = ", so the checker was not asked" * (verdict.check is not None)
    if len(outcome.unjudged) == verdict.nodes:
        return "No node is alive at the end"
    if outcome.unserved and not outcome.by_outputs:
        return f"The broadcast missed {unserved}{unasked}"
    if outcome.unserved and outcome.run.record.options.get("until") == "done":
        return f"{unserved} ended without an output{unasked}"
    if verdict.outputs.keys() <= outcome.unjudged:
        return f"No {node} ended with an output{unasked}"
    at_least = "at least " * (len(verdict.problems) >= MOST_PROBLEMS)
    return f"The checker found {at_least}{counted(len(verdict.problems), 'problem')}"


def setting(outcome: Outcome) -> list[str]:
    run, check = outcome.run, outcome.verdict.check
    network, record, faults = run.network, run.record, run.record.faults
    parts = [
        record.protocol or run.schedules[0].algorithm or "a given schedule",
        *([f"checker {check}"] if check else []),
        counted(len(network), "node"),
        counted(len(network.links), "link"),
        counted(network.channel_count, "channel"),
        *_radio(network),
        f"broker {record.options.get('broker', 'unknown')}",
        f"seed {record.seed}",
    ]
    if record.options.get("carrier_sense"):
        parts.append("carrier sense")
    if faults.loss:
        rate = faults.loss if isinstance(faults.loss, str) else f"{faults.loss * 100:g}%"
        parts.append(f"{rate} loss")
    if faults.jams:
        jams = [f"{jam.channel}@{jam.first}-{jam.last}" for jam in faults.jams]
        parts.append(f"jamming {name_some(jams, 3)}")
    if record.options.get("survivors"):
        parts.append("only survivors are judged")
    if record.ended in ("max-slots", "max-rounds"):
        parts.append(f"stopped by --{record.ended}")
    return parts


def _radio(network: Network) -> list[str]:
    """The paper's radio goes without saying."""
    radio, parts = network.radio, []
    if radio.kind.is_lossy:
        parts.append(f"{radio.radio} radio")
    if radio.kind.uses_strengths:
        parts[0] += f" at {radio.tx_dbm:g} dBm"
    if radio.shadowing_db:
        parts.append(f"{radio.shadowing_db:g} dB shadowing")
    if radio.capture is not None:
        parts.append(f"capture at {radio.capture:g} dB")
    if radio.combines:
        parts.append("identical frames combine")
    return parts


def figures(outcome: Outcome) -> dict[str, str]:
    """The values are HTML."""
    record, verdict = outcome.run.record, outcome.verdict
    served = {} if outcome.by_outputs else {"Covered": verdict.covered}
    if outcome.by_outputs or verdict.check or verdict.outputs:
        served["With an output"] = len(verdict.outputs)
    counts = {} if outcome.by_outputs else {"Depth": verdict.depth}
    counts |= {
        "Slots": outcome.played,
        _FRAMES.get(record.ended or "", "Frames sent"): verdict.transmissions,
        "Collisions": verdict.collisions,
    }
    return {
        **{name: f"{n:,} <small>of {verdict.nodes:,}</small>" for name, n in served.items()},
        "Latency": "none" if verdict.latency is None else f"{verdict.latency:,}",
        **{name: f"{count:,}" for name, count in (counts | _faults(outcome)).items()},
    }


def _faults(outcome: Outcome) -> dict[str, int]:
    record, verdict, played = outcome.run.record, outcome.verdict, outcome.played
    counts = {}
    if record.faults.loss or record.faults.jams or verdict.lost:
        counts["Lost"] = verdict.lost
    if record.faults.crashes:
        counts["Crashes"] = sum(slot <= played for slot in record.faults.crashes.values())
    if outages := sum(each.first > 1 for each in outcome.outages):
        counts["Outages"] = outages
    if late := sum(each.first == 1 for each in outcome.outages):
        counts["Late nodes"] = late
    if outcome.unjudged:
        counts["Not judged"] = len(outcome.unjudged)
    if record.rounds or record.options.get("repair"):
        counts["Repair rounds"] = len(record.rounds)
    return counts


MOST_OUTPUTS = 8
MOST_ROWS = 50
_LONGEST_CELL = 80
_SEE_EXPORT = "slotcast export --to nodes has them all."


def tables(outcome: Outcome) -> str:
    """HTML, with only the tables that this run has something for."""
    parts = _outputs(outcome), _records(outcome), _energy(outcome), _parameters(outcome)
    return "".join(card for part in parts for card in part)


def commonest_outputs(outputs: Mapping[str, Any]) -> list[tuple[str, list[str]]]:
    """Each output as JSON, with the nodes that gave it."""
    groups: dict[str, list[str]] = {}
    for node, value in outputs.items():
        groups.setdefault(as_json(value), []).append(node)
    return sorted(groups.items(), key=lambda group: -len(group[1]))


def record_cells(name: str, figures: Mapping[str, Any]) -> list[str]:
    spread = [_number(figures[key]) if key in figures else "" for key in ("mean", "min", "max")]
    return [shortened(name, _LONGEST_CELL), f"{figures['count']:,}", *spread]


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e18 else f"{value:,.6g}"


def _outputs(outcome: Outcome) -> Iterator[str]:
    if groups := commonest_outputs(outcome.verdict.outputs):
        rows = [[text, f"{len(own):,}", name_some(own, 4)] for text, own in groups[:MOST_OUTPUTS]]
        notes = []
        if len(groups) > len(rows):
            notes.append(f"There are {len(groups):,} different outputs: {_SEE_EXPORT}")
        if dead := len(outcome.unjudged & outcome.verdict.outputs.keys()):
            notes.append(f"This includes {counted(dead, 'node')} that --survivors leaves unjudged.")
        columns = ["Last output", "Nodes", "Which"]
        yield _card("outputs", "Outputs", columns, rows, " ".join(notes))


def _records(outcome: Outcome) -> Iterator[str]:
    if records := outcome.verdict.records:
        rows = [record_cells(name, records[name]) for name in list(records)[:MOST_ROWS]]
        note = f"There are {len(records):,} names: {_SEE_EXPORT}" * (len(records) > len(rows))
        columns = ["Name", "Values", "Mean", "Min", "Max"]
        yield _card("records", "Recorded values", columns, rows, note)


def _energy(outcome: Outcome) -> Iterator[str]:
    total, by_node = outcome.verdict.energy, outcome.energy
    if total is None or not by_node:
        return
    charges = CHARGES | dict(outcome.run.record.options.get("charge") or {})
    slots = {state: getattr(total, state) for state in CHARGES}
    live = sum(slots.values())
    if not live:
        return
    rows = [
        [
            state.replace("listening", "listening in vain"),
            f"{count:,}",
            percent(count / live),
            f"{charges[state]:g}",
            f"{count * charges[state]:,.1f}",
        ]
        for state, count in slots.items()
    ]
    rows.append(["in all", f"{live:,}", "", "", f"{total.charge:,.1f}"])
    most = max(by_node, key=lambda node: by_node[node].charge)
    note = (
        f"Counted to the end of slot {outcome.run.record.slots:,}. A node took "
        f"{total.charge / len(by_node):,.1f} µC on average, and at most "
        f"{by_node[most].charge:,.1f} µC (node {shortened(most, _LONGEST_CELL)})."
    )
    yield _card("energy", "Energy", ["State", "Slots", "Share", "µC a slot", "µC"], rows, note)


def _parameters(outcome: Outcome) -> Iterator[str]:
    record = outcome.run.record
    if isinstance(params := record.options.get("params"), dict) and params:
        rows = [[name, as_json(params[name])] for name in list(params)[:MOST_ROWS]]
        notes = [f"No node read {name_some(record.unread)}."] if record.unread else []
        if len(params) > len(rows):
            notes.append(f"There are {len(params):,} parameters: run.json has them all.")
        yield _card("parameters", "Parameters", ["Name", "Value"], rows, " ".join(notes))


def _card(key: str, title: str, columns: list[str], rows: Sequence[list[str]], note: str) -> str:
    def line(tag: str, cells: list[str]) -> str:
        texts = (escaped(shortened(cell, _LONGEST_CELL)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    table = line("th", columns) + "".join(line("td", row) for row in rows)
    small = f"<small>{escaped(note)}</small>" if note else ""
    return (
        f'<section id="{key}" class="card"><h2>{title}</h2><table>{table}</table>{small}</section>'
    )
