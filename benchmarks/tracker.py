"""What a return costs the whole tracker, beside one propagation and update in brahe, FilterPy and Orekit.

    python benchmarks/tracker.py

The tracker is opened as the service opens one, with the mount's path planned. It has its default settings and gets
live, unmarked returns: it must find the track first, and its time includes that, light time, troposphere, gating,
monitors, refits and steering. The last row has the generic profile, which knows no beam width and so does no peaking.
The tracker and brahe take turns, and each time is the best of seven, in the thread's CPU time.
"""

import argparse
import sys
import time
from dataclasses import replace

import numpy as np

from peers import Pass, brahe_update, filterpy_update, orekit_update
from rangegate.server.jobs import planned
from rangegate.simulation.recorded import recorded_pass
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import make_sky
from rangegate.track.inputs import Shots
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.constants import EARTH_SPIN_RAD_S
from rangegate_kernel.dynamics.arc import states_in_pass_frame
from rangegate_stations.schema import Station

LIMITS = {"the pass at once": 30, "lists of 100": 22}
"""How many times as much a return must cost brahe."""
SECONDS = {200.0: 400.0, 100_000.0: 20.0}
PEER_RETURNS, ROUNDS = 10_000, 7
SINGLES_HZ, SINGLES = 200.0, 20_000


def tracker_cost(setup, t_s, tof_s, batch):
    """CPU seconds a return, and the share accepted."""
    tracker = planned(Tracker(setup))
    messages = [Shots(t_s[k : k + batch], tof_s[k : k + batch]) for k in range(0, len(t_s), batch)]
    began_s = time.thread_time()
    for message in messages:
        tracker.apply(message)
    accepted = tracker.counts().accepted
    return (time.thread_time() - began_s) / len(t_s), accepted / len(t_s)


def for_peers(setup, t_s):
    t_s = t_s[:PEER_RETURNS].copy()
    states = states_in_pass_frame(setup.prior.arc, t_s)
    x, y, z = setup.observers[0].station.site.position_itrf_m
    turned = (x + 1j * y) * np.exp(1j * EARTH_SPIN_RAD_S * t_s)
    site_m = np.column_stack([turned.real, turned.imag, np.full(len(t_s), z)])
    return Pass(t_s, states, site_m, np.linalg.norm(states[:, :3] - site_m, axis=1))


def compare(rate_hz):
    """Prints one rate's table, and returns whether the limits hold."""
    scenario = Scenario(seconds=SECONDS[rate_hz], rate_hz=rate_hz, return_share=1.0, noise_hz=0.0)
    sky = make_sky(scenario)
    setup, (t_s, tof_s, _) = sky.setup(), recorded_pass(scenario, sky.truth)
    ranged = for_peers(setup, t_s)
    generic = replace(sky, station=Station(name="Generic", site=sky.station.site)).setup()
    batches = {
        "the pass at once": (setup, len(t_s)),
        "lists of 1,000": (setup, 1000),
        "lists of 100": (setup, 100),
        "at once, no peaking": (generic, len(t_s)),
    }
    rounds = [
        [brahe_update(ranged), *(tracker_cost(each, t_s, tof_s, batch) for each, batch in batches.values())]
        for _ in range(ROUNDS)
    ]
    brahe, *ours = (min(results) for results in zip(*rounds, strict=True))
    peers = {
        "brahe": brahe,
        "FilterPy": min(filterpy_update(ranged) for _ in range(3)),
        "Orekit": orekit_update(ranged),
    }
    print(f"{rate_hz:,.0f} returns a second, {len(t_s):,} in all")
    for name, (cost_s, residual_m) in peers.items():
        print(f"  {name:<34}{1e6 * cost_s:>9.3f} µs   last residual {residual_m:.2f} m")
    held = True
    for label, (cost_s, accepted) in zip(batches, ours, strict=True):
        share = f"1/{brahe[0] / cost_s:.0f} of brahe"
        if limit := LIMITS.get(label):
            within = limit * cost_s <= brahe[0]
            held, share = held and within, f"{share} (limit 1/{limit}{'' if within else ': MISSED'})"
        print(f"  {'Rangegate, ' + label:<34}{1e6 * cost_s:>9.3f} µs   {share}, {accepted:.1%} accepted")
        if accepted < 0.95:
            sys.exit("the tracker did not keep the track, so its time means nothing")
    if rate_hz == SINGLES_HZ:
        cost_s = min(tracker_cost(setup, t_s[:SINGLES], tof_s[:SINGLES], 1)[0] for _ in range(3))
        print(f"  {'Rangegate, one in each message':<34}{1e6 * cost_s:>9.3f} µs")
    return held


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter).parse_args()
    held = [compare(rate_hz) for rate_hz in SECONDS]
    sys.exit(0 if all(held) else "A limit was missed.")
