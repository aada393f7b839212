"""Sums up one observer's channel for its operator."""

import math

import numpy as np

from rangegate.acquisition.search import Search, dwell_s
from rangegate.acquisition.steering import offsets_rad
from rangegate.filters.estimator import Estimate, View, predict
from rangegate.track.clearance import INHIBIT, STATION_INHIBIT
from rangegate.track.outputs import Status, TimerCounts
from rangegate.tracking.channel import Channel, Track
from rangegate.tracking.controls import Controls
from rangegate_kernel.constants import ARCSEC_RAD, LIGHT_M_S
from rangegate_kernel.filtering.divergence import CHI_SQUARE_LIMIT, LOW_PASS_LIMIT
from rangegate_kernel.measurements.sky import error_ellipse, time_bias_s

_PATTERN_DWELLS = range(-12, 13)
_SPEED_STEP_S = 0.05


def status_of(
    track: Track,
    channel: Channel,
    prior: Estimate,
    controls: Controls,
    system_delay_ns: float,
    timer: TimerCounts | None,
) -> Status:
    estimator, observer, now_s = track.estimator, channel.observer, track.present_s
    estimate, times_s = estimator.estimate, np.array([now_s, now_s + _SPEED_STEP_S])
    view, prediction = estimate.view(times_s[:1], observer), predict(estimate, times_s[:1], observer)
    beam_offset_arcsec, pattern_arcsec = _beam_offsets_arcsec(channel, estimate, view, now_s, track.setup.prior.end_s)
    late_s, late_sigma_s = time_bias_s(
        0.5 * LIGHT_M_S * prediction.tof_s.item(),
        (view.transmit[0], view.along[0]),
        view.covariance_root[0],
        -prior.residuals_m(times_s, np.zeros(2), observer),
        prior.view(times_s, observer, with_root=False).transmit,
        _SPEED_STEP_S,
    )
    major_rad, minor_rad, angle_rad = error_ellipse(view.covariance_root[0])
    monitor = estimator.monitors[observer]
    return Status(
        state=channel.state,
        reason=channel.reason,
        present_s=now_s,
        counts=channel.buffer.counts,
        prior=estimator.prior.source,
        return_rate_hz=channel.lock.rate_hz if channel.lock else 0.0,
        noise_rate_hz=channel.strategy.noise.rate_hz,
        spread_ps=2e12 * estimator.return_sigma_m(observer) / LIGHT_M_S,
        time_bias_ms=1e3 * late_s,
        time_bias_sigma_ms=1e3 * late_sigma_s,
        gate_half_width_ns=prediction.half_width_ns.item(),
        aim_ellipse_arcsec=(major_rad / ARCSEC_RAD, minor_rad / ARCSEC_RAD, math.degrees(angle_rad)),
        beam_offset_arcsec=beam_offset_arcsec,
        search_pattern_arcsec=pattern_arcsec,
        chi_square=float(monitor["chi_square"]) / CHI_SQUARE_LIMIT,
        low_pass=abs(float(monitor["low_pass"])) / LOW_PASS_LIMIT,
        divergences=channel.divergences,
        offsets=channel.strategy.steering.latest.offsets,
        gate_mode=controls.gate_mode,
        inhibited=any(map(channel.clearance.withdrawn, (INHIBIT, STATION_INHIBIT))),
        system_delay_ns=system_delay_ns,
        timer=timer,
    )


def _beam_offsets_arcsec(
    channel: Channel, estimate: Estimate, view: View, now_s: float, end_s: float
) -> tuple[tuple[float, float], tuple[tuple[float, float], ...]]:
    """The beam's offset from the estimate now; and in a search, at the dwells before and after as well."""
    times_s, searching = [now_s], isinstance(channel.strategy.steering.latest.plan, Search)
    if searching:
        step_s = dwell_s(channel.station)
        times_s = [t_s for k in _PATTERN_DWELLS if 0.0 <= (t_s := now_s + k * step_s) <= end_s or not k]
        view = estimate.view(np.array(times_s), channel.observer, with_root=False)
    beam_enu = channel.strategy.beam_enu(np.array(times_s), now_s)
    offsets = tuple((x / ARCSEC_RAD, y / ARCSEC_RAD) for x, y in offsets_rad(beam_enu, view).tolist())
    return offsets[times_s.index(now_s)], offsets if searching else ()
