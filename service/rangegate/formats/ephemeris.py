"""An orbit as a file tabulates it: Earth-fixed positions at times that need not be evenly spaced."""

from dataclasses import dataclass

import numpy as np

from rangegate.errors import InputError
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats

POINTS = 10
"""The ILRS's baseline for Lagrange interpolation."""

_ROUNDING_S = 1e-6
_WIDEST_GAP = 3.5
"""In usual steps. Interpolating across more than two missing rows would be guessing."""


@dataclass(frozen=True, eq=False)
class Ephemeris:
    start: Instant
    t_s: Floats
    """Seconds since `start`, ascending."""
    position_itrf_m: Floats

    @property
    def end(self) -> Instant:
        return self.start.plus(self.t_s[-1])

    def span_s(self, start: Instant) -> tuple[float, float]:
        """The table's first and last times, in seconds since `start`."""
        offset_s = self.start.seconds_since(start)
        return offset_s + float(self.t_s[0]), offset_s + float(self.t_s[-1])

    def positions_itrf_m(self, start: Instant, t_s: Floats) -> Floats:
        """A row for each time, in seconds since `start`. A table is never extrapolated."""
        t_s = np.atleast_1d(t_s) + start.seconds_since(self.start)
        outside = ~((t_s >= self.t_s[0] - _ROUNDING_S) & (t_s <= self.t_s[-1] + _ROUNDING_S))
        if outside.any():
            raise InputError(
                f"{self._iso(t_s[outside][0])} is beyond the prediction, whose table runs from "
                f"{self._iso(self.t_s[0])} to its end at {self._iso(self.t_s[-1])}"
            )
        if len(self.t_s) < POINTS:
            raise InputError(f"the prediction has {len(self.t_s)} positions, and interpolation needs {POINTS}")
        after = np.searchsorted(self.t_s, t_s).clip(1, len(self.t_s) - 1)
        rows = (after - POINTS // 2).clip(0, len(self.t_s) - POINTS)[:, None] + np.arange(POINTS)
        nodes_s = self.t_s[rows]
        self._refuse_gaps(t_s, after, np.median(np.diff(nodes_s), axis=1))
        return lagrange(nodes_s, self.position_itrf_m[rows], t_s)

    def _refuse_gaps(self, t_s: Floats, after: np.ndarray, usual_step_s: Floats) -> None:
        before_s, after_s = self.t_s[after - 1], self.t_s[after]
        inside = np.minimum(t_s - before_s, after_s - t_s) > _ROUNDING_S
        for k in np.flatnonzero(inside & (after_s - before_s > _WIDEST_GAP * usual_step_s))[:1]:
            raise InputError(f"the prediction has a gap from {self._iso(before_s[k])} to {self._iso(after_s[k])}")

    def _iso(self, t_s: float) -> str:
        return self.start.plus(t_s).iso(0)


def lagrange(nodes_s: Floats, positions_m: Floats, t_s: Floats) -> Floats:
    """For each time, the polynomial through its own row of nodes and of positions."""
    weights = np.ones_like(nodes_s)
    for j in range(nodes_s.shape[1]):
        apart_s = nodes_s - nodes_s[:, j, None]
        apart_s[:, j] = 1.0
        factors = (t_s - nodes_s[:, j])[:, None] / apart_s
        factors[:, j] = 1.0
        weights *= factors
    return np.asarray(np.einsum("tn,tnc->tc", weights, positions_m))
