"""The long work that a run asks for. Whoever drives the run does it, wherever that suits, and hands back the result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.cpf import Cpf
from rangegate.formats.prior_file import choose_target
from rangegate.priors.memory import RememberedPass
from rangegate.priors.sources import LIVE, OrbitCache, resolve_prior
from rangegate.scheduling.inputs import ForecastPass, PassForecast, RunSetup, TargetPriors
from rangegate.scheduling.passes import SkyView
from rangegate.scheduling.shelf import best_prior
from rangegate.timescales import Instant
from rangegate.track.setup import Observer, Preset, TrackSetup
from rangegate.track.windows import mean_height_m, normal_point_window_s
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Target

SAMPLES = 33
"""Of a pass's angles, from which slews are estimated."""
LONGEST_PASS_S = 4 * 3600.0
"""A longer one, as of a geostationary target, is cut into several."""
_SHORTEST_PASS_S = 10.0
_AFTER_SET_S = 60.0


@dataclass(frozen=True, eq=False)
class ForecastWork:
    """Find a target's passes in the day from `first_s`."""

    run: RunSetup
    priors: TargetPriors
    first_s: float

    def done(self) -> PassForecast:
        try:
            return self._forecast()
        except InputError as error:
            return PassForecast(self.priors.name, self.first_s, problem=str(error))

    def _forecast(self) -> PassForecast:
        start, station, target = self.run.start.plus(self.first_s), self.run.observer.station, self.priors.target
        if target.no_go:
            raise InputError("its operator forbids ranging")
        source = best_prior(self.priors, start, start.plus(3600.0))
        span_s = min(DAY_S, source.end.seconds_since(start)) if isinstance(source, Cpf) else DAY_S
        arc = resolve_prior(source, target, start, span_s, preset=Preset.PRIOR, options=LIVE).arc
        view = SkyView(arc, station, np.array(station.site.position_on(start.mjd)))
        window_s, passes = normal_point_window_s(target, mean_height_m(arc)), []
        for rise_s, set_s in view.windows_s(0.0, span_s):
            edges_s = np.linspace(rise_s, set_s, math.ceil((set_s - rise_s) / LONGEST_PASS_S) + 1)
            for first_s, last_s in pairwise(edges_s.tolist() if set_s - rise_s >= _SHORTEST_PASS_S else ()):
                azimuth_deg, elevation_deg = view.azimuth_elevation_deg(np.linspace(first_s, last_s, SAMPLES))
                angles_deg = np.column_stack([np.unwrap(azimuth_deg, period=360.0), elevation_deg])
                passes.append(ForecastPass(self.first_s + first_s, self.first_s + last_s, window_s, angles_deg))
        return PassForecast(self.priors.name, self.first_s + span_s, tuple(passes))


@dataclass(frozen=True, eq=False)
class TrackWork:
    """Open the track of pass `number`. Its second 0 is the run's whole second `start_s`."""

    run: RunSetup
    priors: TargetPriors
    number: int
    start_s: float
    set_s: float

    @property
    def start(self) -> Instant:
        return self.run.start.plus(self.start_s)

    def setup(
        self,
        observer: Observer,
        own: Sequence[Target] = (),
        recall: Callable[[Target], Sequence[RememberedPass]] = lambda _: (),
        cache: OrbitCache | None = None,
    ) -> TrackSetup:
        """`observer` is the run's, with what has been learnt of its mount. `own` is the station's table of targets.

        If the best prior cannot be used, the element sets are tried.
        """
        source = best_prior(self.priors, self.start, self.run.start.plus(self.set_s))
        try:
            target, span_s = choose_target(source, None, own), self.set_s - self.start_s + _AFTER_SET_S
            prior = resolve_prior(
                source,
                target,
                self.start,
                span_s,
                remembered=recall(target),
                station=observer.station,
                options=LIVE,
                cache=cache,
            )
        except InputError:
            if not (isinstance(source, Cpf) and self.priors.sets):
                raise
            return replace(self, priors=replace(self.priors, cpfs=())).setup(observer, own, recall, cache)
        return TrackSetup(self.start, target, prior, (observer,), run=self.run.id)


Work = ForecastWork | TrackWork
