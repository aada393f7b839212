"""Closing, looking back, downloads, and what the next track gains."""

import gzip

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from rangegate.formats.cpf import read_cpf
from rangegate.formats.crd import read_crd
from support.service import START, track_request

pytestmark = pytest.mark.slow


def tracked(service, **request):
    track = service.open(**request)
    t, tof = service.echoes(track, count=3000, rate_hz=10)
    service.call("POST", f"{track}/shots", {"t": t, "tof": tof})
    return track, t, tof


def test_a_closed_track_stays_readable_and_takes_nothing_more(service):
    track, *_ = tracked(service)
    summary = service.call("POST", f"{track}/close")
    assert (summary["state"], summary["received"], summary["remembered"]) == ("closed", 3000, True)
    assert 80 < summary["rms_ps"] < 150
    pointing = service.call("GET", f"{track}/pointing", t=300, count=5)
    for _ in range(2):  # these push it out of memory, so that it has to be rebuilt from its journal
        service.call("POST", f"{service.open()}/close")
    assert service.call("GET", f"{track}/pointing", t=300, count=5) == pointing
    assert service.call("GET", track) == service.call("POST", f"{track}/close") == summary
    assert service.http.post(f"{track}/shots", json={"t": 500, "tof": 0.01}).status_code == 409


def test_tracks_are_listed_newest_first_in_pages(service):
    ids = [service.open().rpartition("/")[2] for _ in range(3)]
    service.call("POST", f"/v1/tracks/{ids[1]}/close")

    def listed(**query):
        return [track["id"] for track in service.call("GET", "/v1/tracks", **query)["tracks"]]

    assert listed(limit=3) == ids[::-1]
    assert listed(limit=1, before=ids[1]) == [ids[0]]
    assert listed(open=True) == [ids[2], ids[0]]
    assert listed(open=False, limit=1) == [ids[1]]


def test_downloads_hold_the_pass(service):
    track, _, tof = tracked(service)
    service.call("POST", f"{track}/close")
    (full_rate,) = read_crd(service.http.get(f"{track}/full-rate.crd").text, "full rate").passes
    np.testing.assert_allclose(full_rate.tof_s, tof, rtol=0, atol=1e-12)
    (normal,) = read_crd(service.http.get(f"{track}/normal-points.crd").text, "normal points").passes
    assert normal.normal_points and len(normal.t_s) == 11 and normal.pad == 9901
    named = service.call("GET", f"{track}/ilrs", release=1)
    assert [(name[:17], name[-7:]) for name in named["files"]] == [
        ("9901_testsat_crd_", f"_01.{k}") for k in ("frd", "npt")
    ]
    assert "ilrs.system_number" in named["warnings"][0]
    assert read_cpf(service.http.get(f"{track}/orbit.cpf").text, "orbit").target.norad == 90001
    assert service.http.get(f"{track}/report.png").content.startswith(b"\x89PNG")
    assert service.http.get(f"{service.open()}/normal-points.crd").status_code == 422


def test_the_next_track_starts_from_remembered_passes(service):
    def gate_ns(memory, norad):
        later = service.open(norad=norad, memory=memory, start=f"{START:%Y-%m-%d}T04:55:00Z")
        return service.call("GET", f"{later}/pointing", t=200)["gate_half_width_ns"][0]

    track, *_ = tracked(service, norad=90002)
    service.call("POST", f"{track}/close")
    assert gate_ns("station", 90002) < 0.7 * gate_ns("none", 90002)

    text = service.http.get(f"{track}/normal-points.crd").text.replace("90002", "90003").replace("9900201", "9900301")
    reply = service.http.post("/v1/memory", content=gzip.compress(text.encode())).json()
    assert not reply["remembered"] and "station 9901" in reply["left_out"][0]
    reply = service.http.post("/v1/memory", content=text.replace("9901", "7839")).json()
    assert len(reply["remembered"]) == 1 and "Graz" in reply["remembered"][0]
    assert gate_ns("station", 90003) == gate_ns("none", 90003)


def test_a_kept_prior_gives_coming_passes_and_opens_a_track(service):
    request = track_request()
    kept = service.http.post("/v1/priors?name=today.tle", content=request.pop("prior").encode("utf-16")).json()
    assert (kept["name"], kept["targets"][0]["norad"]) == ("today.tle", 90001)
    assert service.call("GET", "/v1/priors")["priors"][0] == kept
    asked = {"prior_id": kept["id"], "station": request["station"], "start": "2026-04-21T02:40:00Z", "hours": 1}
    (coming,) = service.call("POST", "/v1/passes", asked | {"memory": "none"})["passes"]
    state = service.call("POST", "/v1/tracks", request | {"prior_id": kept["id"], "start": coming["rise"]})
    assert abs(service.call("GET", f"/v1/tracks/{state['id']}/pointing")["elevation_deg"][0] - 10) < 0.2
    assert kept not in service.call("DELETE", f"/v1/priors/{kept['id']}")["priors"]


def test_metrics_count_what_came_in(service):
    def metrics():
        families = text_string_to_metric_families(service.http.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    before = metrics()
    track, *_ = tracked(service)
    service.http.post(f"{track}/shots", json={"t": -1, "tof": 0.01})
    grown = {key: value - before.get(key, 0) for key, value in metrics().items()}
    assert grown["rangegate_returns_total",] == 3000
    assert grown["rangegate_ingest_seconds_count",] == grown["rangegate_refusals_total", "422"] == 1
    assert grown["rangegate_open_tracks", "locked"] == 1


def test_the_reference_is_whole_and_needs_no_internet(service):
    text, page = service.http.get("/openapi.json").text, service.http.get("/docs").text
    schemas = service.call("GET", "/openapi.json")["components"]["schemas"]
    named = {part.partition('"')[0] for part in text.split("#/components/schemas/")[1:]}
    assert "ShotsMessage" in named and named <= set(schemas)
    assert "POST /v1/tracks/{id}/shots" in page and "<script" not in page and "//" not in page
