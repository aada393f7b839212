"""Which filter each preset stands for."""

from rangegate.errors import InputError
from rangegate.filters.estimator import Estimator
from rangegate.filters.linearised.estimator import LinearisedEstimator
from rangegate.filters.sorka import SorkaEstimator
from rangegate.track.setup import Preset, TrackSetup


def new_estimator(setup: TrackSetup) -> Estimator:
    if setup.preset in (Preset.DEFAULT, Preset.PRIOR):
        return LinearisedEstimator(setup)
    if any(observer.path for observer in setup.observers):
        raise InputError(f"the {setup.preset} preset serves only stations that stand still")
    return SorkaEstimator(setup)
