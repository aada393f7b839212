"""The faintest signal that a search finds within 30 s, against the noise rate.

    python benchmarks/faintest.py [--passes 10]

The simulator's 1 kHz station, with its 15″ beam, starts from element sets on a pass of its own for each seed. A signal
is the rate of echoes in the beam's centre, before noise takes any, and counts as found if four passes in five lock.
"""

import argparse
import math
import sys
from dataclasses import replace

from rangegate.simulation.links import TrackerLink
from rangegate.simulation.loop import observe
from rangegate.simulation.results import time_to_lock_s
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import make_sky
from rangegate.tracking.tracker import Tracker

ECHOES_HZ = (0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 50.0, 70.0, 100.0)
LIMITS_HZ = {2e3: 1.5, 2e4: 2.0, 2e5: 7.0, 2e6: 20.0, 2e7: math.inf}
"""By the noise rate, the signal that must be found: a rung above the measured one, to catch a loss of sensitivity."""


def is_found(passes, echoes_hz, noise_hz):
    missed = 0
    for sky, setup in passes:
        changes = {"return_share": echoes_hz / sky.scenario.rate_hz, "noise_hz": noise_hz}
        here = replace(sky, scenario=sky.scenario.model_copy(update=changes))
        missed += time_to_lock_s(here, observe(here, TrackerLink(Tracker(setup)))) is None
        if missed > len(passes) / 5:
            return False
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--passes", type=int, default=10)
    skies = [make_sky(Scenario(seed=seed, seconds=30)) for seed in range(1, parser.parse_args().passes + 1)]
    passes, ladder, held = [(sky, sky.setup()) for sky in skies], list(ECHOES_HZ), True
    print("noise, counts a second   echoes a second")
    for noise_hz, limit_hz in LIMITS_HZ.items():
        while ladder and not is_found(passes, ladder[0], noise_hz):  # more noise never helps
            del ladder[0]
        print(f"{noise_hz:>22,.0f}{ladder[0] if ladder else f'over {ECHOES_HZ[-1]:g}':>18}", flush=True)
        held &= min(ladder, default=math.inf) <= limit_hz
    print("The limits hold." if held else "A limit is MISSED.")
    sys.exit(not held)
