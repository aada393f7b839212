"""The five papers' experiments. Each is a module or package here with `run(seed) -> Study`, imported when it is run."""

from importlib import import_module
from typing import cast

from rangegate.errors import InputError
from rangegate.studies.result import Study

NAMES = ("sorka", "observability", "batch", "observers", "aircraft")


def run_study(name: str, seed: int) -> Study:
    if name not in NAMES:
        raise InputError(f"there is no study named {name!r}; choose from {', '.join(NAMES)}")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return cast(Study, import_module(f"{__name__}.{name}").run(seed))
