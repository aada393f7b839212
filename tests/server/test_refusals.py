"""Bad input is named, and changes nothing."""

import asyncio
import gzip
import json
import math
from contextlib import ExitStack

import httpx
import numpy as np
import pytest
from websockets.exceptions import ConnectionClosedError, InvalidStatus
from websockets.sync.client import connect

from rangegate.replay.stations import StationDirectory
from rangegate.server import limits
from rangegate.server.app import make_app
from rangegate.server.replies import PointingColumns
from rangegate.server.service import Service
from rangegate.server.settings import Settings
from support.service import binary_frame, track_request

WEATHER = '"weather": {"pressure_hpa": 900, "temperature_k": 280, "humidity_pct": 50}'
BAD_SHOTS = [
    ('{"t": NaN, "tof": 0.01}', "t"),
    ('{"t": 1, "tof": Infinity}', "tof"),
    ('{"t": 1e999, "tof": 0.01}', "t"),
    ('{"t": -1, "tof": 0.01}', "t"),
    ('{"t": 1776741000, "tof": 0.01}', "t"),
    ('{"t": [1, 2], "tof": [0.01, -0.01]}', "tof[1]"),
    ('{"t": [1, 2], "tof": [0.01, null]}', "tof[1]"),
    ('{"t": 1, "tof": 8100000}', "tof"),
    ('{"t": true, "tof": 0.01}', "t"),
    ('{"t": "1", "tof": 0.01}', "t"),
    ('{"t": [[1]], "tof": [0.01]}', "t[0]"),
    ('{"t": 1}', "tof"),
    (f'{{"t": [1, 2], "tof": [0.01], {WEATHER}}}', "tof"),
    (f'{{"t": 1, "tof": 0.01, "observer": 1, {WEATHER}}}', "observer"),
    ('{"t": 1, "tof": 0.01, "marks": [1, 2]}', "marks"),
    ('{"t": 1, "tof": 0.01, "until": -Infinity}', "until"),
    ('{"t": 1, "tof": 0.01, "untill": 2}', "untill"),
    ('{"list": 2}', "list"),
    ('{"body": 2}', "body"),
    ('{"weather": {"pressure_hpa": 101325, "temperature_k": 280, "humidity_pct": 50}}', "weather.pressure_hpa"),
    ('{"firing": {"t": 2, "until": 1}}', "firing.until"),
    ('{"firing": {"t": 1, "until": 2, "beam_azimuth_deg": 5}}', "firing.beam_elevation_deg"),
    (json.dumps({"t": [1] * (limits.RETURNS + 1), "tof": [1] * (limits.RETURNS + 1)}), "t"),
    (" " * limits.MESSAGE_BYTES + "{}", "message"),
    ("[" * 5000, None),
    ("[]", None),
    ("", None),
    (binary_frame([1.0, math.nan], [0.01, 0.01]), "t"),
    (binary_frame([1.0], [0.0]), "tof"),
    (binary_frame([1.0], [0.01], math.inf), "until"),
    (binary_frame([1.0], [0.01], observer=3), "observer"),
    (binary_frame([1.0], [0.01])[:-1], "count"),
    (b"RG\x02" + bytes(13), "message"),
]


def snapshot(service, track):
    journal = service.data_dir / "tracks" / f"{track.rpartition('/')[2]}.journal"
    return service.call("GET", f"{track}/pointing", t=200), service.call("GET", track), journal.read_bytes()


def assert_names(error, field):
    assert error["field"] == field and error["error"].startswith(field or "") and "\n" not in error["error"]


def test_bad_shots_over_http_and_on_a_socket(service):
    track = service.open()
    before = snapshot(service, track)
    with connect(f"{service.ws_url}{track}/shots") as socket:
        for message, field in BAD_SHOTS:
            reply = service.http.post(f"{track}/shots", content=message)
            assert reply.status_code == (413 if len(message) > limits.MESSAGE_BYTES else 422), message[:80]
            assert_names(reply.json(), field)
            socket.send(message)
            assert json.loads(socket.recv()) == reply.json()
        assert snapshot(service, track) == before
        socket.send('{"t": 1, "tof": 0.01}')
        assert json.loads(socket.recv())["received"] == 1


def test_other_bad_messages_and_queries(service):
    track = service.open()
    before = snapshot(service, track)
    for route, body, field in [
        ("pointing?t=nan", None, "t"),
        ("pointing?t=-1", None, "t"),
        ("pointing?step=0", None, "step"),
        (f"pointing?count={limits.PREDICTIONS + 1}", None, "count"),
        ("pointing?step=3600&count=100", None, "count"),
        ("pointing?observer=1", None, "observer"),
        ("gate?span=inf", None, "span"),
        ("report.png?observer=1", None, "observer"),
        ("commands", '{"command": "fire"}', "command"),
        ("commands", '{"command": "offsets", "range_ns": NaN}', "range_ns"),
        ("commands", '{"command": "gate", "mode": "fixed"}', "half_width_ns"),
        ("commands", '{"command": "gate", "mode": "wide"}', "mode"),
        ("commands", '{"command": "here", "t": 1e30, "tof": 0.01}', "t"),
        ("commands", '{"command": "reset", "observer": 9}', "observer"),
        ("commands", '{"command": ', None),
        ("angles", '{"t": [1], "azimuth_deg": [1], "elevation_deg": [91], "sigma_arcsec": 1}', "elevation_deg[0]"),
        ("range-rates", '{"t": [1, 2], "range_rate_m_s": [1], "sigma_m_s": 1}', "range_rate_m_s"),
        ("path", '{"t": [1], "position_itrf_m": [[4000, 1000, 4700]]}', "position_itrf_m"),
    ]:
        reply = service.http.request("POST" if body else "GET", f"{track}/{route}", content=body)
        assert reply.status_code == 422, (route, body)
        assert_names(reply.json(), field)
    assert snapshot(service, track) == before


def test_bad_requests_open_no_track_and_read_no_path(service, tmp_path):
    from rangegate_stations.profiles import find_profile, profile_toml

    (tmp_path / "station.toml").write_text(profile_toml(find_profile("graz")))
    (tmp_path / "prior.tle").write_text(track_request()["prior"])
    station = track_request()["station"]
    for change, field in [
        ({"prior": str(tmp_path / "prior.tle")}, "prior"),
        ({"station": str(tmp_path / "station.toml")}, "station"),
        ({"prior": None}, "prior"),
        ({"prior": None, "prior_id": "../x"}, "prior_id"),
        ({"station": None}, "station"),
        ({"station": 1.5}, "station"),
        ({"station": {"name": "x"}}, "station.site"),
        ({"others": [{"station": "nowhere"}]}, "others[0].station"),
        ({"target": "lageos1"}, "target"),
        ({"start": "yesterday"}, "start"),
        ({"start": "9999-01-01T00:00:00Z"}, "start"),
        ({"start": "2020-01-01T00:00:00Z"}, "prior"),
        ({"clock": "wall"}, "start"),
        ({"laser": {"wavelength_nm": 0.532}}, "laser.wavelength_nm"),
        ({"memory": "all"}, "memory"),
        ({"station": station | {"site": {"position_itrf_m": [4194, 1162, 4647]}}}, "station.site.position_itrf_m"),
        ({"station": station | {"site": station["site"] | {"epoch_mjd": 1e300}}}, "station.site.epoch_mjd"),
        ({"station": station | {"name": "two\nlines"}}, "station.name"),
        ({"station": station | {"detector": {"jitter_ps": 1e-300}}}, "station.detector.jitter_ps"),
        ({"biases": {"angle_arcsec": {"sigma": 1e-300}}}, "biases.angle_arcsec.sigma"),
        ({"target": {"name": "x", "norad": 10**30, "cospar": "1999-001A"}}, "target.norad"),
        ({"path": {"t": [0, 1e-3], "position_itrf_m": [[7e6, 0, 0], [7e6, 1e4, 0]]}}, "path.position_itrf_m"),
    ]:
        reply = service.http.post("/v1/tracks", json=track_request() | change)
        assert reply.status_code == 422, change
        assert_names(reply.json(), field)
    assert service.call("GET", "/v1/tracks", open=True)["tracks"] == []


@pytest.mark.parametrize("scatter_s", [1e-3, 1.0])
def test_returns_marked_as_data_that_fit_no_orbit_break_nothing(service, scatter_s):
    track = service.open(norad=90009, laser={"beam_half_angle_arcsec": 10.0})
    t, tof = service.echoes(track, count=100)
    wild = np.abs(tof + np.random.default_rng(1).uniform(-scatter_s, scatter_s, 100)).tolist()
    service.call("POST", f"{track}/shots", {"t": t, "tof": wild, "marks": [2] * 100})
    service.call("POST", f"{track}/commands", {"command": "here", "t": 0, "tof": 3})
    PointingColumns(**service.call("GET", f"{track}/pointing", count=10))  # it takes no null
    assert not any("smoothed" in note for note in service.call("POST", f"{track}/close")["notes"])


def test_many_detections_of_one_shot_break_nothing(service):
    track = service.open()
    (t,), (tof,) = service.echoes(track, count=1)
    message = {"t": [t] * 300, "tof": (tof + 1e-12 * np.arange(300)).tolist(), "until": t + 1}
    assert service.call("POST", f"{track}/shots", message)["received"] == 300


def test_a_body_that_stops_arriving_gives_up_its_connection(tmp_path, monkeypatch):
    async def stalling():
        yield b"{"
        await asyncio.Event().wait()

    monkeypatch.setattr(limits, "SILENCE_S", 0.01)
    idle = Service(Settings(tmp_path, StationDirectory()))
    idle.ready = True
    client = httpx.AsyncClient(transport=httpx.ASGITransport(make_app(idle)), base_url="http://127.0.0.1")
    assert asyncio.run(client.post("/v1/tracks", content=stalling())).status_code == 408
    assert idle.metrics.connections == 0


def test_sizes_are_limited_packed_and_unpacked(service):
    chunks = (b" " * 2**20 for _ in range(limits.FILE_BYTES // 2**20 + 1))  # with no length stated beforehand
    assert service.http.post("/v1/priors", content=chunks).status_code == 413
    reply = service.http.post("/v1/priors", content=gzip.compress(b" " * (limits.UNPACKED_BYTES + 1), 1))
    assert reply.status_code == 422 and "unpack" in reply.json()["error"]


@pytest.mark.parametrize("track_id", ["nothing", "20260101-000000-00000", "%2e%2e", "%00"])
def test_an_unknown_track(service, track_id):
    for route in ("", "/pointing", "/full-rate.crd"):
        assert service.http.get(f"/v1/tracks/{track_id}{route}").status_code == 404
    with connect(f"{service.ws_url}/v1/tracks/{track_id}/shots") as socket:
        assert "no track" in json.loads(socket.recv())["error"]
        with pytest.raises(ConnectionClosedError, match="4404"):
            socket.recv()


def test_a_bad_query_on_a_socket_is_named(service):
    with connect(f"{service.ws_url}{service.open()}/pointing?count=0") as socket:
        assert_names(json.loads(socket.recv()), "count")


def test_connections_are_limited_but_health_still_answers(service):
    url = f"{service.ws_url}{service.open()}/shots"
    with ExitStack() as sockets, pytest.raises(InvalidStatus, match="429"):
        try:
            for _ in range(limits.CONNECTIONS + 1):
                sockets.enter_context(connect(url))
        finally:
            assert service.http.get("/health").status_code == 200
