"""A target's coming passes over a station, and how well the first shot of each can be aimed and gated."""

import math
from collections.abc import Callable, Iterator, Sequence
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
from rangegate.priors.cpf import cpf_prior
from rangegate.priors.element_sets import sgp4_prior
from rangegate.priors.memory import RememberedPass
from rangegate.priors.sources import LIVE, OrbitCache, resolve_prior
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
_MARGINS_S = (3600.0, DAY_S)
"""How far outside the list the ends of a pass under way are sought: first for a low orbit, then for any that sets."""
_AT_THE_EDGE_S = 1.0
_HALVINGS = 14
"""Of the scan's step. That is at most 150 s, so a rise or a set is found to 0.01 s."""


class ComingPass(NamedTuple):
    """From the horizon mask to the horizon mask. Where an end cannot be found, the pass is cut, and says so."""

    rise: Instant
    culmination: Instant
    set: Instant
    max_elevation_deg: float
    rise_azimuth_deg: float
    set_azimuth_deg: float
    gate_half_width_ns: float
    """At the rise, or at the list's start if that is later, before any return."""
    aim_sigma_arcsec: float
    """Likewise: the longer 1σ semi-axis on the sky."""
    sunlit: bool
    """Whether the target is out of the Earth's shadow at the culmination."""
    daylight: bool
    """Whether the Sun is then less than 6° under the station's horizon."""
    prior: str
    notes: tuple[str, ...] = ()
    cut: tuple[str, ...] = ()
    """Those of `rise`, `culmination` and `set` that are only the edge of the prior or of the list."""


class SkyView(NamedTuple):
    arc: Arc
    station: Station
    site_itrf_m: Floats

    def azimuth_elevation_deg(self, t_s: Floats) -> tuple[Floats, Floats]:
        azimuth_deg, elevation_deg = look_angles_deg(self.site_itrf_m, states_itrf(self.arc, t_s)[:, :3]).T
        return azimuth_deg, elevation_deg

    def visible(self, t_s: Floats) -> np.ndarray:
        azimuth_deg, elevation_deg = self.azimuth_elevation_deg(t_s)
        return elevation_deg >= horizon_deg(self.station, azimuth_deg)

    def windows_s(self, first_s: float, last_s: float) -> list[tuple[float, float]]:
        """Each pass's rise and set: a scan at a quarter of the arc's step, then bisection."""
        t_s = np.linspace(first_s, last_s, math.ceil(4.0 * (last_s - first_s) / self.arc.step_s) + 1)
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


def _lighting(view: SkyView, start: Instant, t_s: float) -> tuple[bool, bool]:
    """Whether the target is outside the Earth's shadow, taken as a cylinder, and whether it is day at the station."""
    sun_m, position_m = sun_itrf_m(start, t_s)[0], states_itrf(view.arc, times(t_s))[0, :3]
    sunward = sun_m / np.linalg.norm(sun_m)
    sunlit = position_m @ sunward > 0 or np.linalg.norm(np.cross(position_m, sunward)) > EARTH_RADIUS_M
    return bool(sunlit), bool(horizon_axes(view.site_itrf_m)[2] @ sunward > math.sin(math.radians(_TWILIGHT_DEG)))


class _Sky(NamedTuple):
    """A target over a station. Times are seconds since `start`."""

    source: PriorSource
    target: Target
    station: Station
    start: Instant

    def reach_s(self) -> tuple[float, float]:
        return self.source.span_s(self.start) if isinstance(self.source, Cpf) else (-math.inf, math.inf)

    def view(self, first_s: float, last_s: float) -> SkyView:
        first, span_s = self.start.plus(first_s), last_s - first_s
        if isinstance(self.source, Cpf):
            arc = cpf_prior(self.source, first, span_s).arc
        else:
            arc = sgp4_prior(self.source.before(self.target, self.start, LIVE.ahead_s)[-1], first, span_s).arc
        site_itrf_m = np.array(self.station.site.position_on(self.start.mjd))
        return SkyView(arc._replace(first_s=arc.first_s + first_s), self.station, site_itrf_m)

    def end_beyond_s(self, edge_s: float, sense: int) -> tuple[float, bool]:
        """Follows a pass from the list's edge, back (-1) or on (+1): its end, and whether that is a true one."""
        limit_s = self.reach_s()[sense > 0]
        for margin_s in _MARGINS_S:
            far_s = min(edge_s + sense * margin_s, limit_s, key=lambda t_s: abs(t_s - edge_s))
            if abs(far_s - edge_s) < _AT_THE_EDGE_S:
                break
            span_s = sorted((edge_s, far_s))
            try:
                windows_s = self.view(*span_s).windows_s(*span_s)
            except InputError:  # a gap in the table, or a decay
                break
            end_s = (windows_s[0][1] if sense > 0 else windows_s[-1][0]) if windows_s else edge_s
            if end_s != far_s or far_s == limit_s:
                return end_s, end_s != far_s
        return edge_s, False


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
    """The passes that are up at some time in the span, each with the uncertainty of a track opened as it comes up.

    A CPF gives passes as far as its table goes.
    """
    if not 0 < span_s <= LONGEST_SPAN_S:
        raise InputError(f"passes are listed for more than no time, and at most {LONGEST_SPAN_S / DAY_S:.0f} days")
    sky, cache = _Sky(source, target, station, start), cache or OrbitCache()
    first_s, last_s = max(sky.reach_s()[0], 0.0), min(sky.reach_s()[1], span_s)
    if first_s >= last_s:  # the table lies elsewhere, and its own refusal says where
        first_s, last_s = 0.0, span_s
        if isinstance(source, Cpf):
            source.positions_itrf_m(start, times([first_s, last_s]))
    listed, passes = sky.view(first_s, last_s), []
    for up_s, down_s in listed.windows_s(first_s, last_s):
        rise_s, rises = sky.end_beyond_s(up_s, -1) if up_s == first_s else (up_s, True)
        set_s, sets = sky.end_beyond_s(down_s, 1) if down_s == last_s else (down_s, True)
        view = listed if (rise_s, set_s) == (up_s, down_s) else sky.view(rise_s, set_s)
        top_s = view.culmination_s(rise_s, set_s)
        turns = (rises or top_s > rise_s + _AT_THE_EDGE_S) and (sets or top_s < set_s - _AT_THE_EDGE_S)
        prior = resolve_prior(
            source, target, start.plus(up_s), 0.0, remembered=remembered, station=station, options=LIVE, cache=cache
        )
        azimuth_deg, elevation_deg = view.azimuth_elevation_deg(times([rise_s, top_s, set_s]))
        passes.append(
            ComingPass(
                start.plus(rise_s),
                start.plus(top_s),
                start.plus(set_s),
                float(elevation_deg[1]),
                float(azimuth_deg[0]),
                float(azimuth_deg[2]),
                *first_shot_uncertainty(prior, view.site_itrf_m),
                *_lighting(view, start, top_s),
                prior.source,
                prior.notes,
                tuple(end for end, true in (("rise", rises), ("culmination", turns), ("set", sets)) if not true),
            )
        )
    return passes


def list_notes(
    source: PriorSource, target: Target, start: Instant, span_s: float, passes: Sequence[ComingPass]
) -> Iterator[str]:
    """What a reader of this list should know of it, and of its prior."""
    yield from source.notes
    if isinstance(source, Cpf):
        first_s, last_s = source.span_s(start)
        if first_s > 0 or last_s < span_s:
            yield f"the CPF runs from {source.start.iso(0)} to {source.end.iso(0)}: no pass outside that is listed"
    elif not passes:  # a stale set may be why
        yield from resolve_prior(source, target, start, 0.0, preset=Preset.PRIOR, options=LIVE).notes
    for one in passes:
        yield from one.notes
        if "rise" in one.cut:
            yield f"a pass is cut: the target is already up at {one.rise.iso(0)}, and no rise was found before"
        if "set" in one.cut:
            yield f"a pass is cut: the target is still up at {one.set.iso(0)}, and no set was found after"
