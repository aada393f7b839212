"""The timer's side of a station: sends an event timer's readings to the open run, or else to the newest open track.

    my-timer-reader | python examples/timer.py [--url http://127.0.0.1:8000]

Each line of input is one event: its channel, the Unix second, and the picoseconds after that second.

    start 1776741120 500003120
    stop 1776741120 8600127431

Unix time skips leap seconds, so open a new run after one.
"""

import argparse
import datetime as dt
import os
import sys
import time
from collections import Counter

from rangegate.client import Client, Refused

PAUSE_S = 0.02
"""Between messages. Events gather meanwhile, which is cheaper than a message for each."""
RESTART_S = 120.0
"""How long to wait for a service that is away."""


def batches(stream):
    """Lists of the whole lines that have come since the last. A quiet timer holds nothing back."""
    rest = b""
    while chunk := stream.read1(2**20):
        *lines, rest = (rest + chunk).split(b"\n")
        yield lines
    yield [rest]


def message(lines, start_unix_s):
    """Whole numbers throughout: a float of Unix time is good to 240 ns only."""
    events = [(channel, int(second), int(ps)) for channel, second, ps in filter(None, map(bytes.split, lines))]
    events = [event for event in events if event[1] >= start_unix_s]
    first_s = min((second for _, second, _ in events), default=start_unix_s)
    epochs_ps = {b"start": [], b"stop": []}
    for channel, second, ps in events:
        epochs_ps[channel].append((second - first_s) * 10**12 + ps)
    return first_s - start_unix_s, epochs_ps[b"start"], epochs_ps[b"stop"]


def feed(ranging, lines, later):
    """Sends those lines and all the later ones, until they end or the run closes. Returns what was not taken."""
    start, counts, told = dt.datetime.fromisoformat(ranging.state().start), Counter(), None
    if start.microsecond:
        sys.exit("It must start on a whole second, as the timer's seconds do.")
    with ranging.shot_stream() as stream:  # it sends again whatever was not answered
        while lines is not None:
            try:
                counts = stream.send_events(*message(lines, int(start.timestamp()))).timer or counts
            except Refused:
                if ranging.state().state == "closed":
                    return lines
                raise
            if counts["problem"] and counts["problem"] != told:
                print(counts["problem"], file=sys.stderr)
            told = counts["problem"]
            time.sleep(PAUSE_S)
            lines = next(later, None)
    print("{starts} starts, {stops} stops, {paired} paired, {unmatched} unmatched".format_map(counts))
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--url")
    with Client(parser.parse_args().url, os.environ.get("RANGEGATE_TOKEN"), retry_s=RESTART_S) as client:
        lines, later = [], batches(sys.stdin.buffer)
        while lines is not None:  # a new profile or plan may replace the run
            opened = [client.run(each.id) for each in client.runs(open=True)]
            opened = opened or [client.track(each.id) for each in client.tracks(open=True)]
            if not opened:
                sys.exit("No run or track is open.")
            lines = feed(opened[0], lines, later)


if __name__ == "__main__":
    main()
