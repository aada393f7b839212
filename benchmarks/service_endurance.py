"""The service's start-up time and size, its memory over an hour of data and over 1,000 tracks, and its restart.

    python benchmarks/service_endurance.py [--minutes 60] [--tracks 1000]

Memory is what the service and its child processes hold in RAM, with the libraries that they share counted once, so it
needs Linux. The exit status is 1 if a limit is missed.
"""

import argparse
import re
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from service_clients import Report, RunningService, Station, Target, messages, onlookers

RATE_HZ = 2000
FLAT_MB = 10
"""What memory may gain from a run's first quarter to its last, by their peaks: it swings as buffers are renewed."""
_MAPPING = re.compile(r"^\w+-\w+ \S+ (\w+ \S+ \d+).*?^Rss: +(\d+).*?^Anonymous: +(\d+)", re.MULTILINE | re.DOTALL)


def processes(pid):
    children = (child for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split())
    return [pid, *(process for child in children for process in processes(child))]


def resident_mb(service):
    """Each process's own pages, and the most of each file that any of them has mapped."""
    own_kb, files_kb = 0, Counter()
    for pid in processes(service.process.pid):
        mapped_kb = Counter()
        for file, resident_kb, anonymous_kb in _MAPPING.findall(Path(f"/proc/{pid}/smaps").read_text()):
            own_kb += int(anonymous_kb)
            mapped_kb[file] += int(resident_kb) - int(anonymous_kb)
        files_kb |= mapped_kb
    return (own_kb + files_kb.total()) * 1024 / 1e6


def timed(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def long_track(service, minutes):
    """A target that stays up: the memory after each minute, and the track, still open."""
    target = Target(service, 60 * minutes + 1, revolutions_a_day=2.0)
    track, sizes = service.open(revolutions_a_day=2.0), []
    with onlookers(service, track), Station(f"{service.ws_url}{track}/shots") as station:
        for minute in range(1, minutes + 1):
            station.flat_out(messages(*target.echoes(60.0 * minute - 59, 60 * RATE_HZ, RATE_HZ), 100, binary=True))
            sizes.append(resident_mb(service))
    return sizes, track


def many_tracks(service, count):
    """The memory after each twentieth of them, and the last track."""
    shots, sizes = dict(zip(("t", "tof"), Target(service, 120).echoes(100.0, 1000, 100), strict=True)), []

    def one_pass(_):
        track = service.open()
        service.call("POST", f"{track}/shots", shots)
        service.call("GET", f"{track}/pointing", count=50)
        service.call("POST", f"{track}/close")
        return track

    with ThreadPoolExecutor(2) as stations:  # one opens a track while the other tracks
        for _ in range(20):
            *_, track = stations.map(one_pass, range(count // 20))
            sizes.append(resident_mb(service))
    return sizes, track


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=int, default=60, help="of data at 2 kHz, sent as fast as it is taken")
    parser.add_argument("--tracks", type=int, default=1000)
    args = parser.parse_args()
    report = Report()

    def report_sizes(name, sizes):
        quarters = [max(part) for part in np.array_split(sizes, 4)]
        gain_mb, figures = quarters[-1] - quarters[0], " ".join(f"{size:.0f}" for size in quarters)
        report.line(f"{name}, by quarters (limit +{FLAT_MB} MB)", f"{figures} MB", gain_mb < FLAT_MB)
        report.line("... at most (limit 500 MB)", f"{max(sizes):.0f} MB", max(sizes) < 500)

    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
        service.stop()  # the first start may have compiled
        took_s, size_mb = timed(service.start), resident_mb(service)
        report.line("Healthy after (limit 5 s)", f"{took_s:.1f} s", took_s < 5)
        report.line("Size then (limit 500 MB)", f"{size_mb:.0f} MB", size_mb < 500)

        sizes, track = long_track(service, args.minutes)
        report_sizes(f"Over {args.minutes} minutes at 2 kHz", sizes)
        before = service.call("GET", track), service.call("GET", f"{track}/pointing", count=100)
        service.kill()
        took_s = timed(service.start)
        same = before == (service.call("GET", track), service.call("GET", f"{track}/pointing", count=100))
        counts = f"{before[0]['accepted']:,} of {before[0]['received']:,} returns accepted"
        report.line("Back after kill -9 (limit 10 s)", f"{took_s:.1f} s, {counts}", took_s < 10)
        report.line("With the same state and predictions", "yes" if same else "no", same)
        service.call("POST", f"{track}/close")

        sizes, track = many_tracks(service, args.tracks)
        report_sizes(f"Over {args.tracks:,} tracks", sizes)
        service.http.get(f"{track}/report.png").raise_for_status()
        size_mb = resident_mb(service)
        report.line("With the worker that draws a report (limit 500 MB)", f"{size_mb:.0f} MB", size_mb < 500)
    report.end()


if __name__ == "__main__":
    main()
