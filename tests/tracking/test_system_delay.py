import numpy as np
import pytest

from rangegate.track.calibration import Calibration
from rangegate.track.inputs import CalibrationReport
from support import world
from support.world import World, fed


def test_a_calibration_moves_the_hardware_gate_and_not_the_prediction():
    tracker, t_s = World(observers=(world.observer(detector={"system_delay_ns": 700}),)).tracker(), np.array([61.0])
    before = tracker.pointing(t_s)
    found = Calibration(tracker.setup.start, 712.5, 20.0, 900, 700, 0.0, 0.0, 0.0, 150.0)
    after = fed(tracker, CalibrationReport(found)).pointing(t_s)
    assert 1e9 * (after.gate_open_s - before.gate_open_s) == pytest.approx(12.5)
    assert after.predicted_tof_s == before.predicted_tof_s
