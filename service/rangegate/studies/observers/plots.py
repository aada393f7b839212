"""The paper's figures 1 to 8, and its proposed extensions. Each curve is an rms over runs and components."""

from typing import TYPE_CHECKING

from rangegate.studies.observers.experiment import MonteCarloRuns, rms_by_time, spacing_errors_m
from rangegate_kernel.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas


def _draw(panel: "Axes", t_s: Floats, errors: Floats, sigmas: Floats | None = None, colour: str = "C0") -> None:
    panel.semilogy(t_s / 60, rms_by_time(errors), color=colour, linewidth=0.8, label="actual error")
    if sigmas is not None:
        panel.semilogy(t_s / 60, rms_by_time(sigmas), color="C1", label="the filter's σ")
    panel.grid(color="0.9")


def _finish(canvas: "Canvas") -> None:
    for panel in canvas.axes:
        panel.set(xlabel="time (min)")
        panel.label_outer()
    canvas.legend(*canvas.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def draw_positions(cases: dict[str, MonteCarloRuns], canvas: "Canvas") -> None:
    for panel, (name, runs) in zip(canvas.subplots(2, 3, sharey=True).flat, cases.items(), strict=True):
        _draw(panel, runs.t_s, runs.position_error_m, runs.position_sigma_m)
        panel.set(title=name, ylabel="position (m)")
    _finish(canvas)


def draw_velocities(cases: dict[str, MonteCarloRuns], canvas: "Canvas") -> None:
    for panel, (name, runs) in zip(canvas.subplots(2, 3, sharey=True).flat, cases.items(), strict=True):
        _draw(panel, runs.t_s, runs.velocity_error_m_s, runs.velocity_sigma_m_s)
        panel.set(title=name, ylabel="velocity (m/s)")
    _finish(canvas)


def draw_filters(filters: dict[str, MonteCarloRuns], canvas: "Canvas") -> None:
    for (upper, lower), (name, runs) in zip(canvas.subplots(2, 2, sharey="row").T, filters.items(), strict=True):
        _draw(upper, runs.t_s, runs.position_error_m, runs.position_sigma_m)
        upper.set(title=name, ylabel="position (m)")
        _draw(lower, runs.t_s, runs.innovations, colour="0.3")
        lower.set(ylabel="innovations over their σ")
    _finish(canvas)


def draw_in_space(cases: dict[str, MonteCarloRuns], canvas: "Canvas") -> None:
    for column, (name, runs) in zip(canvas.subplots(2, 2, sharey="row").T, cases.items(), strict=True):
        for panel, label, axes in zip(column, ("x and y (m)", "z (m)"), (slice(2), slice(2, 3)), strict=True):
            _draw(panel, runs.t_s, runs.position_error_m[..., axes], runs.position_sigma_m[..., axes])
            panel.set(ylabel=label)
        column[0].set(title=name)
    _finish(canvas)


def draw_constellation(satellites: list[MonteCarloRuns], canvas: "Canvas") -> None:
    *panels, spacing = canvas.subplots(2, 2, sharey=True).flat
    for number, (panel, runs) in enumerate(zip(panels, satellites, strict=True), 1):
        _draw(panel, runs.t_s, runs.position_error_m, runs.position_sigma_m)
        panel.set(title=f"satellite {number}", ylabel="position (m)")
    _draw(spacing, satellites[0].t_s, spacing_errors_m(satellites))
    spacing.set(title="distance between neighbours")
    _finish(canvas)
