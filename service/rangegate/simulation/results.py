"""What a simulated pass came to: its figures, and its detections as CRD."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rangegate.formats.crd_pass import MEASURED, AngleLog, WeatherLog
from rangegate.formats.crd_writer import PassHeader, write_crd
from rangegate.replay.cases import write_pass_files
from rangegate.simulation.hardware import Photons
from rangegate.simulation.links import uncorrected_link
from rangegate.simulation.loop import Step, observe
from rangegate.simulation.sky import Sky
from rangegate.track.inputs import Angles
from rangegate.track.outputs import State
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.filtering.verdicts import Mark

ON_TARGET_NS = 10.0
"""A lock counts once the prediction is this near the truth, or within three times the target's own depth."""
_RECEIVE = 2


@dataclass(frozen=True)
class Result:
    """Errors are medians from the lock on, or over the whole pass if there was none. None is a figure not to be had."""

    seed: int
    lock_s: float | None
    yield_pct: float | None
    """True returns, against what perfect aim and gate would bring."""
    uncorrected_yield_pct: float | None
    true_returns: int
    detections: int
    gate_error_ns: float | None
    gate_half_width_ns: float | None
    beam_error_arcsec: float | None
    aim_error_arcsec: float | None
    uncorrected_gate_error_ns: float | None
    uncorrected_beam_error_arcsec: float | None
    uncorrected_aim_error_arcsec: float | None


def result_of(sky: Sky, steps: Sequence[Step]) -> Result:
    """It runs the same pass again on the uncorrected prior, for comparison."""
    blind = list(observe(sky, uncorrected_link(sky)))
    lock_s = time_to_lock_s(sky, steps)
    held = [step for step in steps if step.t_s >= (lock_s or 0.0)]
    return Result(
        seed=sky.scenario.seed,
        lock_s=lock_s,
        yield_pct=yield_pct(steps),
        uncorrected_yield_pct=yield_pct(blind),
        true_returns=sum(int(step.detections.true.sum()) for step in steps),
        detections=sum(len(step.detections.t_s) for step in steps),
        gate_error_ns=_median(step.gate_error_ns for step in held),
        gate_half_width_ns=_median(step.gate_half_width_ns for step in held),
        beam_error_arcsec=_median(step.beam_error_arcsec for step in held),
        aim_error_arcsec=_median(step.aim_error_arcsec for step in held),
        uncorrected_gate_error_ns=_median(step.gate_error_ns for step in blind),
        uncorrected_beam_error_arcsec=_median(step.beam_error_arcsec for step in blind),
        uncorrected_aim_error_arcsec=_median(step.aim_error_arcsec for step in blind),
    )


def time_to_lock_s(sky: Sky, steps: Iterable[Step]) -> float | None:
    depth_m = math.hypot(sky.scenario.target_depth_m, sky.scenario.body_m / math.sqrt(3.0))
    near_ns = max(ON_TARGET_NS, 3.0 * 2e9 * depth_m / LIGHT_M_S)
    return next((step.t_s for step in steps if step.state is State.LOCKED and abs(step.gate_error_ns) < near_ns), None)


def yield_pct(steps: Sequence[Step]) -> float | None:
    possible = sum(step.possible for step in steps)
    return 100.0 * sum(int(step.detections.true.sum()) for step in steps) / possible if possible else None


def all_detections(steps: Iterable[Step]) -> Photons:
    return Photons(*map(np.concatenate, zip(*(step.detections for step in steps), strict=True)))


def crd_text(sky: Sky, detections: Photons, angles: Sequence[Angles] = ()) -> str:
    """The pass at full rate, with the camera's angles. The marks are the truth; replay can be told to ignore them."""
    weather = WeatherLog.constant(**sky.weather.model_dump())
    marks = np.where(detections.true, Mark.DATA, Mark.NOISE).astype(np.uint8)
    header = PassHeader(sky.station, sky.target, sky.start, sky.start.plus(sky.scenario.seconds), weather)
    return write_crd(header, detections.t_s, detections.tof_s, marks, _angle_log(angles))


def write_pass(folder: Path, sky: Sky, steps: Sequence[Step]) -> None:
    """All that `rangegate replay` needs."""
    text = crd_text(sky, all_detections(steps), [step.angles for step in steps if step.angles])
    write_pass_files(folder, text, sky.prior_text, sky.station)


def _angle_log(angles: Sequence[Angles]) -> AngleLog | None:
    if not angles:
        return None
    t_s, azimuth_deg, elevation_deg = np.hstack([(one.t_s, one.azimuth_deg, one.elevation_deg) for one in angles])
    direction, origin = (np.full(len(t_s), code, np.uint8) for code in (_RECEIVE, MEASURED))
    return AngleLog(t_s, azimuth_deg, elevation_deg, direction, origin, np.zeros(len(t_s), bool))


def _median(values: Iterable[float]) -> float | None:
    median = float(np.median(np.abs(list(values))))
    return median if math.isfinite(median) else None
