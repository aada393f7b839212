"""False locks in passes of pure noise, at varied rates, gates and noise. It exits with 1 if there is any.

python benchmarks/false_locks.py [--passes 1000] [--first-seed 0] [--workers N]
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

from rangegate.simulation.pure_noise import noise_pass

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--passes", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, help="one for each core unless given")
    args = parser.parse_args()
    with ProcessPoolExecutor(args.workers) as pool:
        passes = list(pool.map(noise_pass, range(args.first_seed, args.first_seed + args.passes), chunksize=5))
    locks = [one for one in passes if one.locked]
    for one in locks:
        gate = "the tracker's gate" if one.half_width_ns is None else f"a gate of ±{one.half_width_ns:,.0f} ns"
        print(f"seed {one.seed}: {one.scenario.rate_hz:,.0f} Hz, {one.scenario.noise_hz:,.0f} counts/s in {gate}")
    hours = sum(one.scenario.seconds for one in passes) / 3600
    detections = sum(one.detections for one in passes)
    print(f"{len(locks)} false locks in {len(passes):,} passes: {hours:.1f} hours, {detections:,} detections")
    sys.exit(bool(locks))
