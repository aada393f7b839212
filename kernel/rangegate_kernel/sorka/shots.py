"""The SORKA EKF over a pass: batches of returns from a fixed station go in, and predictions come out."""

from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Records, Vector
from rangegate_kernel.compiling import kernel
from rangegate_kernel.constants import EARTH_SPIN_RAD_S, LIGHT_M_S
from rangegate_kernel.dynamics.arc import Arc, into_pass_frame, state_itrf
from rangegate_kernel.filtering.divergence import diverges
from rangegate_kernel.filtering.forecast import Batch, Forecast, is_due, write_row
from rangegate_kernel.filtering.verdicts import Mark, Verdict
from rangegate_kernel.measurements.light_time import flight
from rangegate_kernel.measurements.troposphere import Air
from rangegate_kernel.sorka.ekf import (
    EkfState,
    Scratch,
    StationAtFiring,
    Tuning,
    expected_range_m,
    observation_update,
    position_and_velocity,
    range_variance_m2,
    time_update,
)
from rangegate_kernel.vectors import cross, dot, plus, spun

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


@kernel
def fill(ekf: Ekf, station: FixedStation, forecast: Forecast, until_s: float) -> None:
    """Makes the rows that are due."""
    while is_due(forecast, until_s):
        t_s = forecast.t_s[forecast.made[0]]
        look_ahead(ekf, t_s)
        firing = station_at(station, t_s)
        position_m, velocity_m_s = position_and_velocity(ekf.ahead.state)
        line_m = plus(position_m, firing.position_m, -1.0)
        variance_m2 = range_variance_m2(ekf.ahead.covariance, ekf.tuning.damping, line_m, ekf.scratch)
        transmit = flight(position_m, velocity_m_s, firing.position_m, firing.velocity_m_s).transmit
        east = spun(station.east_itrf, EARTH_SPIN_RAD_S * t_s)
        write_row(
            forecast,
            expected_range_m(ekf.ahead.state, firing),
            variance_m2 + ekf.tuning.range_sigma_m**2,
            (dot(transmit, east), dot(transmit, cross(firing.up, east)), dot(transmit, firing.up)),
        )


@kernel
def absorb(ekf: Ekf, station: FixedStation, batch: Batch, forecast: Forecast, monitors: Records) -> tuple[int, bool]:
    """Takes returns until one trips the first of the monitors. Gives how many it took, and whether one did."""
    for k in range(len(batch.t_s)):
        t_s = batch.t_s[k]
        if is_due(forecast, t_s):
            fill(ekf, station, forecast, t_s)
        if batch.marks[k] == Mark.NOISE.value:
            batch.verdicts[k] = Verdict.NOISE.value
            continue
        look_ahead(ekf, t_s)
        range_m = 0.5 * LIGHT_M_S * batch.tof_s[k]
        outcome = observation_update(
            ekf.tuning, ekf.ahead, station_at(station, t_s), range_m, ekf.estimate, ekf.scratch
        )
        batch.verdicts[k] = outcome.verdict
        accepted = outcome.verdict == Verdict.ACCEPTED.value
        variance_m2 = ekf.ahead.covariance[0, 0] + ekf.ahead.covariance[1, 1] + ekf.ahead.covariance[2, 2]
        if accepted and ekf.first_variance_m2[0] == 0.0:
            ekf.first_variance_m2[0] = variance_m2
        if accepted and variance_m2 > RUNAWAY * max(ekf.first_variance_m2[0], _KILOMETRE_M2):
            return k + 1, True
        watched = accepted or batch.marks[k] == Mark.DATA.value
        if watched and diverges(monitors[0], t_s, outcome.residual_m / outcome.sigma_m):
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
def estimates(ekf: Ekf, t_s: Floats) -> tuple[Floats, Floats]:
    """The state and its covariance at each time."""
    states, covariances = np.empty((len(t_s), 6)), np.empty((len(t_s), 6, 6))
    for k in range(len(t_s)):
        look_ahead(ekf, t_s[k])
        for i in range(6):
            states[k, i] = ekf.ahead.state[i]
            for j in range(6):
                covariances[k, i, j] = ekf.ahead.covariance[i, j]
    return states, covariances
