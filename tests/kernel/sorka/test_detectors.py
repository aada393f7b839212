"""The two kinds of low-pass divergence detector."""

import numpy as np
import pytest

from rangegate_kernel.filtering.divergence import (
    CHI_SQUARE_LIMIT,
    LOW_PASS_LIMIT,
    MONITOR,
    diverges,
    diverges_as_published,
)


def fed(detector, innovations):
    """Whether it tripped, and both monitors over their limits at that moment or at the end."""
    monitor = np.zeros(1, MONITOR)[0]
    tripped = any(detector(monitor, 4.0 * (k + 1), z) for k, z in enumerate(innovations))
    return tripped, monitor["chi_square"] / CHI_SQUARE_LIMIT, abs(monitor["low_pass"]) / LOW_PASS_LIMIT


def test_the_published_detectors_see_only_the_square():
    signs = np.resize([1.0, -1.0], 300)
    assert fed(diverges_as_published, 1.6 * signs) == fed(diverges_as_published, np.full(300, 1.6))
    assert fed(diverges_as_published, signs) == pytest.approx((False, 1 / 5, 1 / 3), abs=1e-4)

    tripped, chi_square, low_pass = fed(diverges_as_published, 2.0 * signs)
    assert tripped
    assert chi_square < 1.0 < low_pass < 1.02


def test_the_signed_detector_sees_a_drift_that_the_square_misses():
    assert fed(diverges, np.full(300, -1.6))[0]
    assert not fed(diverges, np.resize([1.6, -1.6], 300))[0]
    assert not fed(diverges_as_published, np.full(300, -1.6))[0]


@pytest.mark.parametrize("detector", [diverges, diverges_as_published])
def test_sound_returns_and_one_wild_one_trip_nothing(detector):
    innovations = np.random.default_rng(1).normal(size=5000)
    innovations[2000] = 1e3
    assert not fed(detector, innovations)[0]
