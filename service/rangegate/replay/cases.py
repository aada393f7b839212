"""A regression case: a folder with a recorded pass, its prior, its station, and the limits for its replay."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from rangegate.errors import InputError
from rangegate.formats.prior_file import read_prior
from rangegate.formats.text import read_text
from rangegate.replay.export import full_rate_text, passes_of
from rangegate.replay.logbook import NO_LOGBOOK, Logbook
from rangegate.replay.replayer import Replayer, ReplayOptions
from rangegate.replay.sources import Failure, Sources
from rangegate.replay.stations import StationDirectory
from rangegate.replay.summary import PassSummary, summarise
from rangegate.track.setup import Preset
from rangegate.tracking.tracker import Tracker
from rangegate_stations.profiles import profile_toml
from rangegate_stations.schema import Section, Station

PASSES, PRIOR, STATION, LIMITS = "passes.crd", "prior.txt", "station.toml", "limits.json"


class Limits(Section):
    """How to replay the pass, and bounds on the figures of its `PassSummary`."""

    lead_s: float = 1.0
    preset: Preset = Preset.DEFAULT
    ignore_marks: bool = True
    at_least: dict[str, float] = Field(default_factory=dict)
    at_most: dict[str, float] = Field(default_factory=dict)


def write_pass_files(folder: Path, crd_text: str, prior_text: str, station: Station) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in ((PASSES, crd_text), (PRIOR, prior_text), (STATION, profile_toml(station))):
        (folder / name).write_text(text, "utf-8")


def write_case(folder: Path, tracker: Tracker, prior_text: str, logbook: Logbook = NO_LOGBOOK) -> None:
    """From a closed track's first observer and fullest pass. The limits are its replay's figures, with a margin."""
    setup = tracker.setup
    fullest = sorted(passes_of(tracker, 0, logbook), key=lambda one: one.accepted.sum())[-1:]
    write_pass_files(folder, full_rate_text(fullest), prior_text, setup.observers[0].station)
    now = replay_case(folder, Limits(preset=setup.preset))
    at_least, at_most = {"accepted": 0.97 * now.accepted}, {"accepted": 1.03 * now.accepted}
    if now.error_ns is not None and now.half_width_ns is not None and now.in_gate_pct is not None:
        at_least["in_gate_pct"] = now.in_gate_pct - 1.0
        at_most |= {"error_ns": 1.3 * now.error_ns + 0.01, "half_width_ns": 1.3 * now.half_width_ns}
    at_least, at_most = ({name: round(value, 2) for name, value in bounds.items()} for bounds in (at_least, at_most))
    limits = Limits(preset=setup.preset, at_least=at_least, at_most=at_most)
    (folder / LIMITS).write_text(limits.model_dump_json(indent=2) + "\n", "utf-8")


def replay_case(folder: Path, limits: Limits) -> PassSummary:
    source = read_prior(read_text(folder / PRIOR), PRIOR)
    sources = Sources(StationDirectory.load(str(folder / STATION)), source)
    (found, *others), _ = sources.read(read_text(folder / PASSES), PASSES)
    if isinstance(found, Failure) or others:
        raise InputError(found.message if isinstance(found, Failure) else f"{PASSES} must hold a single pass")
    settings = ReplayOptions(limits.lead_s, preset=limits.preset, ignore_marks=limits.ignore_marks)
    return summarise(Replayer(source, settings).replay([found]).outcomes[0])


def missed_limits(folder: Path) -> Iterator[str]:
    """Replays a case, and gives a line for each limit that it does not keep."""
    limits = Limits.model_validate_json(read_text(folder / LIMITS))
    summary = replay_case(folder, limits)
    for bounds, sign, word in ((limits.at_least, -1, "at least"), (limits.at_most, 1, "at most")):
        for name, bound in bounds.items():
            value = getattr(summary, name)
            if value is None or sign * (value - bound) > 0:
                yield f"{name} is {value}, and should be {word} {bound}"
