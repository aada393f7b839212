"""Printing for people: users' text stays text, and a long wait explains itself."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console

_COMPILING = "Compiling the numerical kernels for this machine. That happens once, and may take a minute or two."


def plain(text: str) -> str:
    """The text with no character that a terminal would obey."""
    return "".join(character if character.isprintable() else "?" for character in text)


def console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


@contextmanager
def announce_compiling() -> Iterator[None]:
    """Says so, once, if a kernel is not in the cache."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                print(_COMPILING, file=sys.stderr, flush=True)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
