"""The event loop's CPU time for a message of the pointing stream and of the console's feed, in a search and in lock.

    python benchmarks/service_messages.py [--seconds 60] [--lists-hz 2000]

A 2 kHz station with a 15″ beam sends its detections in real time, while a mount and a console read
with their default settings. A message's time runs from the last one's, and includes the write to the socket. The
console's plot is redrawn apart from its messages, in steps with rests between them, and each step has the same limit.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from service_clients import Report, RunningService, Station, Target, messages, onlookers

LIMIT_MS = 0.5
RATE_HZ, NOISE_EVERY = 2000, 10
FIRST_S, SETTLE_S = 100.0, 2
NAMES = {"stream": "a message of pointing", "console": "a message of the console", "history": "a step of its plot"}
LASER = {"rate_hz": RATE_HZ, "beam_half_angle_arcsec": 15}
GET_ROWS, GETS = (1, 100, 250), 100


def detections(target, seconds, state, lists_hz):
    """Each shot gives noise within 2 µs of the target; in lock, nine in ten give an echo instead."""
    t_s, tof_s = map(np.array, target.echoes(FIRST_S, seconds * RATE_HZ, RATE_HZ))
    noise = tof_s[:: NOISE_EVERY if state == "locked" else 1]
    noise += np.random.default_rng(2).uniform(-2e-6, 2e-6, len(noise))
    return messages(t_s.tolist(), tof_s.tolist(), RATE_HZ // lists_hz)


def measure(service, target, seconds, lists_hz, state, report):
    track, frames = service.open(laser=LASER), detections(target, SETTLE_S + seconds, state, lists_hz)
    service.call("POST", f"{track}/shots", {"t": [], "tof": [], "until": FIRST_S - 0.001})
    with onlookers(service, track), Station(f"{service.ws_url}{track}/shots") as station:
        station.paced(frames[: SETTLE_S * lists_hz], lists_hz)
        service.call("GET", "/costs")
        station.paced(frames[SETTLE_S * lists_hz :], lists_hz)
        costs_s = service.call("GET", "/costs")
    found = service.call("GET", track)["state"]
    assert found == state, f"the track is {found}, so its times mean nothing"
    for kind, name in NAMES.items():
        median_ms, p99_ms = 1e3 * np.percentile(costs_s[kind], [50, 99])
        figures = f"p50 {median_ms:.2f} ms, p99 {p99_ms:.2f} ms, of {len(costs_s[kind]):,}"
        report.line(f"{state.capitalize()}: {name} (limit {LIMIT_MS} ms)", figures, p99_ms <= LIMIT_MS)
    for rows in GET_ROWS:
        for _ in range(GETS):
            service.call("GET", f"{track}/pointing", count=rows, step=1 / RATE_HZ)
        median_ms = 1e3 * np.median(service.call("GET", "/costs")["get"])
        report.line(f"{state.capitalize()}: GET pointing, count={rows}", f"p50 {median_ms:.2f} ms", True)
    service.call("POST", f"{track}/close")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=int, default=60, choices=range(1, 301), metavar="1..300")
    parser.add_argument("--lists-hz", type=int, default=RATE_HZ, choices=(10, 100, RATE_HZ), help="messages a second")
    args, report = parser.parse_args(), Report()
    with tempfile.TemporaryDirectory() as folder:
        service = RunningService(folder)
        service.command[1:3] = [str(Path(__file__).with_name("metered_service.py"))]
        with service:
            target = Target(service, int(FIRST_S) + SETTLE_S + args.seconds)
            for state in ("searching", "locked"):
                measure(service, target, args.seconds, args.lists_hz, state, report)
    report.end()


if __name__ == "__main__":
    main()
