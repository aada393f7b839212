"""Where to put the beam and the gate while nothing comes back.

The uncertainty is cut into cells: a beam's width on the sky, and a gate's width in range. Each fruitless visit halves a
cell's claim, and the strongest claim goes next. So the likeliest cells come first, and come round again more and more
rarely and for longer as the search spreads, in case the target is faint or a cloud hid it. The order is a function of
time alone, but for a pause on a cell that gave a glimpse of a track.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rangegate.filters.estimator import Estimate
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.filtering.forecast import GATE_SIGMAS
from rangegate_stations.schema import Station

_SPACING = 1.15
"""Between cells, in beam half-angles: the worst place between three still gets 40% of the light."""
_REACH_SIGMAS = 4.0
_HEAVY_TAIL = 1.3
"""Real errors have wider tails than their covariance says."""
_REVISIT = math.log(2.0)
_MOST_CELLS = 20_000
_ROUND_DWELLS = 25
"""The cells are laid out anew this often, as the target crosses the sky."""
_HELD_DWELLS = 4
_BLOCK_DWELLS = 5
"""Once patience has run out, every third block of this many dwells goes to the wide guess."""


class Guess(NamedTuple):
    """A belief about where the target is: an estimate with its uncertainty scaled, and no less than a floor."""

    estimate: Estimate
    scale: float = 1.0
    floor_rad: float = 0.0
    floor_m: float = 0.0


class Dwells(NamedTuple):
    """Offsets from a guess's estimate, and the gate's half-width."""

    sky_rad: Floats
    range_m: Floats
    half_width_m: Floats


def dwell_s(station: Station) -> float:
    """Long enough for a faint target to show, in fifths of a second."""
    return 0.2 * math.ceil(2.0 * math.sqrt(1000.0 / station.laser.rate_hz) + 5.0 * station.mount.settle_time_s - 1e-9)


def cell_order(sigmas: Floats) -> Floats:
    """The visits in order, as places in units of the cells' size, for three independent axes with these σ."""
    spans = _REACH_SIGMAS * sigmas
    spans = spans * min(1.0, (_MOST_CELLS / np.prod(2.0 * spans + 1.0)) ** (1.0 / max(int(np.sum(spans > 1.0)), 1)))
    row_gap = math.sqrt(0.75)
    counts = (spans / (1.0, row_gap, 1.0) + 0.5).astype(int)
    if not counts.any():
        return np.zeros((1, 3))
    first, second, third = np.meshgrid(*(np.arange(-n, n + 1.0) for n in counts), indexing="ij")
    cells = np.stack([first + 0.5 * (second % 2), row_gap * second, third], axis=-1).reshape(-1, 3)
    # A cell reaches a third of its size to either side, which counts where the uncertainty is narrower than that.
    claims = 0.5 * np.sum(cells**2 / (sigmas**2 + 0.1), axis=1) / _HEAVY_TAIL**2
    last_claim = 0.5 * (_REACH_SIGMAS / _HEAVY_TAIL) ** 2
    visits = claims[:, None] + _REVISIT * np.arange(int(last_claim / _REVISIT) + 1)
    cell, visit = np.nonzero(visits <= last_claim)
    order = np.argsort(visits[cell, visit], kind="stable")
    return np.asarray(cells[np.repeat(cell[order], np.minimum(1 + visit[order] // 2, 3))])


@dataclass(eq=False)
class Search:
    station: Station
    observer: int
    start_s: float
    near: Guess
    wide: Guess
    patience_s: float
    """How long the near guess has the beam to itself."""
    least_half_m: float
    """A gate must show the noise beside the returns, however well the range is known."""
    widest_half_m: float
    held_dwell: float = 0.0
    held_until_s: float = -math.inf
    _visits: dict[tuple[bool, int], tuple[Floats, Floats]] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_visits": {}}

    def held(self, seen_s: float, from_s: float) -> "Search":
        """This search, paused from a time on the cell that it was on at another."""
        pause_s = _HELD_DWELLS * dwell_s(self.station)
        dwell = float(self.steps(np.array([seen_s]))[0][0])
        return replace(self, start_s=self.start_s + pause_s, held_dwell=dwell, held_until_s=from_s + pause_s)

    def steps(self, t_s: Floats) -> tuple[Floats, Floats]:
        """For each time, the number of its dwell, and whether that goes to the wide guess."""
        dwell = np.floor((t_s - self.start_s) / dwell_s(self.station) + 1e-6).clip(min=0.0)
        dwell[t_s < self.held_until_s - 1e-6] = self.held_dwell
        overdue = dwell - math.ceil(self.patience_s / dwell_s(self.station))
        return dwell, (overdue >= 0) & (overdue // _BLOCK_DWELLS % 3 == 0)

    def dwells(self, dwell: Floats, wide: bool, end_s: float) -> Dwells:
        """Where these dwells look. They must all belong to one guess."""
        distinct, again = np.unique(dwell, return_inverse=True)
        overdue = (distinct - math.ceil(self.patience_s / dwell_s(self.station))).clip(min=0.0)
        cycles, into = np.divmod(overdue, 3 * _BLOCK_DWELLS)
        wide_so_far = cycles * _BLOCK_DWELLS + into.clip(max=_BLOCK_DWELLS)
        ranks = (wide_so_far if wide else distinct - wide_so_far).astype(int)

        places = np.empty((len(distinct), 3))
        rounds = distinct.astype(int) // _ROUND_DWELLS
        for number in set(rounds.tolist()):
            order, axes = self._round(wide, number, end_s)
            places[rounds == number] = order[ranks[rounds == number] % len(order)] @ axes
        following, sigma_m = self._range_given_sky(self._covariances(wide, distinct + 0.5, end_s))
        range_m = np.vecdot(following, places[:, :2]) + places[:, 2]
        half_width_m = np.minimum(np.maximum(GATE_SIGMAS * sigma_m, self.least_half_m), self.widest_half_m)
        return Dwells(places[again, :2], range_m[again], half_width_m[again])

    @property
    def _spacing_rad(self) -> float:
        return _SPACING * ARCSEC_RAD * (self.station.laser.beam_half_angle_arcsec or 0.0)

    def _covariances(self, wide: bool, dwell: Floats, end_s: float) -> Floats:
        guess, t_s = self.wide if wide else self.near, np.minimum(self.start_s + dwell_s(self.station) * dwell, end_s)
        spread = guess.scale * guess.estimate.view(t_s, self.observer).covariance_root
        return np.asarray(spread @ spread.mT + np.diag([guess.floor_rad**2, guess.floor_rad**2, guess.floor_m**2]))

    def _range_given_sky(self, covariances: Floats) -> tuple[Floats, Floats]:
        """How the range follows the sky offset, and its σ for a target known to be in the beam."""
        following = np.zeros((len(covariances), 2))
        if self._spacing_rad:
            seen = covariances[:, :2, :2] + (0.5 * self._spacing_rad) ** 2 * np.eye(2)
            following[:] = np.linalg.solve(seen, covariances[:, :2, 2:])[:, :, 0]
        return following, np.sqrt(covariances[:, 2, 2] - np.vecdot(following, covariances[:, :2, 2]))

    def _round(self, wide: bool, number: int, end_s: float) -> tuple[Floats, Floats]:
        """The order of a round's cells, and the rows that turn a place into sky offsets and a step in range."""
        if (wide, number) not in self._visits:
            covariance = self._covariances(wide, np.array([_ROUND_DWELLS * (number + 0.5)]), end_s)
            sigma_m, step_m = self._range_given_sky(covariance)[1][0], 1.6 * self.widest_half_m
            variances, directions = np.linalg.eigh(covariance[0, :2, :2])
            sigmas, axes = np.zeros(3), np.diag([0.0, 0.0, step_m])
            if self._spacing_rad:
                sigmas[:2] = np.sqrt(variances[::-1].clip(min=0.0)) / self._spacing_rad
                major = directions[:, 1] * math.copysign(self._spacing_rad, directions[0, 1])
                axes[:2, :2] = [major, (-major[1], major[0])]
            sigmas[2] = sigma_m / step_m if GATE_SIGMAS * sigma_m > 1.2 * self.widest_half_m else 0.0
            if len(self._visits) > 8:
                self._visits.clear()
            self._visits[wide, number] = cell_order(sigmas), axes
        return self._visits[wide, number]
