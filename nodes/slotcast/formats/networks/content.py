"""Gets a file's bytes and text: unpacked, decoded and within the limits."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from slotcast.support.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3
"""The limit on a file, and on what it unpacks to."""
MAX_EXPANSION = 100
"""A file may unpack to this many times its own size, or to FREE_BYTES if that is more."""
FREE_BYTES = 64 * 1024**2
"""Any compressed file may unpack to this much, however small it is."""
MAX_NESTING = 100
"""No syntax may nest deeper than this, so that no parser runs out of stack."""
ZIP_MARK = b"PK\x03\x04"
"""A zip archive, such as a workbook or a KMZ, starts with these bytes."""

_BYTES_AT_ONCE = 4 * 1024**2
_PACKINGS: list[tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]]] = [
    (rb"\x1f\x8b", lambda packed: gzip.GzipFile(fileobj=packed)),
    (rb"BZh[1-9]1AY&SY", bz2.BZ2File),
    (rb"\xfd7zXZ\x00", lzma.LZMAFile),
]
"""For gzip, bzip2 and xz: a pattern for the first bytes, and how to open such a file."""
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""")
_CONTROLS = bytes([*range(9), *range(14, 26)])
"""The control characters that are rare in text. Data with many of them is binary."""
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_bytes(path: Path) -> bytes:
    """Return all the bytes of a file or pipe."""
    try:
        with path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            if size > MAX_FILE_BYTES:
                raise _too_large()
            # A pipe has no size, and may never end.
            data = stream.read() if size else _read_up_to(stream, MAX_FILE_BYTES)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it: {cause}. Check the file's name.") from None
    if len(data) > MAX_FILE_BYTES:
        raise _too_large()
    return data


def unpacked(data: bytes) -> bytes:
    """Return what a gzip, bzip2 or xz file holds. Anything else is returned as it is."""
    for mark, opener in _PACKINGS:
        if re.match(mark, data):
            try:
                inner = _read_up_to(opener(io.BytesIO(data)), _most_unpacked(len(data)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"it is compressed, but damaged or cut short ({error}). Fetch it again."
                ) from None
            require_modest_expansion(len(data), len(inner))
            return inner
    return data


def require_modest_expansion(packed_size: int, unpacked_size: int) -> None:
    """Refuse what unpacks to far more than any real topology does."""
    most = _most_unpacked(packed_size)
    if unpacked_size > most:
        raise InputError(
            f"it unpacks to more than {most / 1024**2:,.0f} MiB, the limit for a compressed file "
            "of its size. If it really is a network, unpack it first."
        )


def as_utf8(data: bytes, warnings: list[str]) -> bytes:
    """Return the text of `data` in UTF-8, with no byte-order mark. Warn of a guessed encoding."""
    if data.startswith(_OLD_EXCEL):
        raise InputError("it is an old or encrypted Excel workbook. Save it as .xlsx or CSV.")
    if encoding := _wide_encoding(data):
        data = _recoded(data, encoding)
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    data = data.removesuffix(b"\x1a")  # DOS ended a text file with this byte.
    start = data[:65536]
    if len(start) - len(start.translate(None, _CONTROLS)) > len(start) / 25:
        raise _not_text()
    if data.isascii():
        return data
    declared = _XML_ENCODING.match(data)
    if declared and not declared[1].upper().startswith(b"UTF"):
        return data if encoding else _recoded(data, declared[1].decode())
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        warnings.append(
            f"Line {line} has bytes that are not UTF-8. All such were read as Windows-1252. If "
            "ids look wrong, save the file as UTF-8."
        )
        return data.decode(errors="surrogateescape").translate(_windows_1252()).encode()
    return data


def text_of(data: bytes) -> str:
    """Decode UTF-8, and end every line with a newline alone."""
    text = data.decode()
    return re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text


def too_deep() -> InputError:
    """Return the error for a document that is nested past the limit."""
    return InputError(
        f"it is nested more than {MAX_NESTING} levels deep, which is the limit. "
        "Check that it is the right file."
    )


def _read_up_to(stream: io.BufferedIOBase, most: int) -> bytes:
    """Read a stream to its end or just past `most` bytes, so that an endless one ends too."""
    gathered = io.BytesIO()
    while gathered.tell() <= most and (piece := stream.read(_BYTES_AT_ONCE)):
        if not gathered.tell() and piece.startswith(bytes(8)):
            raise _not_text()
        gathered.write(piece)
    return gathered.getvalue()


def _most_unpacked(packed_size: int) -> int:
    return min(MAX_FILE_BYTES, max(FREE_BYTES, MAX_EXPANSION * packed_size))


def _wide_encoding(data: bytes) -> str | None:
    """Return the kind of UTF-16 or UTF-32 that the data has, if it has one.

    Without a byte-order mark, UTF-16 shows in the zero byte beside each ASCII letter.
    """
    # UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 4 * odd.count(0):
        return "utf-16-be"
    return None


def _recoded(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except (ValueError, LookupError):
        raise InputError(
            f"it is marked as {encoding} text but cannot be read as that. Save it as UTF-8."
        ) from None


def _windows_1252() -> dict[int, str]:
    """Return a table from each byte that `surrogateescape` escaped to its Windows-1252 letter.

    A byte that the code page lacks keeps its own code, so that no two ids merge.
    """
    return {
        0xDC00 + code: bytes([code]).decode("cp1252", "ignore") or chr(code)
        for code in range(128, 256)
    }


def _too_large() -> InputError:
    return InputError(
        f"it is larger than {MAX_FILE_BYTES / 1024**3:g} GiB, which is the limit. "
        "Cut the network down."
    )


def _not_text() -> InputError:
    return InputError(
        "it is neither text nor an .xlsx workbook. Check that it is the right file, and unpack "
        "it if it is an archive."
    )
