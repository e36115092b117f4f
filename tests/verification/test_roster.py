"""Each node belongs to one worker and each worker has one log, even if it has nothing to say."""

import networkx as nx
import pytest

import slotcast
from tests.verification.folders import amend_record, objections, play, read_log, write_log

BUSY, QUIET = "worker-0.jsonl", "worker-1.jsonl"


def set_roster(folder, *workers):
    amend_record(folder, workers=[{"log": log, "nodes": list(nodes)} for log, nodes in workers])


@pytest.fixture
def folder(tmp_path):
    """Nodes 2 and 3 have no event, so only the roster can tell if their worker is left out."""
    play(tmp_path, nx.path_graph(4), (1, 0, 1))
    write_log(tmp_path, [], QUIET)
    set_roster(tmp_path, (BUSY, "01"), (QUIET, "23"))
    verdict = slotcast.verify(tmp_path)
    assert (verdict.verdict, verdict.uncovered) == ("not-covered", ["2", "3"])
    return tmp_path


@pytest.mark.parametrize(
    ("nodes", "odd"),
    [("2", "3"), ("123", "1"), ("233", "3"), ("239", "9"), ("22", "2, 3"), ("29", "9, 3")],
)
def test_a_node_with_no_worker_or_two_or_not_in_the_network(folder, nodes, odd):
    set_roster(folder, (BUSY, "01"), (QUIET, nodes))
    assert f"does not give each node to one worker: see {odd}." in objections(folder)


def test_two_workers_with_one_log(folder):
    set_roster(folder, (BUSY, "01"), (QUIET, "2"), (QUIET, "3"))
    assert "one log to two workers" in objections(folder)


def test_the_log_of_a_quiet_worker_is_missing(folder):
    (folder / "logs" / QUIET).unlink()
    assert f"{QUIET} is missing" in objections(folder)


def test_a_log_of_no_worker(folder):
    set_roster(folder, (BUSY, "0123"))
    assert f"{QUIET} belongs to no worker" in objections(folder)


def test_a_true_event_in_the_log_of_another_worker(folder):
    sent, heard = read_log(folder)
    write_log(folder, [sent])
    write_log(folder, [heard], QUIET)
    assert "Node 1 is not one of this worker's nodes" in objections(folder)


def test_an_event_of_a_node_that_only_the_roster_knows(folder):
    set_roster(folder, (BUSY, "01"), (QUIET, "239"))
    write_log(folder, [read_log(folder)[0] | {"node": "9"}], QUIET)
    assert "Node 9 is not one of this worker's nodes" in objections(folder)
