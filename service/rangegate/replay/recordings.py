"""A recorded pass in the tracker's vocabulary, whether it came from a CRD file or from a table of observations."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from rangegate.astro.weather import Weather
from rangegate.formats.crd_pass import CrdPass
from rangegate.formats.observations import Observations
from rangegate.formats.prior_file import PriorSource, completed
from rangegate.timescales import Instant
from rangegate.track.inputs import Angles, RangeRates
from rangegate.track.setup import Observer
from rangegate_kernel.arrays import Codes, Floats, Ints
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.filtering.verdicts import Mark
from rangegate_stations.schema import Station, Target
from rangegate_stations.targets import find_target

WEATHER_STEP_S = 5.0
"""Some stations log the weather with every shot. It is passed on no more often than this."""
PASS_GAP_S = 1200.0
"""A table of observations is cut into passes wherever it pauses for longer."""
LONGEST_TABLE_PASS_S = 6 * 3600.0
ANGLE_SIGMA_ARCSEC, RANGE_RATE_SIGMA_M_S = 2.0, 0.01
"""For a table that states none."""


def _unchanged(tof_s: Floats) -> Floats:
    return tof_s


@dataclass(frozen=True, eq=False)
class RecordedPass:
    """One station's pass. Each record has a line, a time and a time of flight, which is NaN where it holds no range."""

    origin: str
    """The file and the line, for messages."""
    start: Instant
    target: Target
    observers: tuple[Observer, ...]
    """One for each colour."""
    lines: Ints
    t_s: Floats
    """Firing times, ascending."""
    tof_s: Floats
    marks: Codes
    colours: Codes
    untimed_lines: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """Range records that hold nothing to predict for."""
    as_recorded: Callable[[Floats], Floats] = _unchanged
    """From a calibrated two-way time of flight for each record to what its file would give."""
    weather: tuple[tuple[float, Weather], ...] = ()
    """Changes after the observers' own first reading."""
    sightings: tuple[Angles | RangeRates, ...] = ()
    range_sigma_m: Floats | None = None
    """Each record's own, where a table states it; else NaN."""
    notes: tuple[str, ...] = ()
    crd: CrdPass | None = None
    """What it was read from, unless that was a table."""

    @property
    def withdrawn(self) -> str | None:
        return self.crd.withdrawn if self.crd else None

    @property
    def station(self) -> Station:
        return self.observers[0].station

    @property
    def first(self) -> Instant:
        return self.start.plus(self.t_s[0])

    @property
    def last(self) -> Instant:
        return self.start.plus(self.t_s[-1])

    def timed_from(self, start: Instant) -> "RecordedPass":
        shift_s = self.start.seconds_since(start)
        return replace(
            self,
            start=start,
            t_s=self.t_s + shift_s,
            weather=tuple((t_s + shift_s, weather) for t_s, weather in self.weather),
            sightings=tuple(replace(series, t_s=series.t_s + shift_s) for series in self.sightings),
        )


def known_target(named: Target, own: Iterable[Target] = (), prior: PriorSource | None = None) -> Target:
    """The target that a file names, with its centre-of-mass offset and the like from the tables and the prior."""
    return completed(find_target(named.name, named.norad, named.cospar, own), named, prior)


def recording_of(
    crd: CrdPass, name: str, station: Station, targets: Iterable[Target] = (), prior: PriorSource | None = None
) -> RecordedPass:
    readings = list(_weather_changes(crd))
    observers = tuple(
        Observer(
            station.model_copy(update={"laser": station.laser.model_copy(update={"wavelength_nm": wavelength_nm})}),
            readings[0][1] if readings else None,
            troposphere_removed=crd.troposphere_removed,
            centre_of_mass_applied=crd.centre_of_mass_applied,
        )
        for wavelength_nm in crd.wavelengths_nm
    )
    return RecordedPass(
        origin=f"{name}, line {crd.line}",
        start=crd.start,
        target=known_target(crd.target, targets, prior),
        observers=observers,
        lines=crd.lines,
        t_s=crd.t_s,
        tof_s=crd.tof_s,
        marks=crd.marks,
        colours=crd.colours,
        untimed_lines=crd.skipped_lines,
        as_recorded=crd.as_recorded,
        weather=tuple(readings[1:]),
        notes=tuple(crd.notes),
        crd=crd,
    )


def _weather_changes(crd: CrdPass) -> Iterator[tuple[float, Weather]]:
    """The reading in force at the start (or else the first), then each that differs, as a station sends them."""
    log = crd.weather
    first = max(int(np.searchsorted(log.t_s, crd.t_s[0], "right")) - 1, 0)
    last_s, last = -np.inf, None
    for k in first + np.unique(np.floor(log.t_s[first:] / WEATHER_STEP_S), return_index=True)[1]:
        reading = (float(log.pressure_hpa[k]), float(log.temperature_k[k]), float(log.humidity_pct[k]))
        if reading != last and (last is None or last_s < log.t_s[k] <= crd.t_s[-1]):
            last_s, last = float(log.t_s[k]), reading
            yield last_s, Weather(pressure_hpa=reading[0], temperature_k=reading[1], humidity_pct=reading[2])


def table_passes(table: Observations) -> Iterator[slice]:
    """The rows of each pass in a table."""
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(table.t_s) > PASS_GAP_S) + 1), len(table.t_s)]):
        stretches = (table.t_s[first:end] - table.t_s[first]) // LONGEST_TABLE_PASS_S
        cuts = first + np.flatnonzero(np.diff(stretches)) + 1
        yield from (slice(int(a), int(b)) for a, b in pairwise([first, *cuts, end]))


def recording_of_table(table: Observations, rows: slice, name: str, station: Station, target: Target) -> RecordedPass:
    """A table has no marks. Its rows are measurements that someone chose, so they count as marked data."""
    count = len(table.lines[rows])
    stated_m = table.range_sigma_m[rows][np.isfinite(table.range_sigma_m[rows])]
    if len(stated_m):
        jitter_ps = 2e12 * float(stated_m[0]) / LIGHT_M_S
        station = station.model_copy(update={"detector": station.detector.model_copy(update={"jitter_ps": jitter_ps})})
    whole = RecordedPass(
        origin=f"{name}, line {table.lines[rows][0]}",
        start=table.start,
        target=target,
        observers=(Observer(station),),
        lines=table.lines[rows],
        t_s=table.t_s[rows],
        tof_s=table.tof_s[rows],
        marks=np.full(count, Mark.DATA, np.uint8),
        colours=np.zeros(count, np.uint8),
        sightings=tuple(sightings_of(table, rows)),
        range_sigma_m=table.range_sigma_m[rows],
    )
    return whole.timed_from(table.start.plus(np.floor(table.t_s[rows][0])))


def sightings_of(table: Observations, rows: slice) -> Iterator[Angles | RangeRates]:
    """The angles and range rates in those rows: a series for each σ."""
    t_s, azimuth_deg, rate_m_s = table.t_s[rows], table.azimuth_deg[rows], table.range_rate_m_s[rows]
    for sigma, chosen in _by_sigma(azimuth_deg, table.angle_sigma_arcsec[rows], ANGLE_SIGMA_ARCSEC):
        yield Angles(t_s[chosen], azimuth_deg[chosen], table.elevation_deg[rows][chosen], sigma)
    for sigma, chosen in _by_sigma(rate_m_s, table.range_rate_sigma_m_s[rows], RANGE_RATE_SIGMA_M_S):
        yield RangeRates(t_s[chosen], rate_m_s[chosen], sigma)


def _by_sigma(values: Floats, sigmas: Floats, default: float) -> Iterator[tuple[float, Ints]]:
    measured = np.flatnonzero(np.isfinite(values))
    sigmas = np.nan_to_num(sigmas[measured], nan=default)
    order = np.argsort(sigmas, kind="stable")
    if len(order):
        for group in np.split(order, np.flatnonzero(np.diff(sigmas[order])) + 1):
            yield float(sigmas[group[0]]), measured[group]
