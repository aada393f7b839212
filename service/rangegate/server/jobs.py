"""The long jobs, as a worker process does them: opening a track, coming passes, files in and files out."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from enum import StrEnum
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rangegate.errors import InputError, reporting_warnings
from rangegate.formats.fields import printable
from rangegate.formats.identifiers import label
from rangegate.formats.prior_file import PriorSource, choose_target, read_prior, targets_in
from rangegate.formats.summary import prior_warnings
from rangegate.formats.text import decode
from rangegate.pointing.learning import MountHistory
from rangegate.priors.memory import RememberedPass
from rangegate.priors.sources import LIVE, OrbitCache, resolve_prior
from rangegate.replay.recordings import known_target
from rangegate.scheduling.inputs import NewPriors, PassForecast, RunSetup
from rangegate.scheduling.shelf import sort_priors
from rangegate.scheduling.work import ForecastWork, TrackWork
from rangegate.server import heap, limits
from rangegate.server.messages import (
    ObserverRequest,
    PassesRequest,
    PriorRequest,
    PriorText,
    RunRequest,
    StartRequest,
    TrackRequest,
)
from rangegate.server.plan_file import PlanFile
from rangegate.server.prior_folder import read_priors
from rangegate.server.refusals import Refusal, as_refusal
from rangegate.server.replies import ComingPass, ComingPasses, IlrsReply, KeptPrior, Remembered
from rangegate.server.settings import Settings
from rangegate.storage.catalogue import Catalogue
from rangegate.storage.directory import journal_path
from rangegate.storage.recording import Recording, restore
from rangegate.storage.records import Clock, Memory, Opening, RunOpening, pack
from rangegate.timescales import Instant
from rangegate.track.setup import Observer, TrackSetup
from rangegate.track.windows import with_window
from rangegate.tracking.tracker import Tracker
from rangegate.warmup import warm_up, warm_up_opening
from rangegate_stations.schema import Station, Target
from rangegate_stations.targets import restriction_notes

if TYPE_CHECKING:
    from rangegate.replay.export import IlrsFiles

VERSION = version("rangegate")

_LISTED_TARGETS = 100
_KEPT_PRIOR_CHARACTERS = 2**20
_FIRST_START, _LAST_START = "1957-10-04T00:00:00Z", "2100-01-01T00:00:00Z"


class Download(StrEnum):
    REPORT = "report.png"
    ORBIT = "orbit.cpf"
    FULL_RATE = "full-rate.crd"
    NORMAL_POINTS = "normal-points.crd"


@contextmanager
def _blaming(field: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise as_refusal(error, field) from None


class _NotCachedError(Exception):
    pass


def load_kernels(warm: Callable[[Callable[[str], None]], None] = warm_up) -> bool:
    """Loads the kernels from the cache. At the first that would need compiling, it gives up and says so."""

    def give_up(_: str) -> None:
        raise _NotCachedError

    try:
        warm(give_up)
    except _NotCachedError:
        return False
    heap.settle()
    return True


def planned(tracker: Tracker) -> Tracker:
    """The first readings plan the search, and the mount's path over many hours. The event loop cannot wait for that."""
    for observer in range(len(tracker.setup.observers)):
        with suppress(InputError):  # whoever asks for that pointing is told why there is none
            tracker.pointing(np.array([tracker.present_s]), observer)
        tracker.within_reach(observer)
        tracker.status(observer)
    if tracker.setup.run:
        tracker.reach()
    return tracker


class JobRunner:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._catalogue = Catalogue(settings.data_dir)
        self._orbits = OrbitCache()

    def load_kernels(self) -> bool:
        return load_kernels(warm_up_opening)

    def compile_kernels(self) -> None:
        warm_up(lambda _: None)
        heap.settle()

    def open_track(self, request: TrackRequest, now: Instant) -> tuple[bytes, Opening, Tracker]:
        """The journal's first record, what it says, and a tracker that has seen nothing yet."""
        start = _live_start(request, request.clock, now)
        text, source, target, notes = self._prior(request)
        observers = []
        for number, asked in enumerate([request, *request.others]):
            with _blaming(f"others[{number - 1}].station" if number else "station"):
                station, warnings = self._station(asked.station, start)
            observer, mount_notes = self._with_learnt_mount(_observer(asked, station), request.memory, start)
            observers.append(observer)
            notes += [*warnings, *mount_notes]
        station = observers[0].station
        remembered = self._remembered(request.memory, target, start, station)
        with _blaming("prior"):
            prior = resolve_prior(
                source,
                target,
                start,
                limits.POINTING_S,
                remembered=remembered,
                station=station,
                preset=request.preset,
                options=LIVE,
                cache=self._orbits,
            )
        setup = TrackSetup(start, target, prior, tuple(observers), request.preset, request.steering)
        own_notes = tuple(note for note in dict.fromkeys(notes) if note not in prior.notes)
        kept_text = text if len(text) <= _KEPT_PRIOR_CHARACTERS else ""
        opening = Opening(setup, request.clock, request.memory, now.iso(3), VERSION, own_notes, kept_text)
        return pack(opening), opening, planned(Tracker(setup))

    def open_run(self, request: RunRequest, run_id: str, now: Instant) -> tuple[RunOpening, NewPriors]:
        start = _live_start(request, request.clock, now)
        with _blaming("station"):
            station, warnings = self._station(request.station, start)
        priors = self.sort_priors(request, [one.target for one in request.targets])
        for number, one in enumerate(request.targets):
            if one.target in priors.unknown:
                raise Refusal(f"{one.target!r} is in neither the prior nor a table of targets", f"targets[{number}]")
        setup = RunSetup(run_id, start, Observer(request.laser.applied_to(station), request.weather))
        return RunOpening(setup, request.clock, request.memory, now.iso(3), VERSION, warnings), priors

    def open_planned_run(self, plan: PlanFile, run_id: str, now: Instant) -> RunOpening:
        start = _whole_second(now)
        station, warnings = self._station(plan.station, start)
        setup = RunSetup(run_id, start, Observer(station))
        return RunOpening(setup, Clock.WALL, plan.memory, now.iso(3), VERSION, warnings, True, plan.files)

    def read_priors(
        self, paths: list[Path], names: list[str], known: dict[str, Target], now: Instant
    ) -> tuple[NewPriors, dict[Path, str]]:
        return read_priors(paths, names, self._settings.targets, known, now)

    def sort_priors(self, request: PriorText, names: list[str], known: dict[str, Target] | None = None) -> NewPriors:
        _, source, notes = self._source(request)
        priors = sort_priors([source], names, self._settings.targets, known)
        return replace(priors, notes=(*notes, *priors.notes))

    def forecast(self, work: ForecastWork) -> PassForecast:
        return work.done()

    def open_run_track(self, work: TrackWork, run: RunOpening, now: Instant) -> tuple[bytes, Opening, Tracker]:
        observer, notes = self._with_learnt_mount(work.run.observer, run.memory, work.start)
        recall = partial(self._remembered, run.memory, start=work.start, station=observer.station)
        setup = work.setup(observer, self._settings.targets, recall, self._orbits)
        notes += restriction_notes(setup.target, self._settings.targets)
        opening = Opening(setup, run.clock, run.memory, now.iso(3), VERSION, tuple(notes))
        return pack(opening), opening, planned(Tracker(setup))

    def coming_passes(self, request: PassesRequest, now: Instant) -> ComingPasses:
        from rangegate.scheduling.passes import coming_passes, list_notes

        start, span_s = _start(request, now), 3600 * request.hours
        _, source, target, notes = self._prior(request)
        with _blaming("station"):
            station, warnings = self._station(request.station, start)
        remembered = self._remembered(request.memory, target, start, station)
        with _blaming("prior"):
            found = coming_passes(source, target, station, start, span_s, remembered=remembered, cache=self._orbits)
            notes += [*warnings, *list_notes(source, target, start, span_s, found)]
        return ComingPasses(
            target=target.name,
            station=station.name,
            start=start.iso(),
            passes=[ComingPass.of(one) for one in found],
            notes=list(dict.fromkeys(notes)),
        )

    def keep_prior(self, data: bytes, name: str, now: Instant) -> KeptPrior:
        name = printable(name)
        notes: list[str] = []
        with _blaming("prior"), reporting_warnings(notes.append):
            text = decode(data, name, limits.UNPACKED_BYTES)
            source = read_prior(text, name)
        targets = targets_in(source)
        known = (known_target(target, self._settings.targets, source) for target in targets[:_LISTED_TARGETS])
        kept = KeptPrior(
            id=hashlib.sha256(text.encode()).hexdigest()[:12],
            name=name,
            added=now.iso(0),
            targets=[with_window(target, source) for target in known],
            target_count=len(targets),
            notes=[*notes, *prior_warnings(source, name, now)],
        )
        self._catalogue.add_prior(kept.id, kept.model_dump_json(), text)
        return kept

    def remember_crd(self, data: bytes, prior_id: str | None) -> Remembered:
        from rangegate.replay.remembering import remembered_from_crd

        source = None if prior_id is None else read_prior(self._kept_text(prior_id), "prior")
        notes: list[str] = []
        with _blaming("crd"), reporting_warnings(notes.append):
            text = decode(data, "the file", limits.UNPACKED_BYTES)
            passes, left_out = remembered_from_crd(
                text, "the file", self._settings.stations, self._settings.targets, source
            )
        added, outdated = self._catalogue.add_passes(passes)
        remembered = [f"{label(target)}: {one.label}" for target, one in added]
        return Remembered(remembered=remembered, left_out=left_out + outdated, notes=notes)

    def mount_histories(self, key: str | None) -> list[MountHistory]:
        return self._catalogue.mount_histories(key)

    def rebuild(self, track_id: str) -> tuple[Opening, Tracker]:
        recording = self._recording(track_id)
        return recording.opening, planned(restore(recording.path))

    def download(self, track_id: str, download: Download, observer: int) -> bytes:
        from rangegate.replay import export
        from rangegate.replay.logbook import Logbook
        from rangegate.replay.trace import rerun

        recording = self._recording(track_id)
        tracker, trace = rerun(recording.setup, recording.inputs())
        if download is Download.REPORT:
            from rangegate.replay.report import draw_report

            return draw_report(tracker, trace, observer=observer)
        if download is Download.ORBIT:
            return export.cpf_text(tracker).encode()
        write = export.full_rate_text if download is Download.FULL_RATE else export.normal_point_text
        logbook = Logbook.of_track(recording, observer, self._catalogue.calibrations_about(recording.setup, observer))
        return write(list(export.passes_of(tracker, observer, logbook))).encode()

    def ilrs_files(self, track_id: str, release: int) -> IlrsReply:
        files = self._ilrs_files(track_id, release)
        return IlrsReply(files=files.texts, warnings=files.warnings)

    def save_ilrs_files(self, track_id: str, folder: Path) -> tuple[list[str], list[str]]:
        """Their names, and the warnings."""
        folder.mkdir(parents=True, exist_ok=True)  # if this fails, before the work
        files = self._ilrs_files(track_id, 0)
        files.save(folder)
        return list(files.texts), files.warnings

    def _ilrs_files(self, track_id: str, release: int) -> "IlrsFiles":
        from rangegate.replay.export import ilrs_files

        recording = self._recording(track_id)
        return ilrs_files(recording, self._catalogue.calibrations_about(recording.setup), release)

    def _recording(self, track_id: str) -> Recording:
        path = journal_path(self._settings.data_dir, track_id)
        if not path.exists():
            raise Refusal(f"the journal of track {track_id} is not on the disk", status=410)
        return Recording(path)

    def _prior(self, request: PriorRequest) -> tuple[str, PriorSource, Target, list[str]]:
        """The prior's text, what it holds, the target, and the warnings on those."""
        text, source, notes = self._source(request)
        with _blaming("target"):
            target = choose_target(source, request.target, self._settings.targets)
        return text, source, target, [*notes, *source.notes, *restriction_notes(target, self._settings.targets)]

    def _source(self, request: PriorText) -> tuple[str, PriorSource, list[str]]:
        notes: list[str] = []
        with _blaming("prior"), reporting_warnings(notes.append):
            text = self._kept_text(request.prior_id) if request.prior_id is not None else request.prior or ""
            # Text pasted into JSON keeps a file's byte-order mark and line ends.
            text = decode(text.encode(errors="replace"), "text", limits.UNPACKED_BYTES)
            return text, read_prior(text, "text"), notes

    def _kept_text(self, prior_id: str) -> str:
        text = self._catalogue.prior_text(prior_id)
        if text is None:
            raise Refusal("the service keeps no such prior", "prior_id")
        return text

    def _station(self, asked: Station | str | None, start: Instant) -> tuple[Station, tuple[str, ...]]:
        if isinstance(asked, Station):
            return asked, ()
        found = self._settings.stations.find(asked, start.mjd)
        return found.station, found.warnings

    def _with_learnt_mount(self, observer: Observer, memory: Memory, start: Instant) -> tuple[Observer, list[str]]:
        """With the model from the station's passes that ended before the start, and notes on it."""
        if (
            memory is Memory.NONE
            or observer.path
            or not (passes := self._catalogue.mount_passes(observer.station, start))
        ):
            return observer, []
        history = MountHistory.of(passes, observer.station)
        return replace(observer, learnt_mount=history.model), [history.warning] if history.warning else []

    def _remembered(self, memory: Memory, target: Target, start: Instant, station: Station) -> list[RememberedPass]:
        if memory is Memory.NONE:
            return []
        return self._catalogue.remembered(target, start, station if memory is Memory.STATION else None)


def _live_start(request: StartRequest, clock: Clock, now: Instant) -> Instant:
    start = _start(request, now)
    if clock is Clock.WALL and (age_s := now.seconds_since(start)) > limits.TRACK_S:
        cause = f'was {age_s / 3600:.0f} hours ago by the wall clock; a recorded pass needs "clock": "data"'
        raise Refusal(cause, "start")
    return start


def _start(request: StartRequest, now: Instant) -> Instant:
    if request.start is None:
        return _whole_second(now)
    with _blaming("start"):
        start = Instant.from_iso(request.start)
    if not Instant.from_iso(_FIRST_START) <= start < Instant.from_iso(_LAST_START):
        raise Refusal(f"should be from {_FIRST_START[:10]} to {_LAST_START[:10]}", "start")
    return start


def _whole_second(now: Instant) -> Instant:
    """So that a reply states it exactly."""
    return Instant(now.tai_mjd, now.tai_s // 1)


def _observer(asked: ObserverRequest, station: Station) -> Observer:
    return Observer(
        asked.laser.applied_to(station),
        asked.weather,
        asked.biases,
        asked.path.path() if asked.path else None,
        asked.troposphere_removed,
        asked.centre_of_mass_applied,
    )
