"""The paper's table as a chart, and its illustration of case VI."""

import math
from typing import TYPE_CHECKING

import numpy as np

from rangegate.studies.batch.cases import FINE_ANGLES, NOMINAL, BatchCase, FitErrors
from rangegate_kernel.measurements.measurement_rows import Observable

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_RESIDUALS = {
    Observable.RANGE: ("range (m)", 1.0),
    Observable.AZIMUTH: ("azimuth (°)", math.degrees(1.0)),
    Observable.ELEVATION: ("elevation (°)", math.degrees(1.0)),
}
_SINCE = "hours since the epoch"


def draw_cases(outcomes: dict[BatchCase, FitErrors], canvas: "Canvas") -> None:
    panel, rows = canvas.subplots(), np.arange(len(outcomes))
    ours_m = [one.error_probable_m for one in outcomes.values()]
    published_m = [case.published_m or math.nan for case in outcomes]
    for label, marker, errors_m, lift in (("ours", "o", ours_m, 7), ("published", "s", published_m, -14)):
        panel.semilogx(errors_m, rows, marker, label=label)
        for row, error_m in enumerate(errors_m):
            panel.annotate(f"{error_m:,.1f}", (error_m, row), (0, lift), textcoords="offset points", ha="center")
    panel.set_yticks(rows, [case.name for case in outcomes])
    panel.set(xlabel="spherical error probable (m)", ylim=(len(rows) - 0.5, -0.7))
    panel.grid(axis="y", color="0.9")
    canvas.legend(loc="outside lower center", ncols=2)


def draw_errors(outcomes: dict[BatchCase, FitErrors], canvas: "Canvas") -> None:
    panels = canvas.subplots(2, sharex=True)
    for panel, case in zip(panels, (NOMINAL, FINE_ANGLES), strict=True):
        panel.plot(outcomes[case].t_s / 3600.0, outcomes[case].errors_m, ".", ms=3, label=list("xyz"))
        panel.set(title=f"Case {case.name}", ylabel="position error (m)")
    panels[-1].set(xlabel=_SINCE)
    canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, markerscale=3)


def draw_residuals(outcome: FitErrors, canvas: "Canvas") -> None:
    panels = canvas.subplots(len(_RESIDUALS), sharex=True)
    for panel, (kind, (label, scale)) in zip(panels, _RESIDUALS.items(), strict=True):
        panel.plot(outcome.t_s / 3600.0, scale * outcome.residuals[kind], ".", ms=3)
        panel.set(ylabel=label)
    panels[1].set(ylim=(-0.04, 0.04), ylabel="azimuth (°), clipped")  # near the zenith it reaches degrees
    panels[-1].set(xlabel=_SINCE)
