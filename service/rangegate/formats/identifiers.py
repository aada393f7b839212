"""The names that a target goes by: NORAD's number, COSPAR's identifier, and the ILRS's numeric form of that."""

import re

from rangegate.formats.fields import full_year, is_missing, one_word, printable, whole
from rangegate_stations.schema import Target

LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
"""COSPAR's pieces and Alpha-5 numbers both leave out I and O."""

_COSPAR = re.compile(r"((?:19|20)?[0-9]{2})[- ]?([ 0-9]{0,2}[0-9]) *([A-Z]{1,3})")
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


def ilrs_target(name: str, ilrs_id: str, sic: str, norad: str) -> Target:
    """The target of a CRD or CPF header, where -1, 0 and `na` all stand for an unknown number."""
    if not is_missing(norad) and norad_of(norad) is None:
        whole(norad, "the NORAD number")
    return Target(
        name=printable(name).lower(),
        norad=norad_of(norad),
        cospar=cospar_of_ilrs(ilrs_id),
        ilrs_name=None if is_missing(name) else _ilrs_name(name),
        sic=int(sic) or None if re.fullmatch("[0-9]{1,4}", sic) else None,
    )


def ilrs_fields(target: Target) -> tuple[str, str, str, str]:
    """The name, ILRS identifier, SIC and NORAD number for a CRD or CPF header, with -1 for an unknown number."""
    name = target.ilrs_name or _ilrs_name(target.name) or "na"
    sic = f"{target.sic:04d}" if target.sic else "-1"
    return name, ilrs_of_cospar(target.cospar) or "-1", sic, str(target.norad or -1)


def _ilrs_name(name: str) -> str | None:
    """The ILRS's names are lower-case letters and digits: LAGEOS-1 is lageos1."""
    return _bare(one_word(name)) or None


def parse_target(wanted: str) -> Target:
    """What a user means by a NORAD number, a COSPAR or ILRS identifier, or a name."""
    cospar = cospar_of_ilrs(wanted) if len(wanted) > 5 else None  # a shorter number is NORAD's
    return Target(name=printable(wanted), norad=norad_of(wanted), cospar=cospar)


def same_target(one: Target, other: Target) -> bool:
    """Whether either number agrees. Names decide only where no numbers can be compared."""
    pairs = [(a, b) for a, b in ((one.norad, other.norad), (one.cospar, other.cospar)) if a and b]
    return any(a == b for a, b in pairs) if pairs else _bare(one.name) == _bare(other.name) != ""


def label(target: Target) -> str:
    number = str(target.norad or target.cospar or target.name)
    return target.name if number == target.name else f"{target.name} ({number})"


def _bare(name: str) -> str:
    """LAGEOS 1, Lageos-1 and lageos1 are one name."""
    return "".join(filter(str.isalnum, name.lower()))
