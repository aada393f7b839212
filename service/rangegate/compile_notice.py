"""Explains the long wait of a first run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_COMPILING = "Compiling the numerical kernels for this machine. That {}may take a minute or two."


@contextmanager
def announcing(report: Callable[[str], None]) -> Iterator[None]:
    """Reports, once, if a kernel is not in the cache."""
    from numba.core import event

    from rangegate_kernel.compiling import can_cache

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                report(_COMPILING.format("happens once, and " * can_cache()))

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
