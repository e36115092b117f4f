"""Writes the parts of the page that are plain HTML: the heading, the key figures and the tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from slotcast.formats.exports.text import as_json, escaped, shortened
from slotcast.model.energy import CHARGES
from slotcast.model.networks.network import Network
from slotcast.support.wording import counted, name_some, percent
from slotcast.verification.logs import MOST_PROBLEMS
from slotcast.views.outcome import Outcome

MOST_OUTPUTS = 8
"""The table of outputs has only this many of the commonest."""
MOST_ROWS = 50
_LONGEST_CELL = 80
_SEE_EXPORT = "slotcast export --to nodes has them all."
_FRAMES = {
    "covered": "Frames until coverage",
    "done": "Frames until done",
    "max-slots": "Frames until the limit",
}
"""The label of the count of frames, by how the run ended. A stopped protocol would have sent on."""


def headline(outcome: Outcome) -> str:
    """Return the sentence that gives the cause of the verdict."""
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
    """Return why the run missed its goal. `node` is the noun for a node that is judged.

    The causes are in the verifier's order. It asks a checker only if the run reached its goal.
    """
    verdict = outcome.verdict
    unserved = counted(len(outcome.unserved), node)
    unasked = "" if verdict.check is None else ", so the checker was not asked"
    if len(outcome.unjudged) == verdict.nodes:
        return "No node is alive at the end"
    if outcome.unserved and not outcome.by_outputs:
        return f"The broadcast missed {unserved}{unasked}"
    if outcome.unserved and outcome.run.record.options.get("until") == "done":
        return f"{unserved} ended without an output{unasked}"
    if verdict.outputs.keys() <= outcome.unjudged:
        return f"No {node} ended with an output{unasked}"
    at_least = "at least " if len(verdict.problems) >= MOST_PROBLEMS else ""
    return f"The checker found {at_least}{counted(len(verdict.problems), 'problem')}"


def setting(outcome: Outcome) -> list[str]:
    """Return the phrases that say what was played, on which network, and with which faults."""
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
    """Return the phrases that describe the radio. The paper's radio needs none."""
    radio = network.radio
    parts = [f"{radio.radio} radio"] if radio.kind.is_lossy else []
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
    """Return the key figures by their labels, in the order of the page. The values are HTML."""
    record, verdict = outcome.run.record, outcome.verdict
    shown = {}
    if not outcome.by_outputs:
        shown["Covered"] = f"{verdict.covered:,} <small>of {verdict.nodes:,}</small>"
    if outcome.by_outputs or verdict.check or verdict.outputs:
        shown["With an output"] = f"{len(verdict.outputs):,} <small>of {verdict.nodes:,}</small>"
    shown["Latency"] = "none" if verdict.latency is None else f"{verdict.latency:,}"
    if not outcome.by_outputs:
        shown["Depth"] = f"{verdict.depth:,}"
    shown["Slots"] = f"{outcome.played:,}"
    shown[_FRAMES.get(record.ended or "", "Frames sent")] = f"{verdict.transmissions:,}"
    shown["Collisions"] = f"{verdict.collisions:,}"
    return shown | {label: f"{count:,}" for label, count in _faults(outcome)}


def _faults(outcome: Outcome) -> Iterator[tuple[str, int]]:
    """Yield a label and a count for each kind of fault or repair that the run had or asked for."""
    record, verdict, played = outcome.run.record, outcome.verdict, outcome.played
    if record.faults.loss or record.faults.jams or verdict.lost:
        yield "Lost", verdict.lost
    if record.faults.crashes:
        yield "Crashes", sum(slot <= played for slot in record.faults.crashes.values())
    if outages := sum(each.first > 1 for each in outcome.outages):
        yield "Outages", outages
    if late := sum(each.first == 1 for each in outcome.outages):
        yield "Late nodes", late
    if outcome.unjudged:
        yield "Not judged", len(outcome.unjudged)
    if record.rounds or record.options.get("repair"):
        yield "Repair rounds", len(record.rounds)


def tables(outcome: Outcome) -> str:
    """Return the HTML of the tables for which this run has any rows."""
    return _outputs(outcome) + _records(outcome) + _energy(outcome) + _parameters(outcome)


def commonest_outputs(outputs: Mapping[str, Any]) -> list[tuple[str, list[str]]]:
    """Return each distinct output as JSON, with the nodes that gave it. The commonest is first."""
    groups: dict[str, list[str]] = {}
    for node, value in outputs.items():
        groups.setdefault(as_json(value), []).append(node)
    return sorted(groups.items(), key=lambda group: -len(group[1]))


def record_cells(name: str, figures: Mapping[str, Any]) -> list[str]:
    """Return the cells of a recorded name: the name, and its values' count, mean, min and max."""
    spread = [_number(figures[key]) if key in figures else "" for key in ("mean", "min", "max")]
    return [shortened(name, _LONGEST_CELL), f"{figures['count']:,}", *spread]


def _number(value: float) -> str:
    """Return six significant digits, or all the whole digits of a large number short of 1e18."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e18 else f"{value:,.6g}"


def _outputs(outcome: Outcome) -> str:
    """Return the table of the commonest outputs."""
    groups = commonest_outputs(outcome.verdict.outputs)
    rows = [[text, f"{len(own):,}", name_some(own, 4)] for text, own in groups[:MOST_OUTPUTS]]
    notes = []
    if len(groups) > len(rows):
        notes.append(f"There are {len(groups):,} different outputs: {_SEE_EXPORT}")
    if dead := len(outcome.unjudged & outcome.verdict.outputs.keys()):
        notes.append(f"This includes {counted(dead, 'node')} that --survivors leaves unjudged.")
    return _card("outputs", "Outputs", ["Last output", "Nodes", "Which"], rows, " ".join(notes))


def _records(outcome: Outcome) -> str:
    """Return the table of the values that nodes recorded."""
    records = outcome.verdict.records
    rows = [record_cells(name, records[name]) for name in list(records)[:MOST_ROWS]]
    note = f"There are {len(records):,} names: {_SEE_EXPORT}" if len(records) > len(rows) else ""
    return _card("records", "Recorded values", ["Name", "Values", "Mean", "Min", "Max"], rows, note)


def _energy(outcome: Outcome) -> str:
    """Return the table of what all nodes together spent in each state of the radio."""
    total, by_node = outcome.verdict.energy, outcome.energy
    if total is None or not by_node:
        return ""
    charges = CHARGES | dict(outcome.run.record.options.get("charge") or {})
    slots = {state: getattr(total, state) for state in CHARGES}
    live = sum(slots.values())
    if not live:
        return ""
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
    return _card("energy", "Energy", ["State", "Slots", "Share", "µC a slot", "µC"], rows, note)


def _parameters(outcome: Outcome) -> str:
    """Return the table of the run's --param values."""
    record = outcome.run.record
    params = record.options.get("params")
    if not isinstance(params, dict):
        return ""
    rows = [[name, as_json(params[name])] for name in list(params)[:MOST_ROWS]]
    notes = [f"No node read {name_some(record.unread)}."] if record.unread else []
    if len(params) > len(rows):
        notes.append(f"There are {len(params):,} parameters: run.json has them all.")
    return _card("parameters", "Parameters", ["Name", "Value"], rows, " ".join(notes))


def _card(key: str, title: str, columns: list[str], rows: Sequence[list[str]], note: str) -> str:
    """Return a table with its title and note, as a section with the id `key`. No rows give none."""

    def line(tag: str, cells: list[str]) -> str:
        texts = (escaped(shortened(cell, _LONGEST_CELL)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    table = line("th", columns) + "".join(line("td", row) for row in rows)
    small = f"<small>{escaped(note)}</small>" if note else ""
    content = f"<h2>{title}</h2><table>{table}</table>{small}"
    return f'<section id="{key}" class="card">{content}</section>' if rows else ""
