"""Printing for people: users' text stays text, and a long wait explains itself."""

import sys
from contextlib import AbstractContextManager

from rich.console import Console

from rangegate.compile_notice import announcing


def plain(text: str) -> str:
    """The text with no character that a terminal would obey."""
    return "".join(character if character.isprintable() else "?" for character in text)


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def announce_compiling() -> AbstractContextManager[None]:
    return announcing(lambda text: print(text, file=sys.stderr, flush=True))
