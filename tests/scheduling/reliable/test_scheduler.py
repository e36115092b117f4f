"""How planning starts, stops and fails."""

import signal
import threading
from dataclasses import replace
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from slotcast.model.networks.generation import generate_network
from slotcast.model.networks.measurements import Measurements
from slotcast.model.options import PlanOptions
from slotcast.scheduling.fast.scheduler import fast
from slotcast.scheduling.reliable import certificate, scheduler
from slotcast.scheduling.reliable.arcs import arcs_of
from slotcast.scheduling.reliable.scheduler import reliable
from slotcast.support.errors import ReliabilityError
from slotcast.support.progress import Progress
from tests.scheduling.reliable.naive import RADIOS, case, exact_chance
from tests.support import network_of, shared


class Watcher(Progress):
    """Calls `act` once, when a stage starts with these words."""

    def __init__(self, words="", act=None):
        self.words, self.act, self.lengths = words, act, []

    def update(self, stage, done=0, total=None):
        assert total is None or done <= total
        if self.act and stage.startswith(self.words):
            act, self.act = self.act, None
            act()

    def improved(self, length, bound):
        self.lengths.append(length)


@pytest.fixture
def clock(monkeypatch):
    """The planner's time, which stands still unless a test moves it."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(scheduler, "time", clock)
    monkeypatch.setattr(certificate, "time", clock)
    return clock


def plan(network, **options):
    return reliable(network, PlanOptions(**{"reliability": 0.99} | options), Progress())


def test_one_node_needs_no_slot():
    best = plan(network_of(nx.empty_graph(1)), loss=1)
    assert (best.sends, best.bound, best.certificate.chance) == ([], 0, 1)


def test_two_nodes_need_as_many_repeats_as_the_loss_asks_for():
    best = plan(network_of(nx.path_graph(2)), loss=0.3)
    assert best.sends == [(slot, 0, 1) for slot in range(1, 5)]
    assert best.bound == best.certificate.length_estimate == 4


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("reliability", [1e-6, 0.5])
def test_two_nodes_and_low_targets_on_every_radio(radio, reliability):
    made = case(radio, 2, seed=0)
    assert exact_chance(made, made.plan(reliability).sends) >= reliability


@pytest.mark.parametrize("loss", [0, 1e-6])
def test_perfect_links_give_a_schedule_as_short_as_that_of_fast(loss):
    network = generate_network(60, 4, side=300)
    best, quick = plan(network, loss=loss), fast(network)
    assert (best.length, best.bound) == (quick.length, quick.bound)
    assert best.certificate.certified >= 0.99


def test_the_search_takes_off_slots_and_frames():
    made, watcher = case("ideal", 6, seed=2), Watcher()
    best = made.plan(0.99, watcher)
    assert watcher.lengths[0] > watcher.lengths[-1] == best.length
    assert not best.cut_short
    spare = [s for s in best.sends if exact_chance(made, set(best.sends) - {s}) > 0.993]
    assert not spare


def test_the_seed_decides_and_the_cores_do_not(monkeypatch, clock):
    made, results = case("measured, capture", 9, seed=4), []
    for cores, seed in (1, 5), (2, 5), (7, 5), (2, 6):
        monkeypatch.setattr(scheduler, "usable_cores", lambda cores=cores: cores)
        results.append(made.plan(0.95, seed=seed))
    assert results[0] == results[1] == results[2] != results[3]


@pytest.mark.parametrize("stage", ["Planning: ", "Removing"])
@pytest.mark.parametrize("now", [58, 61])
def test_time_running_out_leaves_a_certified_schedule(clock, stage, now):
    made, watcher = case("ideal", 6, seed=2), Watcher(stage, lambda: setattr(clock, "now", now))
    best = made.plan(0.99, watcher)
    assert 0.99 <= best.certificate.certified <= exact_chance(made, best.sends)
    assert best.cut_short


def test_time_is_kept_back_to_certify_what_the_search_found(clock):
    made, lengths = case("ideal", 6, seed=2), []
    for now in 58, 61:
        clock.now, watcher = 0, Watcher("Removing", lambda now=now: setattr(clock, "now", now))
        made.plan(0.99, watcher)
        lengths.append(len(watcher.lengths))
    assert lengths[0] == lengths[1] + 1


@pytest.mark.parametrize("stage", ["Planning a first", "Certifying"])
def test_no_certificate_in_time_is_an_error(clock, stage):
    watcher = Watcher(stage, lambda: setattr(clock, "now", 61))
    message = r"in 60 s\. The best chance reached was .*, limited by nodes? \d.*--time-limit"
    with pytest.raises(ReliabilityError, match=message):
        case("ideal", 6, seed=2).plan(0.99, watcher)


def test_ctrl_c_leaves_the_best_certified_schedule_and_no_thread():
    made, threads = case("ideal", 6, seed=2), threading.enumerate()
    watcher = Watcher("Removing", lambda: signal.raise_signal(signal.SIGINT))
    watcher.takes_best_so_far = True
    try:
        best = made.plan(0.99, watcher)
    except KeyboardInterrupt:
        pytest.fail("a certified schedule was thrown away")
    assert watcher.act is None
    assert (best.length, best.cut_short) == (min(watcher.lengths), True)
    assert 0.99 <= best.certificate.certified <= exact_chance(made, best.sends)
    assert set(threading.enumerate()) <= set(threads)


@pytest.mark.parametrize(("stage", "takes_best"), [("Certifying", True), ("Removing", False)])
def test_ctrl_c_is_passed_on_unless_a_certified_schedule_is_there_and_wanted(stage, takes_best):
    watcher = Watcher(stage, lambda: signal.raise_signal(signal.SIGINT))
    watcher.takes_best_so_far = takes_best
    with pytest.raises(KeyboardInterrupt):
        case("ideal", 6, seed=2).plan(0.99, watcher)


def one_weak_node(ratio, channel):
    network = case("measured", 3, 0, channels=1).network
    ends, channels = np.array([[0, 1], [1, 2]]), np.array([1, channel])
    table = Measurements.of(3, ends, channels=channels, ratios=np.array([1, ratio]))
    return replace(network, measurements=table)


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (one_weak_node(1, 2), {}, "best chance is 0.* reach node 2. Try another --channel-set"),
        (one_weak_node(1e-6, 1), {}, r"20,000 slots.* at most 0\.0198.*node 2\."),
        (network_of(nx.path_graph(3)), {"loss": 1}, "reach nodes 1, 2. Give a --loss below 1"),
        (network_of(nx.path_graph(3)), {"reliability": 1 - 1e-15}, "takes at least .* trials"),
        (case("sinr", 3, 0).network, {"margin_db": 40}, "a lower --margin-db"),
    ],
)
def test_hopeless_targets_are_refused_without_a_search(monkeypatch, network, options, message):
    monkeypatch.delattr(scheduler, "Search")
    with pytest.raises(ReliabilityError, match=message):
        plan(network, **options)


def test_the_grenoble_testbed():
    options = ReadOptions(radio="measured", channel_set=[15], source="0", reachable_only=True)
    best = plan(read_network(shared("topologies/grenoble.k7.gz"), options).network)
    assert best.certificate.length_estimate == 7
    assert best.length <= 8
    assert len(best.sends) <= 29


def test_a_measured_link_that_lost_nothing_gets_a_backup_frame_if_a_slot_is_free(tmp_path):
    rows = ["0,1,0.5", "1,0,0.5", "0,2,1", "2,0,1", "2,3,1", "3,2,1"]
    (tmp_path / "links.csv").write_text("\n".join(["src,dst,pdr", *rows]))
    options = ReadOptions(radio="measured", channels=1, source="0")
    network = read_network(tmp_path / "links.csv", options).network
    best = plan(network)
    senders = [network.ids[node] for _, node, _ in best.sends]
    assert (best.length, sorted(senders)) == (7, ["0"] * 7 + ["2"] * 2)


def test_a_schedule_that_just_fails_its_look_is_lengthened_and_not_given_up(monkeypatch):
    network = generate_network(25, 2, seed=1)
    shortest, look = plan(network, loss=0.2).length, certificate.Certifier.look
    safe = scheduler.Search.safe

    def unlucky(self, sends, *arguments):
        seen = look(self, sends, *arguments)
        if max(sends)[0] <= shortest:
            seen.tally.covered_by[-1] = 0.9 * seen.tally.trials
            return seen._replace(certified=0.89)
        return seen

    monkeypatch.setattr(certificate.Certifier, "look", unlucky)
    monkeypatch.setattr(scheduler.Search, "safe", lambda *each: safe(*each).doubled())
    assert shortest < plan(network, loss=0.2).length < 2 * shortest


def test_a_length_that_meets_the_target_only_just_gets_one_slot_more():
    assert plan(network_of(nx.path_graph(2)), loss=0.1, reliability=0.9).length == 2


def test_frames_over_a_very_weak_link_are_worth_their_price():
    arcs = arcs_of(network_of(nx.path_graph(2)), 0.99)
    search = scheduler.Search([arcs], 459, 0, None, lambda: None)
    chain = search.chains[0]
    candidate = chain.extended(scheduler.Candidate.empty(2), 0.0, 459)
    for _ in range(4):
        candidate = chain.after_a_pass(candidate, search._low_price(0.01))
    assert candidate.frames == 459


def test_too_many_trials_are_not_blamed_on_a_node():
    with pytest.raises(ReliabilityError, match="cannot be played in 60 s"):
        plan(network_of(nx.path_graph(5)), reliability=1 - 1e-9)
