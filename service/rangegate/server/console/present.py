"""A track at this moment: its status, its beam, the gate to come, and its estimate as a curve."""

from typing import Any

import numpy as np

from rangegate.pointing.path import Path
from rangegate.server.console.history import KEPT_S
from rangegate.track.outputs import State
from rangegate.tracking.tracker import Tracker

_AHEAD_S = np.arange(0.0, 4.0, 0.2)
_SHOWN_COLUMNS = ("azimuth_deg", "elevation_deg", "predicted_tof_s", "fire_allowed", "fire_refusal")
_CURVE_STEP_S = 2.0
_CURVE_AHEAD_S = 1800.0


def read_present(tracker: Tracker, observer: int, present_s: float, path: Path | None) -> dict[str, Any]:
    """A run gives the mount's `path`. Without it, the track would plan one of its own for the whole pass."""
    status = tracker.status(observer)
    now: dict[str, Any] = {
        "status": vars(status)
        | {"present_s": present_s, "counts": status.counts._asdict(), "offsets": vars(status.offsets)},
        "pointing": None,
        "gate_ahead": [],
    }
    t_s = present_s + _AHEAD_S
    t_s = t_s[t_s <= tracker.setup.prior.end_s]
    if status.state is State.CLOSED or not len(t_s):
        return now
    pointing, aim = tracker.pointing_and_aim(t_s, observer, path)
    middle_s, half_width_s = aim.gate_middle_s - tracker.prior_tof_s(t_s, observer), aim.gate_half_width_s
    gate = np.array([t_s, 1e9 * (middle_s - half_width_s), 1e9 * (middle_s + half_width_s)])
    now["pointing"] = {name: getattr(pointing, name).item(0) for name in _SHOWN_COLUMNS}
    now["gate_ahead"] = gate.round(2).T.tolist()
    return now


def read_estimate(tracker: Tracker, observer: int) -> dict[str, Any]:
    """The estimate less the prior, over all that the plot can show."""
    end_s = min(tracker.present_s + _CURVE_AHEAD_S, tracker.setup.prior.end_s)
    t_s = np.arange(max(0.0, end_s - _CURVE_AHEAD_S - KEPT_S), end_s, _CURVE_STEP_S)
    residual_ns = 1e9 * (tracker.predict(t_s, observer).tof_s - tracker.prior_tof_s(t_s, observer))
    return {
        "frozen_s": tracker.present_s,
        "first_s": float(t_s[0]),
        "step_s": _CURVE_STEP_S,
        "residual_ns": residual_ns.round(4).tolist(),
    }
