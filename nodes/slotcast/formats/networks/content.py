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
"""How many times its own size a file may unpack to, once past FREE_BYTES."""
FREE_BYTES = 64 * 1024**2
MAX_NESTING = 100
ZIP_MARK = b"PK\x03\x04"

_STEP = 4 * 1024**2
_PACKINGS: list[tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]]] = [
    (rb"\x1f\x8b", lambda packed: gzip.GzipFile(fileobj=packed)),
    (rb"BZh[1-9]1AY&SY", bz2.BZ2File),
    (rb"\xfd7zXZ\x00", lzma.LZMAFile),
]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""")
_CONTROLS = bytes([*range(9), *range(14, 26)])
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_bytes(path: Path) -> bytes:
    """All of a file or pipe."""
    try:
        with path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            if size > MAX_FILE_BYTES:
                raise _too_large()
            data = stream.read() if size else _read_up_to(stream, MAX_FILE_BYTES)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it: {cause}. Check the file's name.") from None
    if len(data) > MAX_FILE_BYTES:
        raise _too_large()
    return data


def unpacked(data: bytes) -> bytes:
    """What a gzip, bzip2 or xz file holds. Anything else is returned as it is."""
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
    if unpacked_size > (most := _most_unpacked(packed_size)):
        raise InputError(
            f"it unpacks to more than {most / 1024**2:,.0f} MiB, the limit for a compressed file "
            "of its size. If it really is a network, unpack it first."
        )


def as_utf8(data: bytes, warnings: list[str]) -> bytes:
    """The text of `data` in UTF-8, with no byte-order mark. A guessed encoding is warned of."""
    if data.startswith(_OLD_EXCEL):
        raise InputError("it is an old or encrypted Excel workbook. Save it as .xlsx or CSV.")
    if encoding := _wide_encoding(data):
        data = _recoded(data, encoding)
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    data = data.removesuffix(b"\x1a")
    start = data[:65536]
    if len(start) - len(start.translate(None, _CONTROLS)) > len(start) / 25:
        raise _not_text()
    if data.isascii():
        return data
    if (declared := _DECLARED.match(data)) and not declared[1].upper().startswith(b"UTF"):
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
    """UTF-8 as text whose lines all end in a newline alone."""
    text = data.decode()
    return re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text


def too_deep() -> InputError:
    """The error for a document nested past the limit."""
    return InputError(
        f"it is nested more than {MAX_NESTING} levels deep, which is the limit. "
        "Check that it is the right file."
    )


def _read_up_to(stream: io.BufferedIOBase, most: int) -> bytes:
    """Stop just past `most` bytes, so that an endless stream ends too."""
    gathered = io.BytesIO()
    while gathered.tell() <= most and (piece := stream.read(_STEP)):
        if not gathered.tell() and piece.startswith(bytes(8)):
            raise _not_text()
        gathered.write(piece)
    return gathered.getvalue()


def _most_unpacked(packed_size: int) -> int:
    return min(MAX_FILE_BYTES, max(FREE_BYTES, MAX_EXPANSION * packed_size))


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from the byte-order mark or from the zero bytes of ASCII letters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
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
    """The letter for each escaped byte. The code page's gaps stay, so that no two ids merge."""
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
