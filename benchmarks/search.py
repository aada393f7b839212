"""Detections that a search takes in a second on one core, and its memory as it goes on finding nothing.

    python benchmarks/search.py [--seconds 120]

A 1 MHz station sends 300,000 detections of pure noise a second, in lists of 1,000. Memory is the largest size of the
pickled tracker, which holds all its state, and the process's resident size.
"""

import argparse
import pickle
import resource
import sys
import time

import numpy as np

from rangegate.simulation.hardware import firing_times_s, first_photons
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import make_sky
from rangegate.track.inputs import Shots
from rangegate.track.outputs import State
from rangegate.tracking.tracker import Tracker

LIMIT_DETECTIONS_S = 300_000
RATE_HZ, HALF_GATE_S, BATCH, ROWS = 1e6, 2e-6, 1000, 6
MOST_GROWTH = 1.1
"""Of the tracker's size over the run's second half, against the first half's largest."""


def noise(sky, second, rng):
    t_s = firing_times_s(second, second + 1.0, RATE_HZ, rng)
    tof_s = sky.truth.tof_s(t_s)
    seen = first_photons(sky.scenario, t_s, tof_s, 0.0, (tof_s - HALF_GATE_S, tof_s + HALF_GATE_S), rng)
    return [Shots(seen.t_s[k : k + BATCH], seen.tof_s[k : k + BATCH]) for k in range(0, len(seen.t_s), BATCH)]


def search(seconds):
    """Prints a row for each stretch, and returns whether the limits hold."""
    noise_hz = -np.log1p(-LIMIT_DETECTIONS_S / RATE_HZ) / (2 * HALF_GATE_S)
    sky, rng = make_sky(Scenario(seconds=seconds, rate_hz=RATE_HZ, noise_hz=noise_hz)), np.random.default_rng(1)
    tracker = Tracker(sky.setup())
    warm = Tracker(tracker.setup)  # loads the kernels
    for message in noise(sky, 0.0, rng):
        warm.apply(message)
    del warm
    rates, sizes = [], []
    print("  until   detections a second   tracker, MB   process peak, MB")
    for stretch in np.array_split(np.arange(seconds), ROWS):
        cost_s = detections = size = 0
        for second in stretch.tolist():
            messages = noise(sky, float(second), rng)
            began_s = time.process_time()
            for message in messages:
                tracker.apply(message)
            cost_s += time.process_time() - began_s
            detections += sum(len(message.t_s) for message in messages)
            size = max(size, len(pickle.dumps(tracker)))
        if tracker.status().state is not State.SEARCHING:
            sys.exit(f"the tracker is {tracker.status().state}, and not searching")
        rates.append(detections / cost_s)
        sizes.append(size)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"{stretch[-1] + 1:>5} s{rates[-1]:>22,.0f}{sizes[-1] / 1e6:>14.1f}{peak_mb:>19.0f}")
    return min(rates) >= LIMIT_DETECTIONS_S and max(sizes[ROWS // 2 :]) <= MOST_GROWTH * max(sizes[: ROWS // 2])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=int, default=120, choices=range(ROWS, 201), metavar=f"{ROWS}..200")
    args = parser.parse_args()
    held = search(args.seconds)
    print(f"The limits ({LIMIT_DETECTIONS_S:,} a second, and bounded memory) {'hold' if held else 'are MISSED'}.")
    sys.exit(not held)
