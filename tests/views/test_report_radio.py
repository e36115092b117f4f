"""The link qualities and the accounts of losses that a page is given."""

import numpy as np
import pytest

from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from slotcast.formats.run_folder.files import read_run
from slotcast.verification.rule import statement_of
from slotcast.views.outcome import Outcome
from slotcast.views.report import lossy
from slotcast.views.report.lossy import link_qualities
from tests.support import CASES, shared
from tests.views.tools import rewrite_logs

NETWORKS = {
    "gains": lambda: (CASES / "gains.txt", {"radio": "sinr"}),
    "timeline": lambda: (
        shared("topologies/grenoble.k7.gz"),
        {"radio": "measured", "channel_set": [15, 20, 25, 26], "capture": 3},
    ),
    "shadowing": lambda: (
        shared("optima/n200-k10-side200.csv"),
        {"radio": "sinr", "range": 60, "tx_dbm": -6, "shadowing_db": 4},
    ),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_link_qualities_are_the_verifiers(name):
    path, options = NETWORKS[name]()
    network = read_network(path, ReadOptions(**options), allow_split=True).network
    quality, channels = statement_of(network).quality, network.channels.tolist()
    due = [
        [quality(v, u, channels[u]), quality(u, v, channels[v])]
        for u, v in network.links.array.tolist()
    ]
    assert due and link_qualities(network) == pytest.approx(np.array(due), abs=1e-9)


def explained(folder):
    run = read_run(folder)
    timeline = Outcome(run).timeline
    return timeline, [event for event, _ in lossy.explain_losses(timeline, run.record)]


def test_losses_that_cost_coverage_are_explained_first(runs, monkeypatch):
    timeline, events = explained(runs / "sinr")
    missed = {event for event in events if not timeline.holds(event.node)}
    late = {
        e for e in events if e.node in timeline.covers and e.slot < timeline.covers[e.node].slot
    }
    assert missed and late and len(missed | late) < len(events)
    for due in missed, missed | late:
        monkeypatch.setattr(lossy, "MOST_EXPLAINED", len(due))
        assert set(explained(runs / "sinr")[1]) == due


def test_a_loss_that_no_logged_frame_bears_out_is_not_explained(copy_of):
    folder = copy_of("sinr")
    rewrite_logs(folder, lambda e: [] if e["event"] == "tx" and e["slot"] == 2 else [e])
    slots = {event.slot for event in explained(folder)[1]}
    assert 3 in slots and 2 not in slots
