"""The names that a target goes by: NORAD's number, COSPAR's identifier, and the ILRS's numeric form of that."""

import re
from collections.abc import Callable, Sequence

from rangegate.formats.fields import full_year, is_missing, one_word, printable, whole
from rangegate_stations.identity import bare_name, number_agreements, same_name
from rangegate_stations.identity import same_target as same_target
from rangegate_stations.schema import Target
from rangegate_stations.targets import builtin_targets

LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
"""COSPAR's pieces and Alpha-5 numbers both leave out I and O."""

# The year has four digits only where a launch number can still follow: 20068H is 2020-068H.
_COSPAR = re.compile(r"((?:19|20)[0-9]{2}(?=[- ]|[0-9]{2})|[0-9]{2})-? {0,2}([0-9]{1,3}) *([A-Z]{1,3})")
_ILRS = re.compile(r"[0-9]{4,7}")
_NORAD = re.compile(rf"[0-9]{{1,9}}|[{LETTERS}][0-9]{{4}}")


def cospar_of(word: str) -> str | None:
    """1975-010A, from that or from an element set's 75010A."""
    if not (match := _COSPAR.fullmatch(word.strip().upper())):
        return None
    year = int(match[1])
    return f"{year if year > 99 else full_year(year)}-{int(match[2]):03d}{match[3]}"


def cospar_of_ilrs(word: str) -> str | None:
    """2008-032A from 0803201, whose leading zeros are often dropped."""
    digits = word.lstrip("0")
    if not _ILRS.fullmatch(digits):
        return cospar_of(word)
    year, launch, piece = int(digits) // 100_000, int(digits) // 100 % 1000, int(digits) % 100
    if not launch or not piece:
        return None
    first, last = divmod(piece - 1, len(LETTERS))
    return f"{full_year(year)}-{launch:03d}{LETTERS[first - 1] if first else ''}{LETTERS[last]}"


def ilrs_of_cospar(cospar: str | None) -> str | None:
    """None too for a piece past the 99th, which the ILRS's seven digits cannot hold."""
    cospar = cospar_of(cospar or "")
    if not cospar or not set(cospar[8:]) <= set(LETTERS):
        return None
    piece = 0
    for letter in cospar[8:]:
        piece = len(LETTERS) * piece + LETTERS.index(letter) + 1
    return f"{cospar[2:4]}{cospar[5:8]}{piece:02d}" if piece < 100 else None


def norad_of(word: str) -> int | None:
    """A catalogue number, plain or Alpha-5 (A0001 is 100001)."""
    word = word.strip().upper()
    if not _NORAD.fullmatch(word):
        return None
    return int(word if word.isdigit() else f"{10 + LETTERS.index(word[0])}{word[1:]}") or None


def ilrs_target(name: str, ilrs_id: str, sic: str, norad: str, target_class: str = "na") -> Target:
    """The target of a CRD or CPF header, where -1, 0 and `na` all stand for an unknown number."""
    if not is_missing(norad) and norad_of(norad) is None:
        whole(norad, "the NORAD number")
    return Target(
        name=printable(name).lower(),
        norad=norad_of(norad),
        cospar=cospar_of_ilrs(ilrs_id),
        ilrs_name=None if is_missing(name) else _ilrs_name(name),
        sic=int(sic) or None if re.fullmatch("[0-9]{1,4}", sic) else None,
        retroreflector={"0": False, "1": True}.get(target_class),
    )


def ilrs_fields(target: Target) -> tuple[str, str, str, str]:
    """The name, ILRS identifier, SIC and NORAD number for a CRD or CPF header, with -1 for an unknown number."""
    name = target.ilrs_name or _ilrs_name(target.name) or "na"
    sic = f"{target.sic:04d}" if target.sic else "-1"
    return name, ilrs_of_cospar(target.cospar) or "-1", sic, str(target.norad or -1)


def target_class(target: Target) -> int:
    """Of a CRD or CPF header: 1 with a retroreflector, 0 without, and -1 if unknown. The ILRS's targets have one."""
    return int(target.retroreflector) if target.retroreflector is not None else 1 if target.sic else -1


def _ilrs_name(name: str) -> str | None:
    """The ILRS's names are lower-case letters and digits: LAGEOS-1 is lageos1."""
    return bare_name(one_word(name)) or None


def parse_target(wanted: str) -> Target:
    """What a user means by a NORAD number, a COSPAR or ILRS identifier, or a name."""
    cospar = cospar_of_ilrs(wanted) if len(wanted) > 5 else cospar_of(wanted)  # a shorter number is NORAD's
    return Target(name=printable(wanted), norad=norad_of(wanted), cospar=cospar)


def answering_to(wanted: str, held: Sequence[Target], own: Sequence[Target] = ()) -> list[Target]:
    """Those of a file's targets that best answer to a number, or to any name that is printed for them.

    That is the file's own name or the tables', alone or with its number, and with `?` for what a terminal lacks.
    """
    asked, text = parse_target(wanted), " ".join(wanted.casefold().split())
    pattern = re.compile(".".join(map(re.escape, text.split("?"))))

    def spellings(one: Target) -> tuple[str, ...]:
        return one.name.casefold(), label(one).casefold(), *filter(None, [one.ilrs_name])

    def by_name(one: Target) -> bool:
        return bare_name(text) in set(map(bare_name, spellings(one))) - {""} or same_name(one, asked)

    entries = [entry for entry in (*own, *builtin_targets()) if by_name(entry) or any(number_agreements(entry, asked))]
    tests: tuple[Callable[[Target], object], ...] = (
        lambda one: asked.norad and one.norad == asked.norad,
        lambda one: asked.cospar and one.cospar == asked.cospar,
        lambda one: text in spellings(one),
        by_name,
        lambda one: any(same_target(one, entry) for entry in entries),
        lambda one: any(map(pattern.fullmatch, spellings(one))),
    )
    return next((found for test in tests if (found := list(filter(test, held)))), [])


def label(target: Target) -> str:
    number = str(target.norad or target.cospar or target.name)
    return target.name if number == target.name else f"{target.name} ({number})"
