"""Reads a file of passes, and gives each its station, its target and whatever else was measured meanwhile."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rangegate.astro.geodesy import geodetic
from rangegate.astro.weather import standard_weather
from rangegate.errors import InputError
from rangegate.formats.crd import read_crd
from rangegate.formats.crd_pass import MEASURED, CrdFile, CrdPass
from rangegate.formats.detect import kind_of
from rangegate.formats.identifiers import answering_to, parse_target, same_target
from rangegate.formats.observations import Observations, PathTable, read_observations
from rangegate.formats.prior_file import PriorSource, choose_target
from rangegate.pointing.refraction import Refraction
from rangegate.replay.recordings import (
    RecordedPass,
    known_target,
    recording_of,
    recording_of_table,
    sightings_of,
    table_passes,
)
from rangegate.replay.stations import Found, StationDirectory
from rangegate.timescales import Instant
from rangegate.track.inputs import Angles
from rangegate.track.setup import Biases, Observer, ObserverPath
from rangegate_kernel.arrays import Ints
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_stations.schema import Site, Station, Target

SIGHTED_AROUND_S = 120.0
"""Angles and range rates belong to a pass from this long before its first range to as long after its last."""
_PATH_MARGIN_S = 300.0
_TRANSMIT = 1


class Failure(NamedTuple):
    """A pass that cannot be replayed."""

    message: str
    lines: Ints


@dataclass(frozen=True, eq=False)
class Sources:
    """All that is known of the passes besides their own file."""

    stations: StationDirectory
    prior: PriorSource | None = None
    target: str | None = None
    """The only one to read; for a table, the one that it observes."""
    targets: Sequence[Target] = ()
    biases: Biases = field(default_factory=Biases)
    crd_angle_sigma_arcsec: float | None = None
    """Without it, CRD's angle records are left alone."""
    observations: Sequence[Observations] = ()
    paths: Mapping[str, PathTable] = field(default_factory=dict)
    """Moving observers, by pad number or name in lower case. The empty key stands for every station."""

    def read(self, text: str, name: str) -> tuple[list[RecordedPass | Failure], tuple[str, ...]]:
        """Every pass of a CRD file or of a table of observations, and the warnings that concern no one pass."""
        if kind_of(text) == "observations":
            return list(self._table(text, name)), ()
        file = read_crd(text, name)
        return list(self._crd(file, name)), file.notes

    def _crd(self, file: CrdFile, name: str) -> Iterator[RecordedPass | Failure]:
        yield from (Failure(bad.message, bad.lines) for bad in file.failures)
        held = list(dict.fromkeys(crd.target for crd in file.passes))
        wanted = answering_to(self.target, held, self.targets) if self.target else held
        for crd in file.passes:
            if not any(crd.target == one or same_target(crd.target, one) for one in wanted):
                continue
            try:
                if crd.replaced:
                    raise InputError(crd.replaced)
                found, path = self._station(str(crd.pad), crd.start, crd.station_code)
                recording = recording_of(crd, name, found.station, self.targets, self.prior)
                recording = self._with_crd_angles(self._with_observations(recording), crd)
                yield self._equipped(recording, found, path)
            except InputError as error:
                yield Failure(f"{name}, line {crd.line}: {error}", np.concatenate([crd.lines, crd.skipped_lines]))

    def _table(self, text: str, name: str) -> Iterator[RecordedPass | Failure]:
        if self.prior is None:
            target = known_target(parse_target(self.target or "unnamed"), self.targets)
        else:
            target = choose_target(self.prior, self.target, self.targets)
        for table in read_observations(text, name):
            for rows in table_passes(table):
                try:
                    found, path = self._station(table.station, table.start.plus(table.t_s[rows][0]))
                    recording = recording_of_table(table, rows, name, found.station, target)
                    yield self._equipped(self._with_observations(recording), found, path)
                except InputError as error:
                    yield Failure(f"{name}, line {table.lines[rows][0]}: {error}", table.lines[rows])

    def _station(self, key: str, when: Instant, code: str = "") -> tuple[Found, PathTable | None]:
        path = self.paths.get(key.lower()) or self.paths.get(code.lower()) or self.paths.get("")
        try:
            return self.stations.find(key, when.mjd), path
        except InputError:
            if path is None:
                raise
        x, y, z = path.position_itrf_m[0]  # one that moves need be in no catalogue
        return Found(Station(name=code or key or "moving observer", site=Site(position_itrf_m=(x, y, z)))), path

    def _equipped(self, recording: RecordedPass, found: Found, path: PathTable | None) -> RecordedPass:
        """The recording with its bias states and its path, timed from a whole second before all that it holds."""
        earliest_s = min([0.0, *(series.t_s[0] for series in recording.sightings)])
        recording = recording.timed_from(recording.start.plus(math.floor(earliest_s)))
        moving = _path_during(path, recording) if path else None
        observers = tuple(replace(observer, biases=self.biases, path=moving) for observer in recording.observers)
        return replace(recording, observers=observers, notes=found.warnings + recording.notes)

    def _with_observations(self, recording: RecordedPass) -> RecordedPass:
        station, sightings = recording.station, list(recording.sightings)
        for table in self.observations:
            if table.station.lower() in ("", str(station.pad), station.name.lower(), station.code.lower()):
                shift_s = table.start.seconds_since(recording.start)
                around_s = (recording.t_s[0] - SIGHTED_AROUND_S, recording.t_s[-1] + SIGHTED_AROUND_S)
                rows = slice(*np.searchsorted(table.t_s + shift_s, around_s))
                sightings += [replace(series, t_s=series.t_s + shift_s) for series in sightings_of(table, rows)]
        if self.observations and len(sightings) == len(recording.sightings):
            return replace(recording, notes=(*recording.notes, "--observations holds nothing for this pass"))
        return replace(recording, sightings=tuple(sightings))

    def _with_crd_angles(self, recording: RecordedPass, crd: CrdPass) -> RecordedPass:
        if self.crd_angle_sigma_arcsec is None:
            return recording
        angles = _measured_angles(crd, recording.observers[0], self.crd_angle_sigma_arcsec)
        if not len(angles.t_s):
            return replace(recording, notes=(*recording.notes, "none of its angle records is a measured one"))
        return replace(recording, sightings=(*recording.sightings, angles))


def _measured_angles(crd: CrdPass, observer: Observer, sigma_arcsec: float) -> Angles:
    """The records of where the target was seen, with refraction removed. The others repeat someone's prediction."""
    log, station = crd.angles, observer.station
    during = (log.t_s > crd.t_s[0] - SIGHTED_AROUND_S) & (log.t_s < crd.t_s[-1] + SIGHTED_AROUND_S)
    rows = np.flatnonzero((log.origin == MEASURED) & (log.direction != _TRANSMIT) & during)
    rows = rows[np.argsort(log.t_s[rows], kind="stable")]
    weather = observer.weather or standard_weather(geodetic(station.site.position_itrf_m)[2])
    refraction = Refraction(weather, station.laser.wavelength_nm)
    elevation_deg = apparent_deg = log.elevation_deg[rows]
    range_m = 0.5 * LIGHT_M_S * np.interp(log.t_s[rows], crd.t_s, crd.tof_s)
    for _ in range(4):  # the bending is tabled by the vacuum's elevation
        elevation_deg = apparent_deg - log.refracted[rows] * refraction.bending_deg(elevation_deg, range_m)
    return Angles(log.t_s[rows], log.azimuth_deg[rows], elevation_deg, sigma_arcsec)


def _path_during(path: PathTable, recording: RecordedPass) -> ObserverPath:
    t_s = path.t_s + path.start.seconds_since(recording.start)
    if t_s[0] > recording.t_s[0] or t_s[-1] < recording.t_s[-1]:
        first, last = (path.start.plus(path.t_s[k]).iso(0) for k in (0, -1))
        raise InputError(f"the observer's path runs from {first} to {last}, which does not cover this pass")
    first_row, end_row = np.searchsorted(t_s, (-_PATH_MARGIN_S, recording.t_s[-1] + _PATH_MARGIN_S))
    rows = slice(max(first_row - 5, 0), end_row + 5)
    attitude_deg = None if path.attitude_deg is None else path.attitude_deg[rows].copy()
    return ObserverPath(t_s[rows].copy(), path.position_itrf_m[rows].copy(), attitude_deg)
