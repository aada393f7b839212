"""A closed track in the files that stations already use: its orbit as a CPF, and its returns as CRD."""

import time
from collections.abc import Iterable

import numpy as np

from rangegate.astro.weather import Weather
from rangegate.errors import InputError
from rangegate.formats.cpf_writer import cpf_times, write_cpf
from rangegate.formats.crd_pass import WeatherLog
from rangegate.formats.crd_writer import PassHeader, write_crd, write_crd_normal_points
from rangegate.priors.normal_points import form_normal_points
from rangegate.timescales import Instant
from rangegate.track.outputs import Returns
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.dynamics.arc import POINTS, states_itrf
from rangegate_kernel.filtering.verdicts import Mark, Verdict

WeatherChanges = Iterable[tuple[float, Weather]]


def cpf_text(tracker: Tracker) -> str:
    """The smoothed orbit, over the span of the track's prior."""
    setup, arc = tracker.setup, tracker.smoothed().arc
    last_s = arc.first_s + arc.step_s * (len(arc.position_itrf_m) - 1)
    step_s = 60 if last_s - arc.first_s > 60 * 2 * POINTS else 10
    t_s = np.array(cpf_times(setup.start, arc.first_s, last_s, step_s), float)
    position_itrf_m = states_itrf(arc, t_s)[:, :3]
    accepted = sum(tracker.counts(observer).accepted for observer in range(len(setup.observers)))
    comment = f"{accepted} returns on {setup.prior.source}"
    return write_cpf(
        setup.target,
        setup.start,
        t_s,
        position_itrf_m,
        produced=_now(),
        comment=comment,
        of_reflector=setup.prior.of_reflector,
    )


def full_rate_text(tracker: Tracker, observer: int = 0, weather: WeatherChanges = ()) -> str:
    """Every return, with those that the estimate used marked as data and the others as noise."""
    returns = _in_time_order(tracker.returns(observer))
    if not len(returns.t_s):
        raise InputError("the track has no returns to write")
    marks = np.where(returns.verdicts == Verdict.ACCEPTED, Mark.DATA, Mark.NOISE).astype(np.uint8)
    return write_crd(_header(tracker, observer, weather), returns.t_s, returns.tof_s, marks)


def normal_point_text(tracker: Tracker, observer: int = 0, weather: WeatherChanges = ()) -> str:
    returns, setup = _in_time_order(tracker.returns(observer)), tracker.setup
    accepted = returns.verdicts == Verdict.ACCEPTED
    if not accepted.any():
        raise InputError("the track has no accepted returns to form normal points from")
    t_s, tof_s = returns.t_s[accepted], returns.tof_s[accepted]
    trend_s = tracker.predict(t_s, observer).tof_s
    points = form_normal_points(setup.start, t_s, tof_s, trend_s, setup.normal_point_s)
    return write_crd_normal_points(_header(tracker, observer, weather), points)


def _in_time_order(returns: Returns) -> Returns:
    order = np.argsort(returns.t_s, kind="stable")
    return Returns(returns.first, returns.t_s[order], returns.tof_s[order], returns.verdicts[order])


def _header(tracker: Tracker, observer: int, changes: WeatherChanges) -> PassHeader:
    setup, who = tracker.setup, tracker.setup.observers[observer]
    readings = [*([(0.0, who.weather)] if who.weather else []), *changes]
    table = np.array([(t_s, air.pressure_hpa, air.temperature_k, air.humidity_pct) for t_s, air in readings])
    log = WeatherLog(*table.T) if readings else None
    return PassHeader(
        who.station, setup.target, setup.start, _now(), log, who.troposphere_removed, who.centre_of_mass_applied
    )


def _now() -> Instant:
    return Instant.from_unix(time.time())
