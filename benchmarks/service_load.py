"""Reply time and throughput over the websocket, beside an empty FastAPI service in the same run.

    python benchmarks/service_load.py [--rounds 3] [--seconds 5]

Storage is on, and a console and a mount are attached. The two services take turns, and each figure is the median of
the rounds. The exit status is 1 if a limit is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from service_clients import RunningService, Station, binary_frame, free_port, messages, onlookers

SINGLE_HZ = 2000
BURST_HZ, BURST_RETURNS = 265_000, 600_000
LOCK_S = 2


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
def locked_track(service, lead_in, returns, neighbours_returns=None):
    """A station on a track that has just found its target. Afterwards, checks that the returns were really used."""
    track = service.open()
    service.call("POST", f"{track}/shots", dict(zip(("t", "tof"), lead_in, strict=True)))
    with onlookers(service, track, neighbours_returns), Station(f"{service.ws_url}{track}/shots") as station:
        yield station
    counts = json.loads(station.reply)
    assert counts["stored"] and counts["received"] == len(lead_in[0]) + returns, counts
    assert counts["accepted"] > 0.9 * counts["received"], counts
    service.call("POST", f"{track}/close")


def measure(service, empty_url, rounds, seconds):
    blank = service.open()
    lead_in = service.echoes(blank, 100.0 - LOCK_S, LOCK_S * SINGLE_HZ, SINGLE_HZ)
    singles = messages(*service.echoes(blank, 100.0, seconds * SINGLE_HZ, SINGLE_HZ), 1)
    burst = service.echoes(blank, 100.0, BURST_RETURNS, BURST_HZ)
    lists = {"json": messages(*burst, 100), "binary": messages(*burst, 100, binary=True)}
    neighbours = binary_frame(*service.echoes(blank, 100.0, 3000, 10))
    service.call("POST", f"{blank}/close")
    reply_ms, rates = defaultdict(list), defaultdict(list)
    for _ in range(rounds):
        with Station(empty_url) as station:
            reply_ms["empty service"].append(1e3 * station.paced(singles, SINGLE_HZ))
            rates["empty service"].append(BURST_RETURNS / station.flat_out(lists["json"]))
        for name, beside in (("rangegate", None), ("... while tracks open and close", neighbours)):
            with locked_track(service, lead_in, len(singles), beside) as station:
                reply_ms[name].append(1e3 * station.paced(singles, SINGLE_HZ))
        for name, frames in lists.items():
            with locked_track(service, lead_in, BURST_RETURNS) as station:
                rates[f"rangegate, {name}"].append(BURST_RETURNS / station.flat_out(frames))
    return reply_ms, {name: np.median(values) for name, values in rates.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=5, help="of single returns, in each round")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service, empty_service() as empty_url:
        reply_ms, rates = measure(service, empty_url, args.rounds, args.seconds)

    held = True
    print(
        f"{'Single returns at 2 kHz, ms':34}{'p50':>8}{'p99':>8}{'p99.9':>8}{'max':>8}   p99 over the empty's (limit 4)"
    )
    levels = {name: np.median(np.percentile(ms, [50, 99, 99.9, 100], axis=1), axis=1) for name, ms in reply_ms.items()}
    for name, row in levels.items():
        ratio = row[1] / levels["empty service"][1]
        held &= ratio <= 4
        print(f"{name:34}{''.join(f'{ms:8.3f}' for ms in row)}   {ratio:.2f}")
    print(f"\n{'Lists of 100':34}{'returns/s':>12}   of the empty's (limits 265,000 and 40%)")
    for name, rate in rates.items():
        share = rate / rates["empty service"]
        held &= name == "empty service" or (rate >= BURST_HZ and share >= 0.4)
        print(f"{name:34}{rate:12,.0f}   {share:.0%}")
    sys.exit(0 if held else "A limit was missed.")


if __name__ == "__main__":
    main()
