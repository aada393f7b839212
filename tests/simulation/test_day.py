"""An unattended day: the simulated station follows a run from target to target."""

import json
from functools import cache

import numpy as np
import pytest

from rangegate.astro.directions import angles_deg
from rangegate.simulation.day import make_day
from rangegate.simulation.hardware import Hardware, Photons, Volley
from rangegate.simulation.loop import observe
from rangegate.simulation.run_link import RunLink
from rangegate.simulation.scenario import DayScenario, Scenario
from rangegate.simulation.tally import Tally
from rangegate_stations.schema import Safety
from replay.replaying import rangegate
from support.service import service  # noqa: F401

HIGH = {"targets": 2, "heights_km": (2500.0, 5900.0)}
"""Orbits that are cheap to make and to refit."""
SHORT = ("simulate", "--targets", 2, "--height", 2500, "--seconds", 60, "--beam", 30, "--returns-per-point", 100)


@cache
def long_day():
    return make_day(DayScenario(**HIGH, seconds=86_400, return_share=0.6))


def test_each_target_passes_high_and_the_night_is_darker():
    day, t_s = long_day(), np.arange(0.0, 86_400.0, 120.0)
    for norad in day.satellites:
        assert angles_deg(day.sight(norad, t_s).transmit)[:, 1].max() > 38
    low, high = day.satellites
    assert [day.view(low, t).conditions.noise_hz for t in (0.0, 43_200.0)] == [2e5, 2e4]
    assert [day.view(norad, 0.0).conditions.return_share for norad in (low, high)] == pytest.approx(
        [0.36, 0.1525], 1e-3
    )


def test_a_view_holds_for_a_step_past_its_minute_up_to_the_days_end():
    day, t_s = long_day(), np.linspace(86_399.0, 86_404.0, 9)
    for norad in day.satellites:
        assert day.view(norad, t_s[0]).course.tof_s(t_s) == pytest.approx(day.sight(norad, t_s).tof_s, abs=1e-13)


def test_the_timer_keeps_every_picosecond_late_in_a_day():
    scenario, t_s = Scenario(raw_events=True, unknown_delay_ns=12.345), np.array([86_399.0000001, 86_399.9999999])
    volley = Volley(t_s, Photons(t_s[1:], np.array([0.012_345_678_901]), np.array([True])))
    sent = Hardware(scenario, scenario.station).message(volley, 86_399.0, 86_400.0)
    assert (sent.second, sent.starts_ps.tolist()) == (86_399, [100_000, 999_999_900_000])
    assert sent.stops_ps.tolist() == [999_999_900_000 + 12_345_678_901 + 12_345]


def test_the_runs_points_are_filled_with_true_echoes_of_both_targets():
    scenario = DayScenario(**HIGH, seconds=90, beam_half_angle_arcsec=30, return_share=0.2, returns_per_point=200)
    day = make_day(scenario)
    link, tally = RunLink(day, []), Tally(day)
    for step in observe(day, link):
        tally.add(step)
    result = tally.result(link.passes())
    assert (result.passes, result.passes_ranged) == (2, 2)
    assert result.changes >= 1 and result.yield_pct > 60
    for one in result.targets:
        assert one.points >= 1
        assert one.accepted == pytest.approx(one.true_returns, rel=0.05)
    link.close()
    assert link.run.tally.points == result.points


def test_a_station_that_needs_permits_is_simulated_without_them():
    profile = Scenario().profile.model_copy(update={"safety": Safety(permits=("aircraft",))})
    assert DayScenario(profile=profile).station.safety.permits == ()


def test_a_service_runs_the_day_as_the_run_in_process_does(service):  # noqa: F811
    here, there = (json.loads(rangegate(*SHORT, "--json", *flags)[1]) for flags in ((), ("--url", service.url)))
    assert here["changes"] >= 1 and here["points"] >= 2
    assert there == here
    assert {run["state"] for run in service.call("GET", "/v1/runs")["runs"][:1]} == {"closed"}


def test_a_long_day_is_shown_in_24_rows_and_ends_with_a_tally():
    flags = "--hours", 0.2, "--step", 5, "--rate", 20, "--share", 0.5, "--beam", 0, "--returns-per-point", 20
    code, printed = rangegate("simulate", "--targets", 1, "--height", 5900, *flags)
    rows = [line.split() for line in printed.splitlines()]
    assert code == 0
    assert [int(row[0]) for row in rows if len(row) == 4 and row[1].endswith("%")] == list(range(30, 721, 30))
    (tally,) = (row for row in rows if row[:1] == ["simsat1"])
    assert 5 <= int(tally[-1]) <= 7, "twelve minutes of two-minute windows"
    assert f"{tally[-1]} normal points filled, from 1 of 1 pass" in printed
