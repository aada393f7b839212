"""A file that predicts an orbit, of whichever kind."""

from collections.abc import Sequence

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.cpf import Cpf, read_cpf
from rangegate.formats.detect import kind_of, what_it_is
from rangegate.formats.elements import ElementSets
from rangegate.formats.identifiers import answering_to, label, parse_target, same_target
from rangegate.formats.omm import read_omm
from rangegate.formats.tle import read_tles
from rangegate_stations.schema import Target
from rangegate_stations.targets import find_target, restricted

PriorSource = Cpf | ElementSets

_NEARER_THAN_THE_MOON_M = 3.4e8
_TARGETS_NAMED = 4


def read_prior(text: str, name: str) -> PriorSource:
    match kind_of(text):
        case "tle":
            return read_tles(text, name)
        case "omm" | "tle_table":
            return read_omm(text, name)
        case "cpf":
            cpf = read_cpf(text, name)
            if np.linalg.norm(cpf.position_itrf_m, axis=1).min() > _NEARER_THAN_THE_MOON_M:
                raise InputError(f"{name}: {cpf.target.name} is as far as the Moon; only Earth satellites are tracked")
            return cpf
    raise InputError(f"{name}: a prior is a CPF or element sets (TLE or OMM), but {what_it_is(text)}")


def targets_in(source: PriorSource) -> list[Target]:
    return [source.target] if isinstance(source, Cpf) else source.targets()


def choose_target(source: PriorSource, wanted: str | Target | None, own: Sequence[Target] = ()) -> Target:
    """The prior's one target, or the one with that number or name, with what the tables know of it.

    A whole target keeps its own values, but not so as to shed a restriction on the object that it will follow.
    """
    if isinstance(wanted, Target):
        followed = [source.target] if isinstance(source, Cpf) else [one.target for one in source.of(wanted)]
        return completed(restricted(wanted, own, *followed), wanted, source)
    held = targets_in(source)
    found = answering_to(wanted, held, own) if wanted else held
    if len(found) == 1:
        return completed(_known(found[0], held, own), found[0], source)
    if found:
        by = "NORAD number" if len({one.norad for one in found}) == len(found) else "name or COSPAR identifier"
        raise InputError(f"the prior holds {_listed(found)}: choose the target by its {by}")
    asked = parse_target(wanted or "")
    norad = asked.norad or find_target(asked.name, cospar=asked.cospar, own=own).norad
    for failure in source.failures if isinstance(source, ElementSets) else ():
        if norad and failure.norad == norad:
            raise InputError(failure.message)
    raise InputError(f"the prior has no target {asked.name!r}: it holds {_listed(held)}")


def completed(known: Target, named: Target, prior: PriorSource | None) -> Target:
    """The tables' target, with the ILRS name, SIC and class of its files, and a CPF's offset where they have none."""
    cpf = prior if isinstance(prior, Cpf) and same_target(prior.target, known) else None
    given = {"ilrs_name", "sic"} | ({"retroreflector"} if known.retroreflector is None else set())
    for one in (named, *([cpf.target] if cpf else [])):
        known = known.model_copy(update=one.model_dump(include=given, exclude_none=True))
    if cpf and cpf.centre_of_mass_m and "centre_of_mass_m" not in known.model_fields_set:
        return known.model_copy(update={"centre_of_mass_m": cpf.centre_of_mass_m})
    return known


def _known(named: Target, held: list[Target], own: Sequence[Target]) -> Target:
    known = find_target(named.name, named.norad, named.cospar, own)
    # An entry that fits several of the prior's objects must not take away what tells them apart.
    alike = sum(same_target(one, known) for one in held) > 1
    return known.model_copy(update=named.model_dump(include={"name", "norad", "cospar"})) if alike else known


def _listed(targets: list[Target]) -> str:
    more = len(targets) - _TARGETS_NAMED
    return ", ".join(map(label, targets[:_TARGETS_NAMED])) + (f" and {more:,} more" if more > 0 else "")
