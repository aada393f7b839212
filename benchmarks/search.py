"""What a search costs on one core, by CPU time. It exits with 1 if a limit is missed.

    python benchmarks/search.py [rate] [replies] [memory] [--hours 12]

rate      A 1 MHz station sends 300,000 detections of pure noise a second, in lists of 1,000.
replies   A 2 kHz station in closed loop sends its shots five times a second, and reads the next 5 s of pointing as
          often. The plan is made partly for the one and partly for the other, so a reply is charged with both. The
          passes are run three times and each reply's least time is taken, which leaves out the machine's own stalls.
memory    A 100 Hz station searches for a geosynchronous target for hours, and finds nothing. Memory is the size of the
          pickled tracker, which holds all its state but the tables of its orbit.
"""

import argparse
import pickle
import resource
import sys
import time

import numpy as np

from rangegate.formats.elements import ElementSet, ElementSets
from rangegate.priors.sources import resolve_prior
from rangegate.server import heap
from rangegate.simulation.hardware import firing_times_s, first_photons
from rangegate.simulation.links import TrackerLink
from rangegate.simulation.loop import observe
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import TARGET, make_sky
from rangegate.timescales import Instant
from rangegate.track.inputs import Shots
from rangegate.track.outputs import State
from rangegate.track.setup import Observer, TrackSetup
from rangegate.tracking.tracker import Tracker
from rangegate.warmup import warm_up

LIMIT_DETECTIONS_S, LIMIT_REPLY_MS, LIMIT_MB = 300_000, 20.0, 40.0
MOST_GROWTH = 1.1
"""Of the tracker's size over the run's second half, against the first half's largest."""
PASSES = {
    "nothing comes back": {"return_share": 0.0},
    "the same in 5 MHz of noise": {"return_share": 0.0, "noise_hz": 5e6},
    "3 echoes a second": {"return_share": 0.0015},
    "bright, with a cloud": {"clouds": [(10, 25)]},
    "element sets 30 times as wrong": {"prior_error": 30.0},
}


def rate(_):
    rate_hz, half_gate_s, seconds = 1e6, 2e-6, 12
    noise_hz = -np.log1p(-LIMIT_DETECTIONS_S / rate_hz) / (2 * half_gate_s)
    sky, rng = make_sky(Scenario(seconds=seconds, rate_hz=rate_hz, noise_hz=noise_hz)), np.random.default_rng(1)
    tracker, costs = Tracker(sky.setup()), np.zeros((seconds, 2))
    for second in range(seconds):
        t_s = firing_times_s(second, second + 1.0, rate_hz, rng)
        tof_s = sky.truth.tof_s(t_s)
        t_s, tof_s, _ = first_photons(sky.scenario, t_s, tof_s, 0.0, (tof_s - half_gate_s, tof_s + half_gate_s), rng)
        messages = [Shots(t_s[k : k + 1000], tof_s[k : k + 1000]) for k in range(0, len(t_s), 1000)]
        began_s = time.process_time()
        for message in messages:
            tracker.apply(message)
        costs[second] = len(t_s), time.process_time() - began_s
    rates = np.divide(*costs.reshape(3, -1, 2).sum(axis=1).T)
    print(f"Detections a second, in each third of {seconds} s:", *(f"{one:,.0f}" for one in rates))
    return tracker.state() is State.SEARCHING and rates.min() >= LIMIT_DETECTIONS_S


class TimedLink(TrackerLink):
    def __init__(self, tracker):
        super().__init__(tracker)
        self.replies_ms = []
        tracker.pointing(np.arange(0.0, 5.0, 0.1))  # the service does this before it answers an opening

    def send(self, shots, firing, angles):
        began_s = time.thread_time()
        super().send(shots, firing, angles)
        self.tracker.pointing(shots.until_s + np.arange(0.0, 5.0, 0.1))
        self.replies_ms.append(1e3 * (time.thread_time() - began_s))


def replies(_):
    print(f"{'A reply at 2 kHz, ms':<32}  median  longest  locks")
    longest_ms = 0.0
    for name, changes in PASSES.items():
        sky = make_sky(Scenario(seconds=40, rate_hz=2000, **changes))
        setup = sky.setup()
        heap.settle()
        links = [TimedLink(Tracker(setup)) for _ in range(3)]
        for link in links:
            list(observe(sky, link))
        replies_ms = np.min([link.replies_ms for link in links], axis=0)
        locks = sum(event.kind == State.LOCKED for event in links[0].tracker.events)
        print(f"{name:<32}{np.median(replies_ms):>8.1f}{replies_ms.max():>9.1f}{locks:>7}")
        longest_ms = max(longest_ms, replies_ms.max())
    return longest_ms <= LIMIT_REPLY_MS


def memory(args):
    start, scenario = Instant.from_iso("2025-03-21T12:00:00Z"), Scenario(rate_hz=100, noise_hz=2e6)
    sets = ElementSets((ElementSet(TARGET, start.plus(-60.0), 1.0027, 0.001, 5.0, 0.0, 0.0, 0.0, 0.0),))
    seconds, rng = round(3600 * args.hours), np.random.default_rng(1)
    prior = resolve_prior(sets, TARGET, start, seconds + 60.0)
    tracker, sizes_mb = Tracker(TrackSetup(start, TARGET, prior, (Observer(scenario.station),))), []
    print("  hours   detections   tracker, MB   process peak, MB")
    for stretch in np.array_split(np.arange(0.0, seconds, 2.0), 6):
        sizes_mb.append(0.0)
        for second in stretch.tolist():
            t_s = firing_times_s(second, second + 2.0, scenario.rate_hz, rng)
            gate_s = tracker.gates(t_s)
            tracker.apply(Shots(*first_photons(scenario, t_s, gate_s[0], 0.0, gate_s, rng)[:2], second + 2.0))
            if second % 120 == 0:
                sizes_mb[-1] = max(sizes_mb[-1], len(pickle.dumps(tracker)) / 1e6)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"{stretch[-1] / 3600:>7.1f}{tracker.counts().received:>13,}{sizes_mb[-1]:>14.1f}{peak_mb:>19.0f}")
    searched = [event.kind for event in tracker.events if event.kind != "prior"] == [State.SEARCHING]
    return searched and max(sizes_mb[3:]) <= min(MOST_GROWTH * max(sizes_mb[:3]), LIMIT_MB)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rate, replies, memory)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", type=parts.get, default=list(parts.values()), help="all unless given")
    parser.add_argument("--hours", type=float, default=12.0)
    args = parser.parse_args()
    if None in args.parts:
        parser.error(f"the parts are {', '.join(parts)}")
    warm_up(print)
    missed = [part.__name__ for part in args.parts if not part(args)]
    print(f"MISSED: {', '.join(missed)}." if missed else "The limits hold.")
    sys.exit(bool(missed))
