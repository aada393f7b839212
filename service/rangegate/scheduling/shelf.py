"""Each planned target's priors: sorting them out of files, keeping the recent ones, and choosing among them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from rangegate.errors import InputError
from rangegate.formats.cpf import Cpf
from rangegate.formats.elements import ElementSet, ElementSets
from rangegate.formats.identifiers import label, same_target
from rangegate.formats.prior_file import PriorSource, choose_target
from rangegate.scheduling.inputs import NewPriors, TargetPriors
from rangegate.timescales import Instant
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Target
from rangegate_stations.targets import find_target

STALE_S = 3 * DAY_S
"""The catalogues renew a set every day or so. One that is older than this means that its feed has stopped."""
_KEPT_S = 16 * DAY_S
"""The refit takes no set that is further than this behind the newest."""
_MOST_SETS, _MOST_CPFS = 400, 4


def sort_priors(
    sources: Sequence[PriorSource],
    names: Iterable[str],
    own: Sequence[Target] = (),
    known: Mapping[str, Target] | None = None,
) -> NewPriors:
    """What these files hold for a plan's targets. `own` is the station's table; `known`, the names already placed."""
    sets: defaultdict[int | None, list[ElementSet]] = defaultdict(list)
    for one in (one for source in sources if isinstance(source, ElementSets) for one in source.sets):
        sets[one.target.norad].append(one)
    found: list[TargetPriors] = []
    unknown: list[str] = []
    notes = [note for source in sources for note in source.notes]
    for name in names:
        if (target := (known or {}).get(name) or _identified(name, sources, own)) is None:
            unknown.append(name)
            continue
        if twin := next((other for other in found if same_target(other.target, target)), None):
            notes.append(f"{name!r} and {twin.name!r} are both {label(twin.target)}: the first listed stands")
            continue
        cpfs = [source for source in sources if isinstance(source, Cpf) and same_target(source.target, target)]
        own_sets = [one for one in sets[target.norad] if target.norad or same_target(one.target, target)]
        named = [one.target for one in own_sets[-1:]] + [cpf.target for cpf in cpfs]
        if named and target.name == str(target.norad):
            target = find_target(named[-1].name, target.norad, named[-1].cospar, own)
        found.append(TargetPriors(name, target, tuple(own_sets), tuple(cpfs)))
    return NewPriors(tuple(found), tuple(notes), tuple(unknown))


def _identified(name: str, sources: Sequence[PriorSource], own: Sequence[Target]) -> Target | None:
    known = find_target(name, own=own)
    if known.norad and len(str(known.norad)) <= 5:  # a longer number may be the ILRS's identifier
        return known
    for source in sources:
        with suppress(InputError):
            return choose_target(source, name, own)
    return known if known.norad or known.cospar else None


def merged(held: TargetPriors | None, new: TargetPriors, now: Instant) -> TargetPriors:
    """Of two for one epoch, the later to come is the correction."""
    held = held or replace(new, sets=(), cpfs=())
    sets = sorted({one.epoch: one for one in (*held.sets, *new.sets)}.values(), key=lambda one: one.epoch)
    newest = max((one.epoch for one in sets if one.epoch < now), default=now)
    past = [one for one in sets if one.epoch < now and newest.seconds_since(one.epoch) <= _KEPT_S]
    sets = past[-_MOST_SETS:] + [one for one in sets if now <= one.epoch][:_MOST_SETS]
    cpfs = sorted(
        {(one.start, one.provider): one for one in (*held.cpfs, *new.cpfs)}.values(), key=lambda one: one.start
    )
    begun, to_come = [one for one in cpfs if one.start <= now], [one for one in cpfs if now < one.start]
    cpfs = begun[-_MOST_CPFS:] + to_come[:_MOST_CPFS]
    return TargetPriors(new.name, new.target if new.sets or new.cpfs else held.target, tuple(sets), tuple(cpfs))


def best_prior(priors: TargetPriors, first: Instant, last: Instant) -> PriorSource:
    """The newest CPF that covers the time, since one is good to metres; else the element sets; else any that begins
    it."""
    begun = [cpf for cpf in priors.cpfs if cpf.start <= first < cpf.end]
    if covering := [cpf for cpf in begun if last <= cpf.end]:
        return covering[-1]
    if priors.sets:
        return ElementSets(priors.sets)
    if begun:
        return begun[-1]
    raise InputError(staleness(priors, first) or "its CPFs have not begun")


def staleness(priors: TargetPriors, now: Instant) -> str | None:
    """Why a target needs a newer prior, if it does."""
    if any(now < cpf.end for cpf in priors.cpfs):
        return None
    if priors.sets:
        age_s = now.seconds_since(priors.sets[-1].epoch)
        return f"its newest element set is {age_s / DAY_S:.0f} days old" if age_s > STALE_S else None
    return f"its last CPF ended at {priors.cpfs[-1].end.iso(0)}" if priors.cpfs else "it has no prior"
