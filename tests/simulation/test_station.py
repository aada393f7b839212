"""The simulator itself, against what can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rangegate.astro.directions import unit_vectors
from rangegate.pointing.model import on_sky_arcsec
from rangegate.pointing.sun import sun_direction_deg
from rangegate.simulation.hardware import Hardware, LaggingMount, firing_times_s, first_photons
from rangegate.simulation.links import BlindLink
from rangegate.simulation.loop import observe
from rangegate.simulation.results import all_detections, yield_pct
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import make_sky
from rangegate_kernel.constants import ARCSEC_RAD, LIGHT_M_S
from replay.replaying import sky


def under(**changes):
    scenario = Scenario(**{"seconds": 4, "rate_hz": 20_000, "return_share": 0.5, "noise_hz": 0, **changes})
    exact = scenario.station.mount.model_copy(update={"pointing_error_arcsec": 0.0})
    return replace(sky(), scenario=scenario, station=scenario.station.model_copy(update={"mount": exact}))


class Misaimed(BlindLink):
    def orders(self, *when):
        orders = super().orders(*when)
        return orders._replace(elevation_deg=orders.elevation_deg + 7.5 / 3600)


def test_noise_before_the_echo_blinds_the_detector():
    t_s = np.arange(200_000.0)
    gate_s = np.full(len(t_s), 0.01 - 2e-6), np.full(len(t_s), 0.01 + 1e-6)
    seen = first_photons(Scenario(noise_hz=5e5), t_s, np.full(len(t_s), 0.01), 0.2, gate_s, np.random.default_rng(1))
    assert seen.true.sum() / len(t_s) == pytest.approx(0.2 * math.exp(-1.0), rel=0.03)
    assert len(seen.t_s) / len(t_s) == pytest.approx(1 - 0.8 * math.exp(-1.5), rel=0.01)


def test_the_beam_is_gaussian_with_its_half_angle_at_one_over_e_squared():
    here = under(beam_half_angle_arcsec=15)
    assert yield_pct(list(observe(here, BlindLink(here, here.truth, 50)))) == pytest.approx(100, abs=1.5)
    assert yield_pct(list(observe(here, Misaimed(here, here.truth, 50)))) == pytest.approx(
        100 * math.exp(-0.5), abs=1.5
    )


def test_jitter_and_the_targets_depth_add_up_and_a_cloud_hides_all():
    here = under(jitter_ps=3000, target_depth_m=0.6, clouds=[(1, 2)])
    steps = list(observe(here, BlindLink(here, here.truth, 50)))
    t_s, tof_s, _ = all_detections(steps)
    assert np.std(tof_s - here.truth.tof_s(t_s)) == pytest.approx(math.hypot(3e-9, 1.2 / LIGHT_M_S), rel=0.02)
    assert not ((t_s > 1) & (t_s < 2)).any()
    assert yield_pct(steps) == pytest.approx(100, abs=2)


def test_a_bodys_echoes_come_evenly_from_its_depth_and_a_prepulses_come_early():
    here = under(jitter_ps=0, body_m=0.3, prepulse_share=0.2)
    t_s, tof_s, _ = all_detections(observe(here, BlindLink(here, here.truth, 50)))
    late_ns = 1e9 * (tof_s - here.truth.tof_s(t_s))
    assert np.mean(late_ns < -5) == pytest.approx(0.2, abs=0.01)
    assert np.median(late_ns[late_ns < -5]) == pytest.approx(-8.85, abs=0.1)
    assert np.quantile(late_ns[late_ns > -5], [0, 0.25, 1]) == pytest.approx([-2, -1, 2], abs=0.05)


def test_fading_and_tumbling_keep_the_mean_rate():
    fading = Hardware(Scenario(fading=0.7), sky().station).brightness(np.arange(20_000.0))
    assert (fading.mean(), np.log(fading).std()) == pytest.approx((1, 0.7), abs=0.03)
    here = under(seconds=5, return_share=0.25, tumble_s=5)
    steps = list(observe(here, BlindLink(here, here.truth, 50)))
    counts = [step.detections.true.sum() for step in steps]
    assert (counts[0], counts[12], np.mean(counts)) == pytest.approx((0, 2000, 1000), abs=100)
    assert yield_pct(steps) == pytest.approx(100, abs=2)


def test_seeing_costs_what_a_gaussian_beam_says():
    here = under(seconds=60, rate_hz=200, beam_half_angle_arcsec=10, seeing_arcsec=5)
    assert yield_pct(list(observe(here, BlindLink(here, here.truth, 50)))) == pytest.approx(100 / (1 + 4 / 4), abs=6)


def test_the_unknown_mount_has_its_size_and_lasts_through_a_series():
    def model(**changes):
        scenario = Scenario(mount_error_arcsec=20, **changes)
        return Hardware(scenario, scenario.station).unknown_model_arcsec

    sky_deg = np.random.default_rng(1).uniform([0, 20], [360, 65], (2000, 2)).T.copy()
    assert np.sqrt(np.mean(on_sky_arcsec(model(), *sky_deg) ** 2)) == pytest.approx(20, rel=0.05)
    assert model(seed=1) == model(seed=2, first_seed=1) != model(seed=2)


@pytest.mark.slow
def test_element_sets_that_are_astray_run_ahead_by_that_time():
    plain, astray = (make_sky(Scenario(seconds=10, astray_s=ahead_s)).uncorrected for ahead_s in (0, 0.3))
    t_s = np.array([5.0])
    moved_s, expected_s = astray.tof_s(t_s) - plain.tof_s(t_s), plain.tof_s(t_s + 0.3) - plain.tof_s(t_s)
    assert moved_s == pytest.approx(expected_s, rel=0.1)  # the Earth's turning is not put ahead


def test_detections_are_delayed_and_none_is_lost():
    class Noting(BlindLink):
        def orders(self, first_s, *rest):
            self.asked_s = first_s
            return super().orders(first_s, *rest)

        def send(self, shots, firing, angles):
            sent.append((self.asked_s + 0.25 - shots.until_s, len(shots.t_s)))

    here, sent = under(step_s=0.25, delay_s=0.5), []
    steps = list(observe(here, Noting(here, here.truth, 50)))
    assert sent == list(zip([0.5] * 14 + [0.25, 0], [len(step.detections.t_s) for step in steps], strict=True))
    assert here.station.gate.commit_ahead_s == 0.75


def test_the_mount_follows_a_step_with_its_lag():
    mount = LaggingMount(0.2)
    mount.follow(np.zeros((11, 2)), 0.01)
    reached = [mount.follow(np.full((11, 2), 10.0), 0.01)[-1, 0] for _ in range(2)]
    assert reached == pytest.approx([10 * (1 - math.exp(-0.5)), 10 * (1 - math.exp(-1))])


@pytest.mark.parametrize("rate_hz", [0.7, 10, 333, 1000])
def test_each_shot_is_fired_once_whatever_the_steps(rate_hz):
    rng = np.random.default_rng(1)
    t_s = np.concatenate([firing_times_s(k / 5, (k + 1) / 5, rate_hz, rng) for k in range(50)])
    assert np.array_equal(np.floor(t_s * rate_hz + 1e-3), np.arange(round(10 * rate_hz)))


@pytest.mark.parametrize(("seed", "height_km"), [(2, 900), (3, 5900)])
def test_the_pass_is_by_day_away_from_the_sun_and_the_prior_is_plausibly_wrong(seed, height_km):
    here, t_s = make_sky(Scenario(seed=seed, height_km=height_km)), np.arange(120.0)
    true, predicted = here.truth.at(t_s), here.uncorrected.at(t_s)
    sun = unit_vectors(np.column_stack(sun_direction_deg(here.station, here.start, t_s)))
    assert sun[:, 2].min() > 0.3
    assert true.transmit[:, 2].min() > math.sin(math.radians(19))
    assert (sun * true.transmit).sum(axis=1).max() < math.cos(math.radians(30))
    range_m = 0.5 * LIGHT_M_S * true.tof_s
    assert 20 < np.median(np.linalg.norm(true.transmit - predicted.transmit, axis=1) * range_m) < 2000
    assert 3 < np.median(np.linalg.norm(true.transmit - true.receive, axis=1)) / ARCSEC_RAD < 11, "the point-ahead"
