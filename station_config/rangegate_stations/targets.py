"""What is known of targets: the built-in table, and a station's own."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from rangegate_stations.document import read
from rangegate_stations.schema import Section, Target

_COSPAR = re.compile(r"\d{4}-\d{3}[A-Z]{1,3}")


class _Table(Section):
    target: tuple[Target, ...]


def load_targets(path: Path | str) -> tuple[Target, ...]:
    """A station's own table. An entry for a built-in target changes only the keys that it gives."""
    return _read_table(Path(path), builtin_targets())


@cache
def builtin_targets() -> tuple[Target, ...]:
    return _read_table(Path(__file__).with_name("targets.toml"), ())


def find_target(
    name: str | None = None, norad: int | None = None, cospar: str | None = None, own: Iterable[Target] = ()
) -> Target:
    """The target of `own`, or else of the built-in table, that these identify; for an unknown one, neutral values.

    `name` may itself be a NORAD number or a COSPAR identifier. A name never overrules a number that disagrees.
    """
    name = (name or "").strip()
    if norad is None and re.fullmatch(r"[0-9]{1,9}", name):
        norad, name = int(name), ""
    if cospar is None and _COSPAR.fullmatch(name.upper()):
        cospar, name = name, ""
    norad = norad if norad is not None and norad > 0 else None
    cospar = cospar.strip().upper() if cospar else None
    asked = Target(name=name or cospar or str(norad or "unknown"), norad=norad, cospar=cospar)
    known = next((target for target in (*own, *builtin_targets()) if _same(asked, target)), asked)
    return known.model_copy(update={"norad": known.norad or norad, "cospar": known.cospar or cospar})


def _same(one: Target, other: Target) -> bool:
    numbers = [a == b for a, b in ((one.norad, other.norad), (one.cospar, other.cospar)) if a and b]
    return any(numbers) if numbers else _plain(one.name) == _plain(other.name)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _completed(target: Target, bases: Iterable[Target]) -> Target:
    base = next((known for known in bases if _same(target, known)), target)
    return base.model_copy(update=target.model_dump(exclude_unset=True))


def _read_table(path: Path, bases: tuple[Target, ...]) -> tuple[Target, ...]:
    document = read(path)
    targets = tuple(_completed(target, bases) for target in document.validated(_Table, document.tables).target)
    for k, target in enumerate(targets):
        if target.cospar is not None and not _COSPAR.fullmatch(target.cospar):
            raise document.refusal(("target", k, "cospar"), f"{target.cospar[:20]!r} is not written as in 1975-010A")
        if not (target.norad or target.cospar):  # element sets often carry no name, and its rules would pass unseen
            raise document.refusal(("target", k), f"{target.name[:40]!r} is not built in, so it needs norad or cospar")
        if any(_same(target, earlier) for earlier in targets[:k]):
            raise document.refusal(("target", k), f"{target.name[:40]!r} is in the table twice")
    return targets
