"""The default filter's compressed measurements, and their equations about a trajectory."""

import numpy as np

from rangegate.filters.linearised.linearisation import LinearisedEstimate, latest_s
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.linearised.kalman import POINT, Equations, PointKind
from rangegate_kernel.linearised.point_equations import RATE_STEP_S, linearise


def new_points(kind: PointKind, observer: int, t_s: Floats, **fields: Floats | float) -> Records:
    points = np.zeros(len(t_s), POINT)
    points["t_s"], points["kind"], points["observer"], points["bias"] = t_s, kind.value, observer, -1
    for name, values in fields.items():
        points[name] = values
    return points


def equations_of(points: Records, estimate: LinearisedEstimate) -> tuple[Equations, float]:
    """Each point's residual and partials about the estimate's trajectory, and the latest point's time."""
    equations = Equations(points, np.zeros(len(points)), np.zeros((len(points), len(estimate.filter_state.state))))
    until_s = max(latest_s(points["t_s"]), 0.0)
    for observer in set(points["observer"].tolist()):
        lines = estimate.reference.lines(observer, until_s + RATE_STEP_S)
        linearise(equations, lines, observer, estimate.sensors["offset_m"][observer])
    return equations, until_s
