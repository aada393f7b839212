"""A closed track in the files that stations already use: its orbit as a CPF, and its returns as CRD."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from rangegate.astro.bodies import sun_itrf_m
from rangegate.astro.visibility import find_passes, look_angles_deg
from rangegate.errors import InputError
from rangegate.filters.estimator import Estimate, predict
from rangegate.formats.cpf_writer import cpf_times, write_cpf
from rangegate.formats.crd_pass import AngleLog, CrdPass
from rangegate.formats.crd_records import padded
from rangegate.formats.crd_writer import (
    PassHeader,
    join_crd,
    name_of_written,
    write_crd,
    write_crd_normal_points,
    write_points,
)
from rangegate.formats.fields import counted
from rangegate.priors.normal_points import form_normal_points
from rangegate.replay.logbook import NO_LOGBOOK, Logbook, session_of
from rangegate.replay.trace import rerun
from rangegate.storage.recording import Recording
from rangegate.timescales import Instant
from rangegate.track.calibration import Calibration
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.dynamics.arc import POINTS, states_itrf
from rangegate_kernel.filtering.verdicts import Mark, Verdict

_HORIZON_STEP_S = 30.0
_ANGLE_STEP_S = 10.0
_TRANSMIT, _COMPUTED = 1, 1


@dataclass(eq=False)
class ExportedPass:
    """One observer's returns between a rise and a set. Writing a file may add to the warnings."""

    header: PassHeader
    t_s: Floats
    tof_s: Floats
    accepted: Flags
    orbit: Estimate
    observer: int
    window_s: float
    replayed: CrdPass | None
    warnings: list[str]

    @property
    def has_full_rate(self) -> bool:
        return not (self.replayed and self.replayed.normal_points)

    def full_rate(self) -> str:
        """Every return, with those that the estimate used marked as data and the others as noise."""
        marks = np.where(self.accepted, Mark.DATA, Mark.NOISE).astype(np.uint8)
        has_angles = any(record.kind == "30" for record in self.header.records)
        return write_crd(self.header, self.t_s, self.tof_s, marks, None if has_angles else self._computed_angles())

    def normal_points(self) -> str:
        if self.replayed and self.replayed.normal_points:
            return self._stations_own_points(self.replayed)
        if not self.accepted.any():
            raise InputError("the track has no accepted returns to form normal points from")
        t_s, tof_s = self.t_s[self.accepted], self.tof_s[self.accepted]
        trend_s = predict(self.orbit, t_s, self.observer).tof_s
        points = form_normal_points(self.header.start, t_s, tof_s, trend_s, self.window_s)
        enough = points.returns >= self._fewest_returns(points.t_s)
        ilrs = self.header.station.ilrs
        rule = f"ilrs.min_returns_by_day ({ilrs.min_returns_by_day}) or _by_night ({ilrs.min_returns_by_night})"
        if not enough.any():
            raise InputError(f"no window of {self.window_s:g} s has as many returns as {rule}")
        if not enough.all():
            self.warnings.append(f"left out {counted((~enough).sum(), 'normal point')} with fewer returns than {rule}")
        header = replace(self.header, records=[record for record in self.header.records if record.kind != "30"])
        return write_crd_normal_points(header, points.only(enough))

    def _stations_own_points(self, crd: CrdPass) -> str:
        if refused := int((~self.accepted).sum()):
            self.warnings.append(f"the tracker did not accept {refused} of the normal points; all are written")
        own = crd.colours == crd.wavelengths_nm.index(self.header.station.laser.wavelength_nm)
        places = np.searchsorted(crd.t_s[own] + crd.start.seconds_since(self.header.start), self.t_s - 1e-8)
        fields = [" ".join(padded(crd.original.words(line - 1))[5:]) for line in crd.lines[own][places].tolist()]
        system = self.header.system.name.lower()
        of_pass = (words[2:] for words in map(padded, crd.original.of_kind("50")) if words[1].lower() == system)
        if (statistics := next(of_pass, None)) is None:
            self.warnings.append("the replayed file has no record 50, so the pass's statistics are unknown")
        return write_points(self.header, self.t_s, self.tof_s, fields, " ".join(statistics or ["na na na na 0"]))

    def _fewest_returns(self, t_s: Floats) -> Floats:
        station, start = self.header.station, self.header.start
        sun_deg = look_angles_deg(np.array(station.site.position_on(start.mjd)), sun_itrf_m(start, t_s))[:, 1]
        return np.where(sun_deg > 0, station.ilrs.min_returns_by_day, station.ilrs.min_returns_by_night)

    def _computed_angles(self) -> AngleLog:
        firsts = np.unique(self.t_s // _ANGLE_STEP_S, return_index=True)[1]
        t_s = np.unique([*self.t_s[firsts], self.t_s[-1]])
        aim, flags = predict(self.orbit, t_s, self.observer), np.ones(len(t_s), np.uint8)
        return AngleLog(t_s, aim.azimuth_deg, aim.elevation_deg, _TRANSMIT * flags, _COMPUTED * flags, flags == 0)


@dataclass
class IlrsFiles:
    """Files for the ILRS's data centres. Passes that would share a name, as two colours do, share a file."""

    texts: dict[str, str] = field(default_factory=dict)
    """By name."""
    warnings: list[str] = field(default_factory=list)

    def add(self, one: ExportedPass) -> None:
        """A pass with no accepted return gives no file."""
        texts = [one.full_rate()] if one.accepted.any() and one.has_full_rate else []
        try:
            texts.append(one.normal_points())
        except InputError as error:
            one.warnings.append(f"no normal points from {one.header.start.plus(one.t_s[0]).iso(0)}: {error}")
        for text in texts:
            name = name_of_written(text)
            self.texts[name] = join_crd([self.texts.get(name, ""), text])
        self.warnings = list(dict.fromkeys([*self.warnings, *one.warnings]))

    def save(self, folder: Path) -> None:
        """Each file appears whole, so that a program that uploads the folder never sees part of one."""
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in self.texts.items():
            partial = folder / f".{name}.part"
            partial.write_text(text, "ascii", newline="\n")
            partial.replace(folder / name)


def ilrs_files(recording: Recording, calibrations: Sequence[Calibration] = (), release: int = 0) -> IlrsFiles:
    """A stored track's full-rate and normal-point files, for each pass and observer, under their ILRS names.

    `calibrations` are the first observer's, besides those that the track was told of: above all, the one that followed.
    """
    tracker, files = rerun(recording.setup, recording.inputs())[0], IlrsFiles()
    for observer in range(len(recording.setup.observers)):
        logbook = Logbook.of_track(recording, observer, () if observer else calibrations, release)
        for one in passes_of(tracker, observer, logbook):
            files.add(one)
    if not files.texts and not files.warnings:
        files.warnings.append("the track has no returns to write")
    return files


def passes_of(tracker: Tracker, observer: int = 0, logbook: Logbook = NO_LOGBOOK) -> Iterator[ExportedPass]:
    """A track may span revolutions. It is cut wherever the target goes below the horizon and comes up again."""
    setup, returns = tracker.setup, tracker.returns(observer)
    if not len(returns.t_s):
        return
    order, orbit = np.argsort(returns.t_s, kind="stable"), tracker.smoothed_estimate()
    t_s, tof_s, accepted = returns.t_s[order], returns.tof_s[order], returns.verdicts[order] == Verdict.ACCEPTED
    taken_off_ns = tracker.delays_taken_off_ns(observer)[returns.first + order]
    grid_s = np.append(np.arange(t_s[0], t_s[-1], _HORIZON_STEP_S), t_s[-1])
    below = find_passes(predict(orbit, grid_s, observer).elevation_deg < 0)
    cuts = np.searchsorted(t_s, [grid_s[run].mean() for run in below if 0 < run[0] <= run[-1] < len(grid_s) - 1])
    for rows in (slice(*ends) for ends in pairwise(np.unique([0, *cuts, len(t_s)]).astype(int))):
        raw_ns = taken_off_ns[rows][np.isfinite(taken_off_ns[rows])]
        span_s, used_ns = (float(t_s[rows][0]), float(t_s[rows][-1])), float(raw_ns[-1]) if len(raw_ns) else None
        header, delay_ns = session_of(setup, observer, logbook, *span_s, used_ns)
        if delay_ns is not None:  # record 40 must hold the delay that is out of the ranges, and may know of a later one
            tof_s[rows] += 1e-9 * np.nan_to_num(taken_off_ns[rows] - delay_ns)
        columns = t_s[rows], tof_s[rows], accepted[rows]
        yield ExportedPass(
            header, *columns, orbit, observer, setup.normal_point_s, logbook.replayed, [*header.comments]
        )


def full_rate_text(passes: Sequence[ExportedPass]) -> str:
    """One file, with a session for each pass."""
    if not passes:
        raise InputError("the track has no returns to write")
    return join_crd(one.full_rate() for one in passes)


def normal_point_text(passes: Sequence[ExportedPass]) -> str:
    """One file, with a session for each pass that gives a point."""
    texts, refusal = [], InputError("the track has no accepted returns to form normal points from")
    for one in passes:
        try:
            texts.append(one.normal_points())
        except InputError as error:
            refusal = error
    if not texts:
        raise refusal
    return join_crd(texts)


def cpf_text(tracker: Tracker) -> str:
    """The smoothed orbit, over the span of the track's prior."""
    setup, arc = tracker.setup, tracker.smoothed().arc
    last_s = arc.first_s + arc.step_s * (len(arc.position_itrf_m) - 1)
    step_s = 60 if last_s - arc.first_s > 60 * 2 * POINTS else 10
    t_s = np.array(cpf_times(setup.start, arc.first_s, last_s, step_s), float)
    accepted = sum(tracker.counts(observer).accepted for observer in range(len(setup.observers)))
    return write_cpf(
        setup.target,
        setup.start,
        t_s,
        states_itrf(arc, t_s)[:, :3],
        produced=Instant.from_unix(time.time()),
        comment=f"{accepted} returns on {setup.prior.source}",
        of_reflector=setup.prior.of_reflector,
    )
