"""Another station's CRD file, as passes for the memory."""

from collections.abc import Sequence

from rangegate.errors import InputError
from rangegate.formats.crd import read_crd
from rangegate.formats.prior_file import PriorSource
from rangegate.priors.memory import RememberedPass, remember, remember_ranges
from rangegate.replay.recordings import RecordedPass, recording_of
from rangegate.replay.replayer import Replayer, ReplayOptions
from rangegate.replay.stations import StationDirectory
from rangegate_stations.schema import Target


def remembered_from_crd(
    text: str, name: str, stations: StationDirectory, targets: Sequence[Target] = (), prior: PriorSource | None = None
) -> tuple[list[tuple[Target, RememberedPass]], list[str]]:
    """Each pass with its target, and a line for each that is left out.

    Normal points are kept as they are. Full-rate returns have to be tracked before they can be compressed, and that
    takes a prior.
    """
    file = read_crd(text, name)
    replayer = Replayer(prior, ReplayOptions()) if prior is not None else None
    kept: list[tuple[Target, RememberedPass]] = []
    left_out = [bad.message for bad in file.failures]
    for crd in file.passes:
        try:
            if crd.withdrawn:
                raise InputError(crd.withdrawn)
            recording = recording_of(crd, name, stations.find(crd.pad, crd.start.mjd).station, targets, prior)
            passes = _as_they_are(recording) if crd.normal_points else _tracked(recording, replayer)
            kept += [(recording.target, one.model_copy(update={"release": crd.release})) for one in passes]
        except InputError as error:
            left_out.append(f"{name}, line {crd.line}: {error}")
    return kept, left_out


def _as_they_are(recording: RecordedPass) -> list[RememberedPass]:
    colours = [(observer, recording.colours == colour) for colour, observer in enumerate(recording.observers)]
    return [
        remember_ranges(observer, recording.target, recording.start, recording.t_s[rows], recording.tof_s[rows])
        for observer, rows in colours
        if rows.any()
    ]


def _tracked(recording: RecordedPass, replayer: Replayer | None) -> list[RememberedPass]:
    if replayer is None:
        raise InputError("a full-rate pass needs a prior, to be compressed to normal points")
    tracker = replayer.replay([recording]).tracker
    passes = remember(tracker.setup, tracker.smoothed())
    if not passes:
        raise InputError("no track was found among its returns")
    return passes
