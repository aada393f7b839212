"""A reference orbit, corrected by its source's stretches and by remembered passes, as a prior."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rangegate.formats.fields import counted
from rangegate.timescales import Instant
from rangegate.tracking.memory import RememberedPass
from rangegate.tracking.orbits.collocation import ROWS, Estimate, Evidence, Expectation, collocate
from rangegate.tracking.orbits.dynamics import OrbitError, Trajectory, propagate
from rangegate.tracking.orbits.reference import Reference
from rangegate.tracking.orbits.screening import (
    TARGET_BIAS,
    Fault,
    Tolerances,
    diagnose,
    pass_evidence,
    station_bias,
    tolerances,
)
from rangegate.tracking.orbits.uncertainty import Spread, onto_rac, shaped_covariance_rac
from rangegate.tracking.orbits.unknown_forces import drift_covariances, is_sphere, wander_of
from rangegate.tracking.prior import LEAD_IN_S, Prior
from rangegate_stations.schema import Station, Target

_MOST_PASSES = 30
_FEW_PASSES = 8
_LINEAR_M = 400.0
"""An orbit that moves further than this is integrated anew."""
_LONG_TAILS = 1.3
"""Real errors have longer tails than Gauss's, and a gate must hold them too."""
_LEVELS = (0.5, 1.0, 2.0, 5.0, 15.0, 50.0)
_SETTLED_M = 30.0
_ROUNDS = 5
_SOURCE_DOUBT = 2.0
"""Where ranges and their source disagree, the source is the likelier to be worse than usual."""


class _Outcome(NamedTuple):
    trajectory: Trajectory
    """With the estimate's change made."""
    estimate: Estimate
    used: list[bool]
    scattered: list[bool]
    usual: Tolerances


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

    def without_passes(self, source: str) -> Prior:
        trajectory = self.reference.trajectory
        estimate = self._collocate(trajectory, self._stretches(trajectory, 1.0), _LEVELS)
        if not estimate.kept[-1]:
            raise OrbitError("the newest does not fit the earlier ones, so there was a manoeuvre or a bad set")
        moved = self._moved(trajectory, estimate)[0]
        prior = self._prior(source, moved, estimate, tolerances(self.target))
        # Sets that scatter more than usual are worse than usual in what they share too.
        freedom = ROWS * (estimate.kept.sum() - 1)
        return replace(prior, covariance_rac=prior.covariance_rac * max((estimate.misfit + ROWS) / (freedom + ROWS), 1))

    def with_passes(self, plain: Prior, passes: Sequence[RememberedPass], station: Station | None) -> Prior:
        """`passes` are oldest first. `plain` is the prior without them."""
        passes, notes = passes[-_MOST_PASSES:], list(plain.notes)
        outcome = self._fit(passes, tolerances(self.target))
        if not all(outcome.used) and len(passes) <= _FEW_PASSES:
            # Where passes are few, a poor one still says far more than the source.
            relaxed = self._fit(passes, outcome.usual.relaxed())
            outcome = relaxed if sum(relaxed.used) > sum(outcome.used) else outcome
        since = max((k + 1 for k, used in enumerate(outcome.used) if used), default=0)
        if since and len(passes) - since - sum(outcome.scattered[since:]) >= 2:
            # The latest passes may be right, and all before them out of date.
            latest, stations = self._fit(passes[since:], outcome.usual), {one.station for one in passes}
            agreeing = [one.station for one, used in zip(passes[since:], latest.used, strict=True) if used]
            if len(agreeing) >= 2 and len(set(agreeing)) >= min(len(stations), 2):
                notes.append(
                    f"the orbit or a clock changed after {passes[since - 1].label}: only later passes are used"
                )
                passes, outcome = passes[since:], latest

        faults = {
            one: diagnose(one, outcome.trajectory, outcome.estimate.covariance, scattered)
            for one, used, scattered in zip(passes, outcome.used, outcome.scattered, strict=True)
            if not used
        }
        notes += [fault.note for fault in faults.values()] + _suspect_stations(passes, faults)
        if not any(outcome.used):
            return replace(plain, notes=tuple(notes))
        source = f"{plain.source} and {counted(sum(outcome.used), 'earlier pass', 'earlier passes')}"
        prior = replace(
            self._prior(source, outcome.trajectory, outcome.estimate, outcome.usual), notes=tuple(notes), fallback=plain
        )
        ranging = station_bias(station.pad, station.name) if station else None
        own = [one for one in passes if station_bias(one.pad, one.station) == ranging]
        return self._allowing_for(prior, faults[own[-1]]) if own and own[-1] in faults else prior

    def _stretches(self, trajectory: Trajectory, doubt: float) -> list[Evidence]:
        return [stretch.evidence(trajectory, doubt) for stretch in self.reference.stretches]

    def _collocate(self, trajectory: Trajectory, evidence: Sequence[Evidence], levels: tuple[float, ...]) -> Estimate:
        t_s, reference = np.array([piece.t_s for piece in evidence]), self.reference
        change = reference.expected - trajectory.orbit.values
        change[:6] = 0.0
        drift = drift_covariances(trajectory, wander_of(self.target, trajectory), t_s, self._now_s)
        doubt = 0.6 if is_sphere(self.target) else 1.2
        return collocate(evidence, Expectation(change, reference.expected_sigmas, drift, levels, doubt))

    def _moved(
        self, trajectory: Trajectory, estimate: Estimate, since_s: float | None = None
    ) -> tuple[Trajectory, float]:
        """The trajectory with the estimate's change, and the most that it has moved from `since_s` until now."""
        t_s = np.linspace(self._now_s if since_s is None else since_s, self._now_s, 16)
        move_m = float(np.linalg.norm(trajectory.partials(t_s)[:, :3] @ estimate.change, axis=1).max())
        if move_m < _LINEAR_M:
            return trajectory.moved(estimate.change), move_m
        orbit = trajectory.orbit.plus(estimate.change)
        return propagate(orbit, min(t_s[0], trajectory.first_s), self._now_s + self.span_s, trajectory.step_s), move_m

    def _fit(self, passes: Sequence[RememberedPass], usual: Tolerances) -> _Outcome:
        """A first round brings the trajectory near the passes; the later ones also judge the level of wander."""
        trajectory = self.reference.trajectory
        since_s = passes[0].start.seconds_since(trajectory.orbit.epoch)
        for round_ in range(_ROUNDS):
            stretches, pieces = (
                self._stretches(trajectory, _SOURCE_DOUBT),
                pass_evidence(passes, trajectory, usual),
            )
            evidence = stretches + [piece for piece in pieces if piece]
            estimate = self._collocate(trajectory, evidence, _LEVELS if round_ else (5.0,))
            trajectory, move_m = self._moved(trajectory, estimate, since_s)
            if round_ and move_m < _SETTLED_M * round_**3:
                kept = iter(estimate.kept[len(stretches) :])
                used = [piece is not None and bool(next(kept)) for piece in pieces]
                return _Outcome(trajectory, estimate, used, [piece is None for piece in pieces], usual)
        raise OrbitError("the fit does not settle")

    def _prior(self, source: str, trajectory: Trajectory, estimate: Estimate, usual: Tolerances) -> Prior:
        to_rac = onto_rac(trajectory.states(self._now_s)[0]) @ trajectory.partials(self._now_s)[0]
        covariance = _LONG_TAILS**2 * to_rac @ estimate.covariance @ to_rac.T
        target_m = math.hypot(*estimate.biases.get(TARGET_BIAS, (0.0, usual.target_m)))
        return Prior(
            source,
            trajectory.arc(self.start, -LEAD_IN_S, self.span_s),
            0.5 * (covariance + covariance.T),
            max(estimate.level, 1.0) ** 2 * wander_of(self.target, trajectory).in_pass_m2_s3,
            math.hypot(target_m, usual.station_m, usual.pass_m),
        )

    def _allowing_for(self, prior: Prior, fault: Fault) -> Prior:
        """A station whose last pass was off may well be off again."""
        state = self.reference.trajectory.states(self._now_s)[0]
        along_m = math.hypot(fault.clock_s * np.linalg.norm(state[3:]), fault.range_m)
        widening = shaped_covariance_rac(state, Spread(fault.range_m, along_m, fault.range_m, 0.0))
        return replace(
            prior,
            covariance_rac=prior.covariance_rac + widening,
            range_bias_sigma_m=math.hypot(prior.range_bias_sigma_m, fault.range_m),
        )


def _suspect_stations(passes: Sequence[RememberedPass], faults: dict[RememberedPass, Fault]) -> list[str]:
    totals, failures = Counter(one.station for one in passes), Counter(one.station for one in faults)
    return [
        f"{failed} of the {totals[name]} passes at {name} do not fit: check that station's position and clock"
        for name, failed in failures.items()
        if failed >= 2 and 2 * failed >= totals[name]
    ]
