"""Earlier passes sharpen the first shot of the next, from element sets and from a CPF alike."""

import numpy as np
import pytest

from priors.ranged import GRAZ, NETWORK, SPHERE, STATIONS, before, cpf, first_shot, last_pass, prior_for, tracker_for
from rangegate.priors.memory import MEMORY_S, RememberedPass, remember
from rangegate.simulation.network import EPOCH, Network
from rangegate.track.inputs import Shots
from rangegate.track.setup import Preset
from rangegate_kernel.constants import DAY_S, LIGHT_M_S
from rangegate_kernel.filtering.verdicts import Mark
from rangegate_stations.schema import Target


@pytest.mark.parametrize("source", [lambda: None, cpf], ids=["element sets", "CPF"])
def test_each_kind_of_memory_narrows_the_first_gate(source):
    coming = last_pass()
    priors = [prior_for(coming, passes, source()) for passes in ((), before(coming, GRAZ), before(coming))]
    none, station, network = (first_shot(coming, prior) for prior in priors)
    assert none.off_m > 30 and station.off_m < 1 and network.off_m < 1
    assert none.half_width_ns > 1000 and 30 > station.half_width_ns > network.half_width_ns
    assert none.in_gate and station.in_gate and network.in_gate
    assert priors[1].source == f"{priors[0].source} and 13 earlier passes"
    assert (priors[1].fallback.source, priors[1].notes, priors[2].notes) == (priors[0].source, (), ())


def test_the_sorka_preset_has_the_same_memory_but_no_refit():
    coming = last_pass()
    plain, remembering = (prior_for(coming, passes, preset=Preset.SORKA) for passes in ((), before(coming, GRAZ)))
    assert plain.source.startswith("element set of")
    assert remembering.source == f"{plain.source} and 13 earlier passes"
    assert first_shot(coming, remembering).off_m < 1


def test_a_cpf_alone_is_followed_as_it_is():
    assert first_shot(last_pass(), prior_for(last_pass(), source=cpf())).off_m == pytest.approx(0.005 * 7400, abs=0.2)


def test_a_cpf_that_strays_from_every_free_orbit_is_doubted_as_much():
    good, tilted = (prior_for(last_pass(), source=cpf(pole_m=pole_m)).covariance_rac for pole_m in (0.0, 20.0))
    assert np.sqrt(good[2, 2]) == pytest.approx(5.0, abs=0.1)
    assert 15 < np.sqrt(tilted[2, 2]) < 30


@pytest.mark.parametrize(("count", "said", "within_m"), [(1, "left out", 2000), (2, "overrule", 3), (6, "overrule", 1)])
def test_it_takes_two_passes_to_overrule_a_source_that_is_far_off(count, said, within_m):
    prior = prior_for(last_pass(), before(last_pass(), GRAZ)[-count:], cpf(late_s=0.2))
    shot = first_shot(last_pass(), prior)
    assert [said in note for note in prior.notes] == [True]
    assert shot.off_m < within_m and shot.error_ns < shot.half_width_ns < 100 * within_m


@pytest.mark.slow
def test_a_cpf_that_ends_in_the_pass_is_extended():
    coming = last_pass()
    short = prior_for(coming, source=cpf(last_day=(coming.start.seconds_since(EPOCH) + 200.0) / DAY_S))
    assert "extended numerically" in short.notes[0]
    tofs_s = [
        tracker_for(coming, prior).predict(coming.t_s).tof_s for prior in (short, prior_for(coming, source=cpf()))
    ]
    assert 0.5 * LIGHT_M_S * np.abs(np.subtract(*tofs_s)).max() < 1.0


@pytest.mark.slow
def test_memory_does_not_overrule_a_manoeuvre_that_the_cpf_knows_of():
    prior = prior_for(last_pass(), before(last_pass()), cpf(jump_s=1.0))
    assert prior.source == "CPF"
    assert "may hold a manoeuvre" in prior.notes[0]


def test_only_passes_that_ended_in_the_last_four_days_count_and_each_once():
    coming, own = last_pass(), before(last_pass(), GRAZ)[-3:]
    forgotten = own[0]._replace(start=coming.start.plus(-MEMORY_S - 1.0))
    running = coming._replace(start=coming.start.plus(-1.0), t_s=coming.t_s + 1.0)
    given, counted = prior_for(coming, [running, *own[::-1], coming, forgotten, own[1]]), prior_for(coming, own)
    assert given.source == counted.source
    assert np.array_equal(given.arc.position_itrf_m, counted.arc.position_itrf_m)


def test_a_tracked_pass_is_stored_as_normal_points_nearer_the_truth_than_its_returns():
    coming, rng = last_pass(), np.random.default_rng(1)
    t_s = np.arange(0.0, 180.0, 0.1)
    tof_s = NETWORK.sight(GRAZ, coming.start, t_s).tof_s + rng.normal(0.0, 2 * 0.03 / LIGHT_M_S, len(t_s))
    tracker = tracker_for(coming, prior_for(coming))
    tracker.apply(Shots(t_s, tof_s, marks=np.full(len(t_s), Mark.DATA, np.uint8)))
    (kept,) = remember(tracker.setup, tracker.close())
    assert len(kept.t_s) == 6
    assert (
        0.5 * LIGHT_M_S * np.abs(kept.tof_s - NETWORK.sight(GRAZ, coming.start, np.array(kept.t_s)).tof_s).max() < 0.006
    )
    assert RememberedPass.model_validate_json(kept.model_dump_json()) == kept


@pytest.mark.slow
@pytest.mark.parametrize(
    "network",
    [NETWORK, Network(Target(name="debris", norad=99_903), STATIONS[:2], 3, 550.0, area_to_mass_m2_kg=0.03, seed=2)],
    ids=["sphere", "low debris"],
)
def test_every_first_return_of_a_day_falls_in_its_gate(network):
    for own_only in (True, False):
        shots = [
            first_shot(
                one, prior_for(one, before(one, one.station if own_only else None, network), network=network), network
            )
            for one in network.passes
            if one.start > EPOCH.plus(2 * DAY_S)
        ]
        assert len(shots) >= 5
        assert all(shot.in_gate for shot in shots)
        assert np.median([shot.error_ns for shot in shots]) < (3 if network.target is SPHERE else 100)
