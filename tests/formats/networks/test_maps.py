"""GeoJSON, KML, Zigbee2MQTT's maps and bare lists of links."""

import io
import json
import zipfile

import pytest
import yaml

from slotcast.formats.networks import content
from tests.formats.networks.support import facts, named_pairs, warned
from tests.support import CASES

KML = (CASES / "roofs.kml").read_text()
MAP = json.loads((CASES / "zigbee-map.json").read_text())
RESPONSE = {"data": {"type": "raw", "value": MAP}, "status": "ok"}
WRAPPED = {
    "response": json.dumps(RESPONSE),
    "payload as text": json.dumps([{"topic": "z2m", "payload": json.dumps(RESPONSE)}]),
    "Home Assistant": json.dumps({"entity_id": "sensor.map", "attributes": MAP}),
    "YAML": yaml.safe_dump(MAP).replace("'", ""),
    "mosquitto_sub": f"zigbee2mqtt/bridge/response/networkmap {json.dumps(RESPONSE, indent=1)}",
    "log": f"[2024-05-01] info: start {{}}\n[2024-05-01] MQTT payload '{json.dumps(MAP)}'\n",
}
A, B, C = [10, 60], [10.001, 60], [10.001, 60.001]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates} if kind else None
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features, **named})


def kmz(parts):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for name, data in parts.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return saved.getvalue()


POINTS = [feature("Point", at, name=name) for name, at in zip("abc", (A, B, C), strict=True)]


def test_points_are_longitude_then_latitude(read):
    # At 60 degrees north a and b are 56 m apart, and b and c 111 m.
    text = collection(*POINTS, feature("Polygon", [[A, B, C, A]]))
    for saved in text, json.dumps(POINTS), f"var nodes = {text};\n":
        assert named_pairs(read(saved, range=60, allow_split=True).network) == ["a-b"]
    assert warned(read(text, range=120), "Left out 1 shape")
    assert "Add --range, in metres" in read.refusal(text)


def test_which_key_gives_the_ids(read):
    def ids(*features):
        return read(collection(*features), range=200).network.ids

    points = [feature("Point", A, name="x", node_id=7), feature("Point", B, name="y", node_id=8)]
    indexed = [{**point, "id": str(place)} for place, point in enumerate(points)]
    assert (ids(*points), ids(*indexed)) == (["7", "8"], ["0", "1"])
    assert ids(*indexed, feature(None, None, source=7, target=8)) == ["7", "8"]
    repeated = read(collection(POINTS[0], POINTS[0]), range=1)
    assert (repeated.network.ids, warned(repeated, "numbered from 0")) == (["0", "1"], True)


def test_a_key_that_names_a_person_never_gives_the_ids(read):
    points = [feature("Point", A, owner_id="ann"), feature("Point", B, owner_id="bo")]
    assert read(collection(*points), range=60).network.ids == ["0", "1"]


def test_a_placemark_inside_another_is_refused(read):
    nested = KML.replace("<Placemark>", "<Placemark><Placemark/>", 1)
    assert "holds another placemark" in read.refusal(nested)


def test_lines_join_the_points_that_they_name_or_touch(read):
    near, far = [10.001005, 60], [10.0011, 60]
    reading = read(
        collection(
            *POINTS,
            feature("MultiLineString", [[A, [10.0005, 59.9], near]]),
            feature("LineString", [[0, 0], [1, 1]], **{"from": "b", "to": "c"}),
            feature("LineString", [C, A, far]),
        )
    )
    assert named_pairs(reading.network) == ["a-b", "b-c"]
    assert warned(reading, "did not run from one point to another: feature 6")
    twins = collection(*POINTS, feature("Point", A, name="d"), feature("LineString", [A, B, C]))
    assert warned(read(twins, allow_split=True), "several points lie")


def test_projected_coordinates(read):
    points = [feature("Point", [1113194.9, 8399737.9]), feature("Point", [1113294.9, 8399737.9])]
    assert "longitude comes first" in read.refusal(collection(*points), range=60)
    mercator = read(collection(*points, crs="urn:ogc:def:crs:EPSG::3857"), range=60).network
    assert mercator.positions[0].tolist() == pytest.approx(A)
    assert "--range 100" in read.refusal(collection(*points, crs="EPSG:25832"), range=60)


def test_a_map_of_lines_alone_has_one_node_where_they_meet(read):
    near = [10.001005, 60]
    network = read(
        collection(feature("LineString", [A, B]), feature("LineString", [near, C]))
    ).network
    assert (len(network), named_pairs(network)) == (3, ["0-1", "1-2"])
    named = feature("LineString", [A, C, B], source="a", target="b")
    assert read(collection(named)).network.positions.tolist() == [A, B]
    alike = [feature("LineString", ends, source="survey", target="x") for ends in ([A, B], [C, B])]
    assert len(read(collection(*alike)).network.links) == 2


@pytest.mark.parametrize(("far", "degrees"), [([10.5, 2.5], False), ([10.5123, 2.5], True)])
def test_a_system_that_is_not_known_is_judged_by_its_coordinates(read, far, degrees):
    text = collection(feature("Point", [1.5, 2.5]), feature("Point", far), crs="EPSG:27700")
    assert read(text, range=15, allow_split=True).network.geographic == degrees


def test_a_point_without_a_position(read):
    text = collection(*POINTS, feature(None, None, name="d"))
    assert "for node d" in read.refusal(text, range=200)
    assert read(text, range=200, skip_incomplete=True).network.ids == ["a", "b", "c"]


def test_kml_ids_and_kmz(read, monkeypatch):
    data = '<ExtendedData><Data name="id"><value>m{0}</value></Data></ExtendedData><name>{0}<'
    named = KML
    for name in "abc":
        named = named.replace(f"<name>{name}<", data.format(name))
    assert read(named).network.ids == ["ma", "mb", "mc"]
    packed = kmz({"files/other.kml": named, "doc.kml": KML, "icon.png": "x"})
    assert facts(read(packed).network) == facts(read(KML).network)
    assert "damaged or locked" in read.refusal(packed[:-40])
    monkeypatch.setattr(content, "FREE_BYTES", 1000)
    assert "unpacks to more than" in read.refusal(kmz({"doc.kml": KML + " " * 500_000}))


@pytest.mark.parametrize("way", WRAPPED)
def test_a_zigbee_map_however_it_is_wrapped(read, way):
    reading = read(WRAPPED[way])
    network = reading.network
    assert named_pairs(network) == ["0x0a-0x0b", "0x0b-0x0c"]
    assert (network.ids[network.source], network.pdr) == ("0x0a", None)
    assert warned(reading, "Kept 1 link with an LQI of 0")


def test_zigbee_neighbours_with_no_address_and_the_oldest_maps(read):
    nobody = {"sourceIeeeAddr": "0x0000000000000000", "targetIeeeAddr": "0x0a", "lqi": 3}
    reading = read(json.dumps(MAP | {"links": [*MAP["links"], nobody]}))
    assert (len(reading.network), warned(reading, "with no address")) == (3, True)
    oldest = [{"ieeeAddr": "0x0b", "parent": "0x0a", "lqi": 9}]
    assert named_pairs(read(json.dumps(oldest)).network) == ["0x0a-0x0b"]


@pytest.mark.parametrize(
    "text",
    [
        '[{"src": 1, "dst": 2}, {"src": "2", "dst": 3.0}]',
        '[{"node1": 1, "node2": 2}, {"node1": 2, "node2": 3},]',
        '[{"source": {"id": 1}, "target": {"id": 2}}, {"source": 2, "target": 3}]',
        "[[1, 2], [2, 3]]",
        '[[1, 2, {"pdr": 0.9}], [2, 3, {}]]',
        "- from: 1\n  to: 2\n- from: 2\n  to: 3\n",
        json.dumps(
            [
                {"fromId": u, "toId": v, "rssi": rssi}
                for a, b, rssi in [(1, 2, -60), (2, 3, -70), (1, 3, -99)]
                for u, v in [(a, b), (b, a)]
            ]
        ),
    ],
)
def test_a_bare_list_of_links(read, text):
    reading = read(text)
    assert (reading.format, named_pairs(reading.network)) == ("edgelist", ["1-2", "2-3"])


def test_an_id_in_a_list_of_links_is_never_a_comment(read):
    assert read('[{"from": "# 1", "to": "b"}]').network.ids == ["# 1", "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection(feature("Polygon", [[A, B, C, A]])), "it has no points or lines"),
        (collection(POINTS[0], feature("Point", [10])), "feature 2: [10] is not a position"),
        (collection(feature("Point", [40.4, -120])), "lat is -120"),
        (collection(feature("Circle", A)), "is a 'Circle'"),
        ('{"type": "FeatureCollection"}', "no list of `features`"),
        (KML.replace("10.001, 60.0", "10.001 60.0"), "placemark 2"),
        (KML.replace("10.001, 60.0", "10,001,60,0"), "is not a position"),
        ("<kml><NetworkLink/></kml>", "never fetched"),
        (json.dumps(MAP | {"links": [{"source": {"ieeeAddr": "0x0a"}}]}), "1: it has no target"),
        (WRAPPED["log"][:-30], "the message from line 2"),
        ('[{"from": 1, "to": 2}, {"from": 2}]', "item 2: an end of the link is missing"),
    ],
)
def test_a_broken_map(read, text, message):
    assert message in read.refusal(text)


def test_a_local_plane_is_never_degrees(read):
    text = collection(feature("Point", A), feature("Point", B), crs='LOCAL_CS["plane"]')
    assert not read(text, range=1).network.geographic


def test_the_lines_in_a_folder_of_tunnels_are_warned_of(read):
    line = (
        "<Placemark><LineString><coordinates>10,60 10.001,60</coordinates></LineString></Placemark>"
    )
    assert warned(
        read(f"<kml><Folder><name>VPN</name>{line}</Folder></kml>"), "1 link marked as not"
    )
