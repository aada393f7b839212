"""The default filter's compressed measurements, and their equations about a trajectory."""

import numpy as np

from rangegate.tracking.linearisation import LinearEstimate
from rangegate_kernel import sightlines as column
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.linear_filter import POINT, Equations, Kind
from rangegate_kernel.sightlines import Sightlines, rows_at

_RATE_STEP_S = 0.05


def new_points(kind: Kind, observer: int, t_s: Floats, **fields: Floats | float) -> Records:
    points = np.zeros(len(t_s), POINT)
    points["t_s"], points["kind"], points["observer"], points["bias"] = t_s, kind, observer, -1
    for name, values in fields.items():
        points[name] = values
    return points


def equations_of(points: Records, estimate: LinearEstimate) -> tuple[Equations, float]:
    """Each point's residual and partials about the estimate's trajectory, and the latest point's time."""
    residuals, rows = np.zeros(len(points)), np.zeros((len(points), len(estimate.belief.state) + 1))  # one to spare
    until_s = float(points["t_s"].max(initial=0.0))
    for observer, kind in set(zip(points["observer"].tolist(), points["kind"].tolist(), strict=True)):
        if kind == Kind.KICK:
            continue
        chosen = np.flatnonzero((points["observer"] == observer) & (points["kind"] == kind))
        these, lines = points[chosen], estimate.about.lines(observer, until_s + _RATE_STEP_S)
        if kind == Kind.RANGE_RATE:
            residuals[chosen], rows[chosen, :6], bias_partials = _range_rates(these, lines)
        elif kind in (Kind.BEAM, Kind.CAMERA):
            residuals[chosen], rows[chosen, :6], bias_partials = _directions(these, lines, Kind(kind))
        else:
            residuals[chosen], rows[chosen, :6], bias_partials = _ranges(these, lines)
            residuals[chosen] -= estimate.sensors["offset_m"][observer]
        biased = these["bias"] >= 0
        for k in range(bias_partials.shape[1]):
            rows[chosen[biased], these["bias"][biased] + k] += bias_partials[biased, k]
    return Equations(points, residuals, np.ascontiguousarray(rows[:, :-1])), until_s


def _part(table: Floats, first: int, count: int) -> Floats:
    return table[:, first : first + count]


def _ranges(points: Records, lines: Sightlines) -> tuple[Floats, Floats, Floats]:
    table = rows_at(lines, points["t_s"].copy())
    mapping = table[:, column.MAPPING]
    residuals_m = points["value"] - table[:, column.RANGE] - points["zenith_m"] * mapping
    ones = np.ones(len(points))
    return residuals_m, _part(table, column.RANGE_PARTIALS, 6), np.stack([ones, mapping, ones], axis=1)


def _range_rates(points: Records, lines: Sightlines) -> tuple[Floats, Floats, Floats]:
    t_s = points["t_s"]
    rates = (rows_at(lines, t_s + _RATE_STEP_S) - rows_at(lines, t_s - _RATE_STEP_S)) / (2.0 * _RATE_STEP_S)
    residuals_m_s = points["value"] - rates[:, column.RANGE] - points["zenith_m"] * rates[:, column.MAPPING]
    return residuals_m_s, _part(rates, column.RANGE_PARTIALS, 6), points["bias_partials"]


def _directions(points: Records, lines: Sightlines, kind: Kind) -> tuple[Floats, Floats, Floats]:
    """A direction is measured as nothing along each of two axes that are at right angles to it."""
    table, axis = rows_at(lines, points["t_s"].copy()), points["axis_enu"]
    transmit, along = _part(table, column.TRANSMIT, 3), _part(table, column.ALONG, 3)
    predicted = transmit if kind == Kind.BEAM else _part(table, column.RECEIVE, 3)
    on_along, on_across = np.vecdot(axis, along)[:, None], np.vecdot(axis, np.cross(transmit, along))[:, None]
    partials = on_along * _part(table, column.ALONG_PARTIALS, 6) + on_across * _part(table, column.ACROSS_PARTIALS, 6)
    bias_partials = np.hstack([on_along, on_across]) if kind == Kind.BEAM else points["bias_partials"]
    return -np.vecdot(axis, predicted), partials, bias_partials


def bend_m(estimate: LinearEstimate, observer: int, t_s: Floats) -> float:
    """The largest second-order term of the range at these times: what the linear model leaves out."""
    table, state = rows_at(estimate.about.lines(observer, t_s.max()), t_s), estimate.belief.state[:6]
    along_rad, across_rad = (_part(table, c, 6) @ state for c in (column.ALONG_PARTIALS, column.ACROSS_PARTIALS))
    return float(np.max(0.5 * table[:, column.RANGE] * (along_rad**2 + across_rad**2)))
