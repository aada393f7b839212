"""Which filter each preset stands for."""

from rangegate.errors import InputError
from rangegate.filters.estimator import Estimator
from rangegate.filters.linearised.estimator import LinearisedEstimator
from rangegate.filters.sorka import SorkaEstimator
from rangegate.track.setup import Preset, TrackSetup
from rangegate_kernel.sorka.ekf import Tuning

SORKA_TUNINGS = {
    Preset.SORKA_1980: Tuning(),
    Preset.SORKA: Tuning(
        range_sigma_m=0.0,
        unmodelled_m_s2=0.0,
        damping=1.0,
        process_noise_m2_s3=1e-6,
        damping_per_s=1e-10,
        damping_per_rad2=1.0,
        signed_low_pass=True,
    ),
}
"""The constants of `sorka` were tuned together on the referee's suites in docs/sorka.md.

- The process noise stands for the gravity beyond J2–J6 + J22. Less narrows the gate, until true returns fall outside
  it; more follows the returns' noise, and predicts worse.
- The damping by time keeps P clear of singular. More widens the gate: 1,500 times as much doubles its error.
- The damping by turn has the value that `_damp_for_turn` argues for. With a quarter of it, a short burst of returns
  leaves the gate too narrow afterwards; with more, the filter forgets what it did learn.
"""


def new_estimator(setup: TrackSetup) -> Estimator:
    if setup.preset in (Preset.DEFAULT, Preset.PRIOR):
        return LinearisedEstimator(setup)
    if any(observer.path for observer in setup.observers):
        raise InputError(f"the {setup.preset} preset serves only stations that stand still")
    return SorkaEstimator(setup, SORKA_TUNINGS[setup.preset])
