"""Mean element sets for SGP4, whether they came as TLE or as OMM."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from rangegate.errors import InputError
from rangegate.formats.fields import counted
from rangegate.formats.identifiers import label, same_target
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2
from rangegate_stations.identity import PLACEHOLDER_NUMBERS, PROVISIONAL_NUMBERS, bare_name, is_named, same_name
from rangegate_stations.schema import Target

_SGP4_ZERO_MJD = 33_281
_LAST_ALPHA5 = 339_999
_RADIUS_MARGIN = 0.15
_MOST_NOTES = 10


@dataclass(frozen=True)
class ElementSet:
    target: Target
    epoch: Instant
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar: float
    """The drag term, in inverse Earth radii."""
    number_shared: bool = field(default=False, kw_only=True)
    """Whether another object in the same file has this one's number."""

    def __post_init__(self) -> None:
        for what, value, low, high in (
            ("mean motion in revolutions a day", self.mean_motion_rev_day, 0.01, 18.0),
            ("eccentricity", self.eccentricity, 0.0, 0.9999),
            ("inclination", self.inclination_deg, 0.0, 180.0),
            ("ascending node", self.node_deg, -360.0, 360.0),
            ("argument of perigee", self.perigee_deg, -360.0, 360.0),
            ("mean anomaly", self.mean_anomaly_deg, -360.0, 360.0),
            ("drag term", self.bstar, -100.0, 100.0),
        ):
            if not low <= value <= high:
                raise InputError(f"the {what} is {value:g}, but must lie between {low:g} and {high:g}")

    @property
    def identity(self) -> Hashable:
        """What the sets of one object have in common."""
        return self.target if self.number_shared else self.target.norad or self.target.cospar or self.target.name

    def satrec(self) -> Any:
        """A new propagator of the `sgp4` package."""
        day, second_of_day = self.epoch.utc()
        satrec = Satrec()
        satrec.sgp4init(
            WGS72,
            "i",
            min(self.target.norad or 0, _LAST_ALPHA5),
            day - _SGP4_ZERO_MJD + second_of_day / DAY_S,
            self.bstar,
            0.0,  # SGP4 makes no use of the mean motion's two derivatives
            0.0,
            self.eccentricity,
            math.radians(self.perigee_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self.mean_motion_rev_day * math.tau / 1440,
            math.radians(self.node_deg),
        )
        return satrec

    def states_teme(self, start: Instant, t_s: Floats) -> Floats:
        """A row of position (m) and velocity (m/s) in the TEME frame for each time, in seconds since `start`."""
        age_days = (start.seconds_since(self.epoch) + np.atleast_1d(t_s)) / DAY_S
        # Past a decay SGP4 returns numbers again, with no error: so look along the way there too.
        days = np.concatenate([age_days, np.linspace(0.0, age_days[-1] if len(age_days) else 0.0, 32)])
        satrec = self.satrec()
        errors, position_km, velocity_km_s = satrec.sgp4_array(
            np.full(len(days), satrec.jdsatepoch), satrec.jdsatepochF + days
        )
        axis_m = (EARTH_GM_M3_S2 * (DAY_S / (math.tau * self.mean_motion_rev_day)) ** 2) ** (1 / 3)
        swing = np.abs(1e3 * np.linalg.norm(position_km, axis=1) / axis_m - 1)
        if errors.any() or not (swing <= self.eccentricity + _RADIUS_MARGIN).all():
            why = SGP4_ERRORS[errors[errors > 0][0]] if errors.any() else "it has left its own orbit"
            age = float(np.abs(days).max())
            verdict = f"is {age:,.0f} days from its epoch, so stale that" if age >= 1 else "is unusable:"
            raise InputError(
                f"the element set of {label(self.target)} for {self.epoch.iso(0)} {verdict} its orbit is absurd "
                f"(SGP4: {why})"
            )
        return np.asarray(1e3 * np.hstack([position_km, velocity_km_s])[: len(age_days)])


class BadSet(NamedTuple):
    message: str
    """Names the file, the line and the cause."""
    norad: int | None


@dataclass(frozen=True, eq=False)
class ElementSets:
    sets: tuple[ElementSet, ...]
    """Oldest first."""
    failures: tuple[BadSet, ...] = ()
    remarks: tuple[str, ...] = ()
    """On sets that are kept."""

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [f"{failure.message}; the set is left out" for failure in self.failures[:_MOST_NOTES]]
        more = len(self.failures) - len(notes)
        return (*self.remarks, *notes, *[f"left out {counted(more, 'more bad element set')}"] * bool(more))

    def targets(self) -> list[Target]:
        """Each with the newest name, and the newest COSPAR identifier, that any of its sets gives."""
        targets: dict[Hashable, Target] = {}
        for one in self.sets:
            new, old = one.target, targets.setdefault(one.identity, one.target)
            if new is not old:
                name = new.name if is_named(new) else old.name
                targets[one.identity] = new.model_copy(update={"name": name, "cospar": new.cospar or old.cospar})
        return list(targets.values())

    def of(self, target: Target) -> list[ElementSet]:
        """One object's sets. Where a header's two numbers name different objects, NORAD's decides."""
        found = [one for one in self.sets if target.norad and one.target.norad == target.norad]
        found = found or [one for one in self.sets if same_target(one.target, target)]
        if any(one.number_shared for one in found):
            found = [one for one in found if same_name(one.target, target)] or found
            found = [one for one in found if one.target.cospar == target.cospar] or found
            if len(sharing := dict.fromkeys(one.target for one in found)) > 1:
                names = ", ".join(one.name for one in list(sharing)[:4])
                raise InputError(f"{label(target)} may be any of {names}, which share a number: give its name")
        return [one for one in self.sets if one.identity == found[-1].identity] if found else []

    def before(self, target: Target, when: Instant, ahead_s: float = 0.0) -> list[ElementSet]:
        """The target's sets whose epoch precedes `when`. Failing those, its first, up to `ahead_s` later."""
        own = self.of(target)
        if earlier := [one for one in own if one.epoch < when]:
            return earlier
        if own and own[0].epoch.seconds_since(when) < ahead_s:
            return own[:1]
        for failure in self.failures:
            if failure.norad and failure.norad == (own[0].target if own else target).norad:
                raise InputError(failure.message)
        if not own:
            raise InputError(f"the prior has no element set of {label(target)}")
        raise InputError(
            f"the prior has no element set of {label(target)} from before {when.iso(0)}: "
            f"its first is of {own[0].epoch.iso(0)}"
        )


def gathered(sets: Iterable[ElementSet], failures: list[BadSet], name: str, remarks: Iterable[str] = ()) -> ElementSets:
    """Sorts sets by epoch. Of two for one object and epoch, the later in the file is the correction."""
    by_number: dict[Hashable, list[ElementSet]] = defaultdict(list)
    for one in sets:
        by_number[one.identity].append(one)
    shared = [number for number, alike in by_number.items() if _are_several_objects(alike)]
    for number in shared:
        by_number[number] = [replace(one, number_shared=True) for one in by_number[number]]
    distinct = {(one.identity, one.epoch): one for alike in by_number.values() for one in alike}
    if not distinct:
        raise InputError(failures[0].message if failures else f"{name}: it holds no element set")
    sharing = (f"{name}: several objects share the number {number}, and are told apart by name" for number in shared)
    in_order = sorted(distinct.values(), key=lambda one: one.epoch)
    return ElementSets(tuple(in_order), tuple(failures), (*remarks, *islice(sharing, _MOST_NOTES)))


def _are_several_objects(sets: list[ElementSet]) -> bool:
    """Whether sets with one number are of different objects. A catalogued object may well be renamed."""
    norad = sets[0].target.norad
    if len(sets) == 1 or (norad and norad not in PROVISIONAL_NUMBERS):
        return False
    named = {(bare_name(one.target.name), one.epoch) for one in sets if is_named(one.target)}
    cospars = {one.target.cospar for one in sets} - {None}
    if len(cospars) > 1 or len(named) > len({epoch for _, epoch in named}):
        return True
    return len({name for name, _ in named}) > 1 and (not cospars or (norad or 0) in PLACEHOLDER_NUMBERS)
