"""The live filter's equation for each kind of measurement, against finite differences of its own residuals."""

import numpy as np
import pytest

from rangegate.filters.linearised.estimator import LinearisedEstimator
from rangegate.filters.linearised.linearisation import LinearisedEstimate, ReferenceTrajectory
from rangegate.filters.linearised.points import equations_of
from rangegate.track.inputs import Angles, RangeRates
from rangegate.track.setup import Observer, ObserverPath
from rangegate_kernel.linearised.kalman import PointKind
from support import world

T_S = np.array([20.0, 131.3, 250.0, 400.0])


def aircraft():
    t_s, site = np.arange(-20.0, 500.0, 5.0), world.station()
    position_m = 1.001 * np.array(site.site.position_itrf_m) + np.outer(t_s, [-30.0, 200.0, 0.0])
    attitude_deg = np.column_stack([90 + 0.1 * t_s, 3 + 0 * t_s, 10 * np.sin(t_s / 60)])
    return Observer(site, world.WEATHER, path=ObserverPath(t_s, position_m, attitude_deg))


def points(kind, estimator):
    if kind is PointKind.RANGE:
        return estimator.range_points(kind, T_S, np.full(len(T_S), 0.01), 0.01, 0)
    if kind is PointKind.RANGE_RATE:
        return estimator.points_of(RangeRates(T_S, 0 * T_S, 0.01))
    seen = estimator.sites[0].to_platform(estimator.estimate.view(T_S, 0).receive, T_S)
    east, north, up = seen.T
    made = estimator.points_of(Angles(T_S, np.degrees(np.arctan2(east, north)), np.degrees(np.arcsin(up)), 1.0))
    made["kind"] = kind
    return made


@pytest.mark.parametrize("observer", [world.observer(), aircraft()], ids=["station", "aircraft"])
@pytest.mark.parametrize(
    "kind", [PointKind.RANGE, PointKind.RANGE_RATE, PointKind.CAMERA, PointKind.BEAM], ids=lambda kind: kind.name
)
def test_the_partials_are_the_slopes(kind, observer):
    estimator = LinearisedEstimator(world.setup(observer))
    held, made = estimator.estimate, points(kind, estimator)

    def residuals(deviation):
        about = ReferenceTrajectory(
            held.reference.arc, held.reference.grid, deviation, estimator.sites, [estimator.sites[0].air]
        )
        return equations_of(made, LinearisedEstimate(about, held.filter_state, held.sensors))[0].residuals

    steps = np.array([10.0] * 3 + [0.05] * 3)
    slopes = np.column_stack([(residuals(-step) - residuals(step)) / 2 for step in np.diag(steps)])
    partials = equations_of(made, held)[0].rows[:, :6] * steps
    # Light time moves the gradients by about v/c, and the air by a little more.
    assert partials == pytest.approx(slopes, abs=3e-4 * np.abs(slopes).max())
