"""Finding and holding targets that are faint, far from their prediction, or beside another track."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from rangegate.acquisition.error_mixture import UNSEEN, Component, ErrorMixture
from rangegate.astro.geodesy import horizon_axes
from rangegate.track.inputs import Shots
from rangegate.track.outputs import State
from support import world
from support.sky_passes import vector
from support.world import World, fed, outlook, part

LASER = {"rate_hz": 200, "beam_half_angle_arcsec": 15}
PRE_PULSE_NS = -8.85


def followed(here, tracker, seconds, share, mount_arcsec=0.0):
    """A station by day that does as it is told, with an error in elevation. Yields each message, and the beam's
    gain."""
    for first_s in np.arange(0.0, seconds, 0.25):
        t_s = first_s + np.arange(50) / 200
        told, true = tracker.pointing(t_s), here.truth.predict(t_s)
        off = vector(told.azimuth_deg, told.elevation_deg + mount_arcsec / 3600) - vector(*true[2:])
        gain = np.exp(-2 * np.sum((np.degrees(off) * 3600 / 15) ** 2, axis=1))
        echo_s = np.where(here.rng.random(50) < share * gain, here.rng.normal(true.tof_s, 1e-10), np.inf)
        noise_s = told.gate_open_s + here.rng.exponential(1 / 2e5, 50)
        tof_s = np.minimum(noise_s, np.where(echo_s > told.gate_open_s, echo_s, np.inf))
        shots = part(Shots(t_s, tof_s, t_s[-1]), tof_s < told.gate_close_s)
        tracker.apply(shots)
        yield shots, gain.mean()


def test_three_echoes_a_second_are_found_and_held_however_they_are_batched():
    here = World(scale=0.5, observers=(world.observer(laser=LASER),))
    tracker = here.tracker(steering=True)
    messages, gains = zip(*followed(here, tracker, 40, share=0.015), strict=True)
    assert [event.kind for event in tracker.events[1:]] == ["searching", "locked"]
    assert abs(here.gate_error_ns(tracker, 40)) < 0.3
    assert np.mean(gains[-40:]) > 0.65
    halves = [part(one, half, until_s=None) for one in messages for half in (slice(3), slice(3, None))]
    whole = Shots(*(np.concatenate([getattr(one, name) for one in messages]) for name in ("t_s", "tof_s")))
    one, other = (fed(here.tracker(steering=True), *lists) for lists in (halves, [whole]))
    assert one.events == other.events
    assert np.array_equal(outlook(one), outlook(other))


@pytest.mark.parametrize(("along_track_m", "mount_arcsec"), [(1500.0, 0.0), (0.0, 25.0)], ids=["astray", "mount"])
def test_a_target_far_outside_the_stated_uncertainty_is_found_and_peaked(along_track_m, mount_arcsec):
    here = World(observers=(world.observer(laser=LASER, mount={"pointing_error_arcsec": 1}),))
    here.arc = world.arc_of(world.propagate(world.expected_state(), 0, np.array([1e-9 + along_track_m / 7350]))[0])
    tight = replace(world.prior(), covariance_rac=world.prior().covariance_rac / 100)
    tracker = here.tracker(steering=True, prior=tight)
    _, gains = zip(*followed(here, tracker, 45, 0.25, mount_arcsec), strict=True)
    assert tracker.state() is State.LOCKED
    assert gains[0] < 0.01 < 0.8 < np.mean(gains[-20:])
    assert any("manoeuvre" in event.text for event in tracker.events) == bool(along_track_m)


def test_the_particles_and_the_detector_draw_on_one_error_model():
    tracker, t_s = World().tracker(), np.array([50.0, 80.0, 130.0])
    axes = horizon_axes(np.array(world.station().site.position_itrf_m))
    errors = ErrorMixture(tracker.estimator.frozen(), 0, UNSEEN, world.prior().arc, axes)
    sigmas_m = [
        np.sqrt(np.mean(one**2)) for one in np.split(errors.places(50.0)[2], np.cumsum([c[1] for c in UNSEEN])[:-1])
    ]
    assert sigmas_m == pytest.approx(np.sqrt(errors.range_covariances(50.0)[:, 0, 0]), rel=0.2)
    root, residual_m = errors.estimate.view(t_s, 0).covariance_root[:, 2], np.array([40.0, 35.0, 30.0])
    gaussian = multivariate_normal(cov=root @ root.T + 0.02**2 + 0.25 * np.eye(3))
    plain = replace(errors, tails=(Component(1.0, 2, 1.0),))
    assert plain.log_density(t_s, residual_m, 0.5) == pytest.approx(gaussian.logpdf(residual_m))


@pytest.mark.parametrize(("early_share", "held_ns"), [(0.2, 0.0), (0.8, PRE_PULSE_NS)])
def test_of_two_tracks_the_stronger_is_held_whichever_was_found(early_share, held_ns):
    here = World()
    shots = here.echoes(40, 60, 30)
    early = np.where(shots.t_s < 41, early_share < 0.5, here.rng.random(len(shots.t_s)) < early_share)
    shots = replace(shots, tof_s=shots.tof_s + 1e-9 * PRE_PULSE_NS * early)
    tracker = fed(here.tracker(), part(shots, shots.t_s < 41))
    assert abs(here.gate_error_ns(tracker, 41) - held_ns) > 8
    fed(tracker, part(shots, shots.t_s >= 41))
    assert here.gate_error_ns(tracker, 60) == pytest.approx(held_ns, abs=0.2)
    assert sum("stronger" in event.text for event in tracker.events) == 1


def test_a_lock_rides_out_a_tumbling_body_s_dark_spells():
    here = World()
    shots = here.echoes(40, 100, 6, jitter_s=5e-9)
    tracker = fed(here.tracker(), part(shots, here.rng.random(len(shots.t_s)) < np.sin(np.pi * shots.t_s / 9) ** 2))
    assert [event.kind for event in tracker.events[-2:]] == ["searching", "locked"]


def test_a_noise_photon_in_line_with_a_short_burst_does_not_narrow_the_gate():
    here = World()
    for _ in range(10):
        burst, noise_s = here.echoes(44.6, 44.8, 80), here.rng.uniform(40, 45, 500)
        noise_tof_s = here.truth.predict(noise_s).tof_s + here.rng.uniform(-2e-6, 2e-6, len(noise_s))
        t_s, tof_s = np.append(noise_s, burst.t_s), np.append(noise_tof_s, burst.tof_s)
        tracker = fed(here.tracker(), Shots(np.sort(t_s), tof_s[np.argsort(t_s)], 45.0))
        assert tracker.state() is State.LOCKED
        assert abs(here.gate_error_ns(tracker, 50)) < tracker.predict(np.array([50.0])).half_width_ns[0]
