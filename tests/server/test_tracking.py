"""A station's use of the service, over real sockets."""

import datetime as dt
import json
import socket
import time
from dataclasses import fields

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosedOK
from websockets.sync.client import connect

from rangegate.server.replies import Counts, PointingColumns, TrackState
from rangegate.storage.recording import Recording
from rangegate.track import inputs
from rangegate.track.outputs import Pointing, Status
from support.service import binary_frame, track_request

NEXT_SECOND = {"t": 120.0, "step": 0.1, "count": 10}


def stored_inputs(service, track):
    return list(Recording(service.data_dir / "tracks" / f"{track.rpartition('/')[2]}.journal").inputs())


def test_the_replies_describe_all_that_the_tracker_tells():
    assert set(Pointing._fields) <= set(PointingColumns.model_fields)
    assert {field.name for field in fields(Status)} - {"counts"} <= set(TrackState.model_fields)


def test_returns_pull_the_gate_onto_the_target(service):
    track = service.open()
    t, tof = service.echoes(track, count=2001)
    before = service.call("GET", f"{track}/pointing", t=t[-1])
    counts = Counts(**service.call("POST", f"{track}/shots", {"t": t[:-1], "tof": tof[:-1]}))
    after = PointingColumns(**service.call("GET", f"{track}/pointing", t=t[-1]))
    assert (counts.received, counts.stored) == (2000, True)
    assert abs(before["predicted_tof_s"][0] - tof[-1]) > 50e-9
    assert abs(after.predicted_tof_s[0] - tof[-1]) < 1e-9
    assert after.gate_open_s[0] < tof[-1] < after.gate_close_s[0]
    assert (after.state, after.present_s) == ("locked", t[-2])


def test_every_way_of_sending_gives_the_same_predictions(service):
    tracks = [service.open() for _ in range(4)]
    t, tof = service.echoes(tracks[0], count=400, rate_hz=20)
    service.call("POST", f"{tracks[0]}/shots", {"t": t, "tof": tof})
    assert service.http.post(f"{tracks[1]}/shots", content=binary_frame(t, tof)).json()["received"] == 400
    with connect(f"{service.ws_url}{tracks[2]}/shots") as text, connect(f"{service.ws_url}{tracks[3]}/shots") as binary:
        for k in range(400):
            text.send(json.dumps({"t": t[k], "tof": tof[k]}))
            assert json.loads(text.recv())["received"] == k + 1
        for k in range(0, 400, 100):
            binary.send(binary_frame(t[k : k + 100], tof[k : k + 100]))
            assert json.loads(binary.recv())["received"] == k + 100
    first, *others = (service.call("GET", f"{track}/pointing", **NEXT_SECOND) for track in tracks)
    assert first["state"] == "locked" and all(other == first for other in others)


def test_a_repeat_counts_once_and_a_late_return_is_reported(service):
    track = service.open()
    t, tof = service.echoes(track, count=200)
    service.call("POST", f"{track}/shots", {"t": t[:100] + t[101:], "tof": tof[:100] + tof[101:]})
    before = service.call("GET", f"{track}/pointing", **NEXT_SECOND)
    again = service.call("POST", f"{track}/shots", {"t": t[150:], "tof": tof[150:]})
    assert (again["received"], again["repeats"]) == (199, 50)
    assert service.call("GET", f"{track}/pointing", **NEXT_SECOND) == before
    late = service.call("POST", f"{track}/shots", {"t": t[100], "tof": tof[100]})
    assert (late["received"], late["late"]) == (200, 1)


def test_the_data_clock_moves_only_with_the_data(service):
    track = service.open()
    assert service.call("GET", track)["present_s"] == 0
    assert service.call("POST", f"{track}/shots", {"t": [], "tof": [], "until": 12.5})["received"] == 0
    assert service.call("GET", f"{track}/pointing")["t"] == [12.5]
    hour = service.call("GET", f"{track}/pointing", t=12.5, step=60, count=61)
    assert min(hour["elevation_deg"]) < -30 and not hour["fire_allowed"][-1]


def test_a_track_with_no_start_starts_now_and_keeps_time(service):
    request = {key: value for key, value in track_request(clock="wall").items() if key in ("prior", "station")}
    before = time.time()
    state = service.call("POST", "/v1/tracks", request)
    start = dt.datetime.fromisoformat(state["start"]).timestamp()
    assert before - 1 <= start <= time.time() and (state["clock"], state["memory"]) == ("wall", "station")
    before = time.time()
    present_s = service.call("GET", f"/v1/tracks/{state['id']}/pointing")["t"][0]
    assert before - 1e-3 <= start + present_s <= time.time() + 1e-3
    deadline = time.monotonic() + 30
    while service.call("GET", f"/v1/tracks/{state['id']}")["present_s"] <= present_s:
        assert time.monotonic() < deadline, "the clock stands still while the station is silent"
    reply = service.http.post(f"/v1/tracks/{state['id']}/shots", json={"t": 4000.0, "tof": 0.01})
    assert (reply.status_code, reply.json()["field"]) == (422, "t")


def test_new_weather_moves_the_gate_by_the_airs_delay(service):
    track = service.open()
    before = service.call("GET", f"{track}/pointing", t=280)
    thinner = {"pressure_hpa": 905.0, "temperature_k": 285.0, "humidity_pct": 60.0}
    service.call("POST", f"{track}/shots", {"weather": thinner})
    after = service.call("GET", f"{track}/pointing", t=280)
    zenith_m = 0.00242 * 100  # for green light, by the hectopascal
    expected_s = 2 * zenith_m / np.sin(np.radians(before["elevation_deg"][0])) / 299_792_458
    assert before["predicted_tof_s"][0] - after["predicted_tof_s"][0] == pytest.approx(expected_s, rel=0.02)


def test_commands_take_effect_at_once_and_are_recorded(service):
    track = service.open()
    before = service.call("GET", f"{track}/pointing", t=280)
    state = service.call("POST", f"{track}/commands", {"command": "inhibit", "on": True, "reason": "aircraft"})
    assert state["inhibited"] and before["fire_allowed"] == [True]
    assert service.call("GET", f"{track}/pointing", t=280)["fire_allowed"] == [False]
    assert service.call("POST", f"{track}/commands", {"command": "offsets", "range_ns": 7})["offsets"]["range_ns"] == 7
    assert stored_inputs(service, track) == [inputs.Inhibit(on=True, reason="aircraft"), inputs.SetOffsets(range_ns=7)]
    assert any("aircraft" in event["text"] for event in service.call("GET", f"{track}/events")["events"])


def test_a_firing_report_goes_before_its_shots(service):
    track = service.open()
    firing = {"t": 1, "until": 2, "beam_azimuth_deg": 10, "beam_elevation_deg": 20, "gate_width_s": 1e-6, "fired": 9}
    service.call("POST", f"{track}/shots", {"t": 1.5, "tof": 0.01, "firing": firing})
    report, shots = stored_inputs(service, track)
    assert report == inputs.Firing(1.0, 2.0, 10.0, 20.0, 1e-6, 9) and shots.t_s.tolist() == [1.5]


def test_the_stream_follows_the_present_and_ends_with_the_track(service):
    track = service.open()
    with connect(f"{service.ws_url}{track}/pointing?interval=0.01") as stream:
        first = json.loads(stream.recv())
        assert first == service.call("GET", f"{track}/pointing", count=50)
        service.call("POST", f"{track}/shots", {"until": 20.0})
        while json.loads(stream.recv())["t"][0] != 20.0:
            pass
        service.call("POST", f"{track}/close")
        while json.loads(stream.recv())["state"] != "closed":
            pass
        with pytest.raises(ConnectionClosedOK):
            for _ in range(2):
                stream.recv()


def test_a_reader_that_stops_reading_loses_old_predictions_and_holds_nothing_up(service):
    track = service.open()
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    narrow.connect(("127.0.0.1", service.port))
    with connect(f"{service.ws_url}{track}/pointing?interval=0.01&count=250", sock=narrow, max_queue=1) as stream:
        for second in range(1, 41):
            service.call("POST", f"{track}/shots", {"until": float(second)})
            time.sleep(0.015)
        old = 0
        while json.loads(stream.recv())["present_s"] < 40:
            old += 1
        stream.close_timeout = 0
    assert old < 10


def test_polynomials_give_the_services_own_time_of_flight(service):
    track = service.open()
    rows = service.call("GET", f"{track}/pointing", t=270.0, step=0.013, count=1500)
    t, worst_s, covered = np.array(rows["t"]), 0.0, 0
    for piece in service.call("GET", f"{track}/gate", t=270.0, span=2, count=10)["polynomials"]:
        inside = (piece["t"] <= t) & (t < piece["until"])
        tof = np.polynomial.polynomial.polyval(t[inside] - piece["t"], piece["coefficients"])
        worst_s = max(worst_s, np.abs(tof - np.array(rows["predicted_tof_s"])[inside]).max(initial=0))
        covered += inside.sum()
    assert covered == 1500 and worst_s < 10e-12


def test_two_stations_on_one_track_each_have_their_own_view(service):
    x, y, z = track_request()["station"]["site"]["position_itrf_m"]
    turned = [x * np.cos(0.1) + y * np.sin(0.1), y * np.cos(0.1) - x * np.sin(0.1), z]
    track = service.open(others=[{"station": {"name": "West", "site": {"position_itrf_m": turned}}}])
    (t, tof), (_, west_tof) = (service.echoes(track, count=2001, observer=k) for k in (0, 1))
    for k in range(0, 2000, 20):
        service.call("POST", f"{track}/shots", {"t": t[k : k + 20], "tof": tof[k : k + 20]})
        service.call("POST", f"{track}/shots", {"t": t[k : k + 10], "tof": west_tof[k : k + 10], "observer": 1})
    assert [service.call("GET", track, observer=k)["received"] for k in (0, 1)] == [2000, 1000]
    for observer, true_s in enumerate((tof[-1], west_tof[-1])):
        told = service.call("GET", f"{track}/pointing", t=t[-1], observer=observer)
        assert told["predicted_tof_s"][0] == pytest.approx(true_s, abs=2e-9)


def test_a_cameras_angles_move_the_aim(service):
    track = service.open()
    seen = service.call("GET", f"{track}/pointing", t=100.02, step=0.5, count=21)  # a target 20 ms early
    rows = {"t": np.arange(100, 110, 0.5).tolist()} | {key: seen[key][:-1] for key in ("azimuth_deg", "elevation_deg")}
    service.call("POST", f"{track}/angles", rows | {"sigma_arcsec": 2})
    service.call("POST", f"{track}/shots", {"until": 112.0})
    assert service.call("GET", track)["time_bias_ms"] < -10


def test_range_rates_narrow_the_gate(service):
    track = service.open()
    told = service.call("GET", f"{track}/pointing", t=260, step=1, count=40)
    rates = [299_792_458 / 2 * rate for rate in told["tof_rate_s_s"]]
    before = service.call("GET", track)["time_bias_sigma_ms"]
    service.call("POST", f"{track}/range-rates", {"t": told["t"], "range_rate_m_s": rates, "sigma_m_s": 0.01})
    service.call("POST", f"{track}/shots", {"until": 302.0})
    assert service.call("GET", track)["time_bias_sigma_ms"] < before / 3


def test_a_moving_observers_path_may_come_as_a_stream(service):
    site = np.array(track_request()["station"]["site"]["position_itrf_m"])

    def path(first, last):
        t = np.arange(first, last, 1.0)
        return {"t": t.tolist(), "position_itrf_m": (site + np.outer(t, [0, 0, 100.0])).tolist()}

    fixed, whole, streamed = (service.open(path=p, troposphere_removed=True) for p in (None, path(0, 200), path(0, 20)))
    service.call("POST", f"{streamed}/path", path(20, 200))
    fixed_s, whole_s, streamed_s = (
        service.call("GET", f"{track}/pointing", t=120)["predicted_tof_s"][0] for track in (fixed, whole, streamed)
    )
    assert streamed_s == pytest.approx(whole_s, abs=1e-12) and abs(whole_s - fixed_s) > 1e-6
