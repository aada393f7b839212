"""A target's coming passes over a station, and how well the first shot of each can be aimed and gated."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rangegate.astro.bodies import sun_itrf_m
from rangegate.astro.frames import times
from rangegate.astro.geodesy import horizon_axes, rac_axes
from rangegate.astro.visibility import find_passes, look_angles_deg
from rangegate.errors import InputError
from rangegate.formats.cpf import Cpf
from rangegate.formats.prior_file import PriorSource
from rangegate.pointing.horizon import horizon_deg
from rangegate.priors.memory import RememberedPass
from rangegate.priors.sources import OrbitCache, resolve_prior
from rangegate.timescales import Instant
from rangegate.track.prior import Prior
from rangegate.track.setup import Preset
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ARCSEC_RAD, DAY_S, EARTH_RADIUS_M, LIGHT_M_S
from rangegate_kernel.dynamics.arc import Arc, states_in_pass_frame, states_itrf
from rangegate_kernel.filtering.forecast import GATE_SIGMAS
from rangegate_stations.schema import Station, Target

LONGEST_SPAN_S = 14 * DAY_S

_TWILIGHT_DEG = -6.0
_HALVINGS = 14
"""Of the scan's step. That is at most 150 s, so a rise or a set is found to 0.01 s."""


class ComingPass(NamedTuple):
    """From the horizon mask to the horizon mask. A pass under way at either end of the span is cut there."""

    rise: Instant
    culmination: Instant
    set: Instant
    max_elevation_deg: float
    rise_azimuth_deg: float
    set_azimuth_deg: float
    gate_half_width_ns: float
    """At the rise, before any return."""
    aim_sigma_arcsec: float
    """Likewise: the longer 1σ semi-axis on the sky."""
    sunlit: bool
    """Whether the target is out of the Earth's shadow at the culmination."""
    daylight: bool
    """Whether the Sun is then less than 6° under the station's horizon."""
    prior: str
    notes: tuple[str, ...] = ()


class _View(NamedTuple):
    arc: Arc
    station: Station
    site_itrf_m: Floats

    def azimuth_elevation_deg(self, t_s: Floats) -> tuple[Floats, Floats]:
        azimuth_deg, elevation_deg = look_angles_deg(self.site_itrf_m, states_itrf(self.arc, t_s)[:, :3]).T
        return azimuth_deg, elevation_deg

    def visible(self, t_s: Floats) -> np.ndarray:
        azimuth_deg, elevation_deg = self.azimuth_elevation_deg(t_s)
        return elevation_deg >= horizon_deg(self.station, azimuth_deg)

    def windows_s(self, span_s: float) -> list[tuple[float, float]]:
        """Each pass's rise and set: a scan at a quarter of the arc's step, then bisection."""
        t_s = np.linspace(0.0, span_s, math.ceil(4.0 * span_s / self.arc.step_s) + 1)
        visible = self.visible(t_s)
        edges = np.array([edge for rows in find_passes(visible) for edge in (rows[0] - 1, rows[-1])], int)
        before, after = np.maximum(edges, 0), np.minimum(edges + 1, len(t_s) - 1)
        ends_s = _bisect(lambda at_s: self.visible(at_s) == visible[before], t_s[before], t_s[after])
        return [(float(rise_s), float(set_s)) for rise_s, set_s in ends_s.reshape(-1, 2)]

    def culmination_s(self, rise_s: float, set_s: float) -> float:
        """By a grid search, which narrows 32 times in each round."""
        for _ in range(3):
            t_s = np.linspace(rise_s, set_s, 65)
            top = int(self.azimuth_elevation_deg(t_s)[1].argmax())
            rise_s, set_s = t_s[max(top - 1, 0)], t_s[min(top + 1, 64)]
        return float(t_s[top])


def _bisect(is_early: Callable[[Floats], np.ndarray], early_s: Floats, late_s: Floats) -> Floats:
    for _ in range(_HALVINGS):
        middle_s = 0.5 * (early_s + late_s)
        early = is_early(middle_s)
        early_s, late_s = np.where(early, middle_s, early_s), np.where(early, late_s, middle_s)
    return late_s


def first_shot_uncertainty(prior: Prior, site_itrf_m: Floats) -> tuple[float, float]:
    """The gate's half-width (ns) and the aim's 1σ (arcseconds) at a prior's second 0.

    With the position's covariance P, the range ρ, its direction û, and the projection onto the sky N = I − û ûᵀ:
        half-width = `GATE_SIGMAS` · (2 / c) √(ûᵀ P û + σ_bias²),   aim = √(largest eigenvalue of N P N) / ρ
    """
    state = states_in_pass_frame(prior.arc, np.zeros(1))[0]
    line_m = rac_axes(state[:3], state[3:]) @ (state[:3] - site_itrf_m)
    range_m = float(np.linalg.norm(line_m))
    sight, covariance = line_m / range_m, prior.covariance_rac[:3, :3]
    onto_sky = np.eye(3) - np.outer(sight, sight)
    range_sigma_m = math.sqrt(sight @ covariance @ sight + prior.range_bias_sigma_m**2)
    sky_sigma_m = math.sqrt(np.linalg.eigvalsh(onto_sky @ covariance @ onto_sky)[-1])
    return GATE_SIGMAS * range_sigma_m * 2e9 / LIGHT_M_S, sky_sigma_m / range_m / ARCSEC_RAD


def _lighting(view: _View, start: Instant, t_s: float) -> tuple[bool, bool]:
    """Whether the target is outside the Earth's shadow, taken as a cylinder, and whether it is day at the station."""
    sun_m, position_m = sun_itrf_m(start, t_s)[0], states_itrf(view.arc, times(t_s))[0, :3]
    sunward = sun_m / np.linalg.norm(sun_m)
    sunlit = position_m @ sunward > 0 or np.linalg.norm(np.cross(position_m, sunward)) > EARTH_RADIUS_M
    return bool(sunlit), bool(horizon_axes(view.site_itrf_m)[2] @ sunward > math.sin(math.radians(_TWILIGHT_DEG)))


def coming_passes(
    source: PriorSource,
    target: Target,
    station: Station,
    start: Instant,
    span_s: float,
    *,
    remembered: Sequence[RememberedPass] = (),
    cache: OrbitCache | None = None,
) -> list[ComingPass]:
    """Each pass has the uncertainty of a track opened at its rise. A CPF gives passes as far as its table goes."""
    if not 0 < span_s <= LONGEST_SPAN_S:
        raise InputError(f"passes are listed for more than no time, and at most {LONGEST_SPAN_S / DAY_S:.0f} days")
    if isinstance(source, Cpf):
        first_s, last_s = source.span_s(start)
        if first_s < span_s and last_s > 0:
            start, span_s = max(start, source.start), min(span_s, last_s) - max(first_s, 0.0)
    cache = cache or OrbitCache()
    arc = resolve_prior(source, target, start, span_s, preset=Preset.PRIOR, cache=cache).arc
    view = _View(arc, station, np.array(station.site.position_on(start.mjd)))

    passes = []
    for rise_s, set_s in view.windows_s(span_s):
        rise, top_s = start.plus(rise_s), view.culmination_s(rise_s, set_s)
        prior = resolve_prior(source, target, rise, 0.0, remembered=remembered, station=station, cache=cache)
        azimuth_deg, elevation_deg = view.azimuth_elevation_deg(times([rise_s, top_s, set_s]))
        passes.append(
            ComingPass(
                rise,
                start.plus(top_s),
                start.plus(set_s),
                float(elevation_deg[1]),
                float(azimuth_deg[0]),
                float(azimuth_deg[2]),
                *first_shot_uncertainty(prior, view.site_itrf_m),
                *_lighting(view, start, top_s),
                prior.source,
                prior.notes,
            )
        )
    return passes
