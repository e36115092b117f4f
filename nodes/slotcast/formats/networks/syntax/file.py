"""Tells which syntax a file has, and parses it when a reader asks.

Many formats may look at one `File` before one recognises it. So the syntax is judged by patterns at
the start of the file alone, and each parse is made only on demand, and then kept.
"""

import re
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from slotcast.formats.networks.content import MAX_NESTING, ZIP_MARK, as_utf8, text_of, too_deep
from slotcast.formats.networks.options import ReadOptions
from slotcast.formats.networks.syntax.json_tree import parse_json
from slotcast.support.errors import InputError

START_BYTES = 65536
"""A format is recognised by this much of a file."""
_FENCED = re.compile(rb"\s*+```\w*(\r?\n.*)```\s*", re.DOTALL)
"""Matches a file that was pasted from Markdown together with its code fence."""
_ABOVE_JSON = re.compile(
    rb"(?:\s*+(?:(?:#|//)[^\n]*+\n|/\*(?>.*?\*/)))*+(\s*+(?:var|let|const)\s++\w++\s*+=)?"
    rb'(?=\s*+(?:\[\s*+)?\{\s*+["/])',
    re.DOTALL,
)
"""Matches the comments above a JSON document. Group 1 is a `var map =` before it, if any."""
_JSON = re.compile(rb'\s*+(?:\{|\[\s*+(?:[\[\]{"]|//|/\*|$)|\[(?!General\])[^\]]*\]\s*$)')
"""Matches the start of JSON, but not the `[General]` of an .ini file."""
_JSON_ROWS = re.compile(rb'\s*+(?:\[\s*+\[|\[?\s*+\{\s*+")')
"""Matches only the start of a list of lists, or of objects with quoted keys."""
_TABLE_BELOW_JSON = re.compile(rb'\s*+\{[^\n]*\}[^\n{}]*+\s*+[#" ]*+[A-Za-z][^\n{}:]*+\n')
"""Matches one line of JSON and then a table's header, as a K7 trace has them."""
_XML = re.compile(rb"\s*+<(?:[?!]|[\w:]+(?:\s+[\w:]+\s*=|\s*/?>\s*(?:<|$)))")
_YAML_LINE = re.compile(rb" *+(?:-(?: |$)|[^\s,:][^,:]*+:(?:\s|$))")
"""Matches a line that is an item or a key."""
_YAML_NESTING = re.compile(rb"^(?:[ -]++[^\s,:]++:|- )|^[^\s,:]++: *+[\[{]", re.MULTILINE)
"""Matches an item, or a key that stands within or holds a collection."""
_YAML_LIST = re.compile(rb"^(?:nodes|links|edges):\s*+(?:[\[{]|- |[^\s:]++:\s)", re.MULTILINE)
"""Matches a collection under `nodes`, `links` or `edges`."""


class File:
    """The unpacked content of a file. Text is in UTF-8, without what stands around it."""

    def __init__(self, data: bytes, options: ReadOptions) -> None:
        self.options = options
        self.encoding_warnings: list[str] = []
        """What was guessed about the encoding. It is shown only if it could affect an id."""
        if not data.startswith(ZIP_MARK):
            data = _unwrapped(as_utf8(data, self.encoding_warnings))
        self.data: bytes = data
        self.start = re.sub(rb"\r\r?\n?", b"\n", data[:START_BYTES])
        """The first bytes, with every line ending in a newline alone."""

    @cached_property
    def syntax(self) -> str:
        """One of `zip`, `json`, `xml` and `yaml`, or else `text`."""
        if self.data.startswith(ZIP_MARK):
            return "zip"
        # The ids of an edge list may start with a bracket.
        json_start = _JSON_ROWS if self.options.format == "edgelist" else _JSON
        if json_start.match(self.start) and not _TABLE_BELOW_JSON.match(self.start):
            return "json"
        if _XML.match(self.start):
            return "xml"
        return "yaml" if _is_yaml(self.start) else "text"

    @cached_property
    def text(self) -> str:
        """The whole text, with every line ending in a newline alone."""
        if self.syntax == "zip":
            raise InputError("it is a zip archive. Unpack it, or leave --format out.")
        return text_of(self.data)

    @cached_property
    def document(self) -> Any:
        """The lists, dictionaries and values of JSON or YAML."""
        if self.syntax == "json":
            return parse_json(self.data)
        from slotcast.formats.networks.syntax.yaml_tree import parse_yaml

        return parse_yaml(self.text)

    @property
    def members(self) -> dict[str, Any]:
        """The document if it is an object, and otherwise nothing."""
        is_object = self.syntax in ("json", "yaml") and isinstance(self.document, dict)
        return self.document if is_object else {}

    @cached_property
    def xml(self) -> Element:
        """The root element of XML."""
        return _parse_xml(self.text)


def _unwrapped(data: bytes) -> bytes:
    """Take off a code fence, and the comments or the `var map =` above JSON.

    Their line breaks stay, so that messages give the lines of the original file.
    """
    if not data or data.isspace():
        raise InputError("it is empty. Check that it is the right file, and was saved in full.")
    if fenced := _FENCED.fullmatch(data):
        data = fenced[1]
    above = _ABOVE_JSON.match(data)
    if not above or not above.end():
        return data
    rest = data[above.end() :]
    return b"\n" * above[0].count(b"\n") + (rest.rstrip(b"; \t\r\n") if above[1] else rest)


def _is_yaml(start: bytes) -> bool:
    """Return whether it has a key for nodes or links, or mostly keys and items that nest."""
    lines = [line for line in start.split(b"\n", 500)[:500] if line.strip()[:1] not in b"#"]
    keyed = sum(1 for line in lines if _YAML_LINE.match(line))
    nests = keyed > 0.7 * len(lines) and _YAML_NESTING.search(start)
    return bool(nests or _YAML_LIST.search(start))


class _XmlBuilder(TreeBuilder):
    """Builds the elements without their namespaces, and refuses nesting past the limit."""

    depth = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise too_deep()
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def _parse_xml(text: str) -> Element:
    """Return the root element. No entity is expanded, and nesting is limited."""
    from defusedxml import DefusedXmlException  # Most files are no XML, and need not load it.
    from defusedxml.ElementTree import DefusedXMLParser

    parser = DefusedXMLParser(target=_XmlBuilder())
    try:
        # The text is decoded already, so its declaration has nothing left to say.
        parser.feed(re.sub(r"\A(\s*)<\?xml\b[^>]*>", r"\1", text))
        root: Element = parser.close()
    except DefusedXmlException:
        raise InputError(
            "it declares XML entities, which Slotcast never expands. Remove its DOCTYPE."
        ) from None
    except ParseError as error:
        cause = str(error).partition(": line")[0]
        raise InputError(
            f"line {error.position[0]}: the XML is damaged ({cause}). Mend it, or save it again."
        ) from None
    return root
