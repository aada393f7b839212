"""What a CRD session says besides its ranges: from a track's own inputs, or else from the file that was replayed."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import NamedTuple, Self

import numpy as np

from rangegate.astro.weather import Weather
from rangegate.errors import InputError
from rangegate.formats.cpf import Cpf
from rangegate.formats.crd_configuration import original_configuration, profile_configuration
from rangegate.formats.crd_pass import CrdPass, WeatherLog
from rangegate.formats.crd_records import padded
from rangegate.formats.crd_rules import WEATHER_REACH_S
from rangegate.formats.crd_writer import PassHeader, Record
from rangegate.formats.fields import calendar_fields, is_missing, number, one_word
from rangegate.formats.identifiers import ilrs_of_cospar, target_class
from rangegate.formats.prior_file import PriorSource, read_prior
from rangegate.replay.calibrations import calibration_records
from rangegate.storage.recording import Recording
from rangegate.timescales import Instant, date_of, day_length_s
from rangegate.track.calibration import Calibration
from rangegate.track.inputs import CalibrationReport
from rangegate.track.setup import TrackSetup
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Station

_STATION_KEYS = ("system_number", "occupancy_number", "time_scale", "network")
_COPIED_REACH_S = {"12": 60.0, "30": 60.0, "20": 3600.0, "21": 3600.0, "40": DAY_S, "41": DAY_S}
"""The records of a replayed file that are copied, and how far from the pass they may lie."""


@dataclass(frozen=True, eq=False)
class Logbook:
    """Of one observer. Times are the track's."""

    weather: Sequence[tuple[float, Weather]] = ()
    """Each report after the one that the track was opened with."""
    calibrations: Sequence[Calibration] = ()
    prior: PriorSource | None = None
    replayed: CrdPass | None = None
    release: int | None = None
    """The replayed file's, or 0, unless given."""

    @classmethod
    def of_track(
        cls, recording: Recording, observer: int, calibrations: Sequence[Calibration] = (), release: int = 0
    ) -> Self:
        """`calibrations` are any of the station's besides those that the track was told of, as one after its end."""
        reports = (item for item in recording.inputs() if isinstance(item, CalibrationReport))
        known = dict.fromkeys([*(item.calibration for item in reports if item.observer == observer), *calibrations])
        prior = None
        with suppress(InputError):  # a journal does not keep the text of a whole catalogue
            prior = read_prior(recording.opening.prior_text, "prior")
        return cls(recording.weather_changes(observer), list(known), prior, release=release)


NO_LOGBOOK = Logbook()


class Session(NamedTuple):
    header: PassHeader
    """Its comments say what is written as unknown, and how to supply it."""
    delay_ns: float | None
    """The system delay in its record 40, which is to be out of raw events' ranges."""


def session_of(
    setup: TrackSetup, observer: int, logbook: Logbook, first_s: float, last_s: float, taken_off_ns: float | None
) -> Session:
    """For the returns from `first_s` to `last_s`. `taken_off_ns` is the delay that the last raw event was given."""
    who = setup.observers[observer]
    header = PassHeader(
        who.station,
        setup.target,
        setup.start,
        Instant.from_unix(time.time()),
        troposphere_removed=who.troposphere_removed,
        centre_of_mass_applied=who.centre_of_mass_applied,
        span_s=(first_s, last_s),
        prediction=_prediction(logbook.prior, setup),
        configuration=profile_configuration(who.station),
    )
    if logbook.replayed:
        header = _as_replayed(header, logbook.replayed)
    else:
        readings = [*([(0.0, who.weather)] if who.weather else []), *logbook.weather]
        header = replace(header, weather=_weather_during(readings, first_s, last_s))
    system, kinds = header.system, {record.kind for record in header.records}
    if not (logbook.replayed and logbook.replayed.normal_points):
        system = system.processed_by("Rangegate", version("rangegate"), tracked=logbook.replayed is None)
    records, warnings, delay_ns = list(header.records), list(_missing_keys(header)), None
    if all(record.fields.split()[5] == "na" for record in records if record.kind == "40"):
        records = [record for record in records if record.kind != "40"]
        nominal_ns = who.station.detector.system_delay_ns if taken_off_ns is None else taken_off_ns
        more, delay_ns, remarks = calibration_records(
            logbook.calibrations, nominal_ns, system.name, setup.start, first_s, last_s
        )
        records, warnings = records + more, warnings + remarks
        delay_ns = taken_off_ns if delay_ns is None else delay_ns
        if delay_ns == 0:
            header = replace(header, system_delay_applied=False)
    if not header.system_delay_applied:
        warnings.append("the system delay is still in the ranges, as H4 says")
    if "12" not in kinds and (who.troposphere_removed or who.centre_of_mass_applied):
        records.append(Record("12", first_s, f"{system.name} na na na na na"))
        warnings.append("the ranges come corrected for the troposphere or the centre of mass, by unknown amounts")
    if any(record.kind == "20" and record.fields.split()[2] == "na" for record in records):
        warnings.append("the replayed file gives no humidity")
    weather_s = [record.t_s for record in records if record.kind == "20"] + [*(header.weather or [[]])[0]]
    if not weather_s:
        warnings.append("no weather was reported, so there is no record 20")
    elif max(weather_s) < first_s - WEATHER_REACH_S:
        warnings.append(f"the last weather report is {(first_s - max(weather_s)) / 60:.0f} minutes older than the pass")
    release = header.release if logbook.release is None else logbook.release
    return Session(replace(header, configuration=system, records=records, release=release, comments=warnings), delay_ns)


def _missing_keys(header: PassHeader) -> Iterator[str]:
    station, target = header.station, header.target
    keys = [key for key, known in (("code", not is_missing(station.code)), ("pad", station.pad)) if not known]
    keys += [f"ilrs.{key}" for key in _STATION_KEYS if getattr(station.ilrs, key) is None]
    if keys := [*keys, *header.system.missing_keys]:
        yield f"written as unknown, since the profile lacks them: {', '.join(keys)}"
    numbers = [("cospar", ilrs_of_cospar(target.cospar)), ("sic", target.sic)]
    numbers.append(("retroreflector", target_class(target) >= 0))
    if keys := [key for key, known in numbers if not known]:
        yield f"written as unknown, since neither the prior nor the target table has them: {', '.join(keys)}"


def _weather_during(readings: Sequence[tuple[float, Weather]], first_s: float, last_s: float) -> WeatherLog | None:
    """The reading in force at the first return and each change up to the last; or else the first that follows."""
    earlier = [reading for reading in readings if first_s - DAY_S / 2 < reading[0] <= first_s]
    later = [reading for reading in readings if first_s < reading[0] <= last_s + WEATHER_REACH_S]
    kept = earlier[-1:] or later[:1]
    for t_s, weather in later:
        if t_s <= last_s and weather != kept[-1][1]:
            kept.append((t_s, weather))
    table = np.array([(t_s, air.pressure_hpa, air.temperature_k, air.humidity_pct) for t_s, air in kept])
    return WeatherLog(*table.T) if kept else None


def _prediction(prior: PriorSource | None, setup: TrackSetup) -> str | None:
    """H5: a CPF's first hour, provider and sequence number, or the epoch of the newest element set."""
    if isinstance(prior, Cpf):
        year, *rest = map(int, calendar_fields(prior.start, 4).split())
        hour = "".join(f"{part:02d}" for part in rest)
        return f"1 {year % 100:02d} {hour} {one_word(prior.provider, 3)} {prior.sequence or -1}"
    with suppress(InputError):
        if prior is not None:
            day, second = prior.before(setup.target, setup.start)[-1].epoch.utc()
            return f"2 {date_of(day):%y} {date_of(day).timetuple().tm_yday + second / DAY_S:012.8f} na -1"
    return None


def _as_replayed(header: PassHeader, crd: CrdPass) -> PassHeader:
    """What the file says of the station and the pass stands. The profile fills in the rest."""
    original, colour = crd.original, crd.wavelengths_nm.index(header.station.laser.wavelength_nm)
    name = original.words(crd.lines[np.argmax(crd.colours == colour)] - 1)[3]
    system = original_configuration(original, name, header.station)
    prediction = next((" ".join(padded(words)[1:]) for words in original.of_kind("h5")), None)
    session = original.words(crd.line - 1)
    return replace(
        header,
        station=_described(header.station, crd),
        amplitude_corrected=session[17] == "1",
        system_delay_applied=session[18] != "0" or crd.normal_points or bool(crd.recorded_offset_s.any()),
        release=crd.release,
        quality_alert=crd.quality_alert,
        prediction=prediction,
        configuration=system,
        records=[record for kind in _COPIED_REACH_S for record in _copied(kind, header, crd, system.name)],
    )


def _described(station: Station, crd: CrdPass) -> Station:
    given = crd.station_fields
    numbers = {key: int(word) for key, word in zip(_STATION_KEYS, given[:3], strict=False) if word.isdecimal()}
    network = {"network": given[3]} if len(given) > 3 and not is_missing(given[3]) else {}
    ilrs = station.ilrs.model_copy(update={key: value for key, value in (numbers | network).items() if value})
    code = station.code if is_missing(crd.station_code) else crd.station_code
    return station.model_copy(update={"code": code, "pad": crd.pad, "ilrs": ilrs})


def _copied(kind: str, header: PassHeader, crd: CrdPass, system: str) -> list[Record]:
    """Those near the pass, of its own configuration. Of the weather, all where none is near."""
    first_s, last_s = header.span_s
    middle_s = (first_s + last_s) / 2
    day, middle_second = header.start.plus(middle_s).utc()
    records = []
    for words in map(padded, crd.original.of_kind(kind)):
        with suppress(InputError):
            away_s = number(words[1], "the second of the day", 0, 2 * DAY_S) - middle_second
            if abs(away_s) > DAY_S / 2:
                away_s += day_length_s(day) if away_s < 0 else -day_length_s(day - 1)
            fields = list(words[2:])
            if kind == "40" and crd.original.version == 1:  # version 2 put a type of calibration in before the last two
                fields[11] = {"4": "5", "5": "6"}.get(fields[11], fields[11])
            records.append(Record(kind, middle_s + away_s, " ".join(fields)))
    own = [record for record in records if system.lower() in record.fields.lower().split()[:2]]
    reach_s = _COPIED_REACH_S[kind]
    near = [record for record in own or records if first_s - reach_s <= record.t_s <= last_s + reach_s]
    return near or (records if kind == "20" else [])
