"""The process noise follows the drag that an orbit shows."""

import math

import numpy as np
import pytest

from rangegate.astro.dynamics import ForceModel, Orbit, Parameter, propagate
from rangegate.astro.unknown_forces import force_priors, process_noise_of
from rangegate.timescales import Instant
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_stations.schema import Target

BODY = Target(name="body")


def drag_walk(height_m, share):
    """The daily walk of the drag, against the usual drag, for an orbit that was fitted with this share of that."""
    radius_m = EARTH_RADIUS_M + height_m
    state = np.array([radius_m, 0.0, 0.0, 0.0, 0.0, math.sqrt(EARTH_GM_M3_S2 / radius_m)])
    usual = force_priors(BODY, state)[0][Parameter.DRAG]
    orbit = Orbit.of(Instant.from_iso("2019-09-20T00:00:00Z"), state, ForceModel(degree=4), share * usual)
    return math.sqrt(process_noise_of(BODY, propagate(orbit, -DAY_S, 0.0)).forces[0] * DAY_S) / usual


def test_thin_air_is_believed_where_the_decay_can_be_measured():
    assert drag_walk(440e3, 0.08) == pytest.approx(0.08 * drag_walk(440e3, 1.0))


def test_no_drag_is_not_believed_where_other_forces_can_mask_it():
    assert drag_walk(1000e3, 0.0) == pytest.approx(0.3 * drag_walk(1000e3, 1.0))
