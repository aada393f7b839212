"""A file that predicts an orbit, of whichever kind."""

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.cpf import Cpf, read_cpf
from rangegate.formats.detect import kind_of, what_it_is
from rangegate.formats.elements import ElementSets
from rangegate.formats.identifiers import label, parse_target, same_target
from rangegate.formats.omm import read_omm
from rangegate.formats.tle import read_tles
from rangegate_stations.schema import Target

PriorSource = Cpf | ElementSets

_NEARER_THAN_THE_MOON_M = 3.4e8
_TARGETS_NAMED = 4


def read_prior(text: str, name: str) -> PriorSource:
    match kind_of(text):
        case "tle":
            return read_tles(text, name)
        case "omm":
            return read_omm(text, name)
        case "cpf":
            cpf = read_cpf(text, name)
            if np.linalg.norm(cpf.position_itrf_m, axis=1).min() > _NEARER_THAN_THE_MOON_M:
                raise InputError(f"{name}: {cpf.target.name} is as far as the Moon; only Earth satellites are tracked")
            return cpf
    raise InputError(f"{name}: a prior is a CPF or element sets (TLE or OMM), but {what_it_is(text)}")


def choose_target(source: PriorSource, wanted: str | None) -> Target:
    """The prior's one target, or the one with that NORAD number, COSPAR identifier or name."""
    held = [source.target] if isinstance(source, Cpf) else source.targets()
    asked = parse_target(wanted) if wanted else None
    found = [one for one in held if asked is None or _answers_to(one, asked)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"the prior holds {_listed(found)}: choose the target by its NORAD number")
    assert asked is not None
    for failure in source.failures if isinstance(source, ElementSets) else ():
        if asked.norad and failure.norad == asked.norad:
            raise InputError(failure.message)
    raise InputError(f"the prior has no target {asked.name!r}: it holds {_listed(held)}")


def completed(known: Target, named: Target, prior: PriorSource | None) -> Target:
    """The tables' target, with the ILRS name and SIC that its files give, and a CPF's offset where they have none."""
    cpf = prior if isinstance(prior, Cpf) and same_target(prior.target, known) else None
    for one in (named, *([cpf.target] if cpf else [])):
        known = known.model_copy(update=one.model_dump(include={"ilrs_name", "sic"}, exclude_none=True))
    if cpf and cpf.centre_of_mass_m and "centre_of_mass_m" not in known.model_fields_set:
        return known.model_copy(update={"centre_of_mass_m": cpf.centre_of_mass_m})
    return known


def _answers_to(target: Target, asked: Target) -> bool:
    return same_target(target, asked) or same_target(target, Target(name=asked.name))


def _listed(targets: list[Target]) -> str:
    more = len(targets) - _TARGETS_NAMED
    return ", ".join(map(label, targets[:_TARGETS_NAMED])) + (f" and {more:,} more" if more > 0 else "")
