"""Memory: a reference orbit corrected by collocation of its source's segments and remembered passes, as a prior.

The constants are judgements. docs/priors.md has the accuracy and coverage that they give on real passes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import OrbitError, Trajectory, propagate
from rangegate.astro.uncertainty import onto_rac
from rangegate.astro.unknown_forces import ProcessNoise, is_sphere, process_noise_covariances, process_noise_of
from rangegate.formats.fields import counted
from rangegate.priors.collocation import ROWS, APriori, Correction, Evidence, collocate
from rangegate.priors.faults import TELLING_PASSES, allowing_for_station, diagnose, fault_notes
from rangegate.priors.manoeuvres import allowing_for_misfits, may_manoeuvre, reaching
from rangegate.priors.memory import RememberedPass
from rangegate.priors.reference import Reference
from rangegate.priors.screening import (
    TARGET_BIAS,
    RangeErrorBudget,
    screen_passes,
    station_bias,
    station_scatter_m,
    tolerances,
)
from rangegate.timescales import Instant
from rangegate.track.prior import LEAD_IN_S, Prior
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Station, Target

_MOST_PASSES = 30
"""More would say more of the orbit, but collocation's time goes as the cube of their number."""
_RELAXATIONS = ((8, 1.0), (4, 5.0))
"""Among at most so many passes, each may be off by so many metres before one is left out. That trades a sharp orbit for
keeping scarce passes."""
_LINEAR_M = 400.0
"""An orbit that moves further than this is integrated anew. Below it the STM serves, which is faster and less exact."""
_LONG_TAILS = 1.3
"""Multiplies the prior's σ, and so the first gate: real errors have longer tails than Gauss's."""
_SUDDEN = 2.0
"""Process noise far above the usual may be one small burn, which the fit spreads over days though it may be recent. So
from this λ on, the σ of a target that may manoeuvre are multiplied by λ over it, and at most by it."""
_LEVELS = (0.5, 1.0, 2.0, 5.0, 15.0, 50.0)
"""The multiples λ of the process noise's usual σ that collocation tries. Each costs a factorisation."""
_SETTLED_M = 30.0
"""The fit has settled when round k moves the orbit by less than k³ times this."""
_ROUNDS = 5
_ROUGH = 20.0
"""A scatter of so many times the usual is worth a word."""
_SOURCE_INFLATION, _MOST_INFLATION = 2.0, 1000.0
"""Multiples of the source's usual error. Where it disagrees with ranges, it is the likelier to be worse than usual."""


class DisagreementError(OrbitError):
    """The source's newest segment does not fit the earlier ones."""


class SourceNews(NamedTuple):
    """What a source knows of manoeuvres."""

    as_of: Instant
    """It may know of one until then."""
    changed: Instant | None = None
    """From when it tells of a new orbit, if it disagrees with itself. While that is `as_of`, it may just be wrong."""


class _MemoryFit(NamedTuple):
    trajectory: Trajectory
    """With the estimate's change made."""
    estimate: Correction
    noise: ProcessNoise
    source_inflation: float
    usual: RangeErrorBudget
    passes: list[RememberedPass]
    sound: list[RememberedPass]
    """Those whose ranges lie on some orbit."""
    used: list[RememberedPass]
    rough_m: dict[RememberedPass, float]
    """The scatter of those that are used in spite of it."""

    @property
    def is_credible(self) -> bool:
        """A few of one station's passes fit some orbit whatever is wrong with it, as when it is misplaced."""
        if not self.used:
            return False
        return self.sound[-1] in self.used or 2 * len(self.used) >= len(self.sound) or _stations(self.used) > 1


@dataclass(frozen=True, eq=False)
class Recall:
    """Makes the priors of one track from one reference."""

    reference: Reference
    target: Target
    start: Instant
    span_s: float

    @property
    def _now_s(self) -> float:
        return self.start.seconds_since(self.reference.trajectory.orbit.epoch)

    @property
    def _state(self) -> Floats:
        return np.asarray(self.reference.trajectory.states(self._now_s)[0])

    def without_passes(self, source: str) -> Prior:
        """The prior from the source alone.

        For n segments kept, its covariance is scaled by the variance factor max((χ² + 6) / (6 (n − 1) + 6), 1). The
        added sixes hold that near 1 where segments are few.
        """
        trajectory = self.reference.trajectory
        noise = process_noise_of(self.target, trajectory)
        estimate = self._collocate(trajectory, noise, self.reference.evidence(trajectory), _LEVELS)
        if not estimate.kept[-1]:
            raise DisagreementError("the newest does not fit the earlier ones, so there was a manoeuvre or a bad set")
        moved = self._moved(trajectory, estimate)[0]
        prior = self._prior(source, moved, estimate, noise, tolerances(self.target))
        # Sets that scatter more than usual are worse than usual in what they share too.
        freedom = ROWS * (estimate.kept.sum() - 1)
        return replace(prior, covariance_rac=prior.covariance_rac * max((estimate.misfit + ROWS) / (freedom + ROWS), 1))

    def with_passes(
        self, plain: Prior, news: SourceNews, passes: Sequence[RememberedPass], station: Station | None
    ) -> Prior:
        """`passes` are oldest first. `plain` is the prior without them.

        Passes from before a manoeuvre agree well among themselves, so they must not get to outvote a source that
        shows it.
        """
        changed = news.changed if may_manoeuvre(self.target) else None
        if changed is None or passes[0].start >= changed:
            return self._corrected(plain, news, passes, station)
        note = f"the passes before {changed.iso(0)} are not used: the element sets show a manoeuvre"
        plain = plain.noting(note)
        if later := [one for one in passes if one.start >= changed]:
            return self._corrected(plain, news, later, station)
        if changed < news.as_of:
            return plain
        return reaching(plain, self._state, self._corrected(plain, news, passes, station))

    def _corrected(
        self, plain: Prior, news: SourceNews, passes: Sequence[RememberedPass], station: Station | None
    ) -> Prior:
        ranging = station_bias(station.pad, station.name) if station else None
        own = [one for one in passes if station_bias(one.pad, one.station) == ranging]
        chosen = [one for one in passes[:-_MOST_PASSES] if one in own[-TELLING_PASSES:]] + [*passes[-_MOST_PASSES:]]
        try:
            fitted = self._best_fit(chosen)
        except OrbitError as error:
            plain = plain.noting(f"the earlier passes are not used: {error}")
            if not may_manoeuvre(self.target):
                return plain
            return allowing_for_misfits(plain, self.start, self.reference.trajectory, passes[-TELLING_PASSES:], None)
        notes = list(plain.notes)
        if later := self._after_a_change(fitted):
            notes.append(f"the orbit or a clock changed after {fitted.used[-1].label}: only later passes are used")
            fitted = later
        faults = {
            one: diagnose(one, fitted.trajectory, fitted.estimate.covariance, one not in fitted.sound)
            for one in fitted.passes
            if one not in fitted.used
        }
        notes += fault_notes(fitted.passes, faults)
        notes += [
            f"gave little weight to {one.label}: its ranges scatter by {scatter_m:.1f} m about any orbit"
            for one, scatter_m in fitted.rough_m.items()
        ]
        prior = plain
        if fitted.is_credible:
            source = f"{plain.source} and {counted(len(fitted.used), 'earlier pass', 'earlier passes')}"
            prior = replace(
                self._prior(source, fitted.trajectory, fitted.estimate, fitted.noise, fitted.usual), fallback=plain
            )
            if fitted.source_inflation > _SOURCE_INFLATION:
                notes.append(f"the earlier passes overrule the {plain.source}: it is poor, or missed a manoeuvre")
                if may_manoeuvre(self.target) and not later and fitted.used[-1].end < news.as_of:
                    prior = reaching(prior, self._state, plain)  # or it is they that missed one
        prior = replace(prior, notes=tuple(notes))
        if may_manoeuvre(self.target):
            misfits, last = [one for one in faults if one in fitted.sound], fitted.used[-1].end if fitted.used else None
            prior = allowing_for_misfits(prior, self.start, fitted.trajectory, misfits, last)
        prior = replace(prior, return_sigma_m=station_scatter_m(own, fitted.trajectory))
        return allowing_for_station(prior, self._state, [one for one in own if one in fitted.passes], faults)

    def _best_fit(self, passes: Sequence[RememberedPass]) -> _MemoryFit:
        """Where passes are few, a poor one still says far more than the source, and which is at fault is unsure."""
        usual = tolerances(self.target)
        best = self._fit(passes, usual)
        for few, off_m in _RELAXATIONS:
            if len(best.used) < len(passes) <= few:
                relaxed = self._fit(passes, usual.relaxed(off_m))
                best = relaxed if len(relaxed.used) > len(best.used) else best
        return best

    def _after_a_change(self, fitted: _MemoryFit) -> _MemoryFit | None:
        """The latest passes may be right and all before out of date, if two agree: from two stations, in a network."""
        later = fitted.passes[fitted.passes.index(fitted.used[-1]) + 1 :] if fitted.used else []
        if sum(one in fitted.sound for one in later) < 2:
            return None
        try:
            latest = self._fit(later, fitted.usual)
        except OrbitError:
            return None
        return latest if len(latest.used) >= 2 and _stations(latest.used) >= min(_stations(fitted.passes), 2) else None

    def _collocate(
        self, trajectory: Trajectory, noise: ProcessNoise, evidence: Sequence[Evidence], levels: tuple[float, ...]
    ) -> Correction:
        t_s, reference = np.array([piece.t_s for piece in evidence]), self.reference
        change = reference.expected - trajectory.orbit.values
        change[:6] = 0.0
        noise_covariances = process_noise_covariances(trajectory, noise, t_s, self._now_s)
        log_level_sigma = 0.6 if is_sphere(self.target) else 1.2
        return collocate(
            evidence, APriori(change, reference.expected_sigmas, noise_covariances, levels, log_level_sigma)
        )

    def _weigh(
        self,
        trajectory: Trajectory,
        noise: ProcessNoise,
        passes: list[Evidence],
        levels: tuple[float, ...],
        inflation: float,
    ) -> tuple[Correction, list[bool], float]:
        """The estimate from source and passes, which passes it keeps, and the factor on the source's σ.

        A few passes leave the orbit undetermined, so the source is never dropped: its σ are inflated fourfold until it
        agrees with them. One pass alone cannot outvote it.
        """
        while inflation < _MOST_INFLATION:
            segments = self.reference.evidence(trajectory, inflation)
            estimate = self._collocate(trajectory, noise, segments + passes, levels)
            of_source, kept = np.split(estimate.kept, [len(segments)])
            if of_source.all() or (of_source.any() and kept.sum() < 2):
                return estimate, kept.tolist(), inflation
            if kept.sum() < 2:
                return self._collocate(trajectory, noise, segments, levels), [False] * len(passes), inflation
            inflation *= 4.0
        raise OrbitError("they are too far from the prior's orbit")

    def _moved(
        self, trajectory: Trajectory, estimate: Correction, since_s: float | None = None
    ) -> tuple[Trajectory, float]:
        """The trajectory with the estimate's change, and the most that it has moved from `since_s` until now."""
        t_s = np.linspace(self._now_s if since_s is None else since_s, self._now_s, 16)
        move_m = float(np.linalg.norm(trajectory.partials(t_s)[:, :3] @ estimate.change, axis=1).max())
        if move_m < _LINEAR_M:
            return trajectory.moved(estimate.change), move_m
        orbit = trajectory.orbit.plus(estimate.change)
        return propagate(orbit, min(t_s[0], trajectory.first_s), self._now_s + self.span_s, trajectory.step_s), move_m

    def _fit(self, passes: Sequence[RememberedPass], usual: RangeErrorBudget) -> _MemoryFit:
        """Iterated collocation. A first round brings the trajectory near the passes; later ones also judge λ."""
        trajectory, inflation = self.reference.trajectory, _SOURCE_INFLATION
        since_s = passes[0].start.seconds_since(trajectory.orbit.epoch)
        for round_ in range(_ROUNDS):
            screened = dict(zip(passes, screen_passes(passes, trajectory, usual), strict=True))
            sound = {one: evidence for one, (evidence, _) in screened.items() if evidence}
            noise = process_noise_of(self.target, trajectory)
            levels = _LEVELS if round_ else (5.0,)
            estimate, kept, inflation = self._weigh(trajectory, noise, [*sound.values()], levels, inflation)
            trajectory, move_m = self._moved(trajectory, estimate, since_s)
            if round_ and move_m < _SETTLED_M * round_**3:
                used = list(compress(sound, kept))
                limit_m = _ROUGH * tolerances(self.target).point_m
                rough_m = {one: screened[one].scatter_m for one in used if screened[one].scatter_m > limit_m}
                return _MemoryFit(
                    trajectory, estimate, noise, inflation, usual, list(passes), list(sound), used, rough_m
                )
        raise OrbitError("the fit does not settle")

    def _prior(
        self, source: str, trajectory: Trajectory, estimate: Correction, noise: ProcessNoise, usual: RangeErrorBudget
    ) -> Prior:
        """The covariance P of the epoch's values, mapped to the track's start.

        With T the rotation onto the RAC axes, and J the state's partials there: P_rac = `_LONG_TAILS`² T J P Jᵀ Tᵀ. The
        process noise within the pass is scaled by max(λ, 1)².
        """
        to_rac = onto_rac(trajectory.states(self._now_s)[0]) @ trajectory.partials(self._now_s)[0]
        sudden = np.clip(estimate.level / _SUDDEN, 1.0, _SUDDEN) if may_manoeuvre(self.target) else 1.0
        covariance = (_LONG_TAILS * sudden) ** 2 * to_rac @ estimate.covariance @ to_rac.T
        target_m = math.hypot(*estimate.biases.get(TARGET_BIAS, (0.0, usual.target_m)))
        return Prior(
            source,
            trajectory.arc(self.start, -LEAD_IN_S, self.span_s),
            0.5 * (covariance + covariance.T),
            max(estimate.level, 1.0) ** 2 * noise.in_pass_m2_s3,
            math.hypot(target_m, usual.station_m, usual.pass_m),
        )


def _stations(passes: Sequence[RememberedPass]) -> int:
    return len({one.station for one in passes})
