"""The service's CPU time for a timer's raw events at 100 kHz, with a stop for every shot, sent in real time.

    python benchmarks/raw_events.py [--seconds 30] [--messages-hz 50]

Storage is on, and a console and a mount are attached. The load is the service process's CPU time over the time that the
events span. Its peer, in the same run, is the same returns sent as calibrated times of flight. Linux only.
"""

import argparse
import json
import tempfile

import numpy as np
from websockets.frames import Frame, Opcode

from service_clients import Report, RunningService, Station, Target, cpu_s, messages, onlookers

# isort: split
from rangegate.track.inputs import PS
from support import timer

RATE_HZ, FIRST_S = 100_000, 100
LIMIT_CORES = 0.5
LASER = {"rate_hz": RATE_HZ, "beam_half_angle_arcsec": 15}


def measure(service, frames, messages_hz, shots):
    """The cores used, how far behind the last reply was, and the journal's bytes a shot."""
    track = service.open(laser=LASER)
    service.call("POST", f"{track}/shots", {"until": FIRST_S - 0.001})
    with onlookers(service, track), Station(f"{service.ws_url}{track}/shots") as station:
        before_s = cpu_s(service.process.pid)
        _, late_s = station.paced(frames, messages_hz)
        cores = (cpu_s(service.process.pid) - before_s) * RATE_HZ / shots
    state = service.call("POST", f"{track}/close")
    assert state["received"] == shots and state["accepted"] > 0.98 * shots, f"the times mean nothing: {state}"
    journal = service.data_dir / "tracks" / f"{state['id']}.journal"
    return cores, late_s[-1], journal.stat().st_size / shots


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=int, default=30, choices=range(1, 121), metavar="1..120")
    parser.add_argument("--messages-hz", type=int, default=50, choices=(10, 50, 200))
    args, report = parser.parse_args(), Report()
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
        shots = args.seconds * RATE_HZ
        t_s, tof_s = Target(service, FIRST_S + args.seconds).echoes(FIRST_S, shots, RATE_HZ)
        # A real laser's firing jitters, and an even one would flatter the journal.
        starts_ps = timer.firing_ps(FIRST_S, FIRST_S + args.seconds, RATE_HZ)
        starts_ps += np.random.default_rng(1).integers(0, 10_000, shots)
        stops_ps = starts_ps + np.rint(PS * np.interp(starts_ps / PS, t_s, tof_s)).astype(np.int64)
        sent = list(timer.messages(starts_ps, stops_ps, 1 / args.messages_hz))
        forms = {
            "Times of flight, binary frames": lambda: messages(t_s, tof_s, RATE_HZ // args.messages_hz, binary=True),
            "Raw events, binary frames": lambda: _framed(Opcode.BINARY, map(timer.as_frame, sent)),
            "Raw events, JSON": lambda: _framed(Opcode.TEXT, (json.dumps(timer.as_json(one)).encode() for one in sent)),
        }
        for name, frames in forms.items():
            cores, late_s, stored = measure(service, frames(), args.messages_hz, shots)
            figures = f"{cores:.2f} cores, last reply {1e3 * late_s:.0f} ms after it was due, {stored:.1f} bytes a shot"
            report.line(f"{name} (limit {LIMIT_CORES} cores)", figures, cores <= LIMIT_CORES and late_s < 1.0)
    report.end()


def _framed(opcode, payloads):
    return [Frame(opcode, data).serialize(mask=True) for data in payloads]


if __name__ == "__main__":
    main()
