"""What is known of targets: the built-in table, and a station's own."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from rangegate_stations.document import read
from rangegate_stations.errors import warn
from rangegate_stations.identity import (
    PROVISIONAL_NUMBERS,
    misread_cospar,
    number_agreements,
    same_name,
    same_target,
)
from rangegate_stations.schema import Section, Target

_COSPAR = re.compile(r"[0-9]{4}-[0-9]{3}[A-Z]{1,3}")
_POSSIBLE_COSPAR = re.compile(r"(195[7-9]|19[6-9].|20..)-(?!000)...[^IO]+")
_NUMBERS = {"norad": "NORAD number", "cospar": "COSPAR identifier"}


class _Table(Section):
    target: tuple[Target, ...]


def load_targets(path: Path | str) -> tuple[Target, ...]:
    """A station's own table. An entry for a built-in target changes only the keys that it gives."""
    targets = _read_table(Path(path), builtin_targets())
    for doubt in table_doubts(targets):
        warn(doubt)
    return targets


@cache
def builtin_targets() -> tuple[Target, ...]:
    return _read_table(Path(__file__).with_name("targets.toml"), ())


def find_target(
    name: str | None = None, norad: int | None = None, cospar: str | None = None, own: Iterable[Target] = ()
) -> Target:
    """The target of `own`, or else of the built-in table, that these identify; for an unknown one, neutral values.

    `name` may itself be a NORAD number or a COSPAR identifier. A name never overrules a number that disagrees.
    """
    name, own = (name or "").strip(), tuple(own)
    if norad is None and re.fullmatch(r"[0-9]{1,9}", name):
        norad, name = int(name), ""
    if cospar is None and _COSPAR.fullmatch(name.upper()):
        cospar, name = name, ""
    norad = norad if norad is not None and norad > 0 else None
    cospar = cospar.strip().upper() if cospar else None
    asked = Target(name=name or cospar or str(norad or "unknown"), norad=norad, cospar=cospar)
    entries = [entry for entry in (*own, *builtin_targets()) if same_target(asked, entry)]
    # Where the two numbers name different entries, NORAD's decides, as it does among element sets.
    known = min(entries, key=lambda entry: entry.norad not in (norad, None) if norad else False, default=asked)
    known = known.model_copy(update={"norad": known.norad or norad, "cospar": known.cospar or cospar})
    return restricted(known, own, asked)


def restricted(target: Target, own: Iterable[Target], *aliases: Target) -> Target:
    """The target under the strictest rules of every entry that it, or one of its aliases, may be."""
    rules = [target, *(rule for rule in _rules(own) if any(_may_be(one, rule) for one in (target, *aliases)))]
    return target.model_copy(
        update={
            "no_go": any(rule.no_go for rule in rules),
            "max_elevation_deg": min(rule.max_elevation_deg for rule in rules),
        }
    )


def restriction_notes(target: Target, own: Iterable[Target]) -> Iterator[str]:
    """What an operator should know of the restrictions on this target, and of those that may have missed it."""
    own = tuple(own)
    yield from table_doubts(own)
    if target.no_go:
        yield f"{target.name} is no_go, so firing is never allowed"
        return
    for rule in _rules(own):
        if _may_be(target, rule):
            continue
        missed = f"the {_restriction(rule)} is not applied to {target.name}"
        if same_name(target, rule):
            yield f"{missed}: the names agree, but the numbers do not"
        elif rule.cospar and rule.cospar == misread_cospar(target.cospar):
            yield f"{missed}: that is {target.cospar}, which release 1.0 misread as the entry's {rule.cospar}"
        elif rule in own and not number_agreements(target, rule):
            lacking = " or ".join(name for key, name in _NUMBERS.items() if getattr(rule, key))
            yield f"{missed}, whose {lacking} the prior does not give: the entry has no other number to match"


def table_doubts(own: Iterable[Target]) -> Iterator[str]:
    """A line for each restriction that cannot match the target that was meant."""
    for rule in filter(_restricts, own):
        faults = []
        if rule.norad is not None and not 0 < rule.norad < 10**9:
            faults.append(f"no object has the NORAD number {rule.norad}")
        elif 10**6 <= (rule.norad or 0) < 10**7:
            faults.append(f"{rule.norad} looks like an ILRS identifier, not a NORAD number")
        if rule.cospar and not _POSSIBLE_COSPAR.fullmatch(rule.cospar):
            faults.append(f"no launch has the COSPAR identifier {rule.cospar}")
        for known in builtin_targets():
            agreements = number_agreements(rule, known)
            if not all(agreements) and (any(agreements) or same_name(rule, known)):
                faults.append(f"{known.name} is {known.norad} and {known.cospar}")
        if faults:
            yield f"the {_restriction(rule)} may never match its target: {'; '.join(faults)}"


def _rules(own: Iterable[Target]) -> list[Target]:
    """The entries that restrict. An own entry replaces a built-in one only if none of its numbers is another's."""
    own = tuple(own)
    kept = (
        known
        for known in builtin_targets()
        if _restricts(known) and not any(same_target(one, known) and all(number_agreements(one, known)) for one in own)
    )
    return [*filter(_restricts, own), *kept]


def _restricts(entry: Target) -> bool:
    return entry.no_go or entry.max_elevation_deg < 90


def _restriction(rule: Target) -> str:
    return f"{'no_go' if rule.no_go else 'max_elevation_deg'} entry {rule.name!r}"


def _may_be(target: Target, entry: Target) -> bool:
    """Wider than `same_target`, since it fails closed: a provisional number does not outweigh a name."""
    agreements = number_agreements(target, entry)
    provisional = any((one.norad or 0) in PROVISIONAL_NUMBERS for one in (target, entry))
    return any(agreements) or (same_name(target, entry) and (provisional or not agreements))


def _completed(target: Target, bases: Iterable[Target]) -> Target:
    base = next((known for known in bases if same_target(target, known)), target)
    return base.model_copy(update=target.model_dump(exclude_unset=True))


def _read_table(path: Path, bases: tuple[Target, ...]) -> tuple[Target, ...]:
    document = read(path)
    targets = tuple(_completed(target, bases) for target in document.validated(_Table, document.tables).target)
    for k, target in enumerate(targets):
        if target.cospar is not None and not _COSPAR.fullmatch(target.cospar):
            raise document.refusal(("target", k, "cospar"), f"{target.cospar[:20]!r} is not written as in 1975-010A")
        if not (target.norad or target.cospar):  # element sets often carry no name, and its rules would pass unseen
            raise document.refusal(("target", k), f"{target.name[:40]!r} is not built in, so it needs norad or cospar")
        if any(same_target(target, earlier) for earlier in targets[:k]):
            raise document.refusal(("target", k), f"{target.name[:40]!r} is in the table twice")
    return targets
