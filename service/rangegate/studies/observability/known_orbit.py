"""Section V.5: whether one station's range and rate improve an orbit that is nearly known."""

from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import Orbit, OrbitError
from rangegate.estimation.dynamics import moved
from rangegate.estimation.sweeps import sweep
from rangegate.estimation.trial_orbits import WIDE_ROOT
from rangegate.studies.observability.orbits import EPOCH, ORBITS, KeplerElements, SimulatedPass, observe_pass, station
from rangegate.studies.observability.unknown_orbit import RANGING, SWEEPS
from rangegate_kernel.arrays import Floats

DRAWS = 9
"""Trades time against the scatter of a median. A judgement."""
_NONE = KeplerElements(0.0, 0.0, 0.0, 0.0, 0.0)


class ElementError(NamedTuple):
    orbit: int
    words: str
    change: KeplerElements
    improves: bool
    """In the thesis."""

    @property
    def name(self) -> str:
        return f"orbit {self.orbit}, {self.words}"


ELEMENT_ERRORS = (
    ElementError(1, "0.05 radii in the axis", _NONE._replace(semi_major_axis_radii=0.05), True),
    ElementError(1, "1° in the node", _NONE._replace(node_deg=1.0), True),
    ElementError(1, "1° in the perigee", _NONE._replace(perigee_deg=1.0), True),
    ElementError(3, "1° in inclination", _NONE._replace(inclination_deg=1.0), True),
    ElementError(4, "1° in inclination", _NONE._replace(inclination_deg=1.0), True),
    ElementError(2, "1° in inclination", _NONE._replace(inclination_deg=1.0), False),
    ElementError(5, "1° in the node", _NONE._replace(node_deg=1.0), False),
    ElementError(5, "0.01 radii in the axis", _NONE._replace(semi_major_axis_radii=0.01), True),
)


class OrbitImprovement(NamedTuple):
    """The pass's mean errors in position (m) and in velocity (m/s). Those after are medians over the draws."""

    mistake: ElementError
    before: Floats
    after: Floats
    after_narrow: Floats
    """From a covariance of the size of the error before, in place of the thesis's wide one."""


def _swept(orbit: Orbit, covariance_sqrt: Floats, seen: SimulatedPass) -> Floats:
    """The errors after sweeps of the linearised filter (table III.3), each about the last one's result."""
    try:
        for number in range(SWEEPS):
            orbit = sweep(orbit, covariance_sqrt, seen.measurements, backward=bool(number % 2), nominal=orbit).orbit
    except OrbitError:
        return np.full(2, np.inf)
    return np.asarray(seen.errors_of(orbit).mean(axis=0))


def correct(mistake: ElementError, seed: int) -> OrbitImprovement:
    true, exact = ORBITS[mistake.orbit], observe_pass(mistake.orbit, [station()], RANGING)
    rng = np.random.default_rng([seed, *mistake.name.encode()])
    passes, first_s = [exact.with_noise(rng) for _ in range(DRAWS)], exact.measurements.t_s[0]
    wrong = KeplerElements(*np.add(true, mistake.change)).orbit(EPOCH.plus(first_s - first_s % true.period_s))
    assumed = moved(wrong, EPOCH.plus(first_s))
    before = exact.errors_of(assumed).mean(axis=0)
    after, after_narrow = (
        np.median([_swept(assumed, covariance_sqrt, seen) for seen in passes], axis=0)
        for covariance_sqrt in (WIDE_ROOT, np.diag(np.repeat(before, 3)))
    )
    return OrbitImprovement(mistake, before, after, after_narrow)
