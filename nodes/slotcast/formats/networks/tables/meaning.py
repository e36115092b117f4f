"""Decides whether a table holds positions or links, and refuses what only looks like either."""

import re
from itertools import combinations, pairwise, product

from slotcast.formats.networks.draft import Draft, quoted
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.tables.columns import Heading, heading, names_links, names_positions
from slotcast.formats.networks.tables.edges import read_edges
from slotcast.formats.networks.tables.numbers import is_fraction, is_number, parse
from slotcast.formats.networks.tables.positions import read_positions
from slotcast.formats.networks.tables.table import Row, Table, usual_width, width_of
from slotcast.formats.networks.values import is_blank
from slotcast.support.errors import InputError

_AXES = ("x", "y", "lat", "lon")


def read_table(table: Table, options: ReadOptions, *, workbook: bool = False) -> Draft:
    """--format decides, then the header, then --range. Whatever is left is guessed aloud."""
    refuse_path_loss_map(table)
    if options.format != "positions":
        refuse_labelled_matrix(table)
    if table.headings is None:
        links = _unnamed_are_links(table, options)
        if links or (options.range is None and options.format != "positions"):
            refuse_other_graphs(table)
    else:
        links = _named_are_links(table, table.headings, options)
    if links:
        return read_edges(table, "xlsx" if workbook else "edgelist", options)
    return read_positions(table, "xlsx" if workbook else "positions", options)


def _named_are_links(table: Table, headings: list[Heading], options: ReadOptions) -> bool:
    links, positions = names_links(headings), names_positions(headings)
    if options.format == "edgelist" and not links:
        raise InputError(
            "its header names positions, not a source and a target. Leave --format out."
        )
    if options.format == "positions" and not positions:
        raise InputError("its header names links, not x and y or lat and lon. Leave --format out.")
    if options.format in ("edgelist", "positions"):
        return options.format == "edgelist"
    if links and positions and options.range is None:
        raise InputError(
            "its header names both positions and the ends of links. Add --range to read it as "
            "positions, or --format edgelist to read it as links."
        )
    return links and not positions


def _unnamed_are_links(table: Table, options: ReadOptions) -> bool:
    if options.format in ("edgelist", "positions"):
        return options.format == "edgelist"
    sample = table.sample()
    if any(len(cells) > 2 and cells[2].startswith("{") for _, cells in sample):
        return True
    placed = [cells for _, cells in sample if sum(map(is_number, cells[:20])) > 1]
    if placed and options.range is not None:
        return False
    if _has_coordinates(sample, placed) or _has_half_a_header(sample):
        return False
    other = " If it holds positions, add --range." if placed else ""
    table.warnings.append(
        f"There is no header. It was read as a list of links: the first two cells of each "
        f"{table.counter} are node ids.{other}"
    )
    return True


def _has_half_a_header(sample: list[Row]) -> bool:
    """Such as `id,x`, where a column of positions has gone missing."""
    names = [heading(cell) for _, cells in sample[:1] for cell in cells[:20]]
    return any(each.key == "id" for each in names) and any(each.kind in _AXES for each in names)


def _has_coordinates(sample: list[Row], placed: list[list[str]]) -> bool:
    """Whether the rows cannot be links: ids are not fractions, and a link's ends are alike."""
    if any(heading(cell).kind in _AXES for _, row in sample[:1] for cell in row):
        return bool(placed) and not all(map(is_number, sample[0][1][2:3]))
    if any(is_fraction(cell) for cells in placed for cell in cells[:2]):
        return True
    named = [cells for cells in placed if not is_number(cells[0]) and is_number(cells[1])]
    return 2 * len({cells[0] for cells in named}) > len(sample)


_MATRIX = "it looks like an adjacency matrix. List one link a line instead."
_OTHER_FORMATS = re.compile(r"\*(vertices|network)\b|(strict )?(di)?graph\b.*\{|p (edge|sp) ", re.I)
_ADJACENCY_PREAMBLE = re.compile(r"#.*\n# GMT \w{3} \w{3} ")
"""How NetworkX starts both kinds of adjacency list, and no edge list."""
_ATTRIBUTES = re.compile(r"""\{(\}|["'])""")
_WIDEST_LINK = 20
_CASTALIA = re.compile(r'^[ \t"]*\d+ *> *\d+ *: *-?\d', re.MULTILINE)
_KEYWORD = re.compile(
    r"(?:gain|noise|link|edge|arc|node|mote|vertex|connect|set|add)s?:?|\W+", re.I
)


def refuse_path_loss_map(table: Table) -> None:
    """Castalia's lines, such as `0>1:56,2:40`, split into cells that would pass for ids."""
    if _CASTALIA.search(table.text, 0, 65536):
        raise InputError(
            "it looks like a Castalia path-loss map. List one direction of a pair a line instead, "
            "under the header source,target,path_loss."
        )


def refuse_labelled_matrix(table: Table) -> None:
    """The first row names the columns, and the first column repeats those names."""
    rows = [cells for _, cells in table.sample()]
    if table.headings is not None:
        top = [each.text for each in table.headings]
    else:
        top = rows.pop(0) if rows else []
    top = top[: width_of(top)]
    # The labels `a,b,c` and `node1,node2,node3` begin as a header of links does.
    if (
        table.headings
        and [name[-1:].lower() for name in top[:3]] in (list("abc"), list("123"))
        and _holds_matrix([top, *rows])
    ):
        raise InputError(_MATRIX)
    names = [cells[0] for cells in rows]
    if len(names) < 3 or not all(map(_is_entry, rows[0][1:])):
        return
    has_corner = (not is_number(top[0]) or len(names) > 3) and {*top[1 : len(names) + 1]} == {
        *names
    }
    has_corner &= len({*names}) == len(names)
    if has_corner or (top[: len(names)] == names and width_of(rows[0]) > len(top)):
        raise InputError(_MATRIX)


def refuse_other_graphs(table: Table) -> None:
    """For a table without a header, where nothing says that it holds positions."""
    sample = table.sample()
    rows = [cells[: width_of(cells)] for _, cells in sample]
    if rows and _OTHER_FORMATS.match(" ".join(rows[0])):
        raise InputError("it looks like Pajek, DOT or DIMACS. Save it as GraphML or an edge list.")
    if _ADJACENCY_PREAMBLE.match(table.text) or any(
        _ATTRIBUTES.match(cell) for cells in rows for cell in cells[1:2]
    ):
        raise InputError(
            "it looks like an adjacency list. Save it with NetworkX's write_edgelist or "
            "write_graphml instead."
        )
    if _is_matrix(rows, usual_width(sample)) or _holds_matrix([cells for _, cells in sample]):
        raise InputError(f"{_MATRIX} If it holds positions, add --range.")
    _refuse_keywords([cells for cells in rows if len(cells) > 1])


def _refuse_keywords(rows: list[list[str]]) -> None:
    """A word on every line, as in `link 1 2` or `a -> b`, would become the hub of a star."""
    body = rows[min(len(rows) // 4, 5) :]
    for column in 0, 1:
        words = {cells[column] for cells in body}
        if not words or not all(words) or any(map(is_number, words)):
            continue
        # Beside a keyword stand two ids of one sort. Beside a true hub stand an id and a value.
        others = [(cells[1 - column], cells[2]) for cells in body if len(cells) > 2]
        numbered = sum(one.isdigit() and other.isdigit() for one, other in others)
        named = sum(not (_is_entry(other) or other[:1] == "{") for _, other in others)
        one_word = len(words) == 1 < len(rows) and 2 * (numbered + named) > len(body)
        few_words = len(words) <= 3 and 2 * numbered > len(body) >= 3 * len(words)
        if one_word or few_words or all(map(_KEYWORD.fullmatch, words)):
            raise InputError(
                f"column {column + 1} holds a keyword such as {quoted(min(words))} on every line, "
                "so this is not a list of links. Remove that column; or, if it does name a node, "
                "add a header with source and target."
            )


def _is_entry(cell: str) -> bool:
    """Whether a matrix could hold the cell."""
    return is_number(cell.rstrip("%")) or is_blank(cell) or cell.lower() in ("inf", "-inf", "x")


def _holds_matrix(rows: list[list[str]]) -> bool:
    """A triangle, or a square with one value down its diagonal, perhaps beside or below labels."""
    widths = [width_of(cells) for cells in rows]
    steps = {later - earlier for earlier, later in pairwise(widths)}
    if len(rows) > 3 and steps in ({1}, {-1}):
        return all(_is_entry(cell) for cells in rows[1:] for cell in cells[1:])
    for top, left in product((0, 1), repeat=2):
        body = [cells[left:] for cells in rows[top:]]
        if len(body) < 3 or any(len(row) != len(body) for row in body):
            continue
        diagonal = {row[place] for place, row in enumerate(body)}
        if len(diagonal) > 1 or not all(_is_entry(cell) for row in body for cell in row):
            continue
        # Three rows of three whole numbers may well be links.
        ends = (cell for row in body for cell in row[:2])
        if len(body) > 3 or not all(map(str.isdigit, ends)):
            return True
        if (top or left) and all(parse(cell) in (0, 1) for row in body for cell in row):
            return True
    return False


def _is_matrix(rows: list[list[str]], width: int) -> bool:
    if min(len(rows), width) < 3 or not all(is_number(c) for row in rows for c in row if c):
        return False
    if width == len(rows) > 3 or width > max(len(rows), _WIDEST_LINK):
        return True
    if all(parse(cell) in (0, 1) for row in rows for cell in row if cell):
        return True
    return [len(row) for row in rows] == [3, 3, 3] and all(
        rows[i][j] == rows[j][i] and parse(rows[i][i]) == parse(rows[j][j]) == 0
        for i, j in combinations(range(3), 2)
    )
