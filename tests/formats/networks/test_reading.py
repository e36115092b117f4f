"""The options, rules and limits that hold for every format."""

import gzip
import math
import random
import re

import pytest

from slotcast.formats.networks import content
from slotcast.formats.networks.known_formats import FORMATS
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from slotcast.model.networks.generation import generate_network
from slotcast.support import limits
from slotcast.support.errors import InputError
from tests.formats.networks import (
    test_network_json,
)
from tests.formats.networks.fuzzing import WHOLE, damage_options, damaged, is_refused
from tests.formats.networks.support import SAMPLES, facts, named_pairs, warned
from tests.runs import cli
from tests.support import CASES, ROOT

LINE = "id,x,y\nfar,-7.5,0\na,0,0\nb,1,0\nc,2,0\n"


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *[("range", value) for value in (0, -1, math.nan, math.inf, "5", True)],
        *[("channels", value) for value in (0, 1.5, limits.MAX_CHANNEL + 1)],
        *[("seed", value) for value in (-1, limits.MAX_SEED + 1)],
        *[("min_pdr", value) for value in (-0.1, 50, math.nan)],
        ("interference_range", math.nan),
        ("format", "pdf"),
        ("quality", "lqi"),
        *[("min_rssi", value) for value in (90, math.nan, "-90")],
    ],
)
def test_a_bad_option_is_refused_by_its_flag(option, value):
    with pytest.raises(InputError, match=f"--{option.replace('_', '-')} "):
        ReadOptions(**{option: value})


def test_a_split_network_is_refused_cut_or_kept(read):
    message = read.refusal(LINE, range=1)
    assert "source a cannot reach 1 of the 4 nodes: far." in message
    assert "--range 7.5." in message
    cut = read(LINE, range=1, reachable_only=True)
    assert (cut.network.ids, warned(cut, "far. They are left out")) == (["a", "b", "c"], True)
    kept = read(LINE, range=1, allow_split=True)
    assert (len(kept.network), warned(kept, "--range 7.5.")) == (4, True)
    assert read(LINE, range=1, source="far", reachable_only=True).network.ids == ["far"]


def test_the_source_must_be_a_node_but_may_be_typed_another_way(read):
    assert "--source 'z' is not a node" in read.refusal(LINE, range=9, source="z")
    assert read("a b\nb u\u0308\n", source="ü").network.source == 2
    assert warned(read("ü b\nb u\u0308\n"), "kept as separate nodes: ü.")


def test_channels_are_drawn_only_for_a_file_without_them(read):
    star = "".join(f"0 {leaf}\n" for leaf in range(1, 200))
    assert set(read(star).network.channels.tolist()) == {1, 2, 3, 4}
    drawn = read(star, channels=9, seed=5).network
    assert drawn.channels.tolist() == generate_network(200, 9, seed=5).channels.tolist()
    own = read("id,x,y,channel\na,0,0,0\nb,1,0,26\n", range=1, channels=9)
    assert (own.network.channels.tolist(), own.network.channel_count) == ([0, 26], 2)
    assert warned(own, "--channels 9 was not used")


def test_interference_range(read):
    network = read(LINE, range=1, interference_range=2, reachable_only=True).network
    assert named_pairs(network, network.interference) == ["a-c"]
    assert "less than the range" in read.refusal(LINE, range=9, interference_range=2)
    assert "needs positions" in read.refusal("a b\n", interference_range=2)


@pytest.mark.parametrize(
    "option",
    [
        {"range": 5},
        {"min_pdr": 0.9},
        {"skip_incomplete": True},
        {"min_rssi": -80},
        {"quality": "rssi"},
    ],
)
def test_an_option_that_does_nothing_is_warned_of(read, option):
    assert warned(read(test_network_json.EXAMPLE, **option), "was not used")


@pytest.mark.parametrize("name", ["missing", ".", "nul\0"])
def test_an_unreadable_path(tmp_path, name):
    with pytest.raises(InputError, match="cannot read it"):
        read_network(tmp_path / name, ReadOptions())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 100_000, "nested more than 100"),
        ('{"links": ' + "[" * 101 + "]" * 101 + "}", "nested more than 100"),
        ("<graphml>" + "<a>" * 101, "nested more than 100"),
        ("graph [ " + "a [ " * 101, "nested more than 100"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><graphml>&e;</graphml>', "never expands"),
        ("\0" * 100, "neither text"),
        (" \n", "empty"),
    ],
    ids=range(7),
)
def test_hostile_content(read, text, message):
    assert message in read.refusal(text)


def test_limits_on_size(read, monkeypatch):
    monkeypatch.setattr(content, "FREE_BYTES", 1000)
    assert "unpacks to more than" in read.refusal(gzip.compress(b"a b\n" * 100_000))
    monkeypatch.setattr(content, "MAX_FILE_BYTES", 10)
    assert "larger than" in read.refusal(LINE)


def test_limits_on_nodes_and_pairs(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PAIRS", 2)
    assert "more than 2 links" in read.refusal(LINE, range=9)
    monkeypatch.setattr(limits, "MAX_NODES", 3)
    assert "more than 3 nodes" in read.refusal(LINE, range=1)
    assert "more than 3 nodes" in read.refusal("id,x,y\n" + "a,0,0\n" * 1000, range=1)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_reads_alike_however_it_is_saved(read, name):
    text, (kind, links) = (CASES / name).read_text(), SAMPLES[name]
    options = {"allow_split": True, "range": 50 if kind == "meshtasticator" else None}
    clean = read(text, **options)
    assert (clean.format, named_pairs(clean.network)) == (kind, links.split(","))
    assert "private" not in repr((vars(clean.network), clean.warnings))
    assert facts(read(text, format=kind, **options).network) == facts(clean.network)
    for saved in [
        "\ufeff" + text.replace("\n", "\r\n"),
        text.replace("\n", "\r").rstrip(),
        "\n" + text.replace("\n", "  \n\n"),
        text.encode("utf-16"),
        gzip.compress(text.encode()),
    ]:
        assert facts(read(saved, **options).network) == facts(clean.network), saved


def test_json_may_have_comments_and_trailing_commas(read):
    text = '/* "map" */ {"links": [ // it\'s [\n ["a//b", "c,]"], # one\n ],\n}'
    assert read(text).network.ids == ["a//b", "c,]"]
    assert "line 3: the JSON is damaged" in read.refusal(text.replace(" ],", " ]]"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", WHOLE)
def test_a_damaged_file_gives_a_sound_network_or_our_input_error(read, kind):
    assert len(read(WHOLE[kind], range=50, allow_split=True).network) > 1
    rng = random.Random(kind)
    assert sum(is_refused(read, damaged(WHOLE[kind], rng), damage_options(rng)) for _ in range(200))


RELEASED = (
    "network positions xlsx iotlab cooja k7 tossim netjson meshnet-lab meshviewer node-link ns2 "
    "graphml gml edgelist matrix geojson kml zigbee2mqtt dot mbt dimacs steinlib pajek otns "
    "meshtasticator tsch-sim omnetpp castalia csv table csc ns-2 kmz graphviz stp ini omnet"
)
NAMED_ONLY = {"netjson": "map", "meshviewer": "map", "node-link": "map", "iotlab": "json items"}


def test_every_released_name_of_a_format_reads_its_file(read):
    found = {
        read(data, range=50, allow_split=True).format: data for data in [*WHOLE.values()][::-1]
    }
    found |= {name: WHOLE[kind] for name, kind in NAMED_ONLY.items()}
    for name in RELEASED.split():
        format = ReadOptions(format=name.upper()).format
        named = read(found[format], format=name, range=50, allow_split=True)
        assert named.format == format
        assert facts(named.network) == facts(
            read(found[format], range=50, allow_split=True).network
        )


def test_the_help_and_the_manual_list_every_format():
    shown, manual = cli("convert", "--help").stdout, (ROOT / "docs" / "networks.md").read_text()
    for each in FORMATS:
        assert re.search(rf"{each.name} +{re.escape(each.help)}", shown)
        assert f"`{each.name}`" in manual
