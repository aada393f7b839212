"""Mean element sets for SGP4, whether they came as TLE or as OMM."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from rangegate.errors import InputError
from rangegate.formats.fields import counted
from rangegate.formats.identifiers import label, same_target
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2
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
    def identity(self) -> int | str:
        """What the sets of one object have in common."""
        return self.target.norad or self.target.cospar or self.target.name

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

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [f"{failure.message}; the set is left out" for failure in self.failures[:_MOST_NOTES]]
        more = len(self.failures) - len(notes)
        return (*notes, f"left out {counted(more, 'more bad element set')}") if more else tuple(notes)

    def targets(self) -> list[Target]:
        """Each as its newest set with a name line names it."""
        named_last = sorted(self.sets, key=lambda one: one.target.name != str(one.target.norad))
        return list({one.identity: one.target for one in named_last}.values())

    def of(self, target: Target) -> list[ElementSet]:
        """One object's sets. Where a header's two numbers name different objects, NORAD's decides."""
        by_norad = [one for one in self.sets if target.norad and one.target.norad == target.norad]
        if by_norad:
            return by_norad
        newest = next((one for one in reversed(self.sets) if same_target(one.target, target)), None)
        return [one for one in self.sets if one.identity == newest.identity] if newest else []

    def before(self, target: Target, when: Instant) -> list[ElementSet]:
        """The target's sets whose epoch precedes `when`, of which there must be one."""
        own = self.of(target)
        if earlier := [one for one in own if one.epoch < when]:
            return earlier
        for failure in self.failures:
            if failure.norad and failure.norad == (own[0].target if own else target).norad:
                raise InputError(failure.message)
        if not own:
            raise InputError(f"the prior has no element set of {label(target)}")
        raise InputError(
            f"the prior has no element set of {label(target)} from before {when.iso(0)}: "
            f"its first is of {own[0].epoch.iso(0)}"
        )


def gathered(sets: Iterable[ElementSet], failures: list[BadSet], name: str) -> ElementSets:
    """Sorts sets by epoch. Of two for one object and epoch, the later in the file is the correction."""
    distinct = {(one.identity, one.epoch): one for one in sets}
    if not distinct:
        raise InputError(failures[0].message if failures else f"{name}: it holds no element set")
    return ElementSets(tuple(sorted(distinct.values(), key=lambda one: one.epoch)), tuple(failures))
