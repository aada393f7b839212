"""From the bytes of a file, however it was saved or packed, to its lines."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from rangegate.errors import InputError
from rangegate_stations.code_page import utf8_or_guessed

MAX_UNPACKED_BYTES = 512 * 2**20

_UNPACKERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}
_FOREIGN = {
    b"\x1f\x9d": "it is packed with Unix compress (.Z): unpack it with `gzip -d`",
    b"PK\x03\x04": "it is a zip archive or an office document: extract the file, or save it as text",
    b"%PDF": "it is a PDF, not a text file",
}
# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060\u00ad]")
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_ODD_MINUS = re.compile("[\u2010-\u2013\u2212]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x1a]")
_PADDING = "\0\x1a"
"""What a crash leaves at a file's end, and DOS's end of file."""
_SURROGATE = re.compile("[\ud800-\udfff]")


def read_text(path: Path | str) -> str:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return decode(data, str(path))


def decode(data: bytes, name: str, limit: int = MAX_UNPACKED_BYTES) -> str:
    """The text in `data`, which may unpack to `limit` bytes. Only the content decides, never the name."""
    for _ in range(2):  # a browser may pack a packed file again
        data = _unpacked(data, name, limit)
    for magic, cause in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"{name}: {cause}")
    wide = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None) or _bare_utf16(data)
    head = data[:4096].decode(wide or "utf-8", "replace")
    head = head.rstrip(_PADDING) if not data[4096:].strip(_PADDING.encode()) else head
    if 5 * head.count("\0") + 50 * len(_CONTROL.findall(head)) > len(head):
        raise InputError(f"{name}: it is binary data, not text")
    return tidy(_characters(data, wide, name).rstrip(_PADDING))


def tidy(text: str) -> str:
    """Undoes what editors and web pages do to line ends, spaces and minus signs."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\0", " ")  # C and Fortran programs pad their fields so
    if not text.isascii():
        for pattern, plain in ((_INVISIBLE, ""), (_ODD_SPACE, " "), (_ODD_MINUS, "-"), (_SURROGATE, "\ufffd")):
            text = pattern.sub(plain, text)
    return text


def lines_of(text: str) -> list[str]:
    """Trimmed lines, numbered as an editor numbers them: `splitlines` would also break at a form feed."""
    return list(map(str.strip, tidy(text).split("\n")))


def _unpacked(data: bytes, name: str, limit: int) -> bytes:
    for magic, unpacker in _UNPACKERS.items():
        if data.startswith(magic):
            try:
                with unpacker(io.BytesIO(data)) as stream:
                    return b"".join(_pieces(stream, name, limit))
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(f"{name}: the packed file is damaged or cut short") from None
    return data


def _pieces(stream: io.BufferedIOBase, name: str, limit: int) -> list[bytes]:
    pieces, size = [], 0
    while piece := stream.read(2**20):
        size += len(piece)
        if size > limit:
            raise InputError(f"{name}: it unpacks to more than the limit of {limit / 2**20:g} MiB")
        pieces.append(piece)
    return pieces


def _characters(data: bytes, wide: str | None, name: str) -> str:
    if wide:
        try:
            return data.decode(wide)
        except UnicodeDecodeError:
            raise InputError(f"{name}: it begins as {wide.upper()} text, but is damaged or cut short") from None
    return utf8_or_guessed(data.removeprefix(codecs.BOM_UTF8), name)


def _bare_utf16(data: bytes) -> str | None:
    """With no mark, UTF-16 shows in ASCII text as a zero in every other byte."""
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None
