"""Element sets as a prior: refitted where that is safe, and followed as they are where it is not."""

import math
from dataclasses import replace

import numpy as np
import pytest

from priors.ranged import NETWORK, first_shot, last_pass, prior_for
from rangegate.priors.cache import OrbitCache
from rangegate.priors.sources import PAPER_FORCES, PriorOptions
from rangegate_kernel.constants import DAY_S
from rangegate_kernel.dynamics.arc import states_itrf

AS_IT_IS = PriorOptions(refit=False)


def recent_sets():
    """The last four before the last pass."""
    return [one for one in NETWORK.sets if one.epoch < last_pass().start][-4:]


def ahead(element_set, along_m):
    return replace(element_set, mean_anomaly_deg=element_set.mean_anomaly_deg + math.degrees(along_m / 7.28e6))


def late_passes():
    return [one for one in NETWORK.passes if one.start > recent_sets()[-1].epoch]


def assert_follows_the_newest(prior, sets, said):
    assert any(said in note and "following the newest" in note for note in prior.notes), prior.notes
    plain = prior_for(last_pass(), source=sets[-1:], options=AS_IT_IS)
    assert prior.source == plain.source
    assert np.array_equal(prior.arc.position_itrf_m, plain.arc.position_itrf_m)


@pytest.mark.parametrize(("count", "source"), [(1, "refit of 1 element set"), (4, "refit of 4 element sets")])
def test_a_refit_beats_sgp4_and_knows_its_error(count, source):
    sets = recent_sets()[-count:]
    priors = [prior_for(one, source=sets) for one in late_passes()]
    refitted = [first_shot(one, prior) for one, prior in zip(late_passes(), priors, strict=True)]
    plain = [first_shot(one, prior_for(one, source=sets, options=AS_IT_IS)) for one in late_passes()]
    assert {(prior.source, prior.notes) for prior in priors} == {(source, ())}
    assert np.mean([shot.off_m for shot in refitted]) < 0.6 * np.mean([shot.off_m for shot in plain])
    assert all(shot.in_gate for shot in refitted + plain)
    assert np.mean([shot.half_width_ns for shot in refitted]) < 0.5 * np.mean([shot.half_width_ns for shot in plain])


def test_a_set_from_after_the_start_changes_nothing():
    later = ahead(replace(recent_sets()[-1], epoch=last_pass().start.plus(1.0)), 5e4)
    priors = (prior_for(last_pass(), source=sets) for sets in (recent_sets(), [*recent_sets(), later]))
    assert np.array_equal(*(prior.arc.position_itrf_m for prior in priors))


def test_a_manoeuvre_before_the_newest_set():
    *older, newest = recent_sets()
    sets = [*(ahead(one, 8e3) for one in older), newest]
    prior = prior_for(last_pass(), source=sets)
    assert_follows_the_newest(prior, sets, "manoeuvre")
    assert first_shot(last_pass(), prior).in_gate


@pytest.mark.slow
def test_sets_from_before_an_earlier_manoeuvre_are_left_out():
    sets = [ahead(one, 8e3 * (k < 2)) for k, one in enumerate(recent_sets())]
    prior = prior_for(last_pass(), source=sets)
    assert (prior.source, len(prior.notes)) == ("refit of 2 element sets", 2)
    assert first_shot(last_pass(), prior).in_gate


def test_a_bad_set_among_good_ones_is_left_out_by_name():
    sets = recent_sets()
    sets[2] = replace(sets[2], inclination_deg=sets[2].inclination_deg + 0.05)
    prior = prior_for(last_pass(), source=sets)
    assert prior.source == "refit of 3 element sets"
    assert [f"left out the element set of {sets[2].epoch.iso(0)}" in note for note in prior.notes] == [True]
    assert first_shot(last_pass(), prior).in_gate


@pytest.mark.slow
def test_a_newest_set_that_only_the_refit_shows_to_be_off():
    """1.2 km is within what SGP4 itself may miss by."""
    *older, newest = recent_sets()
    sets = [*older, ahead(newest, 1200.0)]
    prior = prior_for(last_pass(), source=sets)
    assert_follows_the_newest(prior, sets, "manoeuvre or a bad set")
    assert first_shot(last_pass(), prior).in_gate


@pytest.mark.parametrize(("mean_motion_rev_day", "bstar"), [(16.4, 1e-5), (16.05, 2e-3)])
def test_a_decaying_orbit(mean_motion_rev_day, bstar):
    low = replace(
        recent_sets()[-1],
        epoch=last_pass().start.plus(-0.2 * DAY_S),
        mean_motion_rev_day=mean_motion_rev_day,
        bstar=bstar,
    )
    assert_follows_the_newest(prior_for(last_pass(), source=[low]), [low], "the orbit is decaying")


def test_a_stale_set_is_taken_as_it_is_with_a_warning():
    coming = last_pass()._replace(start=last_pass().start.plus(30 * DAY_S))
    fresh, stale = prior_for(last_pass(), options=AS_IT_IS), prior_for(coming)
    assert stale.source.startswith("element set of")
    assert "days old" in stale.notes[0]
    assert stale.covariance_rac[1, 1] > 25 * fresh.covariance_rac[1, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mean_motion_rev_day", "eccentricity", "inclination_deg", "bstar"),
    [(15.5, 5e-4, 51.6, 3e-4), (11.0, 0.15, 98.0, 1e-4), (2.006, 0.7, 63.4, 0.0), (1.0027, 2e-4, 0.05, 0.0)],
    ids=["space station", "eccentric", "Molniya", "geostationary"],
)
def test_any_kind_of_orbit_is_refitted_near_its_set(mean_motion_rev_day, eccentricity, inclination_deg, bstar):
    one = replace(
        recent_sets()[-1],
        mean_motion_rev_day=mean_motion_rev_day,
        eccentricity=eccentricity,
        inclination_deg=inclination_deg,
        bstar=bstar,
    )
    refitted, plain = prior_for(last_pass(), source=[one]), prior_for(last_pass(), source=[one], options=AS_IT_IS)
    assert (refitted.source, refitted.notes) == ("refit of 1 element set", ())
    apart_m = np.subtract(*(states_itrf(prior.arc, np.zeros(1))[0, :3] for prior in (refitted, plain)))
    assert np.linalg.norm(apart_m) < 3 * math.sqrt(np.trace(plain.covariance_rac[:3, :3]))


def test_the_papers_forces_can_be_chosen_and_state_their_doubt():
    full, paper = (prior_for(last_pass(), options=PriorOptions(**chosen)) for chosen in ({}, {"forces": PAPER_FORCES}))
    assert paper.process_noise_m2_s3 > 100 * full.process_noise_m2_s3
    assert first_shot(last_pass(), paper).in_gate


def test_the_cache_keeps_the_latest_used():
    cache, made = OrbitCache(size=2), []
    for key in "abacab":
        assert cache.get(key, lambda key=key: made.append(key) or key.upper()) == key.upper()
    assert made == list("abcb")
