"""Records that `rangegate replay` reads, tracks, scores and writes in a second, in a short file and a long one.

    python benchmarks/replay.py

The command runs in this process, after a first run that stands for start-up. Times are the best of three, in CPU time.
"""

import argparse
import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path

from rangegate.cli.replay import run
from rangegate.replay.cases import PASSES, PRIOR, STATION, write_pass_files
from rangegate.simulation.recorded import recorded_pass
from rangegate.simulation.results import crd_text
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import make_sky

LIMIT_RECORDS_S = 200_000
SECONDS = (40.0, 400.0)
KINDS = {
    "marked echoes": (Scenario(rate_hz=5000, return_share=0.5, noise_hz=0), False),
    "unmarked, 9 in 10 noise": (Scenario(rate_hz=5000, return_share=0.07, noise_hz=1.5e5), True),
}


def measure(scenario, ignore_marks):
    """The number of records, and the CPU seconds that they took."""
    sky = make_sky(scenario)
    detections = recorded_pass(scenario, sky.truth)
    with tempfile.TemporaryDirectory() as name:
        folder, costs_s = Path(name), []
        write_pass_files(folder, crd_text(sky, detections), sky.prior_text, sky.station)
        out, profiles = folder / "shots.csv", [str(folder / STATION)]
        for _ in range(3):
            began_s = time.process_time()
            with contextlib.redirect_stdout(io.StringIO()):
                run(folder / PASSES, folder / PRIOR, profiles, lead=1.0, out=out, ignore_marks=ignore_marks)
            costs_s.append(time.process_time() - began_s)
        rows = out.read_bytes()
    if rows.count(b"\n") != len(detections.t_s) + 1 or rows.count(b"accepted") < 0.9 * detections.true.sum():
        sys.exit("the replay lost rows or the track, so its time means nothing")
    return len(detections.t_s), min(costs_s)


def holds(kind, scenario, ignore_marks):
    (few, short_s), (many, long_s) = (
        measure(scenario.model_copy(update={"seconds": s}), ignore_marks) for s in SECONDS
    )
    print(kind)
    for records, cost_s in ((few, short_s), (many, long_s)):
        print(f"  {records:>10,} records {cost_s:>7.2f} s {records / cost_s:>10,.0f} a second")
    print(f"  {many / few:.1f} times the records take {long_s / short_s:.1f} times as long")
    return many / long_s >= LIMIT_RECORDS_S and long_s / short_s <= many / few


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter).parse_args()
    held = [holds(kind, *how) for kind, how in KINDS.items()]
    print(f"The limits ({LIMIT_RECORDS_S:,} a second, and linear) {'hold' if all(held) else 'are MISSED'}.")
    sys.exit(not all(held))
