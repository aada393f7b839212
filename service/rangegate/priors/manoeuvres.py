"""How much wider a prior must be where the target may have manoeuvred, and nothing yet says by how much.

A burn Δv along the track raises the semi-major axis by Δa = 2 Δv / n, and the target then falls behind at 3 Δv. So an
offset d, seen a time τ after the burn, goes on growing at d / τ, and Δa = 2 d / (3 n τ). The constants are judgements.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rangegate.astro.dynamics import Trajectory, perigee
from rangegate.astro.uncertainty import OrbitSigmas, shaped_covariance_rac
from rangegate.astro.unknown_forces import is_sphere
from rangegate.priors.memory import RememberedPass
from rangegate.priors.screening import pass_rows
from rangegate.timescales import Instant
from rangegate.track.prior import Prior
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S
from rangegate_kernel.dynamics.arc import states_itrf
from rangegate_stations.schema import Target

_UNWATCHED_S = DAY_S
"""How long before it showed a burn may have been, where no earlier pass says."""
_RIVAL_SIGMAS = 2.5
"""The less likely of two orbits is put so many σ from the other, which is just inside the gate."""
_LEAST_SLANT = 0.1
"""The least share of an along-track offset that ranges are taken to show, as near a pass's closest approach."""
_LEAST_OFFSET_M = 5.0
"""Less may come of a reflector's place, or of an ill-fitted orbit."""
_AS_BEFORE = 1.5
"""A station that is off by less than this times what it was before is itself at fault."""


def may_manoeuvre(target: Target) -> bool:
    return not is_sphere(target)


def _offset_m(one: RememberedPass, trajectory: Trajectory) -> float:
    """The along-track offset as large as a pass's residuals y: rms(y) · speed / rms(range rate)."""
    t_s, rows = pass_rows(one, trajectory)
    slant = rows.biases[1].partials / np.linalg.norm(trajectory.states(t_s)[0, 3:])
    return math.sqrt(np.mean(rows.residuals**2) / max(np.mean(slant**2), _LEAST_SLANT**2))


def _widened(prior: Prior, state: Floats, offset_m: float, age_s: float, since_s: float) -> Prior:
    """For an offset d that was seen `since_s` ago, and `age_s` after a burn.

    That age τ is at least half a revolution, which an offset needs to develop. The along-track σ added is the offset
    grown until now, d (1 + since / τ), and the other three are Δa.
    """
    rate_rad_s = perigee(state)[1]
    drift_m_s = offset_m / max(age_s, math.pi / rate_rad_s)
    raised_m = 2.0 * drift_m_s / (3.0 * rate_rad_s)
    sigmas = OrbitSigmas(raised_m, offset_m + drift_m_s * since_s, raised_m, raised_m)
    return replace(prior, covariance_rac=prior.covariance_rac + shaped_covariance_rac(state, sigmas))


def allowing_for_misfits(
    prior: Prior, start: Instant, trajectory: Trajectory, misfits: Sequence[RememberedPass], fitted: Instant | None
) -> Prior:
    """Allows for a burn that passes have shown, at whichever station, since the last one `fitted` by the trajectory.

    The `misfits` are oldest first. The burn is put midway between that pass and the first of them to follow it.
    """
    offsets_m = {one: _offset_m(one, trajectory) for one in misfits}
    earlier = [one for one in misfits if fitted and one.end <= fitted]
    shown = [
        one
        for one in misfits[len(earlier) :]
        if offsets_m[one] > _LEAST_OFFSET_M
        and all(offsets_m[one] > _AS_BEFORE * offsets_m[other] for other in earlier if other.station == one.station)
    ]
    if not shown:
        return prior
    burn = shown[0].end.plus(-0.5 * (shown[0].end.seconds_since(fitted) if fitted else _UNWATCHED_S))
    worst = max(shown, key=offsets_m.__getitem__)
    note = f"the gate allows for a manoeuvre: {worst.label} was {offsets_m[worst]:,.0f} m off"
    state = trajectory.states(start.seconds_since(trajectory.orbit.epoch))[0]
    return _widened(
        prior.noting(note), state, offsets_m[worst], worst.end.seconds_since(burn), start.seconds_since(worst.end)
    )


def reaching(prior: Prior, state: Floats, rival: Prior) -> Prior:
    """Widens a prior until its gate reaches a rival's orbit, which a burn may separate from it. `state` is inertial."""
    here, there = (states_itrf(one.arc, np.zeros(1))[0, :3] for one in (prior, rival))
    return _widened(prior, state, float(np.linalg.norm(here - there)) / _RIVAL_SIGMAS, 0.5 * _UNWATCHED_S, 0.0)
