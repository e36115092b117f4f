"""The records of a JSON or YAML document are found wherever they are."""

import json

import pytest
import yaml

from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.records.fields import Records
from tests.formats.networks.support import named_pairs, warned

PATH = ["a-b", "b-c"]
PLACES = {"a": 0, "b": 5, "c": 10}
NODES = [{"id": node, "x": x, "y": 0} for node, x in PLACES.items()]
LINKS = [{"from": "a", "to": "b"}, {"from": "b", "to": "c"}]
AROUND = {"a": ["b"], "b": ["a", "c"], "c": ["b"]}


def saved(document, syntax):
    return json.dumps(document) if syntax == "json" else yaml.safe_dump(document)


@pytest.mark.parametrize("syntax", ["json", "yaml"])
@pytest.mark.parametrize(
    "document",
    [
        {"meta": {"by": "me"}, "result": {"motes": NODES}},
        {"origin": {"x": 0, "y": 0}, "motes": NODES, "tags": [{"name": "t"}]},
        [{"site": 1, "nodes": NODES[:1]}, {"site": 2, "nodes": NODES[1:]}],
        {"gateways": NODES[:1], "sensors": NODES[1:]},
        {"nodes": NODES, "walls": [{"x": 1, "y": 1}]},
        {"motes": NODES, "routes": [{"from": "a", "to": "c"}]},
        {node: {"x": x, "y": 0} for node, x in PLACES.items()},
        {"at": {node: [x, 0] for node, x in PLACES.items()}},
        [{"data": {"id": node}, "position": {"x": x, "y": 0}} for node, x in PLACES.items()],
        [{"name": node, "coordinates": [x, 0]} for node, x in PLACES.items()],
        {"id": list(PLACES), "x": list(PLACES.values()), "y": [0, 0, 0]},
        {"items": NODES, "links": [{"rel": "self", "href": "/"}]},
        {"sink": NODES[0], "sensors": NODES[1:]},
        {"columns": ["id", "x", "y"], "index": [0, 1, 2], "data": [[*n.values()] for n in NODES]},
    ],
    ids=range(14),
)
def test_positions(read, document, syntax):
    network = read(saved(document, syntax), range=5).network
    assert (sorted(network.ids), named_pairs(network)) == (list("abc"), PATH)


@pytest.mark.parametrize("syntax", ["json", "yaml"])
@pytest.mark.parametrize(
    "document",
    [
        {"result": {"connections": LINKS}},
        {"routers": NODES, "connections": LINKS},
        {
            "elements": {
                "nodes": [{"data": n} for n in NODES],
                "edges": [{"data": e} for e in LINKS],
            }
        },
        {"nodes": [{"id": f"n{node}", "mac": node} for node in "abc"], "links": LINKS},
        {"links": dict(zip(["first", "second"], LINKS, strict=True))},
        {"links": LINKS[:1], "topology": LINKS},
        AROUND,
        {node: dict.fromkeys(others, 1) for node, others in AROUND.items()},
        {node: [{"id": other} for other in others] for node, others in AROUND.items()},
        [{"name": node, "peers": others} for node, others in AROUND.items()],
        {"nodes": [{"id": n, "neighbors": [{"node_id": o} for o in AROUND[n]]} for n in AROUND]},
        [
            {"primary": "a", "neighbors": [{"router": "a", "neighbor": "b2"}]},
            {"primary": "b", "secondary": ["b2"], "neighbors": [{"router": "b2", "neighbor": "c"}]},
        ],
        {"nodes": [{"id": node, "tx": 5, "rx": 7} for node in "abc"], "edges": LINKS},
        {node: {other: int(other in AROUND[node]) for other in "abc"} for node in "abc"},
        {node: {other: other in AROUND[node] for other in "abc"} for node in "abc"},
        {node: {o: 0.9 if o in AROUND[node] else 0.1 for o in "abc"} for node in "abc"},
        [{"id": f"m{n}", "payload": {"node_id": n, "neighbors": AROUND[n]}} for n in AROUND],
    ],
    ids=range(17),
)
def test_links(read, document, syntax):
    network = read(saved(document, syntax)).network
    assert (sorted(network.ids), named_pairs(network)) == (list("abc"), PATH)


def test_neighbours_have_their_qualities(read):
    document = {
        "a": {"b": {"pdr": 0.9}, "c": {"pdr": 0.9}},
        "b": {"a": {"pdr": 0.7}},
        "c": {"a": {"pdr": 0.1}},
    }
    network = read(json.dumps(document), allow_split=True).network
    assert (named_pairs(network), network.pdr.tolist()) == (["a-b"], [0.7])


def test_olsr_gives_both_directions_in_one_record(read):
    link = {"lastHopIP": "a", "destinationIP": "b", "linkQuality": 0.9, "neighborLinkQuality": 0.6}
    table = read(json.dumps({"topology": [link]}), radio="measured").network.measurements
    assert (table.ends.tolist(), table.ratios.tolist()) == ([[0, 1], [1, 0]], [0.6, 0.9])


def test_one_record_on_each_line(read):
    text = "\n".join(map(json.dumps, LINKS))
    assert named_pairs(read(text).network) == PATH
    assert "line 3: the JSON is damaged" in read.refusal(text + '\n{"from": }')


def test_lists_that_could_each_be_meant_are_chosen_by_their_path(read):
    text = json.dumps({"masts": NODES, "walls": [{"x": 1, "y": 1}]})
    assert "--columns x=masts.x" in read.refusal(text, range=5)
    reading = read(text, range=5, columns="x=masts.x")
    assert (len(reading.network), warned(reading, "not from `walls`")) == (3, True)
    graph = {"type": "NetworkGraph", "nodes": NODES, "links": LINKS}
    assert "it holds 2 graphs" in read.refusal(json.dumps({"collection": [graph, graph]}))


def test_an_owner_never_names_a_node(read):
    nodes = [{"owner": {"id": name}, "mail": name, "x": x, "y": 0} for name, x in PLACES.items()]
    assert read(json.dumps(nodes), range=5).network.ids == ["0", "1", "2"]


def test_coordinates_that_may_be_degrees_or_not_are_refused(read):
    nodes = [{"id": "a", "coordinates": [8.5, 50.5]}, {"id": "b", "coordinates": [30.5, 2.5]}]
    assert "coordinates.1" in read.refusal(json.dumps(nodes), range=5)


def test_lists_with_the_same_fields_are_not_all_nodes_for_that(read):
    text = json.dumps({"sensors": NODES[:2], "obstacles": NODES[2:]})
    assert "both `sensors` and `obstacles`" in read.refusal(text, range=5)
    flows = json.dumps({"nodes": NODES, "flows": LINKS})
    assert warned(read(flows), "Took `flows` for the links")
    assert warned(read(flows, range=5), "Did not take `flows` for links")
    assert "both `links` and `edges`" in read.refusal('{"links": [1], "edges": [2]}')


def test_meshtastic_gives_its_degrees_as_whole_numbers(read):
    nodes = [{"id": "a", "position": {"latitudeI": 501000000, "longitudeI": 81000000}}]
    assert read(json.dumps(nodes), range=5).network.positions[0] == pytest.approx([8.1, 50.1])
    nodes[0]["position"] |= {"latitude": 50.1, "longitude": 8.1}
    assert read(json.dumps(nodes), range=5).network.positions.tolist() == [[8.1, 50.1]]


def test_a_second_coordinate_past_90_is_the_longitude(read):
    nodes = [{"id": "a", "coordinates": [-33.5, 151.5]}]
    assert read(json.dumps(nodes), range=5).network.positions.tolist() == [[151.5, -33.5]]


def test_with_a_range_small_positions_are_not_neighbours(read):
    text = json.dumps({"1": [2, 3], "2": [3, 1], "3": [1, 0]})
    assert read(text, range=5).network.positions.tolist() == [[2, 3], [3, 1], [1, 0]]


def test_records_with_countless_keys_keep_those_that_matter(read):
    nodes = [{f"k{x}": 1, "id": x} | ({"x": x, "y": 0} if x else {}) for x in range(300)]
    nodes[0] = {**{f"j{key}": 1 for key in range(300)}, "id": 0, "x": 0, "y": 0}
    assert len(Records(nodes, ReadOptions()).fields) == 100
    assert read(json.dumps(nodes), range=1).network.ids == list(map(str, range(300)))


@pytest.mark.parametrize("key", ["network_address", "isRouter"])
def test_a_key_that_a_list_of_positions_has_does_not_hide_links(read, key):
    nodes = [{"id": node, "x": x, "y": 0, key: 1} for x, node in enumerate("abc")]
    links = [{"source": "a", "target": "b", key: 1}, {"source": "b", "target": "c"}]
    for document in {"nodes": nodes, "links": links}, links:
        assert named_pairs(read(json.dumps(document)).network) == ["a-b", "b-c"]
    both = json.dumps({"nodes": nodes, "links": links})
    assert read(both).format == "meshnet-lab"
    assert len(read(both, format="iotlab", range=5).network.links) == 3


def test_weak_links_interfere_beside_the_pairs_that_a_graph_states(read):
    links = [{"source": u, "target": v} for u, v in ("ab", "bc", "cd", "ac")]
    links[3]["pdr"] = 0.1
    document = {"directed": False, "graph": {"interference": [["a", "d"]]}, "links": links}
    network = read(json.dumps(document), min_pdr=0.5).network
    assert named_pairs(network, network.interference) == ["a-c", "a-d"]


@pytest.mark.parametrize("options", [{}, {"range": 5}, {"format": "matrix"}])
@pytest.mark.parametrize(
    "records",
    [
        [{"n": ""}, {"n": 2}, {"n": 3}, {"n": 4}, {"n": 5}],
        [{"x": None}, {"x": "a"}],
        [{"a": None, "b": None}, {"a": 1, "b": "c"}, {"a": 3, "b": 4}],
    ],
)
def test_a_list_whose_first_record_is_empty_is_refused_with_a_message(read, records, options):
    assert read.refusal(json.dumps({"nodes": records}), **options).endswith(".")
