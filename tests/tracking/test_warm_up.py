"""Nothing may be compiled, or even loaded from the cache, during a pass."""

import subprocess
import sys
from pathlib import Path

PASS = """
import sys
import numpy as np
from rangegate.track import inputs
from rangegate.track.setup import Preset
from rangegate.warmup import warm_up
from support import world

def loaded():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("rangegate_kernel.")]
    return {(f.__name__, s) for module in modules for f in vars(module).values() for s in getattr(f, "signatures", ())}

warm_up(print)
before = loaded()
here = world.World(observers=(world.observer(laser={"rate_hz": 200, "beam_half_angle_arcsec": 15}),))
for preset in Preset:
    tracker = here.tracker(steering=True, preset=preset)
    shots = here.in_noise(50, 80, 200, 0.2)[0]
    world.fed(tracker, inputs.Firing(50.0, 80.0, 200.0, 20.0, 1e-6, 6000), shots, shots, inputs.ClockTick(100.0))
    if preset is Preset.DEFAULT:
        t_s = np.array([101.0])
        world.fed(tracker, inputs.Angles(t_s, t_s, 0.1 * t_s, 2.0), inputs.RangeRates(t_s, t_s, 0.1))
        world.fed(tracker, inputs.TrackIsHere(t=101.0, tof=here.tof_s(101)[0] + 1e-6))
    world.fed(tracker, inputs.WeatherReport(world.WEATHER), inputs.SetOffsets(time_bias_ms=1), inputs.RejectLock())
    world.fed(tracker, world.marked(here.echoes(110, 120, 1)))
    tracker.status(), tracker.pointing(np.arange(120.0, 130.0)), tracker.close()
print(len(before), sorted(map(str, loaded() - before)))
"""


def test_the_warm_up_loads_every_kernel_that_a_pass_uses():
    run = subprocess.run([sys.executable, "-c", PASS], cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    count, new = run.stdout.splitlines()[-1].split(" ", 1)
    assert int(count) > 20
    assert new == "[]"
