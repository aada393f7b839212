"""A real service learns the mount of a simulated station, in closed loop."""

from contextlib import closing
from dataclasses import replace
from functools import cache
from urllib.parse import quote

import numpy as np
import pytest

from rangegate.astro.directions import angles_deg
from rangegate.pointing.model import on_sky_arcsec
from rangegate.server.following import Following
from rangegate.simulation.day import make_day
from rangegate.simulation.hardware import Hardware
from rangegate.simulation.loop import observe
from rangegate.simulation.recorded import recorded_pass
from rangegate.simulation.results import time_to_lock_s
from rangegate.simulation.scenario import DayScenario, Scenario
from rangegate.simulation.service_link import ServiceLink
from rangegate.simulation.sky import make_sky
from rangegate.storage.directory import journal_path
from rangegate.storage.recording import Recording, audit
from rangegate.timescales import Instant
from rangegate_stations.schema import Station
from support.mount_passes import MODEL, passes_of, store
from support.service import track_request

# The series' own first pass, which would discard the model, is not run.
SERIES = Scenario(first_seed=1, seconds=40, prior_error=0, mount_error_arcsec=20, claimed_arcsec=20)
TRUE_MODEL = Hardware(SERIES, SERIES.station).unknown_model_arcsec
ROUTE = "/v1/mount-models/9999"


@cache
def sky_of(number, seconds=40):
    return make_sky(SERIES.model_copy(update={"seed": SERIES.first_seed + number, "seconds": seconds}))


@pytest.fixture
def fresh(service):
    service.http.delete(ROUTE)
    yield service
    service.http.delete(ROUTE)


class MountColumns(ServiceLink):
    """A station that takes the mount's columns as they are."""

    def orders(self, *when):
        told = self._ranging.pointing(*when)
        orders = super().orders(*when)
        return orders._replace(
            azimuth_deg=np.array(told.mount_azimuth_deg), elevation_deg=np.array(told.mount_elevation_deg)
        )


def observed(service, sky, kind=ServiceLink):
    link = kind(sky, service.url)
    steps = list(observe(sky, link))
    link.close()
    return steps, service.call("GET", "/v1/tracks", limit=1)["tracks"][0]


def assert_measured_truly(measured):
    true_arcsec = on_sky_arcsec(TRUE_MODEL, np.array(measured["azimuth_deg"]), np.array(measured["elevation_deg"]))
    assert np.all(abs(measured["error_arcsec"] - true_arcsec) < 4 * np.array(measured["sigma_arcsec"]) + 0.5)
    assert np.linalg.norm(measured["error_arcsec"] - true_arcsec, axis=1).mean() < 0.5 * np.abs(true_arcsec).max()


@pytest.mark.slow
def test_a_pass_teaches_the_next_which_replays_exactly_even_once_the_model_is_discarded(fresh):
    _, first = observed(fresh, sky_of(2))
    taught = fresh.call("GET", ROUTE)
    _, second = observed(fresh, sky_of(3))
    passes = fresh.call("GET", ROUTE)["passes"]
    assert [(one["track"], one["use"]) for one in passes] == [(first["id"], "used"), (second["id"], "used")]
    for measured in passes:
        assert_measured_truly(measured)
    assert 9999 not in [model["pad"] for model in fresh.call("DELETE", ROUTE)["models"]]
    recording = Recording(journal_path(fresh.data_dir, second["id"]))
    assert recording.setup.observers[0].learnt_mount.terms_arcsec == taught["terms_arcsec"]
    found = audit(recording)
    assert found.checked > 30 and found.differing == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "pasted"),
    [(ServiceLink, False), (MountColumns, False), (MountColumns, True)],
    ids=["beam", "mount", "pasted"],
)
def test_the_learnt_model_puts_the_first_shot_on_the_target(fresh, kind, pasted):
    sky = sky_of(1)
    store(fresh.data_dir, sky.station, passes_of(TRUE_MODEL, 10), sky.start.plus(-60))
    terms = fresh.call("GET", ROUTE)["terms_arcsec"] if pasted else {}
    mount = sky.station.mount.model_copy(update={"refraction": False, "model_arcsec": terms})
    steps, _ = observed(fresh, replace(sky, station=sky.station.model_copy(update={"mount": mount})), kind)
    unlearnt_arcsec = on_sky_arcsec(TRUE_MODEL, *angles_deg(sky.truth.at(np.zeros(1)).transmit).T.copy())
    assert time_to_lock_s(sky, steps) < 2 and steps[0].beam_error_arcsec < 0.5 * np.linalg.norm(unlearnt_arcsec)
    measured = fresh.call("GET", ROUTE)["passes"][10]
    assert measured["use"] == "used"
    assert_measured_truly(measured)


@pytest.mark.slow
def test_a_run_s_passes_teach_the_next_run(fresh):
    def tracks_of_run(seed):
        day = make_day(DayScenario(**SERIES.model_dump(exclude_unset=True) | {"seed": seed}, targets=1, step_s=0.2))
        with closing(ServiceLink(day, fresh.url)) as link:
            list(observe(day, link))
            return [one["track"] for one in fresh.call("GET", f"{link.path}/passes", hours=0)["passes"]]

    first = tracks_of_run(3)
    taught = fresh.call("GET", ROUTE)
    assert [one["track"] for one in taught["passes"]] == first
    assert_measured_truly(taught["passes"][0])
    (second,) = tracks_of_run(4)
    learnt = Recording(journal_path(fresh.data_dir, second)).setup.observers[0].learnt_mount
    assert learnt.terms_arcsec == taught["terms_arcsec"]
    assert_measured_truly(fresh.call("GET", ROUTE)["passes"][1])


@pytest.mark.slow
def test_a_knock_is_reported_and_learnt_anew(fresh):
    before = TRUE_MODEL | {"CA": TRUE_MODEL["CA"] + 22, "IE": TRUE_MODEL["IE"] - 18}
    store(fresh.data_dir, sky_of(1).station, passes_of(before, 10), sky_of(1).start.plus(-60))
    doubting, knocked = (observed(fresh, sky_of(number, 70))[1] for number in (1, 2))
    assert "is left out" in doubting["notes"][-1] and "was knocked" in knocked["notes"][-1]
    assert any('"warning"' in line and "was knocked" in line for line in fresh.log().splitlines())
    model = fresh.call("GET", ROUTE)
    assert [one["use"] for one in model["passes"]] == ["before the knock"] * 10 + ["used"] * 2
    assert np.abs(model["passes"][-1]["residual_arcsec"]).mean() < 4
    assert model["warning"] in observed(fresh, sky_of(3))[1]["notes"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steering", "shows", "teaches"),
    [(True, None, False), (True, "once", False), (False, "pointing", False), (True, "beam", True)],
)
def test_only_a_track_whose_beam_is_known_teaches(fresh, steering, shows, teaches):
    sky = sky_of(1)
    request = {"station": sky.station.model_dump(), "prior": sky.prior_text, "start": sky.start.iso(), "clock": "data"}
    track = "/v1/tracks/" + fresh.call("POST", "/v1/tracks", request | {"steering": steering, "memory": "none"})["id"]
    t_s, tof_s, _ = recorded_pass(sky.scenario.model_copy(update={"noise_hz": 0}), sky.truth)
    for first_s in np.arange(0.0, 40.0, 0.25).tolist():
        if shows == "pointing" or (shows == "once" and not first_s):
            fresh.call("GET", f"{track}/pointing")
        rows = (first_s <= t_s) & (t_s < first_s + 0.25)
        message = {"t": t_s[rows].tolist(), "tof": tof_s[rows].tolist(), "until": first_s + 0.25}
        if shows == "beam":
            circle_deg = np.array([np.cos(2 * np.pi * first_s), np.sin(2 * np.pi * first_s)]) / 900
            beam_deg = angles_deg(sky.truth.at(np.array([first_s])).transmit[0]) + circle_deg
            message["firing"] = {"t": first_s, "until": first_s + 0.25}
            message["firing"] |= {"beam_azimuth_deg": beam_deg[0], "beam_elevation_deg": beam_deg[1]}
        fresh.call("POST", f"{track}/shots", message)
    summary = fresh.call("POST", f"{track}/close")
    assert summary["accepted"] > 1000
    assert (summary["mount_measured"], fresh.http.get(ROUTE).is_success) == (teaches, teaches)


def test_returns_count_as_followed_only_soon_after_the_pointing_was_read():
    def steered(read_s):
        following = Following(accepted=500)
        for second in range(100):
            if second in read_s:
                following.saw_beam(second)
            following.count(510 + 10 * second, second + 1)
        return following.steered

    assert [steered(range(0, *end)) for end in [(100, 5), (100, 30), (50,), (0,)]] == [True, False, False, False]


def test_a_track_starts_from_the_passes_that_ended_before_it_unless_it_has_no_memory(service):
    station = track_request()["station"] | {"name": "a/b ?#", "pad": 0}
    route, start = f"/v1/mount-models/{quote(station['name'], safe='')}", Instant.from_iso(track_request()["start"])

    def tilt_arcsec(memory):
        track_id = service.open(station=station, memory=memory).rpartition("/")[2]
        service.call("POST", f"/v1/tracks/{track_id}/close")
        learnt = Recording(journal_path(service.data_dir, track_id)).setup.observers[0].learnt_mount
        return learnt and learnt.terms_arcsec["AW"]

    store(service.data_dir, Station(**station), passes_of(MODEL, 1), start.plus(1))
    assert tilt_arcsec("station") is None
    store(service.data_dir, Station(**station), passes_of(MODEL, 10), start.plus(-1))
    assert [tilt_arcsec("none"), tilt_arcsec("network")] == [None, pytest.approx(MODEL["AW"], abs=2)]
    assert service.call("GET", route) in service.call("GET", "/v1/mount-models")["models"]
    service.call("DELETE", route)
    assert tilt_arcsec("station") is None
    assert [service.http.request(method, route).status_code for method in ("GET", "DELETE")] == [404, 404]
