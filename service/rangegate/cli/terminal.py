"""Printing for people: users' text stays text, and a long wait explains itself."""

import codecs
import io
import sys
import unicodedata
from contextlib import AbstractContextManager

from rich.console import Console

from rangegate.compile_notice import announcing

_IN_ASCII = {
    **dict(zip("″′→←–—−×·‘’“”≥≤µμ│┃─━", [*"\"'><---x.''\"\"", ">=", "<=", *"uu||--"], strict=True)),
    **{"°": "d", "±": "+/-", "σ": "sigma", "χ": "chi", "Δ": "delta"},
}


def survive_any_encoding() -> None:
    """Makes the standard streams write the nearest ASCII, or `?`, for what their encoding lacks."""
    codecs.register_error("nearest_ascii", _nearest_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nearest_ascii")


def _nearest_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    unaccented = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _IN_ASCII.get(letter) or unaccented or "?", error.start + 1


def print_warning(text: str) -> None:
    print(plain(f"warning: {text}"), file=sys.stderr)


def plain(text: str) -> str:
    """The text with no character that a terminal would obey."""
    return "".join(character if character.isprintable() else "?" for character in text)


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def announce_compiling() -> AbstractContextManager[None]:
    return announcing(lambda text: print(text, file=sys.stderr, flush=True))
