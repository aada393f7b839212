"""Text that should be UTF-8, but may have been saved in a legacy code page."""

import re

from rangegate_stations.errors import warn

_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
"""For the bytes that are not UTF-8, as Python escapes them."""
_ESCAPED_OUTSIDE_A_COMMENT = re.compile(r"(?im)^(?![ \t]*(?:\*|00\s|comment\s))[^#\n]*?[\udc80-\udc9f\udca1-\udcff]")


def utf8_or_guessed(data: bytes, name: str) -> str:
    """Nothing in a file tells its code page. Every number is ASCII, so a wrong guess can only misspell a name."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        escaped = data.decode(errors="surrogateescape")
    text, lines = escaped.translate(_WINDOWS_1252), re.sub(r"\r", "\n", escaped.replace("\r\n", " \n"))
    if found := _ESCAPED_OUTSIDE_A_COMMENT.search(lines):
        line = lines.count("\n", 0, found.end()) + 1
        word = re.split(r'[\s,;"]', text[found.end() - 1 : found.end() + 20])[0]
        word = re.split(r'[\s,;"]', text[max(found.start(), found.end() - 20) : found.end() - 1])[-1] + word
        warn(
            f"{name}, line {line}: the encoding is not UTF-8; read as Windows-1252 it gives {word!r}. "
            "If that is garbled, save the file as UTF-8"
        )
    return text
