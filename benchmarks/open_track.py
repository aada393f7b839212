"""What opening a track costs with four days of element sets and passes, and what replaying 200 passes costs.

    python benchmarks/open_track.py

A track is opened as the service's worker does it: from the prior's text and the database to the first pointing.
"First" has to fit the element sets; "again" finds that orbit kept. The peer is brahe, which only integrates the same
four days once, with gravity to degree 50 and no partial derivatives. Openings are the best of three, in CPU time.
"""

import argparse
import contextlib
import io
import math
import sys
import tempfile
import time
from pathlib import Path

import brahe as bh

from rangegate.cli.replay import run
from rangegate.replay.stations import StationDirectory
from rangegate.server.jobs import JobRunner
from rangegate.server.messages import TrackRequest
from rangegate.server.settings import Settings
from rangegate.simulation.element_sets import tle_text
from rangegate.simulation.network import Network
from rangegate.storage.catalogue import Catalogue
from rangegate.storage.records import Memory
from rangegate_kernel.constants import DAY_S
from rangegate_stations.profiles import builtin_profiles
from rangegate_stations.targets import find_target

OPEN_LIMIT_S, REPLAY_LIMIT_S = 1.0, 40.0
PASSES = 200
NETWORK = Network(find_target("Starlette"), builtin_profiles(), days=8.5, height_km=800.0)


def timed(work, *arguments, **options):
    began_s = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - began_s, result


def brahe_s():
    bh.set_global_eop_provider_from_static_provider(bh.StaticEOPProvider.from_zero())
    epoch = bh.Epoch.from_datetime(2025, 4, 10, 0, 0, 0.0, 0.0, bh.TimeSystem.UTC)
    forces = bh.ForceModelConfig(gravity=bh.GravityConfiguration(degree=50, order=50))
    settings = bh.NumericalPropagationConfig.default()
    propagator = bh.NumericalOrbitPropagator(epoch, NETWORK.truth.states(0.0)[0], settings, forces, None)
    return timed(propagator.propagate_to, epoch + 4 * DAY_S)[0]


def opening_holds(folder):
    *earlier, coming = NETWORK.passes
    Catalogue(folder).add_passes([(NETWORK.target, one.remembered(NETWORK.target)) for one in earlier])
    settings, worst_s = Settings(data_dir=folder, stations=StationDirectory.load(None)), 0.0
    print(f"{'Opening a track':<18}{'first':>9}{'again':>9}")
    for memory in Memory:
        request = TrackRequest(
            prior=tle_text(NETWORK.sets), station=coming.station, start=coming.start.iso(0), memory=memory
        )
        first_s = again_s = math.inf
        for runner in (JobRunner(settings) for _ in range(3)):
            first_s = min(first_s, timed(runner.open_track, request, coming.start)[0])
            cost_s, (_, opening, _) = timed(runner.open_track, request, coming.start)
            again_s = min(again_s, cost_s)
        source, worst_s = opening.setup.prior.source, max(worst_s, first_s)
        print(f"  {memory:<16}{first_s:>7.2f} s{again_s:>7.2f} s   {source}")
        if not source.startswith("refit") or ("earlier passes" in source) == (memory is Memory.NONE):
            sys.exit("the track fell back on a plainer prior, so its time means nothing")
    print(f"  {'brahe':<16}{brahe_s():>7.2f} s")
    return worst_s <= OPEN_LIMIT_S


def replay_holds(folder):
    passes, prior, out, worst_s = folder / "passes.crd", folder / "prior.tle", folder / "shots.csv", 0.0
    chosen = NETWORK.passes[-PASSES:]
    passes.write_text(NETWORK.crd_text(chosen))
    prior.write_text(tle_text(NETWORK.sets))
    print(f"Replaying {len(chosen)} passes")
    for memory in Memory:
        with contextlib.redirect_stdout(io.StringIO()):
            cost_s, _ = timed(run, passes, prior, lead=1.0, memory=memory, out=out)
        print(f"  {memory:<16}{cost_s:>7.1f} s")
        if len(chosen) < PASSES or out.read_bytes().count(b"accepted") < 0.99 * sum(len(one.t_s) for one in chosen):
            sys.exit("the replay lost passes or returns, so its time means nothing")
        worst_s = max(worst_s, cost_s)
    return worst_s <= REPLAY_LIMIT_S


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter).parse_args()
    with tempfile.TemporaryDirectory() as name:
        held = [opening_holds(Path(name)), replay_holds(Path(name))]
    print(f"The limits ({OPEN_LIMIT_S:g} s and {REPLAY_LIMIT_S:g} s) {'hold' if all(held) else 'are MISSED'}.")
    sys.exit(not all(held))
