"""The service's start-up time and size, its memory over an hour of data and over 1,000 tracks, and its restart.

    python benchmarks/service_endurance.py [--minutes 60] [--tracks 1000]

Memory is the resident size of the service and all its child processes, so it needs Linux. The exit status is 1 if a
limit is missed.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from service_clients import RunningService, Station, messages, onlookers

RATE_HZ = 2000
FLAT_MB = 10
"""What memory may gain over the last three quarters of a run."""


def resident_mb(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    children = [
        child for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
    return int(status.partition("VmRSS:")[2].split()[0]) / 1024 + sum(map(resident_mb, children))


def timed(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def long_track(service, minutes):
    """A target that stays up: the memory at each quarter, and the track, still open."""
    blank, track, sizes = (*(service.open(revolutions_a_day=2.0) for _ in range(2)), [])
    with onlookers(service, track), Station(f"{service.ws_url}{track}/shots") as station:
        for minute in range(minutes):
            station.flat_out(messages(*service.echoes(blank, 1.0 + 60 * minute, 60 * RATE_HZ, RATE_HZ), 100, True))
            sizes.append(resident_mb(service.process.pid))
    return [sizes[minutes * quarter // 4 - 1] for quarter in range(1, 5)], track


def many_tracks(service, count):
    blank, sizes = service.open(), []
    shots = dict(zip(("t", "tof"), service.echoes(blank, 100.0, 1000), strict=True))
    for _ in range(4):
        for _ in range(count // 4):
            track = service.open()
            service.call("POST", f"{track}/shots", shots)
            service.call("GET", f"{track}/pointing", count=50)
            service.call("POST", f"{track}/close")
        sizes.append(resident_mb(service.process.pid))
    return sizes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=int, default=60, help="of data at 2 kHz, sent as fast as it is taken")
    parser.add_argument("--tracks", type=int, default=1000)
    args = parser.parse_args()
    missed = []

    def report(name, figure, held):
        print(f"{name:58}{figure}{'' if held else '   MISSED'}", flush=True)
        missed.extend([] if held else [name])

    def report_sizes(name, sizes):
        figure = " ".join(f"{size:.0f}" for size in sizes) + " MB"
        report(f"{name}, by quarters", figure, sizes[-1] - sizes[0] < FLAT_MB and max(sizes) < 500)

    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
        service.stop()  # the first start may have compiled
        took_s, size_mb = timed(service.start), resident_mb(service.process.pid)
        report("Healthy after (limit 5 s)", f"{took_s:.1f} s", took_s < 5)
        report("Size then (limit 500 MB)", f"{size_mb:.0f} MB", size_mb < 500)

        sizes, track = long_track(service, args.minutes)
        report_sizes(f"Over {args.minutes} minutes of data at 2 kHz", sizes)
        before = service.call("GET", track), service.call("GET", f"{track}/pointing", count=100)
        service.kill()
        took_s = timed(service.start)
        same = before == (service.call("GET", track), service.call("GET", f"{track}/pointing", count=100))
        counts = f"{before[0]['accepted']:,} of {before[0]['received']:,} returns accepted"
        report("Back after kill -9 (limit 10 s)", f"{took_s:.1f} s, {counts}", took_s < 10)
        report("With the same state and predictions", "yes" if same else "no", same)
        service.call("POST", f"{track}/close")

        report_sizes(f"Over {args.tracks:,} tracks", many_tracks(service, args.tracks))
    sys.exit("A limit was missed." if missed else 0)


if __name__ == "__main__":
    main()
