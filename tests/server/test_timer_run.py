"""Raw events and calibration in a run, from a station that follows its pointing over real sockets."""

import datetime as dt

import numpy as np
import pytest

from rangegate.track.inputs import PS, Readings
from support.service import START, RunningService, track_request
from support.timer import as_frame, as_json, ground_ranges

GROUND_TARGET = {"azimuth_deg": 40.0, "elevation_deg": 1.0, "distance_m": 150.0, "duration_s": 10.0}
GROUND_PS = 2e12 * 150.0 * 1.000_290 / 299_792_458
"""Through the air of `track_request`."""
ORBITS = {90001: 14.0, 90002: 14.05}
RATE_HZ = 200


class Station:
    """It fires whenever it may. Every shot gives a stop, and half of those at the ground target are noise."""

    def __init__(self, service, pad, delay_ns, days_before=0, **sections):
        self.service, self.delay_ns, self.rng = service, delay_ns, np.random.default_rng(pad)
        self.profile = track_request()["station"] | {"pad": pad, "name": f"Run {pad}", "ground_target": GROUND_TARGET}
        self.profile |= sections
        self.priors = {norad: track_request(norad=norad, revolutions_a_day=n)["prior"] for norad, n in ORBITS.items()}
        self.zero_s = 86_400 * days_before
        self.start = f"{START - dt.timedelta(days=days_before):%Y-%m-%dT%H:%M:%SZ}"
        self.truth, self.fired, self.sent, self.tof_ps = {}, 0, [], {norad: [] for norad in ORBITS}
        self.flying_ps = np.empty(0, np.int64)

    def open(self):
        body = track_request(station=self.profile, prior="".join(self.priors.values()), start=self.start)
        body |= {"targets": [{"target": norad} for norad in ORBITS], "returns_per_point": 600}
        self.run = "/v1/runs/" + self.service.call("POST", "/v1/runs", body | {"laser": {"rate_hz": RATE_HZ}})["id"]

    def send(self, body):
        reply = self.service.http.post(f"{self.run}/shots", **{"content" if type(body) is bytes else "json": body})
        assert reply.status_code == 200, reply.text + self.service.log()[-3000:]
        return reply.json()

    def status(self):
        return self.service.call("GET", self.run)

    def shots(self, second):
        """The firing epochs in one second, and their raw times of flight."""
        rows = {"step": 1 / RATE_HZ, "count": RATE_HZ}
        told = self.service.call("GET", f"{self.run}/pointing", t=self.zero_s + second, **rows)
        allowed, tof_ps = np.array(told["fire_allowed"]), np.full(RATE_HZ, GROUND_PS)
        tof_ps[::2] += self.rng.uniform(-3e5, 3e5, RATE_HZ // 2)
        at = {norad: allowed & (np.array(told["target"]) == norad) for norad in set(told["target"]) - {None}}
        for norad, own in at.items():
            if norad not in self.truth:
                self.truth[norad] = self.service.open(prior=self.priors[norad], steering=False)
            true = self.service.call("GET", f"{self.truth[norad]}/pointing", t=second, **rows)
            tof_ps[own] = PS * np.array(true["predicted_tof_s"])[own]
        tof_ps = np.rint(tof_ps + 1e3 * self.delay_ns + self.rng.normal(0, 50, RATE_HZ)).astype(np.int64)
        for norad, own in at.items():
            self.tof_ps[norad] += tof_ps[own].tolist()
        self.fired += int(allowed.sum())
        return (7 + PS // RATE_HZ * np.arange(RATE_HZ))[allowed], tof_ps[allowed]

    def range(self, first, end):
        """By turns as JSON and as a frame, with the last echoes of each second still in flight."""
        for second in range(first, end):
            starts_ps, tof_ps = self.shots(second)
            stops_ps = np.concatenate([self.flying_ps, starts_ps + tof_ps])
            self.flying_ps = stops_ps[stops_ps >= PS] - PS
            self.sent.append(readings := Readings(self.zero_s + second, starts_ps, stops_ps[stops_ps < PS]))
            until_s = readings.second + 0.9
            reply = self.send(as_frame(readings, until_s) if second % 2 else as_json(readings) | {"until": until_s})
        return reply

    def tracks(self):
        passes = self.service.call("GET", f"{self.run}/passes")["passes"]
        return {one["norad"]: f"/v1/tracks/{one['track']}" for one in passes if sum(one["returns"])}

    def close(self):
        return self.service.call("POST", f"{self.run}/close")


def counts(reply):
    return [reply["received"], *(reply["timer"][name] for name in ("starts", "stops", "paired", "unmatched"))]


def test_four_months_into_a_run_every_picosecond_reaches_the_files_of_the_right_target(service):
    station = Station(service, 9811, 123.456, days_before=120)
    station.open()
    station.send({"second": station.zero_s + 100, "starts_ps": [], "stops_ps": [5]})
    assert "there has been no calibration for 2,880.0 hours" in station.status()["notes"]
    station.range(101, 175)
    last = station.send({"second": station.zero_s + 175, "stops_ps": station.flying_ps.tolist()})
    assert counts(last) == [station.fired, station.fired, station.fired + 1, station.fired, 1]
    for readings in station.sent:
        again = station.send(as_frame(readings))
    status, tracks = station.status(), station.tracks()
    assert counts(again) == counts(status) == counts(last)
    assert not any("calibration" in note for note in status["notes"])
    delay_ns = status["system_delay_ns"]
    assert delay_ns == pytest.approx(123.456, abs=0.008)
    assert counts(station.close()) == counts(last)
    assert tracks.keys() == ORBITS.keys()
    for norad, track in tracks.items():
        records = [line.split() for line in service.http.get(f"{track}/full-rate.crd").text.splitlines()]
        assert {float(words[7]) for words in records if words[0] == "40"} == {round(1e3 * delay_ns, 1)}
        written_ps = np.array([PS * float(words[2]) for words in records if words[0] == "10"])
        raw_ps = written_ps + 1e3 * delay_ns
        assert len(raw_ps) > 0.9 * len(station.tof_ps[norad])
        assert np.abs(raw_ps - np.rint(raw_ps)).max() < 0.51 and np.isin(np.rint(raw_ps), station.tof_ps[norad]).all()


def test_a_run_starts_from_the_stored_delay_and_notes_a_jump_and_a_failure(service):
    station = Station(service, 9812, 52.0, detector={"system_delay_ns": 30.0})
    by_hand = {"station": station.profile, "start": "2026-04-21T03:00:00Z"} | ground_ranges(50.0)
    stored_ns = service.call("POST", "/v1/calibrations", by_hand)["system_delay_ns"]
    station.open()
    assert station.status()["system_delay_ns"] == stored_ns
    for second in range(30):
        t_ps, tof_ps = station.shots(second)
        station.send({"t": (second + t_ps / PS).tolist(), "tof": (tof_ps / PS - 30e-9).tolist(), "until": second + 1})
    status = station.status()
    assert status["system_delay_ns"] == pytest.approx(52.0, abs=0.008)
    assert any(note.startswith("the system delay jumped by +") for note in status["notes"])
    assert service.call("GET", f"/v1/tracks/{status['track']}")["system_delay_ns"] == status["system_delay_ns"]
    (history,) = service.call("GET", "/v1/calibrations", station="9812")["stations"]
    assert [one["system_delay_ns"] for one in history["calibrations"]] == [stored_ns, status["system_delay_ns"]]
    for until_s in (7300, 7400):
        station.send({"t": [], "tof": [], "until": until_s})
    notes = station.close()["notes"]
    assert "there has been no calibration for 2.1 hours" in notes
    assert any(note.startswith("the last calibration failed: no echo") for note in notes)


@pytest.mark.slow
def test_a_run_that_is_killed_counts_nothing_twice_and_keeps_its_calibration(tmp_path):
    with RunningService(tmp_path) as running:
        station = Station(running, 9813, 80.0)
        station.open()
        for first, end in ((0, 14), (14, 60)):
            reply, before = station.range(first, end), station.status()
            assert before["activity"] == ("ranging" if first else "calibrating")
            running.kill()
            running.start()
            for readings in station.sent:
                again = station.send(as_frame(readings))
            assert counts(again) == counts(reply)
            assert (reply["timer"]["starts"], reply["timer"]["unmatched"]) == (station.fired, 0)
            assert station.status()["system_delay_ns"] == before["system_delay_ns"]
        assert before["system_delay_ns"] == pytest.approx(80.0, abs=0.015)
        assert len(running.call("GET", "/v1/calibrations")["stations"][0]["calibrations"]) == 1
