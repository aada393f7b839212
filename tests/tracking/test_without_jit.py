"""With numba's JIT off the kernels are plain Python, so that a debugger can step through them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

PASS = """
import json, sys
import numpy as np
from rangegate.track.inputs import Shots
from rangegate.track.setup import Preset
from rangegate.tracking.tracker import Tracker
from support import world

t_s, rows = np.arange(0.0, 8.0, 0.1), {}
for preset in (Preset.DEFAULT, Preset.SORKA, Preset.SORKA_1980):
    tracker = Tracker(world.setup(world.observer(), preset=preset))
    tracker.apply(Shots(t_s, tracker.prior_tof_s(t_s) + 1e-7, 8.0))
    told = tracker.pointing(np.array([9.0]))
    error_ns = 1e9 * (told.predicted_tof_s[0] - tracker.prior_tof_s(told.t)[0]) - 100.0
    rows[preset] = [tracker.status().counts.accepted, error_ns, 3600.0 * told.mount_elevation_deg[0]]
    tracker.close()
json.dump(rows, sys.stdout)
"""


def tracked(disable_jit):
    environment = os.environ | {"NUMBA_DISABLE_JIT": disable_jit}
    words = [sys.executable, "-W", "error::RuntimeWarning", "-c", PASS]
    return json.loads(subprocess.check_output(words, cwd=Path(__file__).parents[1], env=environment))


def test_a_short_pass_comes_out_the_same_in_plain_python():
    plain, compiled = tracked("1"), tracked("0")
    for preset, (accepted, error_ns, _) in plain.items():
        assert accepted == 80
        assert abs(error_ns) < 1.0
        assert np.array(plain[preset]) == pytest.approx(compiled[preset], abs=0.01)
