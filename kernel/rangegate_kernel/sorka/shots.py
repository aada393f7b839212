"""The SORKA EKF over a pass: batches of returns from a fixed station go in, and predictions come out."""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Records, Vector, record_type
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import EARTH_SPIN_RAD_S, LIGHT_M_S
from rangegate_kernel.dynamics.arc import Arc, into_pass_frame, state_itrf
from rangegate_kernel.filtering.association import (
    LEAST_PROBABILITY,
    SCATTER,
    echo_probability,
    gate_margin_m2,
    learn_variance,
)
from rangegate_kernel.filtering.divergence import diverges, diverges_as_published
from rangegate_kernel.filtering.forecast import Batch, Forecast, is_due, write_row
from rangegate_kernel.filtering.verdicts import Mark, Verdict
from rangegate_kernel.measurements.light_time import flight
from rangegate_kernel.measurements.troposphere import Air
from rangegate_kernel.sorka.ekf import (
    EkfState,
    Scratch,
    StationAtFiring,
    Tuning,
    damping_between,
    expected_range_m,
    observation_update,
    position_and_velocity,
    range_variance_m2,
    time_update,
)
from rangegate_kernel.vectors import cross, dot, plus, spun, unit, vector

SENSOR = record_type(SCATTER)
"""What is known of one station's returns. Kernels take an array, and use its first."""

RUNAWAY = 1e4
"""Growth of the position's variance, from its first or from 1 km², that counts as divergence.

The damping inflates what ranges cannot see by this much in 92,000 returns, which the paper's laser never gave.
It is a judgement: lower restarts a sound filter, and higher lets the aim wander for longer.
"""
_KILOMETRE_M2 = 1e6


class Ekf(NamedTuple):
    tuning: Tuning
    prior: Arc
    first_variance_m2: Floats
    """One number: the position's, at the first accepted return. While it is 0 the state is the prior's."""
    estimate: EkfState
    ahead: EkfState
    scratch: Scratch


class FixedStation(NamedTuple):
    """A station, whose path is that of the tide."""

    path: Arc
    east_itrf: Vector
    up_itrf: Vector
    air: Air
    centre_of_mass_m: float


@kernel
def station_at(station: FixedStation, t_s: float) -> StationAtFiring:
    position_m, velocity_m_s = state_itrf(station.path, t_s)
    position_m, velocity_m_s = into_pass_frame(position_m, velocity_m_s, t_s)
    return StationAtFiring(
        position_m, velocity_m_s, spun(station.up_itrf, EARTH_SPIN_RAD_S * t_s), station.air, station.centre_of_mass_m
    )


@kernel
def look_ahead(ekf: Ekf, t_s: float) -> None:
    time_update(ekf.tuning, ekf.estimate, t_s, ekf.ahead, ekf.scratch)
    if ekf.first_variance_m2[0] == 0.0:
        position_m, velocity_m_s = state_itrf(ekf.prior, t_s)
        position_m, velocity_m_s = into_pass_frame(position_m, velocity_m_s, t_s)
        for axis in range(3):
            ekf.ahead.state[axis], ekf.ahead.state[3 + axis] = position_m[axis], velocity_m_s[axis]


@inner_kernel
def _predicted_m2(ekf: Ekf, firing: StationAtFiring) -> float:
    """H P Hᵀ of the state ahead, damped as its update would be."""
    line_m = plus(vector(ekf.ahead.state), firing.position_m, -1.0)
    damping = damping_between(ekf.tuning, ekf.estimate, ekf.ahead)
    return range_variance_m2(ekf.ahead.covariance, damping, line_m, ekf.scratch)


@kernel
def fill(ekf: Ekf, station: FixedStation, sensors: Records, forecast: Forecast, until_s: float) -> None:
    """Makes the rows that are due."""
    sensor = sensors[0]
    noise_m2 = sensor.variance_m2 + (0.0 if ekf.tuning.range_sigma_m else gate_margin_m2(sensor))
    while is_due(forecast, until_s):
        t_s = forecast.t_s[forecast.made[0]]
        look_ahead(ekf, t_s)
        firing = station_at(station, t_s)
        position_m, velocity_m_s = position_and_velocity(ekf.ahead.state)
        transmit = flight(position_m, velocity_m_s, firing.position_m, firing.velocity_m_s).transmit
        east = spun(station.east_itrf, EARTH_SPIN_RAD_S * t_s)
        write_row(
            forecast,
            expected_range_m(ekf.ahead.state, firing),
            _predicted_m2(ekf, firing) + noise_m2,
            (dot(transmit, east), dot(transmit, cross(firing.up, east)), dot(transmit, firing.up)),
        )


@inner_kernel
def _has_run_away(ekf: Ekf) -> bool:
    """For after an update. The first sets the variance that later ones are measured by."""
    variance_m2 = ekf.ahead.covariance[0, 0] + ekf.ahead.covariance[1, 1] + ekf.ahead.covariance[2, 2]
    if ekf.first_variance_m2[0] == 0.0:
        ekf.first_variance_m2[0] = variance_m2
    return bool(variance_m2 > RUNAWAY * max(ekf.first_variance_m2[0], _KILOMETRE_M2))


@kernel
def absorb(
    ekf: Ekf, station: FixedStation, sensors: Records, batch: Batch, forecast: Forecast, monitors: Records
) -> tuple[int, bool]:
    """Takes returns until one trips the first of the monitors. Gives how many it took, and whether one did.

    Each has the residual z = measured − G(X, t), with variance α = H P Hᵀ + R. If it is an echo with probability β, it
    enters the update with the variance R / β. The monitors take z / √α.
    """
    tuning, sensor = ekf.tuning, sensors[0]
    for k in range(len(batch.t_s)):
        t_s, mark = batch.t_s[k], batch.marks[k]
        if is_due(forecast, t_s):
            fill(ekf, station, sensors, forecast, t_s)
        if mark == Mark.NOISE.value:
            batch.verdicts[k] = Verdict.NOISE.value
            continue
        look_ahead(ekf, t_s)
        firing = station_at(station, t_s)
        residual_m = 0.5 * LIGHT_M_S * batch.tof_s[k] - expected_range_m(ekf.ahead.state, firing)
        variance_m2 = max(_predicted_m2(ekf, firing), 0.0) + sensor.variance_m2
        normalised = residual_m / math.sqrt(variance_m2)
        weight = echo_probability(sensor, mark, normalised**2, variance_m2)

        if weight < LEAST_PROBABILITY:
            batch.verdicts[k] = Verdict.OUTLIER.value
        elif observation_update(
            tuning, ekf.ahead, firing, residual_m, sensor.variance_m2 / weight, ekf.estimate, ekf.scratch
        ):
            batch.verdicts[k] = Verdict.ACCEPTED.value
            if not tuning.range_sigma_m:
                learn_variance(sensor, weight, normalised**2, variance_m2)
            if _has_run_away(ekf):
                return k + 1, True
        else:
            batch.verdicts[k] = Verdict.UNCONVERGED.value
        if (batch.verdicts[k] == Verdict.ACCEPTED.value or mark == Mark.DATA.value) and (
            diverges(monitors[0], t_s, normalised)
            if tuning.signed_low_pass
            else diverges_as_published(monitors[0], t_s, normalised)
        ):
            return k + 1, True
    return len(batch.t_s), False


@kernel
def ranges_m(ekf: Ekf, station: FixedStation, t_s: Floats) -> Floats:
    expected_m = np.empty(len(t_s))
    for k in range(len(t_s)):
        look_ahead(ekf, t_s[k])
        expected_m[k] = expected_range_m(ekf.ahead.state, station_at(station, t_s[k]))
    return expected_m


@kernel
def deviations(ekf: Ekf, station: FixedStation, root: Floats, t_s: Floats) -> tuple[Floats, Floats]:
    """For each time, the seven rows that `tabulate` takes, and the σ that process noise and damping add to the range.

    With P = S Sᵀ, six rows are the columns of Φ S, so that each follows one unit error through time. The last is the
    state less the prior's.
    """
    rows, added_m = np.empty((len(t_s), 7, 6)), np.empty(len(t_s))
    for k in range(len(t_s)):
        look_ahead(ekf, t_s[k])
        for column in range(6):
            for i in range(6):
                total = 0.0
                for j in range(6):
                    total += ekf.scratch.stm[i, j] * root[j, column]
                rows[k, column, i] = total
        position_m, velocity_m_s = state_itrf(ekf.prior, t_s[k])
        position_m, velocity_m_s = into_pass_frame(position_m, velocity_m_s, t_s[k])
        toward = unit(plus(vector(ekf.ahead.state), station_at(station, t_s[k]).position_m, -1.0))
        excess = damping_between(ekf.tuning, ekf.estimate, ekf.ahead) - 1.0
        added_m2 = ekf.tuning.process_noise_m2_s3 * abs(t_s[k] - ekf.estimate.t_s[0]) ** 3 / 3.0
        for axis in range(3):
            rows[k, 6, axis] = ekf.ahead.state[axis] - position_m[axis]
            rows[k, 6, 3 + axis] = ekf.ahead.state[3 + axis] - velocity_m_s[axis]
            added_m2 += excess * ekf.ahead.covariance[axis, axis] * toward[axis] ** 2
        added_m[k] = math.sqrt(added_m2)
    return rows, added_m
