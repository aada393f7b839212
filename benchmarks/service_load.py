"""Reply time and throughput over the websocket, beside an empty FastAPI service in the same run.

    python benchmarks/service_load.py [--rounds 5] [--seconds 5]

Storage is on, and a console and a mount are attached. The two services take turns, and each figure is the median of
the rounds. The station waits for each reply, so one stall makes one slow reply; "p99 due" also counts the wait of the
returns behind it. Lists go both so and with eight unanswered at once, which leaves out the time that the system takes
to wake each side. The exit status is 1 if a limit is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import numpy as np

from service_clients import Report, RunningService, Station, Target, binary_frame, free_port, messages, onlookers

SINGLE_HZ = 2000
BURST_HZ, BURST_RETURNS = 265_000, 600_000
LOCK_S = 2
IN_FLIGHT = (1, 8)
EMPTY, ALONE, BESIDE = "empty service", "rangegate", "... while tracks open and close"


@contextmanager
def empty_service():
    port = free_port()
    process = subprocess.Popen([sys.executable, Path(__file__).with_name("empty_service.py"), str(port)])
    try:
        while process.poll() is None:
            try:
                with Station(url := f"ws://127.0.0.1:{port}/shots"):
                    break
            except ConnectionRefusedError:
                time.sleep(0.1)
        yield url
    finally:
        process.terminate()
        process.wait()


@contextmanager
def locked_track(service, lead_in, returns, finished=()):
    """A station on a track that has just found its target. Afterwards, checks that the returns were really used."""
    track = service.open()
    service.call("POST", f"{track}/shots", dict(zip(("t", "tof"), lead_in, strict=True)))
    with onlookers(service, track, finished), Station(f"{service.ws_url}{track}/shots") as station:
        yield station
    counts = json.loads(station.reply)
    assert counts["stored"] and counts["received"] == len(lead_in[0]) + returns, counts
    assert counts["accepted"] > 0.9 * counts["received"], counts
    for state in service.call("GET", "/v1/tracks", open=True)["tracks"]:
        service.call("POST", f"/v1/tracks/{state['id']}/close")


def finished_tracks(service, count, whole_pass):
    tracks = [service.open() for _ in range(count)]
    for track in tracks:
        service.http.post(f"{track}/shots", content=whole_pass).raise_for_status()
    return tracks


def measure(service, empty_url, rounds, seconds):
    target = Target(service, 400)
    lead_in = target.echoes(100.0 - LOCK_S, LOCK_S * SINGLE_HZ, SINGLE_HZ)
    singles = messages(*target.echoes(100.0, seconds * SINGLE_HZ, SINGLE_HZ), 1)
    burst = target.echoes(100.0, BURST_RETURNS, BURST_HZ)
    lists = {"json": messages(*burst, 100), "binary": messages(*burst, 100, binary=True)}
    whole_pass = binary_frame(*target.echoes(100.0, 30_000, 100))
    reply_ms, rates = defaultdict(list), defaultdict(list)
    for _ in range(rounds):
        with Station(empty_url) as station:
            reply_ms[EMPTY].append(1e3 * station.paced(singles, SINGLE_HZ))
            for count in IN_FLIGHT:
                rates[EMPTY, count].append(BURST_RETURNS / station.flat_out(lists["json"], count))
        for name, neighbours in ((ALONE, 0), (BESIDE, seconds)):
            finished = finished_tracks(service, neighbours, whole_pass)
            with locked_track(service, lead_in, len(singles), finished) as station:
                reply_ms[name].append(1e3 * station.paced(singles, SINGLE_HZ))
        for (form, frames), count in product(lists.items(), IN_FLIGHT):
            with locked_track(service, lead_in, BURST_RETURNS) as station:
                rates[form, count].append(BURST_RETURNS / station.flat_out(frames, count))
    return reply_ms, {name: np.median(values) for name, values in rates.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=5, help="of single returns, in each round")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service, empty_service() as empty_url:
        reply_ms, rates = measure(service, empty_url, args.rounds, args.seconds)

    print(f"{'Single returns at 2 kHz, ms':34}{'p50':>8}{'p99':>8}{'p99.9':>8}{'max':>8}{'p99 due':>9}")
    p99_ms = {}
    for name, rounds in reply_ms.items():
        sent_ms, due_ms = np.swapaxes(rounds, 0, 1)
        row = np.median(np.percentile(sent_ms, [50, 99, 99.9, 100], axis=1), axis=1)
        p99_ms[name] = row[1]
        print(f"{name:34}{''.join(f'{ms:8.3f}' for ms in row)}{np.median(np.percentile(due_ms, 99, axis=1)):9.3f}")
    print(f"\n{'Lists of 100, returns a second':34}" + "".join(f"{count:>4} in flight" for count in IN_FLIGHT))
    for name in (EMPTY, "json", "binary"):
        print(f"{name:34}" + "".join(f"{rates[name, count]:14,.0f}" for count in IN_FLIGHT))

    print()
    report = Report()
    for name, ratio, limit in (
        ("p99 over the empty service's (limit 4, aim 2)", p99_ms[ALONE] / p99_ms[EMPTY], 4),
        ("... while tracks open and close (limit 4)", p99_ms[BESIDE] / p99_ms[EMPTY], 4),
        ("... over that with none opening (limit 1.5)", p99_ms[BESIDE] / p99_ms[ALONE], 1.5),
    ):
        report.line(name, f"{ratio:.2f}", ratio <= limit)
    for form, count in product(("json", "binary"), IN_FLIGHT):
        rate, share = rates[form, count], rates[form, count] / rates[EMPTY, count]
        report.line(
            f"Returns a second, {form}, {count} in flight (limit {BURST_HZ:,})", f"{rate:,.0f}", rate >= BURST_HZ
        )
        report.line("... of the empty service's (limit 40%)", f"{share:.0%}", share >= 0.4)
    report.end()


if __name__ == "__main__":
    main()
