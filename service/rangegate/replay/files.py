"""A replayed track's reports and exports, as files in a folder."""

import re
from collections.abc import Iterator
from pathlib import Path

from rangegate.errors import InputError
from rangegate.replay.export import cpf_text, full_rate_text, normal_point_text
from rangegate.replay.recordings import RecordedPass
from rangegate.replay.replayer import Replayed
from rangegate.replay.report import draw_report


def write_reports(replayed: Replayed, folder: Path, number: int) -> None:
    for stem, observer, _ in _observers(replayed, number):
        (folder / f"{stem}.png").write_bytes(draw_report(replayed.tracker, replayed.trace, observer=observer))


def write_exports(replayed: Replayed, folder: Path, number: int) -> list[str]:
    """Writes the track's CPF and each observer's two CRD files, and returns a line for each that cannot be made."""
    (folder / f"{_stem(replayed, number)}.cpf").write_text(cpf_text(replayed.tracker), "utf-8")
    left_out = []
    for stem, observer, recording in _observers(replayed, number):
        for suffix, text_of in (("frd", full_rate_text), ("npt", normal_point_text)):
            try:
                text = text_of(replayed.tracker, observer, recording.weather)
            except InputError as error:
                left_out.append(f"{stem}.{suffix} is not written: {error}")
            else:
                (folder / f"{stem}.{suffix}").write_text(text, "utf-8")
    return left_out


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
