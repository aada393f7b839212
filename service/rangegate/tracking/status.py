"""Sums up one observer's channel for its operator."""

import math

import numpy as np

from rangegate.acquisition.search import Search, dwell_s
from rangegate.acquisition.steering import offsets_rad
from rangegate.filters.estimator import Estimate, Estimator, View, predict
from rangegate.track.clearance import INHIBIT, STATION_INHIBIT
from rangegate.track.outputs import Status, TimerCounts
from rangegate.tracking.channel import Channel, Track
from rangegate.tracking.controls import Controls
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ARCSEC_RAD, LIGHT_M_S
from rangegate_kernel.filtering.divergence import CHI_SQUARE_LIMIT, LOW_PASS_LIMIT

_PATTERN_DWELLS = np.arange(-12.0, 13.0)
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
    offsets = [(x, y) for x, y in _beam_offsets_arcsec(channel, estimator, now_s, track.setup.prior.end_s).tolist()]
    time_bias_ms, time_bias_sigma_ms = _time_bias_ms(estimator.estimate, prior, now_s, observer)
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
        time_bias_ms=time_bias_ms,
        time_bias_sigma_ms=time_bias_sigma_ms,
        gate_half_width_ns=float(predict(estimator.estimate, np.array([now_s]), observer).half_width_ns[0]),
        aim_ellipse_arcsec=_ellipse_arcsec(estimator.estimate.view(np.array([now_s]), observer)),
        beam_offset_arcsec=offsets[0],
        search_pattern_arcsec=tuple(offsets[1:]),
        chi_square=float(monitor["chi_square"]) / CHI_SQUARE_LIMIT,
        low_pass=abs(float(monitor["low_pass"])) / LOW_PASS_LIMIT,
        divergences=channel.divergences,
        offsets=channel.strategy.steering.latest.offsets,
        gate_mode=controls.gate_mode,
        inhibited=any(map(channel.clearance.withdrawn, (INHIBIT, STATION_INHIBIT))),
        system_delay_ns=system_delay_ns,
        timer=timer,
    )


def _ellipse_arcsec(view: View) -> tuple[float, float, float]:
    (along, shared), (_, across) = view.covariance_root[0, :2] @ view.covariance_root[0, :2].T / ARCSEC_RAD**2
    mean, apart = 0.5 * (along + across), math.hypot(0.5 * (along - across), shared)
    angle_deg = 0.5 * math.degrees(math.atan2(2.0 * shared, along - across))
    return math.sqrt(mean + apart), math.sqrt(max(mean - apart, 0.0)), angle_deg


def _time_bias_ms(estimate: Estimate, prior: Estimate, t_s: float, observer: int) -> tuple[float, float]:
    """How late the estimate is on the prior's path, and the σ of that."""
    times_s = np.array([t_s, t_s + _SPEED_STEP_S])
    view = estimate.view(times_s, observer)
    found_m, expected_m = (
        -each.residuals_m(times_s, np.zeros(2), observer)[:, None] * each.view(times_s, observer).transmit
        for each in (estimate, prior)
    )
    velocity_m_s = (expected_m[1] - expected_m[0]) / _SPEED_STEP_S
    lateness_ms_m = -1e3 * velocity_m_s / max(velocity_m_s @ velocity_m_s, 1.0)
    range_m = math.sqrt(found_m[0] @ found_m[0])
    axes_m = np.array([range_m * view.along[0], range_m * view.across[0], view.transmit[0]])
    spread_ms = axes_m @ lateness_ms_m @ view.covariance_root[0]
    return float(lateness_ms_m @ (found_m[0] - expected_m[0])), math.sqrt(spread_ms @ spread_ms)


def _beam_offsets_arcsec(channel: Channel, estimator: Estimator, t_s: float, end_s: float) -> Floats:
    """The beam's offset from the estimate now, and then, in a search, at the dwells before and after."""
    times_s, plan = np.array([t_s]), channel.strategy.steering.latest.plan
    if isinstance(plan, Search):
        pattern_s = t_s + dwell_s(channel.station) * _PATTERN_DWELLS
        times_s = np.append(times_s, pattern_s[(pattern_s >= 0.0) & (pattern_s <= end_s)])
    view = estimator.estimate.view(times_s, channel.observer)
    return offsets_rad(channel.strategy.aim(times_s, t_s).transmit_enu, view) / ARCSEC_RAD
