"""How `data` and `sent.json` were made: a simulated station's passes, sent to a real service of release 1.0.

They stand for what users have stored, so they are never made again. A new schema gets a folder of its own.
"""

import datetime as dt
import json
import shutil
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1]))
from support.service import RunningService, track_request  # noqa: E402

COMMANDS = [
    {"command": "offsets", "time_bias_ms": 1.5, "along_arcsec": 2.0, "across_arcsec": -3.0, "range_ns": 4.0},
    {"command": "gate", "mode": "fixed", "half_width_ns": 120.0},
    {"command": "here", "t": 50.0, "tof": 0.015, "tolerance_ns": 30.0},
    {"command": "reject"},
    {"command": "reset"},
    {"command": "inhibit", "on": True, "reason": "an aircraft"},
]


def tracked(service, request, first_s, rate_hz, before=()):
    """Opens a track, and sends it those messages and then 300 returns: in a list, marked, and one by one."""
    track = f"/v1/tracks/{service.call('POST', '/v1/tracks', request)['id']}"
    time.sleep(0.5)  # a wall clock ticks meanwhile
    t, tof = service.echoes(track, first_s, 300, rate_hz)
    for route, message in before:
        service.call("POST", f"{track}/{route}", message)
    service.call("POST", f"{track}/shots", {"t": t[:290], "tof": tof[:290], "marks": [2] * 290, "until": t[289]})
    for k in range(290, 300):
        service.call("POST", f"{track}/shots", {"t": t[k], "tof": tof[k]})
    service.call("GET", f"{track}/pointing")
    return {"path": track, "request": request, "before": before, "t": t, "tof": tof}


def closed(service, track):
    return track | {"summary": service.call("POST", f"{track['path']}/close")}


def commanded(service):
    request = track_request(laser={"rate_hz": 10.0, "beam_half_angle_arcsec": 20.0})
    request["station"] |= {"mount": {"model_arcsec": {"IA": 12.0}}, "horizon": {"mask_deg": [[0, 11], [180, 12]]}}
    return closed(service, tracked(service, request, 100.0, 1, [("commands", command) for command in COMMANDS]))


def by_the_wall_clock(service):
    start = dt.datetime.now(dt.UTC).replace(microsecond=0) - dt.timedelta(seconds=200)
    track = tracked(service, track_request(start, 90002, clock="wall", preset="sorka-1980"), 220.0, 10)
    return closed(service, track)


def left_open(service):
    """With a second station that moves, and every other kind of measurement."""
    request = track_request(norad=90003, biases={"range_m": {"sigma": 0.1, "correlation_s": 600.0}})
    x, y, z = request["station"]["site"]["position_itrf_m"]

    def path(t):
        return {"t": t, "position_itrf_m": [[x, y, z + 9e3 + s] for s in t], "attitude_deg": [[90, 1, 2]] * len(t)}

    request["others"] = [{"station": request["station"] | {"name": "Aircraft", "pad": 0}, "path": path([0.0, 300.0])}]
    seen = service.call("GET", f"{(blank := service.open(norad=90003))}/pointing", t=60)
    service.call("POST", f"{blank}/close")
    firing = {"t": 1, "until": 2, "beam_azimuth_deg": 10, "beam_elevation_deg": 20, "gate_width_s": 1e-6, "fired": 9}
    before = [
        ("shots", {"weather": {"pressure_hpa": 990.0, "temperature_k": 280.0, "humidity_pct": 70.0}, "firing": firing}),
        ("angles", {key: seen[key] for key in ("t", "azimuth_deg", "elevation_deg")} | {"sigma_arcsec": 30.0}),
        ("range-rates", {"t": 60.0, "range_rate_m_s": 149_896_229 * seen["tof_rate_s_s"][0], "sigma_m_s": 1.0}),
        ("path", path([600.0]) | {"observer": 1}),
        ("commands", COMMANDS[1]),
        ("commands", COMMANDS[-1]),
    ]
    return tracked(service, request, 100.0, 1, before), blank


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with RunningService(folder) as service:
            sent = {"commanded": commanded(service), "wall": by_the_wall_clock(service)}
            sent["open"], sent["empty"] = left_open(service)
            sent["prior"] = service.http.post("/v1/priors?name=today.tle", content=track_request()["prior"]).json()
        shutil.copytree(service.data_dir, HERE / "data", ignore=shutil.ignore_patterns("*.checkpoint"))
    (HERE / "sent.json").write_text(json.dumps(sent) + "\n")
