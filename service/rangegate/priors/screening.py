"""A remembered pass as evidence of the orbit, weighted by its own scatter.

The constants are judgements. Smaller errors narrow the next first gate, and leave out more passes as faulty.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import Trajectory
from rangegate.astro.least_squares import BiasTerm, Rows
from rangegate.astro.observations import Ranges
from rangegate.astro.uncertainty import OrbitSigmas, free_shapes, onto_rac, shaped_root_rac
from rangegate.priors.collocation import ROWS, Evidence
from rangegate.priors.memory import RememberedPass
from rangegate_stations.schema import Target

TARGET_BIAS = "target"

_MOST_POINTS = 40
"""Of a pass. Its biases, and not its noise, limit what more would add."""
_WORST_SCATTER_M = 3.0
"""Ranges that scatter more about their own best orbit are taken to lie on none."""
_TESTABLE_POINTS = ROWS + 3
"""Three more than the state's six unknowns, so that a scatter can be measured."""
_SCATTER_PASSES, _WIDEST_RETURNS_M = 5, 1.0
"""How many of a station's passes tell its scatter, and beyond which a pass is taken to hold a jump or noise."""
_TRAJECTORY_OFF, _FINEST_M = OrbitSigmas(10.0, 30.0, 10.0, 1.0), 0.05
"""How far a trajectory may be from a pass, and the least shape that this leaves in its residuals which matters."""


class RangeErrorBudget(NamedTuple):
    """The 1σ errors of ranges: of one normal point, and the biases of a pass, a station and all ranges to a target."""

    point_m: float
    pass_m: float
    pass_s: float
    station_m: float
    target_m: float

    def relaxed(self, off_m: float) -> "RangeErrorBudget":
        """For a station whose position or calibration is so far off."""
        return self._replace(point_m=0.15 * off_m, pass_m=off_m, pass_s=3e-4 * off_m)


def tolerances(target: Target) -> RangeErrorBudget:
    """Where the reflector's place is not known, it may be a metre from the centre of mass, and turn with the body."""
    healthy = RangeErrorBudget(0.015, 0.03, 15e-6, 0.05, 0.02)
    return healthy if target.centre_of_mass_m else healthy._replace(point_m=0.05, pass_m=0.3, target_m=1.0)


def station_bias(pad: int, name: str) -> str:
    return f"station {pad or name}"


def pass_rows(one: RememberedPass, trajectory: Trajectory) -> tuple[float, Rows]:
    """The pass's middle time, and its rows at a σ of 1 m, with the partials of a range and a time bias."""
    chosen = slice(None, None, math.ceil(len(one.t_s) / _MOST_POINTS))
    t_s = one.start.seconds_since(trajectory.orbit.epoch) + np.array(one.t_s[chosen])
    tof_s = np.array(one.tof_s[chosen])
    ranges = Ranges(t_s, tof_s, one.site_itrf_m, one.air, one.centre_of_mass_m, 1.0, ("range", 1.0), ("time", 1.0))
    return float(t_s.mean()), ranges.linearise(trajectory)


def _scatter_m(rows: Rows) -> tuple[float, Rows]:
    """The scatter about the orbit that suits this pass alone, and the rows without a wild point or two.

    With Q an orthonormal basis of the state's partials, and N residuals y:
        e = y − Q Qᵀ y,   scatter = √(eᵀe / (N − 6))
    Leaving out point i would lower eᵀe by eᵢ² / (1 − (Q Qᵀ)ᵢᵢ). It is wild if that reaches both 80% of eᵀe and (0.1
    m)².
    """
    for _ in range(3):
        count = len(rows.residuals)
        if count < _TESTABLE_POINTS:
            return math.nan, rows
        basis = np.linalg.qr(rows.partials[:, :6])[0]
        left_m = rows.residuals - basis @ (basis.T @ rows.residuals)
        squares_m2 = float(left_m @ left_m)
        saved_m2 = left_m**2 / np.maximum(1.0 - np.sum(basis**2, axis=1), 1e-9)
        if count == _TESTABLE_POINTS or saved_m2.max() < max(0.8 * squares_m2, 0.1**2):
            break
        kept = np.arange(count) != saved_m2.argmax()
        biases = tuple(term._replace(partials=term.partials[kept]) for term in rows.biases)
        rows = Rows(rows.residuals[kept], rows.partials[kept], rows.sigmas[kept], biases)
    return math.sqrt(squares_m2 / (count - ROWS)), rows


def _compress(t_s: float, rows: Rows, sigma_m: float, one: RememberedPass, usual: RangeErrorBudget) -> Evidence:
    """Square-root information compression: eliminates the pass's own range and time bias, and keeps six rows.

    With B those biases' partials times their prior σ, H the orbit's partials, and the residuals y, QR triangularises
        [ I     0     0     0   ]
        [ B/σ   H/σ   1/σ   y/σ ]
    The six rows after the first two are free of B. Their third block is the partial of the station's and the target's
    bias.
    """
    ones, rates_m_s = (term.partials for term in rows.biases)
    columns = [max(usual.pass_m, sigma_m) * ones, usual.pass_s * rates_m_s, rows.partials, ones, rows.residuals]
    stacked = np.zeros((2 + max(len(ones), ROWS), 4 + rows.partials.shape[1]))
    stacked[0, 0] = stacked[1, 1] = 1.0
    stacked[2 : 2 + len(ones)] = np.column_stack(columns) / sigma_m
    kept = np.asarray(np.linalg.qr(stacked, mode="r"))[2 : 2 + ROWS]
    biases = (
        BiasTerm(TARGET_BIAS, usual.target_m, kept[:, -2]),
        BiasTerm(station_bias(one.pad, one.station), usual.station_m, kept[:, -2]),
    )
    return Evidence(t_s, kept[:, -1], kept[:, 2:-2], biases)


class Screened(NamedTuple):
    evidence: Evidence | None
    """None where the ranges lie on no orbit at all."""
    scatter_m: float
    """NaN where they are too few to tell."""


def screen_passes(passes: Sequence[RememberedPass], trajectory: Trajectory, usual: RangeErrorBudget) -> list[Screened]:
    """Each pass as evidence, with its own scatter as its σ, or the passes' median where it is too short to tell.

    An orbit error d adds a second-order range term d² / 2ρ. That is added to σ in quadrature, for the median residual
    and ρ = 1,000 km.
    """
    linearised = [pass_rows(one, trajectory) for one in passes]
    scattered = [_scatter_m(rows) for _, rows in linearised]
    measured_m = [scatter_m for scatter_m, _ in scattered if scatter_m < _WORST_SCATTER_M]
    typical_m = max(float(np.median(measured_m)) if measured_m else 0.0, usual.point_m)
    worst_m = min(30.0 * typical_m, _WORST_SCATTER_M) if len(measured_m) > 2 else 30.0 * usual.point_m + 1.0

    screened = []
    for one, (t_s, _), (scatter_m, rows) in zip(passes, linearised, scattered, strict=True):
        # Ranges are not linear in a large error of the orbit. This allowance vanishes as the fit closes in.
        curvature_m = float(np.sort(rows.residuals**2)[len(rows.residuals) // 2]) / 2e6
        sigma_m = math.hypot(typical_m if math.isnan(scatter_m) else max(scatter_m, usual.point_m), curvature_m)
        sound = math.isfinite(sigma_m) and not scatter_m > worst_m + min(curvature_m, 100.0)
        screened.append(Screened(_compress(t_s, rows, sigma_m, one, usual) if sound else None, scatter_m))
    return screened


def station_scatter_m(passes: Sequence[RememberedPass], trajectory: Trajectory) -> float:
    """How widely one return scatters in a station's latest passes: their median, or 0 where none tells.

    A pass tells the larger of what the tracker measured, and its normal points' rms about the orbit that suits it
    alone. It needs two points more than that orbit takes up.
    """
    sigmas_m = []
    for one in passes[-_SCATTER_PASSES:]:
        t_s, rows = pass_rows(one, trajectory)
        state, stm = trajectory.states(t_s)[0], trajectory.partials(t_s)[0, :, :6]
        root = rows.partials[:, :6] @ np.linalg.solve(onto_rac(state) @ stm, shaped_root_rac(state, _TRAJECTORY_OFF))
        shapes = free_shapes(np.ones((len(root), 1)), root, _FINEST_M)
        left_m, free = rows.residuals - shapes @ (shapes.T @ rows.residuals), len(root) - shapes.shape[1]
        if free >= 2:
            sigmas_m.append(max(math.sqrt(left_m @ left_m / free), one.return_sigma_m))
    sound_m = [sigma_m for sigma_m in sigmas_m if sigma_m < _WIDEST_RETURNS_M]
    return float(np.median(sound_m)) if sound_m else 0.0
