"""A replayed track's reports and exports, as files in a folder."""

import re
from collections.abc import Iterator
from pathlib import Path

from rangegate.errors import InputError
from rangegate.formats.crd_writer import join_crd
from rangegate.replay.export import IlrsFiles, cpf_text, full_rate_text, normal_point_text, passes_of
from rangegate.replay.logbook import Logbook
from rangegate.replay.recordings import RecordedPass
from rangegate.replay.replayer import Replayed
from rangegate.replay.report import draw_report


def write_reports(replayed: Replayed, folder: Path, number: int) -> None:
    for stem, observer, _ in _observers(replayed, number):
        (folder / f"{stem}.png").write_bytes(draw_report(replayed.tracker, replayed.trace, observer=observer))


def write_exports(replayed: Replayed, folder: Path, number: int) -> list[str]:
    """Writes the track's CPF and each observer's CRD files, and returns what they lack or why one cannot be made."""
    (folder / f"{_stem(replayed, number)}.cpf").write_text(cpf_text(replayed.tracker), "utf-8")
    remarks = []
    for stem, observer, recording in _observers(replayed, number):
        passes = list(passes_of(replayed.tracker, observer, Logbook(replayed=recording.crd)))
        kinds = {"frd": full_rate_text} if all(one.has_full_rate for one in passes) else {}
        for suffix, text_of in (*kinds.items(), ("npt", normal_point_text)):
            try:
                (folder / f"{stem}.{suffix}").write_text(text_of(passes), "utf-8")
            except InputError as error:
                remarks.append(f"{stem}.{suffix} is not written: {error}")
        remarks += [f"CRD: {warning}" for one in passes for warning in one.warnings]
    return list(dict.fromkeys(remarks))


class IlrsFolder:
    """Takes replayed tracks' files under their ILRS names. Passes that begin in the same minute share a file."""

    def __init__(self, folder: Path, release: int | None) -> None:
        self._folder, self._release, self._written = folder, release, set[str]()

    def add(self, replayed: Replayed) -> list[str]:
        """Returns the warnings."""
        files = IlrsFiles()
        for _, observer, recording in _observers(replayed, 0):
            for one in passes_of(replayed.tracker, observer, Logbook(replayed=recording.crd, release=self._release)):
                files.add(one)
        for name in self._written & files.texts.keys():
            files.texts[name] = join_crd([(self._folder / name).read_text("ascii"), files.texts[name]])
        files.save(self._folder)
        self._written |= files.texts.keys()
        return [f"CRD: {warning}" for warning in files.warnings]


def _observers(replayed: Replayed, number: int) -> Iterator[tuple[str, int, RecordedPass]]:
    alone = len(replayed.tracker.setup.observers) == 1
    for outcome in replayed.outcomes:
        for observer, who in enumerate(outcome.recording.observers, outcome.first_observer):
            stem = f"{_stem(replayed, number)}_{who.station.pad or _safe(who.station.name)}"
            yield stem if alone else f"{stem}_{observer}", observer, outcome.recording


def _stem(replayed: Replayed, number: int) -> str:
    setup = replayed.tracker.setup
    return f"{number:03d}_{_safe(setup.target.name)}_{re.sub('[-:]', '', setup.start.iso(0))}"


def _safe(name: str) -> str:
    """Names come from files, and may hold anything."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:30] or "unnamed"
