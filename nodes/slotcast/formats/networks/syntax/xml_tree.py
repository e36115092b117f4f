"""Parses XML without expanding entities or nesting past the limit."""

import re
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from slotcast.formats.networks.content import MAX_NESTING, too_deep
from slotcast.support.errors import InputError


class _Builder(TreeBuilder):
    """Drops namespaces from tags, and counts the depth."""

    depth = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise too_deep()
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def parse_xml(text: str) -> Element:
    """The root element."""
    parser = DefusedXMLParser(target=_Builder())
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
