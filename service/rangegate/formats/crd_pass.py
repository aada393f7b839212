"""What a file in the ILRS's Consolidated Ranging Data format holds."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from rangegate.formats.crd_original import Original
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Codes, Flags, Floats, Ints
from rangegate_stations.schema import Target

MEASURED = 3
"""The origin of angles that were read from encoders, and so are observations."""
QUALITY_ALERTS = ("good", "the station calls the data suspect", "the station says that the data are not to be used")


class WeatherLog(NamedTuple):
    t_s: Floats
    pressure_hpa: Floats
    temperature_k: Floats
    humidity_pct: Floats

    @classmethod
    def constant(cls, pressure_hpa: float, temperature_k: float, humidity_pct: float) -> Self:
        return cls(*np.array([[0.0], [pressure_hpa], [temperature_k], [humidity_pct]]))

    def at(self, t_s: float) -> dict[str, float] | None:
        """The readings by name, interpolated; None where there are none."""
        if not len(self.t_s):
            return None
        return {name: float(np.interp(t_s, self.t_s, getattr(self, name))) for name in self._fields[1:]}

    def median(self) -> dict[str, float] | None:
        return {name: float(np.median(getattr(self, name))) for name in self._fields[1:]} if len(self.t_s) else None


class AngleLog(NamedTuple):
    t_s: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    direction: Codes
    """0 for the transmit and receive direction at once, 1 for transmit, 2 for receive."""
    origin: Codes
    """0 unknown, 1 computed, 2 commanded, 3 `MEASURED`."""
    refracted: Flags
    """The angle is the apparent one: refraction is in it."""


class NormalPoints(NamedTuple):
    """Returns compressed to one a window. The statistics are of residuals, and NaN where too few define them."""

    t_s: Floats
    tof_s: Floats
    returns: Ints
    """How many each point stands for."""
    rms_ps: Floats
    skew: Floats
    excess_kurtosis: Floats
    peak_minus_mean_ps: Floats
    window_s: float
    pass_statistics: tuple[float, float, float, float]
    """The rms, skew, excess kurtosis and peak less mean of the whole pass."""

    def only(self, rows: Flags) -> Self:
        columns: dict[str, Any] = {name: getattr(self, name)[rows] for name in self._fields[:-2]}
        return self._replace(**columns)


@dataclass(frozen=True, eq=False)
class CrdPass:
    """One pass. Its arrays have a row for each range record, in order of firing."""

    line: int
    """Of its header H4."""
    station_code: str
    pad: int
    station_fields: tuple[str, ...]
    """What H2 says after the pad: the system and occupancy numbers, the time scale and the network."""
    target: Target
    normal_points: bool
    start: Instant
    """The whole UTC second at or before the first firing."""
    t_s: Floats
    tof_s: Floats
    """Two-way and calibrated, whatever the record gives."""
    lines: Ints
    marks: Codes
    colours: Codes
    """Each record's place in `wavelengths_nm`."""
    wavelengths_nm: tuple[float, ...]
    recorded_scale: Floats
    recorded_offset_s: Floats
    skipped_lines: Ints
    """Range records with no time of flight."""
    release: int
    quality_alert: int
    """Its place in `QUALITY_ALERTS`."""
    troposphere_removed: bool
    centre_of_mass_applied: bool
    weather: WeatherLog
    angles: AngleLog
    notes: tuple[str, ...]
    original: Original
    replaced_by: tuple[int, int] | None = None
    """The number and the line of a later release in the same file."""

    @property
    def replaced(self) -> str | None:
        return self.replaced_by and f"release {self.replaced_by[0]} (line {self.replaced_by[1]}) replaces it"

    @property
    def withdrawn(self) -> str | None:
        """Why no orbit may rest on this pass, if its station says so."""
        return self.replaced or (f"H4's quality alert is 2: {QUALITY_ALERTS[2]}" if self.quality_alert == 2 else None)

    @property
    def end(self) -> Instant:
        return self.start.plus(self.t_s[-1])

    def as_recorded(self, tof_s: Floats) -> Floats:
        """A calibrated two-way time of flight for each record, as that record would give it."""
        return tof_s * self.recorded_scale + self.recorded_offset_s


class BadPass(NamedTuple):
    message: str
    """Names the file, the line and the cause."""
    lines: Ints
    """Its range records."""


class CrdFile(NamedTuple):
    passes: tuple[CrdPass, ...]
    """In time order."""
    failures: tuple[BadPass, ...]
    notes: tuple[str, ...] = ()
    """What concerns no one pass."""
