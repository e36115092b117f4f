"""A link that the radio in use cannot carry gets a warning, which stays with a protocol's run."""

import json

import pytest

import slotcast
from slotcast.formats.networks.graphs import from_graph
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from slotcast.radios.choice import radio_of
from tests.runs import cli


@pytest.mark.parametrize(("shadowing", "seed"), [(0, 0), (6, 0), (6, 1), (9, 2)])
def test_shadowing_on_saved_links_counts_those_that_deliver_nothing(shadowing, seed):
    options = ReadOptions(radio="sinr", shadowing_db=shadowing, seed=seed)
    reading = from_graph(slotcast.generate(30, side=300), options)
    links = reading.network.links.array
    dead = (radio_of(reading.network).lone_chances(links, 1) < 0.01).sum()
    said = [each.partition(":")[0] for each in reading.warnings]
    assert (dead > 0) == (shadowing > 0)
    assert said == ([f"--radio sinr cannot carry {dead} of the {len(links)} links"] if dead else [])


@pytest.mark.parametrize(
    ("channels", "dead"), [(11, True), (12, False), ([11, 12], False), (13, True)]
)
def test_a_measured_link_can_be_dead_one_way_on_the_chosen_channels(tmp_path, channels, dead):
    rows = ["a,b,11,0", "a,b,12,1", "a,b,13,1", "b,a,11,1", "b,a,12,1", "b,a,13,0"]
    (tmp_path / "links.csv").write_text("\n".join(["source,target,channel,pdr", *rows]))
    reading = read_network(
        tmp_path / "links.csv", ReadOptions(radio="measured", channel_set=channels)
    )
    assert any("cannot carry 1 of the 1 link: a to b." in each for each in reading.warnings) == dead


def test_it_is_said_once_and_stays_with_a_protocols_run(tmp_path):
    slotcast.write_network(slotcast.generate(30, side=300), tmp_path / "network.json")
    options = ["--radio=sinr", "--shadowing-db=6", "--protocol=mis", "--max-slots=9", "--json"]
    done = cli("run", "network.json", *options, "--broker=memory", "--out=run", cwd=tmp_path)
    [warning] = json.loads(done.stdout)["warnings"]
    assert done.stderr.count("cannot carry") == warning.count("cannot carry") == 1
    assert json.loads((tmp_path / "run" / "run.json").read_text())["warnings"] == [warning]
