"""No change to the evidence may pass for a sound run."""

import json
import shutil
from dataclasses import replace

import networkx as nx
import pytest
from msgspec import structs

from slotcast.model.faults import Faults, Jam
from slotcast.running.playing import evidence_of
from slotcast.support.errors import InputError
from slotcast.verification.verifier import Judgement, verify_folder
from tests.radios.networks import RADIOS, network_with
from tests.runs import EVERY_FAULT, field, record, scenario, schedule_of
from tests.support import network_of

PLAYS = {
    "schedule": {},
    "repair": {"faults": EVERY_FAULT, "repair": True},
    "protocol": {"faults": EVERY_FAULT, "protocol": "flood"},
    "capture": {"faults": Faults(loss=0.1), "algorithm": "fast", "repair": True},
    "shadowing": {"faults": Faults(loss=0.1), "algorithm": "fast"},
}


@pytest.fixture(scope="module", params=PLAYS)
def evidence(request):
    network = network_with(request.param) if request.param in RADIOS else field(16, 2)
    run = evidence_of(scenario(network, processes=2, **PLAYS[request.param]))
    assert Judgement(run).verdict.verdict != "inconclusive"
    return run


def doctored(run, name, events):
    """The run with one log replaced by someone careful enough to mend its count."""
    lines = [*events, {"event": "end", "events": len(events)}]
    return replace(run, logs={**run.logs, name: [json.dumps(line).encode() for line in lines]})


def each_event(run):
    for name, lines in run.logs.items():
        events = [json.loads(line) for line in lines][:-1]
        for place, event in enumerate(events):
            yield name, events[:place], event, events[place + 1 :]


def in_slot_order(events):
    return sorted(events, key=lambda event: event["slot"])


def alterations(event, ids):
    def other(node):
        return ids[ids.index(node) - 1]

    yield []
    yield [event, event]
    changes = [{"slot": event["slot"] + 1}, {"slot": event["slot"] - 1}]
    changes += [{"channel": event["channel"] + 1}, {"node": other(event["node"])}]
    if "sender" in event:
        changes.append({"sender": other(event["sender"])})
    if "digest" in event:
        changes += [{"digest": "0" * 64}, {"digest": None}]
    if "senders" in event:
        changes += [{"senders": event["senders"][1:]}]
    if "reason" in event:
        changes.append(
            {"reason": {"jam": "loss", "loss": "radio", "radio": "loss"}[event["reason"]]}
        )
    yield from ([event | change] for change in changes)


def test_rewriting_a_log_without_changing_it_changes_nothing(evidence):
    name, before, event, after = next(each_event(evidence))
    rewritten = doctored(evidence, name, [*before, event | {"note": "unknown keys"}, *after])
    assert Judgement(rewritten).verdict.verdict == Judgement(evidence).verdict.verdict


def test_any_event_removed_doubled_moved_or_altered(evidence):
    tried = 0
    for name, before, event, after in each_event(evidence):
        for instead in alterations(event, evidence.network.ids):
            verdict = Judgement(
                doctored(evidence, name, in_slot_order(before + instead + after))
            ).verdict
            assert verdict.verdict == "inconclusive", (event, instead)
            tried += 1
    assert tried > 200


def test_an_invented_or_hidden_loss(evidence):
    digest = evidence.record.payload_digest
    swaps = {
        "rx": [
            {"event": "lost", "reason": "loss"},
            {"event": "lost", "reason": "jam"},
            {"event": "lost", "reason": "radio"},
        ],
        "lost": [{"event": "rx", "digest": digest}],
    }
    kinds = set()
    for name, before, event, after in each_event(evidence):
        for swap in swaps.get(event["event"], ()):
            kinds.add(event["event"])
            verdict = Judgement(doctored(evidence, name, [*before, event | swap, *after])).verdict
            assert verdict.verdict == "inconclusive", (event, swap)
    assert kinds == ({"rx", "lost"} if evidence.record.faults.loss else {"rx"})


def test_a_log_cut_short_anywhere(evidence):
    for name, lines in evidence.logs.items():
        for kept in range(len(lines)):
            for tail in ([], [lines[kept][:-3]]):
                cut = replace(evidence, logs={**evidence.logs, name: lines[:kept] + tail})
                assert Judgement(cut).verdict.verdict == "inconclusive"


def test_logs_emptied_missing_added_swapped_reversed_or_continued(evidence):
    (first, lines), (second, others) = evidence.logs.items()
    nothing = [b'{"event": "end", "events": 0}']
    for logs in [
        {},
        {first: lines},
        {first: nothing, second: nothing},
        {first: lines, second: others, "extra.jsonl": nothing},
        {first: others, second: lines},
        {first: [*reversed(lines[:-1]), lines[-1]], second: others},
        {first: lines + nothing, second: others},
        {first: lines[:-1] + nothing, second: others},
        {first: [b"\xff\x00", *lines], second: others},
    ]:
        assert Judgement(replace(evidence, logs=logs)).verdict.verdict == "inconclusive"


@pytest.mark.parametrize(
    "change",
    [
        {"payload_digest": "0" * 64},
        {"ended": None},
        {"failure": "anything"},
        {"slots": 1},
        {"workers": []},
        {"faults": Faults(loss=0.9)},
        {"faults": Faults(jams=(Jam(1, 1, 99), Jam(2, 1, 99), Jam(15, 1, 99)))},
        {"faults": Faults(crashes={"0": 1})},
    ],
)
def test_a_record_that_does_not_fit_the_logs(evidence, change):
    altered = replace(evidence, record=structs.replace(evidence.record, **change))
    assert Judgement(altered).verdict.verdict == "inconclusive"


def test_a_relay_that_sends_what_it_never_got():
    line = network_of(nx.path_graph(3))
    run = evidence_of(scenario(line, schedule=schedule_of((1, 1, 1), (2, 0, 1))))
    frame = {"channel": 1, "digest": run.record.payload_digest}
    events = [
        {"event": "tx", "slot": 1, "node": "1"} | frame,
        {"event": "rx", "slot": 1, "node": "0", "sender": "1"} | frame,
        {"event": "rx", "slot": 1, "node": "2", "sender": "1"} | frame,
        {"event": "tx", "slot": 2, "node": "0"} | frame,
        {"event": "rx", "slot": 2, "node": "1", "sender": "0"} | frame,
    ]
    verdict = Judgement(doctored(run, "worker-0.jsonl", events)).verdict
    assert verdict.verdict == "inconclusive"
    assert (
        "node 1 sent the message before it held it (worker-0.jsonl, line 1)" in verdict.problems[0]
    )


@pytest.fixture
def folder(tmp_path):
    return record(field(16), tmp_path / "run", processes=2).folder


def test_the_folder_alone_is_enough_wherever_it_is_and_whatever_its_verdict_says(folder, tmp_path):
    expected = verify_folder(folder)
    moved = shutil.move(folder, tmp_path / "elsewhere [1]")
    (moved / "verdict.json").write_text('{"format": 1, "verdict": "not-covered"}')
    for log in moved.glob("logs/*"):
        log.write_bytes(log.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    assert verify_folder(moved) == expected
    assert expected.verdict == "covered"


def test_a_folder_without_its_logs(folder):
    shutil.rmtree(folder / "logs")
    assert verify_folder(folder).problems[0] == "The log worker-0.jsonl is missing."


@pytest.mark.parametrize("name", ["run.json", "network.json", "schedule.json"])
def test_a_newer_format_is_refused_by_name(folder, name):
    text = json.dumps(json.loads((folder / name).read_text()))
    (folder / name).write_text(text.replace('"format": 1', '"format": 3'))
    with pytest.raises(InputError, match="format 3"):
        verify_folder(folder)


@pytest.mark.parametrize("name", ["run.json", "network.json", "schedule.json"])
def test_a_damaged_document_is_bad_input(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:60])
    with pytest.raises(InputError, match=name):
        verify_folder(folder)


def test_a_saved_message_that_is_not_the_one_sent(folder):
    (folder / "payload.bin").write_bytes(b"another")
    assert verify_folder(folder).verdict == "inconclusive"
