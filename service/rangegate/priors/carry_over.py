"""The 1980 paper's way from one pass to the next: the filter's last state, integrated on, with process noise added."""

import numpy as np

from rangegate.astro.uncertainty import onto_rac
from rangegate.timescales import Instant
from rangegate.track.outputs import FinalState
from rangegate.track.prior import Prior
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_SPIN_RAD_S
from rangegate_kernel.dynamics.arc import Arc, into_pass_frame
from rangegate_kernel.sorka.ekf import EkfState, Scratch, Tuning, time_update
from rangegate_kernel.sorka.rk4 import trajectory
from rangegate_kernel.vectors import vector

RADIAL_AND_ACROSS_M = 400.0
ALONG_M_PER_DAY = 200.0
VELOCITY_PER_POSITION_PER_S = 1e-3
"""These three are the published values (section 5)."""
CORRELATION = -0.9
"""Of a radial error with the along-track velocity's, and of an along-track error with the radial velocity's.

The paper has "a few dominant correlations" and no values. These two keep the orbit's energy and its form.
The size is a judgement: nearer −1 trusts the period more, and −1 makes Q singular.
"""


def noise_between_passes_rac(gap_s: float) -> Floats:
    """Q for the gap between two passes (section 5), on the radial, along-track and across-track axes."""
    position_m = np.array([RADIAL_AND_ACROSS_M, ALONG_M_PER_DAY * abs(gap_s) / DAY_S, RADIAL_AND_ACROSS_M])
    sigmas = np.concatenate([position_m, VELOCITY_PER_POSITION_PER_S * position_m])
    correlations = np.eye(6)
    correlations[0, 4] = correlations[4, 0] = correlations[1, 3] = correlations[3, 1] = CORRELATION
    return np.asarray(correlations * np.outer(sigmas, sigmas))


def across_gap(tuning: Tuning, last: EkfState, t_s: float) -> EkfState:
    """The time update between passes, where their own noise takes the place of the unmodelled acceleration."""
    ahead = EkfState.of(t_s, last.state, last.covariance)
    time_update(tuning._replace(unmodelled_m_s2=0.0), last, t_s, ahead, Scratch.new())
    axes = onto_rac(ahead.state)
    return EkfState.of(t_s, ahead.state, ahead.covariance + axes.T @ noise_between_passes_rac(t_s - last.t_s[0]) @ axes)


def earth_fixed(states: Floats, t_s: Floats) -> Floats:
    """Rows of position and velocity, from the pass frame into the ITRF."""
    turn = np.exp(-1j * EARTH_SPIN_RAD_S * t_s)
    position = (states[:, 0] + 1j * states[:, 1]) * turn
    velocity = (states[:, 3] + 1j * states[:, 4]) * turn - 1j * EARTH_SPIN_RAD_S * position
    return np.column_stack([position.real, position.imag, states[:, 2], velocity.real, velocity.imag, states[:, 5]])


def arc_from(tuning: Tuning, estimate: EkfState, like: Arc) -> Arc:
    """The estimate's orbit, at the times of another arc."""
    t_s = like.first_s + like.step_s * np.arange(len(like.position_itrf_m), dtype=float)
    from_s = estimate.t_s[0]
    before = trajectory(tuning.field, estimate.state, from_s, t_s[t_s < from_s][::-1].copy())[::-1]
    after = trajectory(tuning.field, estimate.state, from_s, t_s[t_s >= from_s])
    return like._replace(position_itrf_m=earth_fixed(np.vstack([before, after]), t_s)[:, :3].copy())


def final_state(estimate: EkfState) -> FinalState:
    axes, state_itrf = onto_rac(estimate.state), earth_fixed(estimate.state[None], estimate.t_s)[0]
    return FinalState(float(estimate.t_s[0]), state_itrf, axes @ estimate.covariance @ axes.T)


def carry_over(final: FinalState, earlier_start: Instant, start: Instant, plain: Prior) -> Prior:
    """The prior of a pass from where an earlier one ended. `plain` lends its span, and is kept to fall back on."""
    tuning = Tuning()
    last_s = earlier_start.seconds_since(start) + final.t_s
    state = np.concatenate(into_pass_frame(vector(final.state_itrf[:3]), vector(final.state_itrf[3:]), last_s))
    axes = onto_rac(state)
    carried = across_gap(tuning, EkfState.of(last_s, state, axes.T @ final.covariance_rac @ axes), 0.0)
    return Prior(
        source=f"the 1980 filter's state of {-last_s / 3600:.1f} h ago, carried over",
        arc=arc_from(tuning, carried, plain.arc),
        covariance_rac=final_state(carried).covariance_rac,
        process_noise_m2_s3=plain.process_noise_m2_s3,
        range_bias_sigma_m=plain.range_bias_sigma_m,
        notes=plain.notes,
        fallback=plain,
    )
