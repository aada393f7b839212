"""The regression alone, on made-up passes; and what a learnt model does to the pointing."""

from dataclasses import replace

import numpy as np
import pytest

from rangegate.astro.directions import unit_vectors
from rangegate.pointing.learning import Use, learn_mount
from rangegate.pointing.model import RANGED_SKY_DEG, learnt_sigma_arcsec, on_sky_arcsec
from rangegate.pointing.sun import sun_direction_deg
from rangegate.simulation.links import TrackerLink
from rangegate.track.setup import LearntMount
from rangegate.tracking.tracker import Tracker
from rangegate_stations.schema import Horizon, Mount
from replay.replaying import sky
from simulation.test_closed_loop import run, under
from support.mount_passes import KNOCKED, MODEL, passes_of


def miss_arcsec(learnt, model):
    apart = on_sky_arcsec(learnt.terms_arcsec, *RANGED_SKY_DEG) - on_sky_arcsec(model, *RANGED_SKY_DEG)
    return np.sqrt(np.mean(apart**2))


@pytest.mark.parametrize("stated_arcsec", [1, 20])
def test_the_model_is_found_whatever_the_profile_claims(stated_arcsec):
    learnt, uses, knock = learn_mount(Mount(pointing_error_arcsec=stated_arcsec), passes_of(MODEL, 12))
    assert miss_arcsec(learnt, MODEL) < 1.2
    assert (uses, knock) == ([Use.USED] * 12, None)


@pytest.mark.parametrize("count", [1, 3, 10])
def test_the_stated_uncertainty_is_honest(count):
    ratios = []
    for seed in range(12):
        model = dict(zip(MODEL, np.random.default_rng([seed, 1]).normal(0, 12, 7), strict=True))
        learnt, _, knock = learn_mount(Mount(pointing_error_arcsec=20), passes_of(model, count, seed))
        ratios.append(miss_arcsec(learnt, model) / learnt_sigma_arcsec(learnt, *RANGED_SKY_DEG))
        assert knock is None
    assert 0.4 < np.sqrt(np.mean(np.square(ratios))) < 1.3


def test_one_bad_pass_is_left_out_and_widens_the_next_search():
    good, bad, mount = passes_of(MODEL, 9), passes_of(KNOCKED, 1, seed=2), Mount(pointing_error_arcsec=20)
    before, doubting = learn_mount(mount, good[:8]).model, learn_mount(mount, good[:8] + bad).model
    assert doubting.terms_arcsec == before.terms_arcsec
    assert doubting.residual_arcsec > 8 > 2 > before.residual_arcsec
    after = learn_mount(mount, good[:8] + bad + good[8:])
    assert after.model.terms_arcsec == learn_mount(mount, good).model.terms_arcsec
    assert (after.uses[8], after.knock) == (Use.LEFT_OUT, None)


def test_two_bad_passes_in_a_row_pass_for_a_knock_and_the_model_recovers():
    good = passes_of(MODEL, 20)
    learnt, uses, _ = learn_mount(Mount(), good[:8] + passes_of(KNOCKED, 2, seed=2) + good[8:])
    assert Use.USED not in uses[8:10]
    assert miss_arcsec(learnt, MODEL) < 1.5


def test_a_bad_first_pass_does_not_last():
    learnt, uses, _ = learn_mount(Mount(), passes_of(KNOCKED, 1, seed=2) + passes_of(MODEL, 10))
    assert miss_arcsec(learnt, MODEL) < 1.5
    assert uses[0] is not Use.USED


def test_a_knock_is_noticed_at_the_second_pass_and_learnt_anew():
    before, after = passes_of(MODEL, 8), passes_of(KNOCKED, 8, seed=2)
    _, uses, knock = learn_mount(Mount(), before + after[:2])
    assert (uses, knock) == ([Use.BEFORE_KNOCK] * 8 + [Use.USED] * 2, 8)
    assert miss_arcsec(learn_mount(Mount(), before + after).model, KNOCKED) < 1.5


T_S = np.arange(0.0, 240.0, 0.5)


def pointing(learnt=None, horizon=None, **mount):
    """With a beam too wide to need a search."""
    here = sky()
    changes = {
        "mount": Mount(refraction=False, **mount),
        "horizon": horizon or here.station.horizon,
        "laser": here.station.laser.model_copy(update={"beam_half_angle_arcsec": None}),
    }
    model = learnt and LearntMount(learnt, np.eye(len(learnt)), 1.0)
    return Tracker(replace(here, station=here.station.model_copy(update=changes)).setup(mount=model)).pointing(T_S)


def test_the_model_reaches_both_pairs_of_columns_and_pasted_terms_are_not_applied_twice():
    plain, learnt, pasted = pointing(), pointing(MODEL), pointing(MODEL, model_arcsec=MODEL)
    wanted_arcsec = on_sky_arcsec(MODEL, plain.azimuth_deg, plain.elevation_deg)

    def moved_arcsec(told, prefix):
        azimuth_deg, elevation_deg = (getattr(told, prefix + axis) for axis in ("azimuth_deg", "elevation_deg"))
        sideways_deg = ((azimuth_deg - plain.azimuth_deg + 180) % 360 - 180) * np.cos(np.radians(plain.elevation_deg))
        return 3600 * np.column_stack([sideways_deg, elevation_deg - plain.elevation_deg])[plain.fire_allowed]

    assert plain.fire_allowed.sum() > 400
    for told, prefix in ((learnt, ""), (learnt, "mount_"), (pasted, "mount_")):
        np.testing.assert_allclose(moved_arcsec(told, prefix), wanted_arcsec[plain.fire_allowed], atol=0.01)
    np.testing.assert_allclose(moved_arcsec(pasted, ""), 0, atol=0.01)


@pytest.mark.parametrize("index_arcsec", [-3600.0, 3600.0])
def test_the_horizon_mask_holds_for_where_the_beam_really_goes(index_arcsec):
    plain, learnt = (pointing(model, Horizon(min_elevation_deg=30)) for model in (None, {"IE": index_arcsec}))
    assert 0 < plain.fire_allowed.sum() < len(T_S)
    assert np.array_equal(learnt.fire_allowed, plain.fire_allowed)


@pytest.mark.parametrize("index_arcsec", [-7200.0, 7200.0])
def test_the_suns_zone_holds_for_where_the_beam_really_goes(index_arcsec):
    sun = unit_vectors(np.column_stack(sun_direction_deg(sky().station, sky().start, T_S)))
    target_deg = np.degrees(np.arccos(np.vecdot(sun, sky().truth.at(T_S).transmit)))
    zone_deg = min(target_deg.min() + 6, 90)
    assert target_deg.min() < zone_deg < target_deg.max() - 5
    told = pointing({"IE": index_arcsec}, sun_avoidance_deg=zone_deg)
    optics = unit_vectors(np.column_stack([told.mount_azimuth_deg, told.mount_elevation_deg - index_arcsec / 3600]))
    assert np.degrees(np.arccos(np.vecdot(sun, optics))).min() > zone_deg
    assert told.fire_allowed.any() and target_deg[told.fire_allowed].min() > zone_deg


def test_a_pass_on_a_very_loose_orbit_measures_nothing():
    def measured(sigma_m):
        here = under(seconds=10, beam_half_angle_arcsec=100, noise_hz=0)
        setup = here.setup()
        independent = np.diag(np.repeat([sigma_m, sigma_m / 1000], 3) ** 2)  # so that ranges cannot stand in for angles
        prior = replace(setup.prior, covariance_rac=setup.prior.covariance_rac + independent, fallback=None)
        tracker = Tracker(replace(setup, prior=prior))
        run(here, TrackerLink(tracker))
        return tracker.counts().accepted > 100, tracker.mount_errors() is not None

    assert [measured(0), measured(3000)] == [(True, True), (True, False)]
