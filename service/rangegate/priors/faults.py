"""What is wrong with the remembered passes that do not fit, and how far that lets their station be trusted."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import Trajectory
from rangegate.astro.least_squares import solve
from rangegate.astro.uncertainty import OrbitSigmas, shaped_covariance_rac
from rangegate.priors.memory import RememberedPass
from rangegate.priors.screening import pass_rows
from rangegate.track.prior import Prior
from rangegate_kernel.arrays import Floats

TELLING_PASSES = 2
"""How many of a station's latest passes speak for its next. A judgement: more remember a mended fault for longer."""


class Fault(NamedTuple):
    """How a pass departs from the orbit that the others give."""

    cause: str
    clock_s: float = 0.0
    range_m: float = 0.0
    """All that the clock does not explain."""


_PROVEN = Fault("its latest passes fit", 20e-6, 0.05)
_UNPROVEN = Fault("none of its passes has been checked", 100e-6, 0.3)
"""The 1σ errors of a station's clock and position. Most are far better, but the orbit cannot say which. These are
judgements: larger ones widen every first gate."""


def diagnose(one: RememberedPass, trajectory: Trajectory, covariance: Floats, scattered: bool) -> Fault:
    """Estimates the time and range bias of a pass that was left out, if the orbit is known well enough to tell.

    Least squares fits residual = range bias − range rate · time bias. With the residuals' rms m before that, and the
    orbit's own σ in range s = √mean(H P Hᵀ), the biases are named only from four points or more, if s ≤ m / 5 and they
    leave an rms of at most max(s, m / 50).
    """
    if scattered:
        return Fault("its ranges lie on no orbit (a jump, or noise)")
    rows = pass_rows(one, trajectory)[1]
    design = np.column_stack([term.partials for term in rows.biases])
    (range_m, clock_s), _, _ = solve(design, rows.residuals, np.full(2, np.inf), np.zeros(2))
    miss_m, rest_m = _rms(rows.residuals), _rms(rows.residuals - design @ [range_m, clock_s])
    orbit_sigma_m = math.sqrt(np.mean(np.sum(rows.partials @ covariance * rows.partials, axis=1)))
    # Two biases can roughly mimic a jump or a misplaced station, so they must explain nearly all.
    if (
        len(rows.residuals) < 4
        or orbit_sigma_m > 0.2 * miss_m
        or rest_m > max(min(orbit_sigma_m, 0.2 * miss_m), 0.02 * miss_m)
    ):
        return Fault(f"it is {miss_m:,.2f} m from the other data", range_m=miss_m)
    biases = f"a time bias of {1e3 * clock_s:+,.3f} ms and a range bias of {range_m:+,.2f} m"
    return Fault(f"it has {biases}", float(clock_s), math.hypot(range_m, rest_m))


def fault_notes(passes: Sequence[RememberedPass], faults: Mapping[RememberedPass, Fault]) -> Iterator[str]:
    """A line for each pass that was left out, or one for a station where that is the rule."""
    for name in dict.fromkeys(one.station for one in faults):
        failed, total = [one for one in faults if one.station == name], sum(one.station == name for one in passes)
        if len(failed) >= 2 and 2 * len(failed) >= total:
            yield f"{len(failed)} of the {total} passes at {name} do not fit: check that station's position and clock"
            failed = failed[-1:]
        yield from (f"left out {one.label}: {faults[one].cause}" for one in failed)


def allowing_for_station(
    prior: Prior, state: Floats, own: Sequence[RememberedPass], faults: Mapping[RememberedPass, Fault]
) -> Prior:
    """Widens a prior by what the ranging station may be off by, to which an error of the orbit looks the same.

    `own` are its passes, oldest first. One whose latest were off may well be off again.

    The radial and across-track σ added are its range error, and the along-track one is √((v · clock error)² + range
    error²).
    """
    latest = [faults.get(one, _PROVEN) for one in own[-TELLING_PASSES:]]
    errors = latest if _PROVEN in latest else [*latest, _UNPROVEN]
    clock_s, range_m = max(abs(one.clock_s) for one in errors), max(one.range_m for one in errors)
    along_m = math.hypot(clock_s * np.linalg.norm(state[3:]), range_m)
    return replace(
        prior,
        covariance_rac=prior.covariance_rac + shaped_covariance_rac(state, OrbitSigmas(range_m, along_m, range_m, 0.0)),
        range_bias_sigma_m=max(prior.range_bias_sigma_m, range_m),
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
