"""Each filter's errors along the profile, as it believes them, by covariance analysis and by Monte Carlo."""

from typing import NamedTuple

import numpy as np

from rangegate.estimation.covariance_analysis import analyse, sigmas
from rangegate.studies.aircraft.filters import ReducedFilter
from rangegate.studies.aircraft.profile import EPSILON, ETA, FlightProfile
from rangegate.studies.aircraft.truth import FIRST_SIGMAS, draw_measurements, truth_model
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_J2

SIZES = {"Filter I": 12, "Filter II": 6}
METHODS = (
    "as it believes",
    "covariance analysis",
    "covariance analysis, steered",
    "Monte Carlo",
    "Monte Carlo, with J2",
)
"""The fields of `FilterErrors`, in words."""


class FilterErrors(NamedTuple):
    """The rms error of each state after each step."""

    believed: Floats
    analysed: Floats
    """As in the paper, with no control."""
    analysed_steered: Floats
    sampled: Floats
    sampled_with_j2: Floats


def compare(profile: FlightProfile, runs: int, rng: np.random.Generator) -> dict[str, FilterErrors]:
    """Every filter meets the same first errors and the same readings."""
    truths = [truth_model(profile, steered=steered) for steered in (False, True)]
    first_errors = FIRST_SIGMAS * rng.standard_normal((runs, len(FIRST_SIGMAS)))
    readings = draw_measurements(profile, runs, rng)
    results = {}
    for name, size in SIZES.items():
        model, selection = ReducedFilter(size).linear_model(profile), np.eye(12, len(truths[0].covariance))[-size:]
        free, steered = (analyse(truth, model, selection) for truth in truths)
        sampled, with_j2 = (
            np.sqrt(np.mean(ReducedFilter(size, j2).errors(profile, first_errors, readings) ** 2, axis=1))
            for j2 in (0.0, EARTH_J2)
        )
        results[name] = FilterErrors(
            sigmas(free.believed), sigmas(free.actual), sigmas(steered.actual), sampled, with_j2
        )
    return results


def pointing_rad(rms: Floats) -> Floats:
    """√(δη² + δε²): both angles off the boresight together."""
    return np.hypot(rms[..., ETA], rms[..., EPSILON])


def position_m(rms: Floats) -> Floats:
    """Of Filter I's satellite."""
    return np.asarray(np.linalg.norm(rms[..., :3], axis=-1))
