"""Compiles, or loads from the cache, every kernel that a track can need, so that none is compiled during a pass."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rangegate.compile_notice import announcing
from rangegate.formats.crd import read_crd
from rangegate.formats.elements import ElementSet, ElementSets
from rangegate.priors.memory import remember
from rangegate.priors.sources import resolve_prior
from rangegate.scheduling.choice import slewing_of
from rangegate.timer.ambiguity import resolve
from rangegate.timescales import Instant
from rangegate.track.inputs import PS, Readings, Shots
from rangegate.track.setup import Observer, Preset, TrackSetup
from rangegate.tracking.tracker import Tracker
from rangegate_kernel import residual_plot
from rangegate_kernel.constants import EARTH_RADIUS_M
from rangegate_kernel.dynamics.arc import states_itrf
from rangegate_kernel.pairing import Windows
from rangegate_kernel.sequencing import TASK, Start, best_sequence
from rangegate_stations.schema import Laser, Site, Station, Target

_CRD = "H1 CRD 2 2020 1 1 0\nH2 na 1 1 1 4\nH3 na 0 0 0 0 1\nH4 0 2020 1 1 0 0 0 2020 1 1 0 0 2 0 0 0 0 1 0 2 0\n"
_RANGE = "10 1.0 0.01 std 2 2 0 0 0 0\n"
_START, _TARGET = Instant.from_iso("2020-01-01T00:10:00Z"), Target(name="made up", norad=1)
_SETS = ElementSets((ElementSet(_TARGET, _START.plus(-600.0), 13.0, 0.01, 50.0, 0.0, 0.0, 0.0, 0.0),))


def warm_up(report: Callable[[str], None]) -> None:
    """Tracks a few seconds of a made-up pass with each filter, and opens the next from its memory."""
    with announcing(report):
        read_crd(_CRD + 200 * _RANGE, "a made-up pass")
        opened = _made_up_setup()
        station = opened.observers[0].station
        for preset in (Preset.DEFAULT, Preset.SORKA_1980):  # `sorka` runs the kernels of these two
            setup = replace(opened, preset=preset)
            passes = remember(setup, _track(setup).close())
            resolve_prior(_SETS, _TARGET, _START.plus(6000.0), 120.0, remembered=passes, station=station, preset=preset)
        _track(opened, spacing_s=1.0)
        _plot()
        best_sequence(np.zeros(0, TASK), np.zeros((0, 2, 2)), Start(0.0, 0.0, 0.0, -1, 0.0), slewing_of(station), 1.0)
        epochs_ps = np.arange(4) ** 2
        resolve(epochs_ps, Windows(*np.ones((3, 4))), epochs_ps, 0.1)


def warm_up_opening(report: Callable[[str], None]) -> None:
    """Only what opens a track, for a process that follows none: the rest would take 30 MB."""
    with announcing(report):
        Tracker(_made_up_setup()).pointing(np.zeros(1))


def _made_up_setup() -> TrackSetup:
    prior = resolve_prior(_SETS, _TARGET, _START, 120.0)
    overhead_m = states_itrf(prior.arc, np.array([60.0]))[0, :3]
    site = Site(position_itrf_m=tuple(overhead_m * (EARTH_RADIUS_M - 2e3) / np.linalg.norm(overhead_m)))
    station = Station(name="made up", site=site, laser=Laser(rate_hz=100.0, beam_half_angle_arcsec=15.0))
    return TrackSetup(_START, _TARGET, prior, (Observer(station),))


def _plot() -> None:
    values, verdicts = np.zeros(4), np.zeros(4, np.uint8)
    residual_plot.runs_by_second(values, verdicts, 0)
    rows = residual_plot.examined_rows(verdicts)
    residual_ns = residual_plot.residuals_from_cubic_ns(values, values, 0.0, values)
    residual_plot.chosen_points(values, residual_ns, verdicts, rows, residual_plot.in_clusters(residual_ns, rows))


def _track(setup: TrackSetup, spacing_s: float = 0.01) -> Tracker:
    tracker, t_s = Tracker(setup), np.arange(0.0, 12.0, spacing_s)
    tof_s = tracker.prior_tof_s(t_s) + 1e-7
    tracker.pointing(t_s[:10])
    tracker.apply(Shots(t_s, tof_s, 20.0))
    tracker.apply(Shots(t_s[:1], tof_s[:1]))
    tracker.apply(Readings(20, np.array([0]), np.array([PS // 100])))
    tracker.status()
    return tracker
