"""Locating the target in the beam, from Poisson counts about a known place."""

import numpy as np
import pytest

from rangegate_kernel.detection.beam import RIVAL_AIM, locate_in_beam, locate_roughly, weigh_rival_aim

PHASES = 2 * np.pi * np.arange(80) / 8
CIRCLES = 0.3 * np.column_stack([np.cos(PHASES), np.sin(PHASES)])


def returns_from(target, offsets, per_look, rng):
    counts = rng.poisson(per_look * np.exp(-2 * np.sum((offsets - target) ** 2, axis=1)))
    return np.repeat(np.arange(len(offsets)) + 0.5, counts)


def place(rows):
    return rows[:, 2] @ rows[:, :2]


def test_a_conical_scan_finds_the_target_as_well_as_it_says():
    rng, target, shots = np.random.default_rng(1), np.array([0.15, -0.1]), np.ones(80)
    scans = [locate_in_beam(CIRCLES, shots, returns_from(target, CIRCLES, 5, rng), 8) for _ in range(400)]
    places = np.array([place(rows) for rows, *_ in scans])
    assert places.mean(axis=0) == pytest.approx(target, abs=0.01)
    assert places.var(axis=0) == pytest.approx(np.mean([1 / rows[:, 3] for rows, *_ in scans], axis=0), rel=0.2)
    assert np.mean([squares / freedom for _, squares, freedom in scans]) == pytest.approx(1, abs=0.1)


def test_looks_without_shots_do_not_pass_for_an_error_in_the_aim():
    shots = 1.0 * (np.arange(80) % 8 > 1)
    returns = returns_from(np.zeros(2), CIRCLES, 200 * shots, np.random.default_rng(1))
    assert place(locate_in_beam(CIRCLES, shots, returns, 8)[0]) == pytest.approx([0, 0], abs=0.03)


def test_a_search_s_empty_dwells_push_the_place_away_from_them():
    dwells = np.array([[2.0, 1.0], [2.6, 1.0], [2.6, 1.0]])
    along, across = place(locate_roughly(dwells, np.ones(3), np.full(10, 0.5)))
    assert 0.8 < along < 1.9
    assert across == pytest.approx(1.0)


@pytest.mark.parametrize(("measured", "believed"), [(0.05, False), (0.8, True)])
def test_a_place_far_outside_the_filter_s_aim_shows_that_the_mount_is_worse_than_stated(measured, believed):
    rival, found = np.zeros(1, RIVAL_AIM), np.array([[1.0, 0.0, measured, 100.0], [0.0, 1.0, 0.0, 100.0]])
    assert (weigh_rival_aim(rival, 0.05 * np.eye(2), found, 1.0, 0.01, 2.0) > 0.5) == believed
    assert rival["along"][0] == pytest.approx(measured, rel=0.01)
