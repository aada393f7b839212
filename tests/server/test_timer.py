"""A station that sends its timer's raw readings, and calibrates, over real sockets."""

import asyncio
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from websockets.sync.client import connect

from rangegate.client import AsyncClient
from rangegate.storage.recording import Recording, audit
from rangegate.track.inputs import PS, Readings
from support.runs import eventually, pair_request
from support.service import START, RunningService, track_request
from support.timer import as_frame, as_json, ground_ranges, messages

EXAMPLE = Path(__file__).parents[2] / "examples" / "timer.py"
GROUND_TARGET = {"azimuth_deg": 40.0, "elevation_deg": 1.0, "distance_m": 150.0}


def station(pad, **sections):
    return track_request()["station"] | {"pad": pad, "name": f"Timer {pad}"} | sections


def readings_of(service, track, delay_ns=0.0):
    """Ten seconds at 200 Hz, in messages that each end with shots in flight."""
    t_s, tof_s = map(np.array, service.echoes(track, rate_hz=200))
    starts_ps = np.rint(PS * t_s).astype(np.int64)
    return list(messages(starts_ps, starts_ps + np.rint(PS * tof_s + 1e3 * delay_ns).astype(np.int64), 0.5))


def calibrate(service, profile, delay_ns, start):
    body = {"station": profile, "start": start, "distance_m": 150.0} | ground_ranges(delay_ns)
    return service.call("POST", "/v1/calibrations", body)


def test_json_and_frames_lock_the_gate_where_times_of_flight_do(service):
    profile = station(9801, detector={"system_delay_ns": 80.0})
    cooked, by_json, by_frame = (service.open(station=profile) for _ in range(3))
    sent, (t, tof) = readings_of(service, cooked, 80.0), service.echoes(cooked, rate_hz=200)
    service.call("POST", f"{cooked}/shots", {"t": t, "tof": tof})
    with connect(f"{service.ws_url}{by_frame}/shots") as socket:
        for readings in [*sent, sent[3], replace(sent[-1], stops_ps=sent[-1].stops_ps[-1:] + PS // 400)]:
            socket.send(as_frame(readings))
            reply = service.call("POST", f"{by_json}/shots", as_json(readings))
            assert json.loads(socket.recv()) == reply
    assert (reply["received"], reply["timer"]["starts"], reply["timer"]["unmatched"]) == (2000, 2000, 1)
    assert service.call("GET", by_json)["timer"] == reply["timer"]
    gates_s = [service.call("GET", f"{each}/pointing", t=110.5)["gate_open_s"][0] for each in (cooked, by_json)]
    assert gates_s[0] == pytest.approx(gates_s[1], abs=1e-12)
    assert service.http.get(f"{by_frame}/report.png").status_code == 200


def test_the_example_program_feeds_the_open_track(service):
    track, lines = service.open(), []
    for readings in readings_of(service, track):
        for channel, epochs_ps in (("start", readings.starts_ps), ("stop", readings.stops_ps)):
            lines += [f"{channel} {int(START.timestamp()) + readings.second} {ps}" for ps in epochs_ps]
    command = [sys.executable, EXAMPLE, "--url", service.url]
    done = subprocess.run(command, input="\n".join(lines), capture_output=True, text=True, timeout=100, env=service.env)
    assert (done.stdout, done.stderr) == ("2000 starts, 2000 stops, 2000 paired, 0 unmatched\n", "")
    assert service.call("POST", f"{track}/close")["rms_ps"] == pytest.approx(100, rel=0.1)


def test_the_example_program_feeds_a_run_and_then_the_one_that_replaces_it(service):
    def starts(run):
        return (service.call("GET", run)["timer"] or {}).get("starts")

    def fire(second):
        timer.stdin.write("".join(f"start {int(START.timestamp()) + second} {k * PS // 10}\n" for k in range(10)))
        timer.stdin.flush()

    first = "/v1/runs/" + service.call("POST", "/v1/runs", pair_request())["id"]
    command = [sys.executable, EXAMPLE, "--url", service.url]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, env=service.env) as timer:
        fire(1)
        eventually(lambda: starts(first) == 10)
        second = "/v1/runs/" + service.call("POST", "/v1/runs", pair_request())["id"]
        service.call("POST", f"{first}/close")
        fire(2)
    assert (timer.returncode, starts(first), starts(second)) == (0, 10, 10)


def test_the_asynchronous_client_sends_arrays_of_events(service):
    path = service.open()
    first, second, *_ = readings_of(service, path)

    async def send():
        async with AsyncClient(service.url) as client:
            track = client.track(path.rpartition("/")[2])
            await track.send_events(first.second, first.starts_ps, first.stops_ps)
            async with track.shot_stream() as stream:
                return await stream.send_events(second.second, second.starts_ps, second.stops_ps)

    receipt = asyncio.run(send())
    assert (receipt.timer["starts"], receipt.received) == (200, len(first.stops_ps) + len(second.stops_ps))


def test_without_until_the_newest_reading_is_the_present(service):
    track = service.open()
    service.call("POST", f"{track}/shots", {"second": 120, "starts_ps": [500003120], "stops_ps": [PS + PS // 2]})
    assert service.call("GET", track)["present_s"] == 121.5
    service.call("POST", f"{track}/shots", {"second": 121, "starts_ps": [], "stops_ps": [], "until": 125})
    assert service.call("GET", track)["present_s"] == 125


@pytest.mark.parametrize(
    ("message", "field"),
    [
        ({"starts_ps": [1]}, "second"),
        ({"second": 1.5, "starts_ps": [1]}, "second"),
        ({"second": 50_000}, "second"),
        ({"second": 1, "starts_ps": [1], "t": 1.0, "tof": 0.01}, "second"),
        ({"second": 1, "starts_ps": [1, -1]}, "starts_ps[1]"),
        ({"second": 1, "starts_ps": [0.5]}, "starts_ps[0]"),
        ({"second": 1, "starts_ps": [1], "stops_ps": [2**70]}, "stops_ps[0]"),
        ({"second": 1, "starts_ps": [1], "stops_ps": [50_000 * PS]}, "stops_ps"),
        ({"second": 1, "starts_ps": [1], "marks": []}, "marks"),
        (as_frame(Readings(1, np.array([1, 2]), np.array([3])))[:-8], "message"),
        (as_frame(Readings(1, np.array([1]), np.array([-3]))), "stops_ps"),
    ],
    ids=range(11),
)
def test_bad_readings_are_refused_by_name_and_leave_no_trace(service, message, field):
    track = service.open()
    reply = service.http.post(f"{track}/shots", content=message if isinstance(message, bytes) else json.dumps(message))
    assert (reply.status_code, reply.json()["field"]) == (422, field)
    assert service.call("GET", track)["timer"] is None


def test_readings_ahead_of_the_wall_clock_are_left_out(service):
    track = service.open(clock="wall")
    reply = service.call("POST", f"{track}/shots", {"second": 0, "starts_ps": [5, 900 * PS], "stops_ps": [901 * PS]})
    assert (reply["unused"], reply["timer"]["starts"], reply["timer"]["stops"]) == (2, 1, 0)
    assert service.http.post(f"{track}/shots", json={"second": 900, "starts_ps": [5]}).status_code == 422


def test_the_latest_calibration_serves_open_and_new_tracks_of_its_own_station(service):
    profile = station(9802, detector={"system_delay_ns": 80.0})
    opened, foreign = service.open(station=profile), service.open(station=station(9803))
    before_s = service.call("GET", f"{opened}/pointing", t=100)["gate_open_s"][0]
    found = calibrate(service, profile, 123.456, "2026-04-21T03:00:00Z")
    assert found["system_delay_ns"] == pytest.approx(123.456, abs=0.006)
    assert (found["recorded"], found["epoch"][:19], found["jump_ps"]) == (2000, "2026-04-21T03:00:01", None)
    calibrate(service, profile, 120.0, "2026-04-21T01:00:00Z")
    after_s = service.call("GET", f"{opened}/pointing", t=100)["gate_open_s"][0]
    assert 1e9 * (after_s - before_s) == pytest.approx(found["system_delay_ns"] - 80.0)
    delays_ns = [service.call("GET", each)["system_delay_ns"] for each in (service.open(station=profile), foreign)]
    assert delays_ns == [found["system_delay_ns"], 0.0]
    (fresh,), (stale,) = (
        service.call("GET", "/v1/calibrations", station="9802", at=f"2026-04-21T{at}:00Z")["stations"]
        for at in ("04:59", "05:06")
    )
    assert [each["jump_ps"] for each in fresh["calibrations"]] == [None, pytest.approx(3456, abs=1)]
    assert fresh["warnings"] == ["the system delay jumped by +3,456 ps at 2026-04-21T03:00:01Z"]
    assert stale["warnings"][1:] == ["there has been no calibration for 2.1 hours"]


def test_a_calibration_takes_raw_times_of_flight_and_the_profile_s_distance(service):
    raw, body = ground_ranges(-40.0), {"station": station(9804, ground_target=GROUND_TARGET)}
    tof = (np.subtract(raw["stops_ps"], raw["starts_ps"]) / PS).tolist()
    body |= {"t": np.divide(raw["starts_ps"], PS).tolist(), "tof": tof}
    assert service.call("POST", "/v1/calibrations", body)["system_delay_ns"] == pytest.approx(-40.0, abs=0.006)
    for change, cause in (
        ({"station": station(9804)}, "distance_m: is needed"),
        ({"t": body["t"][::2], "tof": tof[::2]}, "no echo of the ground target stands out among 1,000"),
        ({"distance_m": 19_000}, "check the target's distance"),
        ({"start": "soon"}, "start: "),
    ):
        assert cause in service.http.post("/v1/calibrations", json=body | change).json()["error"]
    (history,) = service.call("GET", "/v1/calibrations", station="timer 9804")["stations"]
    assert (len(history["calibrations"]), history["warnings"]) == (1, [])


def test_the_files_take_off_the_mean_of_the_calibrations_before_and_after_the_pass(service):
    profile = station(9806)
    before_ns = calibrate(service, profile, 50.0, "2026-04-21T03:00:00Z")["system_delay_ns"]
    track = service.open(station=profile)
    sent = readings_of(service, track, 50.0)
    for readings in sent:
        service.call("POST", f"{track}/shots", as_json(readings))
    service.call("POST", f"{track}/close")
    after_ns = calibrate(service, profile, 50.08, "2026-04-21T03:30:00Z")["system_delay_ns"]
    records = [line.split() for line in service.http.get(f"{track}/full-rate.crd").text.splitlines()]
    delays_ps = [float(words[7]) for words in records if words[0] in ("40", "41")]
    assert sorted(delays_ps) == pytest.approx([1e3 * before_ns, 500 * (before_ns + after_ns), 1e3 * after_ns], abs=0.1)
    first_ps = PS * float(next(words[2] for words in records if words[0] == "10"))
    assert first_ps + sorted(delays_ps)[1] == pytest.approx(sent[0].stops_ps[0] - sent[0].starts_ps[0], abs=0.6)


@pytest.mark.slow
def test_across_a_kill_a_stop_finds_its_start_and_a_resend_counts_once(tmp_path):
    with RunningService(tmp_path) as running:
        profile = station(9805)
        calibrate(running, profile, 50.0, "2026-04-21T03:00:00Z")
        track = running.open(station=profile)
        sent = readings_of(running, track, 50.0)
        for readings in sent[:9]:
            reply = running.call("POST", f"{track}/shots", as_json(readings))
        assert reply["timer"]["starts"] > reply["received"]
        calibrate(running, profile, 50.02, "2026-04-21T03:11:00Z")
        running.kill()
        running.start()
        for readings in [*sent[9:], *sent]:
            reply = running.call("POST", f"{track}/shots", as_json(readings))
            running.call("GET", f"{track}/pointing")
        assert (reply["received"], reply["timer"]["unmatched"], reply["timer"]["repeats"]) == (2000, 0, 4000)
        assert running.call("POST", f"{track}/close")["rms_ps"] == pytest.approx(100, rel=0.1)
        checked, differing, *_ = audit(Recording(running.data_dir / "tracks" / f"{track.rpartition('/')[2]}.journal"))
        assert checked >= 5 and differing == 0
