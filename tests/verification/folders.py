"""Real run folders of networks small enough to work by hand, and ways to doctor them."""

import json

import networkx as nx

import slotcast
from tests.runs import schedule_of


def play(folder, graph, *sends, **options):
    """Play from node 0, on channel 1 where the graph names no other. `sends` is the schedule."""
    graph = nx.Graph(graph)
    for node in graph:
        graph.nodes[node].setdefault("channel", 1)
    if sends:
        options["schedule"] = schedule_of(*sends)
    result = slotcast.run(graph, out=folder, source=0, broker="memory", **options)
    assert result.verdict != "inconclusive", result.problems
    return result


def record_of(folder):
    return json.loads((folder / "run.json").read_text())


def amend_record(folder, **changes):
    (folder / "run.json").write_text(json.dumps(record_of(folder) | changes))


def declare_crashes(folder, crashes):
    amend_record(folder, faults=record_of(folder)["faults"] | {"crashes": crashes})


def replace_schedule(folder, *sends):
    (folder / "schedule.json").unlink()
    slotcast.write_schedule(schedule_of(*sends), folder / "schedule.json")


def read_log(folder, name="worker-0.jsonl"):
    return [json.loads(line) for line in (folder / "logs" / name).read_text().splitlines()[:-1]]


def write_log(folder, events, name="worker-0.jsonl"):
    """Replace a log, with an end line that counts it rightly."""
    lines = [*events, {"event": "end", "events": len(events)}]
    (folder / "logs" / name).write_text("".join(json.dumps(line) + "\n" for line in lines))


def frame(slot, sender, *listeners, digest):
    """The events of one frame on channel 1 that its listeners receive."""
    shared = {"slot": slot, "channel": 1, "digest": digest}
    heard = [{"event": "rx", "node": str(node), "sender": str(sender)} for node in listeners]
    return [event | shared for event in [{"event": "tx", "node": str(sender)}, *heard]]


def objections(folder):
    """Why the folder proves nothing, as one text. Fails if it proves something."""
    verdict = slotcast.verify(folder)
    assert (verdict.verdict, verdict.latency, verdict.reasons) == ("inconclusive", None, {})
    return "\n".join(verdict.problems)
