"""Seeded damage to a file of every format, for the tests and for `tests.benchmarks.fuzz`."""

import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx

from slotcast.formats.networks.graphs import to_graph
from slotcast.formats.networks.known_formats import FORMATS
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.reading import read_network
from slotcast.formats.networks.writers.choice import write_as
from slotcast.model.networks.generation import generate_network
from slotcast.support.errors import InputError
from tests.formats.networks import (
    test_link_tables,
    test_maps,
    test_network_json,
    test_position_tables,
    test_scenarios,
    test_simulators,
)
from tests.formats.networks.support import SAMPLES
from tests.support import CASES


def written(to):
    network = read_network(CASES / "tsch-sim.json", ReadOptions(radio="measured")).network
    with TemporaryDirectory() as folder:
        write_as(network, Path(folder, "written"), to)
        return Path(folder, "written").read_bytes()


UDGM = {"NODE_TYPE": "node", "LINK_MODEL": "UDGM"}
GRAPH = to_graph(generate_network(4, 2))
RECORDS = [
    *["packets-src-dst.csv", "packets-received-flag.csv", "counts-sent-received.csv"],
    *["cytoscape.json", "batman-vis.json", "olsr-jsoninfo.json", "keyed-by-id.json"],
    *["coordinates-array.json", "lines-only.geojson", "degrees-epsg-7844.geojson"],
    "z2m-graphviz-response.json",
]
COLUMNS = [
    "source=1,target=2",
    "id=1,x=2,y=3",
    "seq=4",
    "lat=x,lon=y",
    "id=name",
    "target=id",
    "x=none",
]
WHOLE = {
    "network": test_network_json.EXAMPLE,
    "table": (CASES / "spreadsheet.csv").read_bytes(),
    "bare table": "1 0.5 2\n2 1 2\n3 1,5 2\n",
    "degrees": "name,lat,lon\na,60°30'N,10 W\nb,60.5,-10\n",
    **{way: test_position_tables.SAVED[way] for way in ("xlsx", "json items", "gzip", "utf-16")},
    "udgm": (CASES / "new-syntax.csc").read_bytes(),
    "dgrm": test_simulators.simulation(test_simulators.DGRM + test_simulators.edge(1, 2, 1)),
    "k7": test_link_tables.trace((0, 1, 11, 0.9), (1, 0, "[11;12]", 1), (1, "", 11, "")),
    **{
        name: (CASES / name).read_bytes()
        for name in ("gains.txt", "rssi.csv", "bursts.k7", "named.graphml", "grouped.gml")
    },
    "logistic": test_simulators.simulation(test_simulators.LOGISTIC),
    "map": (CASES / "mesh-map.json").read_bytes(),
    "ns2": test_simulators.SCENARIO,
    "graphml": "\n".join(nx.generate_graphml(GRAPH)),
    "gml": "\n".join(nx.generate_gml(GRAPH)),
    "edge list": "# links\n1 2 {'pdr': 0.5}\n2 3 {}\n",
    "edge table": "source,target,pdr\na,b,0.9\nb,a,1\n",
    **{name: (CASES / name).read_bytes() for name in SAMPLES},
    **{name: (CASES / "readers" / name).read_bytes() for name in RECORDS},
    "channels and rounds": "src,dst,seq,ch,run,snr\n"
    + "a,b,1,11,1,5\na,b,2,12,2,4\nb,a,1,11,1,0\n" * 2,
    "neighbours": '{"a": {"b": {"pdr": 0.9}}, "b": {"a": {"pdr": 0.8}, "c": {"pdr": 1}}, "c": {}}',
    "kmz": test_maps.kmz({"doc.kml": (CASES / "roofs.kml").read_bytes()}),
    "zigbee log": test_maps.WRAPPED["log"],
    "tsch-sim positions": json.dumps(test_scenarios.placed_config(UDGM)),
    "triangle": "RSSI;a;b;c\na\nb;-60,5\nc;-70;-80\n",
    **{f"written {to}": written(to) for to in ("graphml", "geojson", "csv", "cooja")},
}
WHOLE = {kind: each.encode() if isinstance(each, str) else each for kind, each in WHOLE.items()}
SPLINTERS = [
    *b'\n " , ; # [ ] { } < \0 \xff - . 1e999 nan null [] {} true "" \\ud800'.split(b" "),
    *b"0 -1 99999999999 &a *a <<: -- -> * .. : = ( \xc3\xa9 \xc2\xb2 /* %".split(),
    b" ",
]
TOKEN = re.compile(rb'"[^"\n]*"|[\w.+-]+|\[[^\[\]]*\]|\{[^{}]*\}')


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        # Changing a whole value keeps the syntax sound, and so reaches the code behind the parser.
        if rng.random() < 0.5 and (tokens := list(TOKEN.finditer(bytes(data)))):
            old = rng.choice(tokens)
            data[old.start() : old.end()] = rng.choice(
                [rng.choice(tokens)[0], rng.choice(SPLINTERS)]
            )
            continue
        start, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        patch = rng.choice([b"", rng.randbytes(1), rng.choice(SPLINTERS), data[other : other + 30]])
        data[start : start + rng.choice([0, 1, 1, 3, 10, 40, len(data)])] = patch
    return bytes(data)


def damage_options(rng):
    return {
        "range": rng.choice([None, 50]),
        "quality": rng.choice(("pdr", "percent", "rssi", "none")) if rng.random() < 0.2 else None,
        "skip_incomplete": rng.random() < 0.3,
        "radio": rng.choice(("measured", "sinr")) if rng.random() < 0.1 else None,
        "columns": rng.choice(COLUMNS) if rng.random() < 0.15 else None,
        "format": rng.choice(FORMATS).name if rng.random() < 0.2 else None,
    }


def is_refused(read, data, options):
    """Whether the data gives our input error. If not, it must give a sound network."""
    try:
        network = read(data, allow_split=True, **options).network
    except InputError:
        return True
    assert len(set(network.ids)) == len(network) == len(network.channels)
    assert all(node.encode() for node in network.ids)
    assert network.positions is None or len(network.positions) == len(network)
    assert ((network.earshot.array >= 0) & (network.earshot.array < len(network))).all()
    return False
