"""Element sets as SGP4 reads them, and how far they can be trusted.

An element set states no accuracy. The σ and the process noise here are judgements, which trade a first gate's width and
a search's length against the chance of a miss.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from rangegate.astro.dynamics import perigee, table_step_s
from rangegate.astro.frames import EarthFrame, rotated, times
from rangegate.astro.observations import Positions
from rangegate.astro.uncertainty import OrbitSigmas, shaped_covariance_rac
from rangegate.formats.elements import ElementSet
from rangegate.priors.reference import DecayRate
from rangegate.timescales import Instant
from rangegate.track.prior import LEAD_IN_S, Prior
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.dynamics.arc import POINTS, Arc

STALE_S = 10 * DAY_S
"""An older set is not refitted, and earns a warning."""

_CENTRED_SINCE = Instant.from_iso("2013-01-01T00:00:00Z")
_SAMPLES_A_DAY = 97

_DENSITY_RELATIVE_SIGMA = 0.4
"""The share (1σ) by which the air's density strays from what a set assumes."""


def sgp4_states_gcrs(element_set: ElementSet, frame: EarthFrame, t_s: ArrayLike) -> Floats:
    """A row of position and velocity for each time since the frame's epoch."""
    states = element_set.states_teme(frame.epoch, times(t_s))
    matrices = frame.to_gcrs(t_s) @ frame.teme_to_itrf(t_s)
    return np.hstack([rotated(matrices, states[:, :3]), rotated(matrices, states[:, 3:])])


def mean_motion_rad_s(element_set: ElementSet) -> float:
    return element_set.mean_motion_rev_day * math.tau / DAY_S


def semi_major_axis_m(element_set: ElementSet) -> float:
    """By Kepler's third law, a = ∛(GM / n²)."""
    return math.cbrt(EARTH_GM_M3_S2 / mean_motion_rad_s(element_set) ** 2)


def decay_rate_m_s(element_set: ElementSet) -> float:
    """−da/dt: how fast the set's own drag term lowers its semi-major axis, over the first revolution."""
    satrec, period_s = element_set.satrec(), math.tau / mean_motion_rad_s(element_set)
    satrec.sgp4_tsince(0.0)
    before = satrec.am
    satrec.sgp4_tsince(period_s / 60.0)
    return float(before - satrec.am) * EARTH_RADIUS_M / period_s if element_set.bstar else 0.0


def drag_sigma_m(element_set: ElementSet, age_s: float) -> float:
    """The along-track σ that wrong drag has built up. A set's data are about half a day older than its epoch.

    A decay da/dt draws the target ahead at an acceleration of (3/2) n |da/dt|. With k the density's relative σ:
        σ = ½ k (3/2) n |da/dt| (|age| + ½ day)²
    """
    decay_m_s2 = 1.5 * mean_motion_rad_s(element_set) * abs(decay_rate_m_s(element_set))
    return 0.5 * _DENSITY_RELATIVE_SIGMA * decay_m_s2 * (abs(age_s) + 0.5 * DAY_S) ** 2


def is_centred(element_set: ElementSet) -> bool:
    """Whether the catalogue fitted this set to an orbit on both sides of its epoch, and not to past sightings."""
    return element_set.epoch >= _CENTRED_SINCE


def error_scale(element_set: ElementSet) -> float:
    """A set's errors against those of a low, round orbit: high ones are tracked by angles, and eccentric ones badly.

    The factor is max(a / 12,500 km, 1)² (1 + 10 e²).
    """
    return max(semi_major_axis_m(element_set) / 12.5e6, 1.0) ** 2 * (1.0 + 10.0 * element_set.eccentricity**2)


def sgp4_sigmas(element_set: ElementSet, age_s: float) -> OrbitSigmas:
    """The errors of a set as it is, d days from its epoch.

    With ⊕ a root sum square, s the `error_scale` (times 1.5 if the set is not centred), and g = s (1 ⊕ d/7):
        along = 500 m · s ⊕ 120 m · s d ⊕ `drag_sigma_m`
        radial = semi-major axis = 120 m · g ⊕ along² / a,   across = 200 m · g
    """
    scale, days = error_scale(element_set) * (1.0 if is_centred(element_set) else 1.5), abs(age_s) / DAY_S
    along_m = math.hypot(500.0 * scale, 120.0 * scale * days, drag_sigma_m(element_set, age_s))
    ageing = scale * math.hypot(1.0, days / 7.0)
    # A large error along the track leaves the straight line on which a covariance lies.
    radial_m = math.hypot(120.0 * ageing, along_m**2 / semi_major_axis_m(element_set))
    return OrbitSigmas(radial_m, along_m, 200.0 * ageing, radial_m)


def day_about_epoch_s(element_set: ElementSet) -> Floats:
    """Times over a day about second 0, or over a revolution if that is longer."""
    days = math.ceil(0.9 / element_set.mean_motion_rev_day)
    return days * DAY_S * np.linspace(-0.5, 0.5, _SAMPLES_A_DAY, endpoint=False)


def sgp4_positions(element_set: ElementSet, frame: EarthFrame, t_s: Floats) -> Positions:
    return Positions(t_s, sgp4_states_gcrs(element_set, frame, t_s)[:, :3].copy(), 1e3 * error_scale(element_set))


def sgp4_decay_rate(element_set: ElementSet) -> DecayRate:
    rate_m_s = decay_rate_m_s(element_set)
    # Where drag is slight, a set's drag term mostly stands for other forces.
    sigma_m_s = math.hypot(_DENSITY_RELATIVE_SIGMA * rate_m_s, 0.3 * error_scale(element_set) / DAY_S)
    return DecayRate(np.array([-DAY_S, 0.0]), rate_m_s, sigma_m_s)


def sgp4_prior(element_set: ElementSet, start: Instant, span_s: float) -> Prior:
    """The set as it is."""
    state = element_set.states_teme(start, np.zeros(1))[0]
    step_s = table_step_s(state)
    back, ahead = math.ceil(LEAD_IN_S / step_s) + POINTS // 2, math.ceil(span_s / step_s) + POINTS // 2
    t_s = times(step_s * np.arange(-back, ahead))
    to_itrf = EarthFrame(start, t_s[0], t_s[-1]).teme_to_itrf(t_s)
    age_s = start.seconds_since(element_set.epoch)
    sigmas = sgp4_sigmas(element_set, age_s)
    stale = (
        f"the element set is {age_s / DAY_S:.0f} days old: expect it to be {sigmas.along_m / 1e3:.0f} km off or more"
    )
    # SGP4 lacks the gravity field's tesseral terms, and averages the pull of the Sun and the Moon.
    noise_m2_s3 = 1e-5 * (EARTH_RADIUS_M / perigee(state)[0]) ** 8 + 2e-8
    return Prior(
        f"element set of {element_set.epoch.iso(0)}",
        Arc(float(t_s[0]), step_s, rotated(to_itrf, element_set.states_teme(start, t_s)[:, :3])),
        shaped_covariance_rac(state, sigmas),
        noise_m2_s3,
        notes=(stale,) if age_s > STALE_S else (),
    )
