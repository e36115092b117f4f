"""Reads and writes Slotcast's own JSON documents, which all carry a format number."""

import codecs
import json
import re
from pathlib import Path
from typing import TypeVar

import msgspec

from slotcast.formats.output import replacing
from slotcast.support.errors import InputError, file_error

FORMAT, NEWEST_FORMAT = 1, 2
"""A document says 2 only if a reader of format 1 would misjudge it."""
MAX_DOCUMENT_BYTES = 1024**3

T = TypeVar("T")


class _Versioned(msgspec.Struct):
    """The format number alone, which is checked before the rest can be misread."""

    format: int


def read_document(path: Path, shape: type[T], fix: str) -> T:
    """Read `path` as `shape`, ignoring unknown keys. `fix` ends the message if it is not one."""
    data = read_limited(path, MAX_DOCUMENT_BYTES)
    try:
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16").encode()
        else:
            data = data.removeprefix(codecs.BOM_UTF8)
        version = msgspec.json.decode(data, type=_Versioned, strict=False).format
        if version > NEWEST_FORMAT:
            raise InputError(
                f"{path} is in format {version}, and this Slotcast reads up to {NEWEST_FORMAT}. "
                "Upgrade Slotcast."
            )
        if version < 1:
            raise InputError(f'{path}: there is no format {version}. Write "format": {FORMAT}.')
        # Not strict, so that 3.0 and "3", as pandas and spreadsheets write them, count as 3.
        return msgspec.json.decode(data, type=shape, strict=False)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        cause = re.sub(r"\(byte (\d+)\)", lambda at: _line_at(data, int(at[1])), str(error))
        raise InputError(f"{path}: {cause}. {fix}") from None


def _line_at(data: bytes, position: int) -> str:
    line = data.count(b"\n", 0, position) + 1
    return f"(line {line})"


def read_limited(path: Path, limit: int) -> bytes:
    """Read a whole file or pipe of at most `limit` bytes."""
    try:
        with path.open("rb") as stream:
            size = path.stat().st_size
            data = b"" if size > limit else stream.read((size or limit) + 1)
    except OSError as error:
        raise file_error(error, f"read {path}", "Check the path.") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is over the limit of {limit:,} bytes. Use a smaller file.")
    return data


def encode_document(content: object) -> bytes:
    """Return `content`, a mapping or a dataclass, as a JSON object with one line a key."""
    fields = {"format": FORMAT, **msgspec.to_builtins(content)}
    lines = [
        b" %s: %s" % (msgspec.json.encode(key), _one_line(value)) for key, value in fields.items()
    ]
    return b"{\n%s\n}\n" % b",\n".join(lines)


def _one_line(value: object) -> bytes:
    try:
        data = msgspec.json.encode(value)
    except UnicodeEncodeError:  # A file name need not be UTF-8, but JSON must.
        text = json.dumps(value, ensure_ascii=False)
        data = re.sub("[\ud800-\udfff]", lambda odd: rf"\\u{ord(odd[0]):x}", text).encode()
    return msgspec.json.format(data, indent=0)


def write_document(content: object, path: Path) -> None:
    """Write `content` as a document, in place of any file at `path`."""
    with replacing(path) as stream:
        stream.write(encode_document(content))
