"""What is said of input that is unusable or doubtful. It lives in the lowest package that reads a user's files."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. Its message is one line that names the cause, and is shown with no traceback."""


class InputWarning(UserWarning):
    """Input that is used, though in a way that its owner should hear of. Its message is one line."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def reporting_warnings(report: Callable[[str], None]) -> Iterator[None]:
    """Hands each distinct `InputWarning` to `report`. It acts on the whole process, so use it in the main thread."""
    usual, reported = warnings.showwarning, set()

    def show(message: Warning | str, *more: Any, **keywords: Any) -> None:
        if not isinstance(message, InputWarning):
            usual(message, *more, **keywords)
        elif str(message) not in reported:
            reported.add(str(message))
            report(str(message))

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield
