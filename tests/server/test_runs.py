"""Runs and permits, through a real service."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rangegate.formats.crd import read_crd
from rangegate.scheduling.inputs import MOST_TARGETS
from support.runs import ORBITS, FollowingStation, element_sets, eventually, pair_request
from support.service import RunningService, track_request

PERMITS = {"safety": {"permits": ["aircraft", "rain"]}}


def refusals(service, path, **rows):
    told = service.call("GET", f"{path}/pointing", **rows)
    assert told["fire_allowed"] == [reason is None for reason in told["fire_refusal"]]
    return told["fire_refusal"]


def test_a_run_ranges_both_targets_counts_a_resent_message_once_and_leaves_its_files(service):
    station = FollowingStation(service, pair_request(pad=9821))
    reply = station.range(0, 70)
    assert min(station.fired.values()) > 0 and reply["received"] == sum(station.fired.values())
    assert service.call("POST", f"{station.run}/shots", station.sent[-1])["received"] == reply["received"]
    run_id, points = station.run.rpartition("/")[2], station.status()["points"]
    assert f'rangegate_run_points_total{{run="{run_id}"}} {points}.0' in service.http.get("/metrics").text

    summary = service.call("POST", f"{station.run}/close")
    assert (summary["activity"], summary["passes_ranged"]) == ("closed", 2) and summary["points"] >= 4
    folder = service.data_dir / "files" / run_id
    eventually(lambda: len(list(folder.glob("9821_*"))) == 4)
    written = [read_crd(path.read_text(), path.name).passes[0] for path in folder.glob("*.frd")]
    assert sorted(len(one.t_s) for one in written) == sorted(station.fired.values())
    assert service.http.post(f"{station.run}/shots", json={"until": 80}).status_code == 409


def test_a_prior_that_comes_later_brings_its_target_in(service):
    station = FollowingStation(service, pair_request() | {"prior": element_sets(90001)})
    assert any("90002" in note and "no prior" in note for note in station.status()["notes"])
    assert service.http.post(f"{station.run}/priors", json={"prior": "nonsense"}).status_code == 422
    assert not service.call("POST", f"{station.run}/priors", {"prior": element_sets(90002)})["notes"]
    assert {one["norad"] for one in station.passes() if one["track"]} == ORBITS.keys()


@pytest.mark.parametrize(
    ("targets", "cause"),
    [
        ([], "targets"),
        ([{"target": k + 1} for k in range(MOST_TARGETS + 1)], "500"),
        ([{"target": "nosuchsat"}], "'nosuchsat' is in neither the prior nor a table"),
    ],
)
def test_a_run_that_cannot_be_is_refused_with_the_cause(service, targets, cause):
    reply = service.http.post("/v1/runs", json=pair_request() | {"targets": targets})
    assert reply.status_code == 422 and cause in reply.json()["error"]


def test_a_track_and_a_run_fire_only_while_every_permit_covers_the_time(service):
    assert service.http.put("/v1/permits/rain", json={"for_s": 5}).status_code == 404
    track = service.open(station=track_request()["station"] | PERMITS)
    run = FollowingStation(service, pair_request(**PERMITS) | {"returns_per_point": 10**6}).run
    for path in (track, run):
        service.call("POST", f"{path}/shots", {"until": 100})
    service.call("POST", f"{run}/shots", {"until": 130})
    service.call("POST", f"{track}/shots", {"until": 130})
    service.call("PUT", "/v1/permits/aircraft", {"for_s": 3})
    for path in (track, run):
        assert refusals(service, path, t=131) == ["permit rain"]
    service.call("PUT", "/v1/permits/rain", {"for_s": 600})
    for path in (track, run):
        assert refusals(service, path, t=131, step=3, count=2) == [None, "permit aircraft"]
    service.call("PUT", "/v1/permits/aircraft", {"for_s": 0})
    for path in (track, run):
        assert refusals(service, path, t=131) == ["permit aircraft"]
    for wrong in (3601, -1, "5", None):
        assert service.http.put("/v1/permits/rain", json={"for_s": wrong}).status_code == 422


def test_the_example_program_renews_its_permit_while_its_check_succeeds(service, tmp_path):
    def left_s():
        return service.call("GET", "/v1/permits")["permits"][0]["left_s"]

    service.open(station=track_request()["station"] | {"safety": {"permits": ["dome"]}})
    (opened := tmp_path / "opened").touch()
    command = [sys.executable, Path(__file__).parents[2] / "examples/permit.py", "dome", "test", "-e", opened]
    with subprocess.Popen(command, env=service.env | {"RANGEGATE_URL": service.url}) as program:
        try:
            assert eventually(left_s) <= 5
            opened.unlink()
            eventually(lambda: "permit withdrawn" in service.log().rpartition("permit granted")[2])
            assert left_s() == 0
        finally:
            program.kill()


@pytest.mark.slow
def test_the_inhibit_outlives_a_restart_and_no_permit_does(tmp_path):
    tokens = {"RANGEGATE_TOKEN": "full", "RANGEGATE_PERMIT_TOKEN": "sensor"}
    sensor, station = {"authorization": "Bearer sensor"}, {"safety": {"permits": ["rain"]}}
    with RunningService(tmp_path, env=tokens) as service:
        request = track_request(clock="wall")
        request["station"] |= station | {"mount": {"sun_avoidance_deg": 0}}
        first = "/v1/tracks/" + service.call("POST", "/v1/tracks", request)["id"]
        assert service.http.put("/v1/permits/rain", json={"for_s": 900}, headers=sensor).status_code == 200
        assert service.http.put("/v1/inhibit", json={"on": False}, headers=sensor).status_code == 403
        assert service.http.post(f"{first}/close", headers=sensor).status_code == 403
        later = "/v1/tracks/" + service.call("POST", "/v1/tracks", request)["id"]
        assert refusals(service, later, t=280) == [None]

        service.call("PUT", "/v1/inhibit", {"on": True, "reason": "someone is in the dome"})
        service.kill()
        service.start()
        assert refusals(service, service.open(), t=280) == ["station inhibit"]
        assert service.call("GET", "/v1/permits")["inhibit"] == {"on": True, "reason": "someone is in the dome"}
        service.call("PUT", "/v1/inhibit", {"on": False})
        assert refusals(service, first, t=280) == refusals(service, later, t=280) == ["permit rain"]


@pytest.mark.slow
def test_a_killed_run_loses_nothing_and_goes_on_along_the_same_path(tmp_path):
    with RunningService(tmp_path) as service:
        station = FollowingStation(service, pair_request())
        for first, end in ((0, 31), (31, 44)):
            reply, points = station.range(first, end), station.status()["points"]
            before = station.pointing(end, 10, 0.1)
            service.kill()
            service.start()
            status, after = station.status(), station.pointing(end, 10, 0.1)
            assert (status["received"], status["accepted"]) == (reply["received"], reply["accepted"])
            assert status["points"] == points and after["target"] == before["target"]
            for axis in ("mount_azimuth_deg", "mount_elevation_deg"):
                np.testing.assert_allclose(after[axis], before[axis], rtol=0, atol=1e-6)
        assert station.range(44, 90)["received"] == sum(station.fired.values())
        assert station.status()["points"] > points
    assert "traceback" not in service.log()


@pytest.mark.slow
def test_files_that_cannot_be_written_stay_due_through_a_restart_and_retention_deletes_them(tmp_path):
    with RunningService(tmp_path) as service:
        (blocked := service.data_dir / "files").write_text("not a folder")
        station = FollowingStation(service, pair_request())
        station.range(0, 40)
        service.call("POST", f"{station.run}/close")
        assert "rangegate_files_due 2.0" in service.http.get("/metrics").text and "files not written" in service.log()
        service.kill()
        blocked.unlink()
        service.start()
        eventually(lambda: "rangegate_files_due 0.0" in service.http.get("/metrics").text)
        assert len(list(blocked.glob("*/*.frd"))) == 2
        service.stop()
        service.command += ["--keep-days", "0"]
        service.start()
        eventually(lambda: not list(blocked.iterdir()) and not list((service.data_dir / "runs").iterdir()))
