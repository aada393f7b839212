"""A run in the service: planning a day, its memory over a day, and its replies while it changes target.

    python benchmarks/run.py [planning] [memory] [replies] [--hours 24] [--seconds 300]

The station is the simulated one, in closed loop. Memory is counted as in `service_endurance.py`, so it needs Linux.
CPU time stands beside each time on the clock: on a busy machine, only that says what the service costs. The exit status
is 1 if a limit is missed.
"""

import argparse
import gc
import multiprocessing
import tempfile
import time
from contextlib import closing

import numpy as np
from websockets.frames import Frame, Opcode

from service_clients import Report, RunningService, Station, cpu_s, onlookers
from service_endurance import FLAT_MB, processes, resident_mb

# isort: split
from rangegate.simulation.day import make_day
from rangegate.simulation.loop import observe
from rangegate.simulation.scenario import DayScenario
from rangegate.simulation.service_link import ServiceLink
from rangegate.simulation.tally import Tally
from rangegate.timescales import Instant

PLANNING_LIMIT_S, MEMORY_LIMIT_MB, WAIT_LIMIT_MS = 60, 600, 20
PROBES_HZ = 200
_LEAD_S = 60
"""For the orbits to be made before a run on the wall clock starts."""


def service_cpu_s(service):
    return sum(cpu_s(int(pid)) for pid in processes(service.process.pid))


def planning(service, report, _):
    """From the request to the visits of 24 hours, with a track for each pass that is up or near."""
    day = make_day(DayScenario(targets=100))
    began_s, before_s = time.perf_counter(), service_cpu_s(service)
    with closing(ServiceLink(day, service.url)) as link:
        passes = service.call("GET", f"{link.path}/passes", hours=24)["passes"]
        took_s, used_s = time.perf_counter() - began_s, service_cpu_s(service) - before_s
    visits_s = [visit for one in passes for visit in one["planned_s"]]
    assert len({one["norad"] for one in passes}) == 100 and max(visits_s)[0] > 23 * 3600, "the day is not planned"
    tracks = sum(bool(one["track"]) for one in passes)
    print(f"100 targets: {len(passes)} passes, {len(visits_s):,} visits, {tracks} tracks opened")
    report.line(
        f"A day is planned in (limit {PLANNING_LIMIT_S} s)",
        f"{took_s:.1f} s; CPU {used_s:.1f} s",
        took_s < PLANNING_LIMIT_S,
    )


def memory(service, report, args):
    """On the data clock. Each pass is remembered and has its files written."""
    day = make_day(DayScenario(targets=30, seconds=3600 * args.hours, step_s=5, first_seed=1))
    tally, sizes = Tally(day), []
    with closing(ServiceLink(day, service.url)) as link:
        for step in observe(day, link):
            tally.add(step)
            if step.t_s % 120 == 0:
                sizes.append(resident_mb(service))
        result = tally.result(link.passes())
    assert result.points, "nothing was ranged"
    print(f"30 targets: {result.passes_ranged} of {result.passes} passes ranged, {result.accepted:,} returns, ", end="")
    print(f"{result.points:,} points, {result.changes:,} changes of target")
    quarters = [max(part) for part in np.array_split(sizes, 4)]
    figures, flat = " ".join(f"{size:.0f}" for size in quarters), quarters[-1] - quarters[0] < FLAT_MB
    report.line(f"Memory over {args.hours:g} hours, by quarters (limit +{FLAT_MB} MB)", f"{figures} MB", flat)
    report.line(f"... at most (limit {MEMORY_LIMIT_MB} MB)", f"{max(sizes):.0f} MB", max(sizes) < MEMORY_LIMIT_MB)


def _range_by_the_clock(day, url, seconds, pipe):
    """The station, in a process of its own. It sends each step's shots once they have been fired."""

    class TimelyLink(ServiceLink):
        def send(self, shots, firing, angles):
            time.sleep(max(shots.until_s - _now().seconds_since(day.start), 0.0))
            super().send(shots, firing, angles)

    link = TimelyLink(day, url, clock="wall")
    pipe.send(link.path)
    for step in observe(day, link):
        if step.t_s > seconds:
            return


def _now():
    return Instant.from_unix(time.time())


def replies(service, report, args):
    """Beside the station, a probe sends an empty list of shots every 5 ms, so that no pause goes unseen."""
    scenario = DayScenario(
        targets=12,
        heights_km=(850, 1450, 1200, 950),
        seconds=2 * args.seconds,
        step_s=0.2,
        rate_hz=2000,
        returns_per_point=200,
    )
    day = make_day(scenario, Instant.from_unix(round(time.time()) + _LEAD_S))
    ours, theirs = multiprocessing.Pipe()
    station = multiprocessing.Process(
        target=_range_by_the_clock, args=(day, service.url, args.seconds, theirs), daemon=True
    )
    station.start()
    assert ours.poll(300), "the run did not open"
    run, rows, pid = ours.recv(), [], service.process.pid
    gc.disable()  # a full collection in the probe's own process would count as the service's wait
    time.sleep(max(day.start.seconds_since(_now()), 0.0))
    probe = Frame(Opcode.TEXT, b'{"t": [], "tof": []}').serialize(mask=True)
    zero_s = time.perf_counter() - _now().seconds_since(day.start)
    with onlookers(service, run), Station(f"{service.ws_url}{run}/shots") as prober:
        while (sent_s := time.perf_counter()) < zero_s + args.seconds:
            before_s = cpu_s(pid)
            prober.send(probe)
            rows.append((sent_s - zero_s, time.perf_counter() - sent_s, cpu_s(pid) - before_s))
            time.sleep(1 / PROBES_HZ)
    station.join()
    events, state = service.call("GET", f"{run}/events")["events"], service.call("POST", f"{run}/close")
    t_s, waits_s, used_s = np.array(rows).T
    changes_s = [one["t_s"] for one in events if one["text"].startswith("Going to") and t_s[0] < one["t_s"] < t_s[-1]]
    assert station.exitcode == 0 and len(changes_s) >= 2 and state["points"], f"the times mean nothing: {state}"
    print(f"{len(changes_s)} changes of target in {args.seconds} s, {state['points']} points, {len(t_s):,} replies")
    slowest_s = t_s[waits_s.argmax()]
    print(
        f"The slowest was at {slowest_s:.1f} s, {min(abs(slowest_s - at_s) for at_s in changes_s):.1f} s from a change"
    )
    for name, values_s in (("A reply's wait", waits_s), ("... the service's CPU time in it", used_s)):
        median_ms, p99_ms, longest_ms = 1e3 * np.percentile(values_s, [50, 99, 100])
        figures = f"median {median_ms:.1f}, p99 {p99_ms:.1f}, longest {longest_ms:.1f} ms"
        report.line(f"{name} (limit {WAIT_LIMIT_MS} ms)", figures, longest_ms <= WAIT_LIMIT_MS)


def main():
    parts = {part.__name__: part for part in (planning, memory, replies)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="else all")
    parser.add_argument("--hours", type=float, default=24.0, help="for the memory")
    parser.add_argument("--seconds", type=int, default=300, help="for the replies")
    args, report = parser.parse_args(), Report()
    if unknown := set(args.parts) - parts.keys():
        parser.error(f"{unknown.pop()} is none of {', '.join(parts)}")
    for name in args.parts or parts:
        with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
            parts[name](service, report, args)
    report.end()


if __name__ == "__main__":
    main()
