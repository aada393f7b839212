"""Range records read a second of CPU time, beside a bare Python loop that only splits lines and converts two numbers.

    python benchmarks/read_crd.py

The limit is that the reader is the faster of the two.
"""

import sys
import time

import numpy as np

from rangegate.formats.crd import read_crd
from rangegate.formats.crd_pass import WeatherLog
from rangegate.formats.crd_writer import PassHeader, write_crd
from rangegate.formats.text import decode
from rangegate.timescales import Instant
from rangegate_stations.schema import Site, Station, Target

RATE_HZ = 2000.0


def pass_of(count):
    start = Instant.from_iso("2026-04-21T23:59:30Z")
    station = Station(name="Bench", pad=7840, site=Site(position_itrf_m=(4033463.0, 23662.0, 4924305.0)))
    header = PassHeader(station, Target(name="ajisai", norad=16908), start, start, WeatherLog.constant(1000, 280, 50))
    t_s = np.arange(count) / RATE_HZ
    return write_crd(header, t_s, 0.012 + 1e-6 * t_s).encode()


def reader(data):
    return len(read_crd(decode(data, "pass"), "pass").passes[0].t_s)


def bare_loop(data):
    rows = map(str.split, data.decode().splitlines())
    return len(np.array([(float(words[1]), float(words[2])) for words in rows if words[0] == "10"]))


def records_a_second(read, data):
    began_s = time.process_time()
    return read(data) / (time.process_time() - began_s)


if __name__ == "__main__":
    held = True
    for count in (100_000, 1_000_000):
        data = pass_of(count)
        ours, bare = (max(records_a_second(read, data) for _ in range(3)) for read in (reader, bare_loop))
        print(f"{count:>9,} records: reader {ours:>9,.0f} a second, bare loop {bare:>9,.0f}")
        held &= ours >= bare
    print(f"The limit (no slower than the bare loop) {'holds' if held else 'is MISSED'}.")
    sys.exit(not held)
