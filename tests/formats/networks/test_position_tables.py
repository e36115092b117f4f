"""A table gives one network however it was saved, and no row is lost in silence."""

import bz2
import gzip
import io
import json
import lzma

import openpyxl
import pytest

from tests.formats.networks.support import facts, named_pairs, warned

CLEAN = "id,x,y,channel\nTür,0.5,-1.25,11\nb,4.5,0,15\nc,8,2.5,11\n"
ROWS = [["id", "x", "y", "channel"], ["Tür", 0.5, -1.25, 11], ["b", 4.5, 0, 15], ["c", 8, 2.5, 11]]
SEMICOLONS = CLEAN.replace(",", ";")
BODY = CLEAN.partition("\n")[2]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def each_line(change):
    return "".join(f"{change(line.split(','))}\n" for line in CLEAN.splitlines())


RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
SAVED = {
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "aligned by tabs": CLEAN.replace(",", "\t").replace("b\t", "b\t\t"),
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "markdown": each_line(lambda cells: f"| {' | '.join(cells)} |").replace("\n", "\n|---|\n", 1),
    "stated separator": f"sep=;\n{SEMICOLONS}",
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": each_line(lambda c: ",".join(f'"{v}"' for v in c)).replace(".", ","),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "title": f'"Hall B" survey of x, y\nExported:,2024\n\n{CLEAN}',
    "comments": f'# made by "me, \n{CLEAN}# the end, 1, 2\n'.replace("\nb,", "\n% note\nb,"),
    "header in a comment": f"# {CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "units": f"Node ID,X (m),pos_y [m],RX Channel\n{BODY}",
    "row of units": f"id,x,y,channel\n,m,m,\n{BODY}",
    "centimetres": "id,x_cm,y_cm,channel\nTür,50,-125,11\nb,450,0,15\nc,800,250,11\n",
    "reversed columns": each_line(lambda cells: ",".join(reversed(cells))),
    "extra columns": each_line(lambda cells: ",".join(["site", *cells, '"a,\nb"', ""])),
    "totals": f"{CLEAN}Total,13,1.25,37\n",
    "header repeated": CLEAN.replace("\nc,", "\nid,x,y,channel\nc,"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "xlsx": workbook(nodes=ROWS),
    "xlsx with notes": workbook(
        about=[["Notes"]], nodes=[["Hall"], [], *([None, *r] for r in ROWS)]
    ),
    "json list": json.dumps(RECORDS),
    "json items": json.dumps({"items": [{k: str(v) for k, v in r.items()} for r in RECORDS]}),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_network(read, way):
    clean = read(CLEAN, range=5)
    assert (named_pairs(clean.network), clean.warnings) == (["Tür-b", "b-c"], ())
    assert facts(read(SAVED[way], range=5).network) == facts(clean.network)


@pytest.mark.parametrize(
    ("text", "ids", "first", "warning"),
    [
        ("1 0 2\n2 1 2\n", ["1", "2"], [0, 2], None),
        ("a;0,5;2\nb;1;2\n", ["a", "b"], [0.5, 2], None),
        ("1.0e+00 0 2\n2.0e+00 1 2\n", ["1", "2"], [0, 2], None),
        ("id,x,y\n007,0,2\n1.10,1,2\n", ["007", "1.10"], [0, 2], None),
        ("9 0 2\n7 1 2\n", ["9", "7"], [0, 2], "read as id, x, y."),
        ("0 2\n1 2\n", ["0", "1"], [0, 2], "read as x, y."),
        ("0.5 2 3\n1 2 3\n", ["0", "1"], [0.5, 2, 3], "read as x, y, z."),
        ("a,0,2,3\nb,1,2,3\n", ["a", "b"], [0, 2, 3], "read as id, x, y, z."),
        ("0.5,2,a\n1,2,b\n", ["a", "b"], [0.5, 2], "read as x, y, id."),
        ("Lab in 2004\n1 0 2\n2 1 2\n", ["1", "2"], [0, 2], "Skipped line 1"),
        ("y,x\n2,0\n2,1\n", ["0", "1"], [0, 2], "numbered from 0"),
        (",x,y\n4,0,2\n5,1,2\n", ["4", "5"], [0, 2], "ids from column 1"),
        ("x,y,project_id,name\n0,2,p,a\n1,2,p,b\n", ["a", "b"], [0, 2], "ids from column 4"),
        ("id,x,y,height\na,0,2,9\nb,1,2,0\n", ["a", "b"], [0, 2], "not 'height'"),
        ("id,x,y,z\na,0,2,\nb,1,2,\n", ["a", "b"], [0, 2], "not 'z'"),
        ("id;x;y\na;1,250;2\nb;1;2\n", ["a", "b"], [1.25, 2], "Took ',' for the decimal mark"),
        ("id;x;y\na;1.001;2\nb;1.000,5;2\n", ["a", "b"], [1001, 2], None),
        ("id,x,y\n#a,0,2\n# c,0,0\nb,1,2\n", ["#a", "b"], [0, 2], "Read line 2, and any like it"),
        ("id,x,y,n\n,,,-\n#a,0,2\nb,1,2,\n", ["#a", "b"], [0, 2], "Read line 3, and any like it"),
        ("#0 5 5\n1 0 2\n2 1 2\n", ["1", "2"], [0, 2], "Skipped line 1, and any like"),
        ("c,5,5\nid,x,y\na,0,2\nb,1,2\n", ["a", "b"], [0, 2], "stands above the header"),
        ("id,x,y\na,41.1,2\nb,41.2,2\n", ["a", "b"], [41.1, 2], "look like degrees"),
    ],
)
def test_a_layout_that_leaves_doubt_is_spelled_out(read, text, ids, first, warning):
    reading = read(text, range=5)
    assert (reading.network.ids, reading.network.positions[0].tolist()) == (ids, first)
    assert warned(reading, warning) if warning else not reading.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y\na,0,0\n\na,1,1\n", "line 4: the id 'a' is repeated from line 2"),
        ('id,x,y,n\na,0,0,"1\n2"\nb,,1,\n', "line 4: the x of 'b' is missing"),
        ("id,x,y,z\na,0,0,1\nb,1,1,\n", "line 3: the z of 'b' is missing"),
        ("id,x,y\na,0,0\n,1,1\n", "line 3: the id is missing"),
        ("id x y n\na 0 0 1\nb 1 1\n", "line 3: it has only 3 of the 4 columns"),
        ("1 0\n2 1 1\n3 1 2\n", "line 1: it has only 2"),
        ("a,abc,0\nb,1,1\nc,1,2\n", "line 1: x is 'abc'"),
        ("id,x,y\na,inf,0\n", "line 2: x is 'inf'"),
        ("id,x,y\na,1_0,0\n", "line 2: x is '1_0'"),
        ("id,x,y\na,1,5,2,5\n", "line 2: it has 5 cells"),
        ('id,x,y\na,"1,500",2\n', "decimals or thousands"),
        ("id;x;y\na;1.500;2,5\n", "decimals or thousands"),
        ('id,x,y\na,0,0\n"b,1,1\nc,2,2\n', "line 3: the row cannot be split"),
        ("id,x,y,channel\na,0,0,1.5\n", "line 2: channel is '1.5'"),
        ("id,x,y,channel\na,0,0,-1\n", "line 2: channel is '-1'"),
        ("id,lat,lon\na,91,0\n", "line 2: lat is '91'"),
        ("id,lat,lon\na,41E,0\n", "line 2: lat is '41E'"),
        ("id,x (deg),y (deg)\na,1,0\n", "Name the columns lat and lon"),
        ("id,x,channel\n1,0,1\n2,1,1\n", "none for y"),
        ("id,x,y,X\na,0,0,1\n", "could both be the x"),
        ("id,x,y\n", "no rows"),
        ("1 0 0 0 0 0\n2 0 0 0 0 0\n", "add a header"),
        (workbook(s=[*ROWS, ["d", None, 1, 1]]), "sheet 's', row 5: the x of 'd' is missing"),
        ('[{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": " ", "y": 0}]', "item 2: the x of 'b'"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "xlsx",
)
def test_a_faulty_row_is_refused_with_its_line(read, text, message):
    assert message in read.refusal(text, range=5)


def test_skip_incomplete_says_which_rows_it_left_out(read):
    reading = read("id,x,y\na,0,0\nb,,1\nc,1,n/a\nd,1,1\n", range=5, skip_incomplete=True)
    assert reading.network.ids == ["a", "d"]
    assert warned(reading, "2 incomplete rows: line 3 (b), line 4 (c).")


def test_skip_incomplete_does_not_hide_a_wrong_value(read):
    assert "x is '1o'" in read.refusal("id,x,y\na,0,0\nb,1o,1\n", range=5, skip_incomplete=True)


@pytest.mark.parametrize(
    "text",
    [
        "name,Latitude,Longitude\na,60.5,-10\nb,60.5,-10.5\n",
        "lng;LAT [deg];name\n-10;60,5;a\n-10,5;60,5;b\n",
        "name,lat,lon\na,60°30'N,10 W\nb,N60.5,10°30'00\"W\n",
    ],
)
def test_latitude_and_longitude_give_great_circle_metres(read, text):
    network = read(text, range=27_400).network
    assert network.geographic
    assert network.positions.tolist() == [[-10, 60.5], [-10.5, 60.5]]
    assert "--range 27377." in read.refusal(text, range=27_300)


def test_iotlab_nodes_go_by_address_and_two_sites_are_warned_of(read):
    items = [
        {"uid": " ", "network_address": f"m3-{n}.{site}.iot-lab.info", "x": x, "y": "1", "z": "0"}
        for n, site, x in [(1, "lyon", "0"), (2, "lyon", " "), (1, "paris", "1")]
    ]
    reading = read(json.dumps({"items": items}), range=2, skip_incomplete=True)
    assert reading.format == "iotlab"
    assert reading.network.ids == ["m3-1.lyon.iot-lab.info", "m3-1.paris.iot-lab.info"]
    assert warned(reading, "item 2 (m3-2.lyon.iot-lab.info)")
    assert warned(reading, "several IoT-LAB sites (lyon, paris)")


def test_other_sheets_are_named(read):
    assert warned(read(workbook(one=ROWS, two=ROWS), range=5), "'one', and not 'two'")


def test_a_guessed_code_page_is_warned_of_and_spares_the_utf8(read):
    reading = read("id,x,y\né,0,0\n".encode() + b"\xfc,1,1\n", range=5)
    assert reading.network.ids == ["é", "ü"]
    assert warned(reading, "Line 3 has bytes that are not UTF-8")


def test_a_late_fraction_shows_that_the_first_column_is_x(read):
    text = "".join(f"{x},0,0\n" for x in range(600)) + "599.5,0,0\n"
    reading = read(text, range=1, format="positions")
    assert reading.network.positions[-1].tolist() == [599.5, 0, 0]


def test_a_first_row_of_values_with_units_is_not_a_row_of_units(read):
    text = "id,lat,lon\na,50.1 °,8.1 °\nb,50.101 °,8.1 °\n"
    assert read(text, range=300).network.ids == ["a", "b"]
    assert "line 2: x is '12 ft'" in read.refusal("id,x,y\na,12 ft,8 ft\nb,13,8\n", range=9)
