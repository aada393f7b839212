"""Whether two sets of identifiers mean one target."""

import unicodedata

from rangegate_stations.schema import Target

PROVISIONAL_NUMBERS = range(70_000, 100_000)
"""The catalogue gives these to no launch. Analysts and operators use them until an object has its own."""
PLACEHOLDER_NUMBERS = range(99_990, 100_000)
"""Those that stand for no number at all, so that several objects have them at once."""


def same_target(one: Target, other: Target) -> bool:
    """Whether either number agrees. Names decide only where no numbers can be compared."""
    agreements = number_agreements(one, other)
    if one.norad == other.norad and (one.norad or 0) in PLACEHOLDER_NUMBERS:
        return all(agreements) and (same_name(one, other) or not (is_named(one) and is_named(other)))
    return any(agreements) if agreements else same_name(one, other)


def number_agreements(one: Target, other: Target) -> list[bool]:
    """For the NORAD number and the COSPAR identifier, where both targets have it."""
    return [a == b for a, b in ((one.norad, other.norad), (one.cospar, other.cospar)) if a and b]


def same_name(one: Target, other: Target) -> bool:
    return bare_name(one.name) == bare_name(other.name) != ""


def is_named(target: Target) -> bool:
    """A target with no name goes by a number."""
    return target.name.upper() not in (str(target.norad), target.cospar)


def bare_name(name: str) -> str:
    """LAGEOS 1, Lageos-1 and lageos1 are one name. Accents do not count."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def misread_cospar(cospar: str | None) -> str | None:
    """What release 1.0 made of a TLE's designator of 2019 or 2020, and so stored: 2006-008H for 20068H."""
    if cospar and cospar.startswith(("2019-", "2020-")):
        return f"{cospar[2:4]}{cospar[5:7]}-00{cospar[7:]}"
    return None
