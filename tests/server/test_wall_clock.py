"""On the wall clock, no measurement moves the present, and its sender is told what was not used."""

import datetime as dt

import numpy as np
import pytest

from rangegate.server.refusals import Refusal
from rangegate.server.wall_clock import Unused, within_clock
from rangegate.track.inputs import Firing, RangeRates, Shots, TrackIsHere


def open_in_mid_pass(service):
    started = dt.datetime.now(dt.UTC).replace(microsecond=0) - dt.timedelta(seconds=200)
    return service.open(clock="wall", when=started)


def present_s(service, track):
    return service.call("GET", f"{track}/pointing")["t"][0]


def test_one_return_stamped_ahead_is_left_out_and_the_rest_are_used(service):
    track = open_in_mid_pass(service)
    t, tof = service.echoes(track, first_s=present_s(service, track) - 1.9, count=180)
    reply = service.call("POST", f"{track}/shots", {"t": [*t[:90], t[0] + 50], "tof": tof[:91]})
    assert (reply["received"], reply["unused"]) == (90, 1)
    assert "ahead of the service's clock" in reply["unused_cause"]
    reply = service.call("POST", f"{track}/shots", {"t": t[90:], "tof": tof[90:]})
    assert [reply[key] for key in ("received", "late", "unused", "unused_cause")] == [180, 0, 0, None]
    assert reply["accepted"] > 170
    assert present_s(service, track) < t[0] + 40
    assert any("ahead of the clock" in note for note in service.call("GET", track)["notes"])


@pytest.mark.parametrize("clock", ["wall", "data"])
def test_a_refused_angle_is_reported_and_blocks_no_later_one(service, clock):
    track = open_in_mid_pass(service) if clock == "wall" else service.open()
    t_s = present_s(service, track)
    told = service.call("GET", f"{track}/pointing", t=t_s)
    seen = {"azimuth_deg": told["receive_azimuth_deg"], "elevation_deg": told["receive_elevation_deg"]}
    reply = service.call("POST", f"{track}/angles", seen | {"t": [t_s + 50], "sigma_arcsec": 2})
    assert reply["unused"] == 1
    assert {"wall": "ahead", "data": "too far from the prediction"}[clock] in reply["unused_cause"]
    assert present_s(service, track) < t_s + 40
    before = service.call("GET", f"{track}/pointing", t=t_s)["gate_half_width_ns"]
    assert service.call("POST", f"{track}/angles", seen | {"t": [t_s], "sigma_arcsec": 2})["unused"] == 0
    assert service.call("GET", f"{track}/pointing", t=t_s)["gate_half_width_ns"] < before


def test_every_kind_of_time_stamp_is_held_to_the_clock():
    t_s = np.array([99.0, 100.9, 101.1])
    shots, unused = within_clock(Shots(t_s[:2], t_s[:2], until_s=150.0), 100.0)
    assert (len(shots.t_s), shots.until_s) == (2, None)
    assert unused == Unused(0, "until is up to 50.0 s ahead of the service's clock")
    rates, unused = within_clock(RangeRates(t_s, 2 * t_s, 0.1), 100.0)
    assert (rates.range_rate_m_s.tolist(), unused.measurements) == ([198.0, 201.8], 1)
    assert within_clock(Firing(99.0, 150.0), 100.0)[0] is None
    for far in (TrackIsHere(t=150.0, tof=0.01), Shots(t_s + 70, t_s), Shots(t_s[:0], t_s[:0], until_s=170.0)):
        with pytest.raises(Refusal, match="ahead of the clock"):
            within_clock(far, 100.0)
