"""The thesis's figures IV.1 and V.1 to V.54, gathered."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rangegate.estimation.trial_orbits import HEADINGS
from rangegate.studies.observability.known_orbit import OrbitImprovement
from rangegate.studies.observability.orbits import SimulatedPass
from rangegate.studies.observability.unknown_orbit import (
    CONVERGING,
    METHODS,
    CaseFinding,
    ObservabilityCase,
    SweepTrials,
)
from rangegate_kernel.measurements.measurement_rows import Observable

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_SCALES = {
    Observable.RANGE: ("range (km)", 1e-3),
    Observable.RANGE_RATE: ("range rate (km/s)", 1e-3),
    Observable.AZIMUTH: ("azimuth (°)", math.degrees(1.0)),
    Observable.ELEVATION: ("elevation (°)", math.degrees(1.0)),
}
_NO_ORBIT_KM = 5e5


def draw_measurements(seen: SimulatedPass, canvas: "Canvas") -> None:
    rows = seen.measurements
    for panel, (kind, (label, scale)) in zip(canvas.subplots(2, 2, sharex=True).flat, _SCALES.items(), strict=True):
        own = rows.take(rows.views.kind == kind)
        values = np.unwrap(own.values) if kind is Observable.AZIMUTH else own.values
        panel.plot((own.t_s - rows.t_s[0]) / 60.0, scale * values, ".-")
        panel.set(ylabel=label)
    canvas.supxlabel("minutes since the first measurement", size="medium")


def draw_sweeps(outcomes: Sequence[SweepTrials], canvas: "Canvas") -> None:
    """Each try is one line, which runs to and fro and ends at a dot."""
    panels = canvas.subplots(2, math.ceil(len(outcomes) / 2), sharey=True)
    for spare in panels.ravel()[len(outcomes) :]:
        spare.remove()
    for panel, (case, seen, tries) in zip(panels.flat, outcomes, strict=False):
        for number, (heading, sweeps) in enumerate(zip(HEADINGS, tries, strict=True)):
            t_s = np.concatenate([np.empty(0), *(one.t_s for one in sweeps)])
            states = np.concatenate([np.empty((0, 6)), *(one.states for one in sweeps)])
            updated = np.diff(t_s, append=np.inf) != 0  # the last row of each moment
            minutes, error_km = (t_s - seen.measurements.t_s[0]) / 60.0, seen.errors(t_s, states)[:, 0] / 1e3
            panel.semilogy(minutes[updated], error_km[updated], f"C{number}", lw=0.9, label=f"try {heading}")
            panel.plot(minutes[-1:], error_km[-1:], f"C{number}o")
        panel.axhline(case.found_within_m / 1e3, color="black", ls=":", label="found, below this")
        panel.set_title(case.name, size="medium")
        panel.set(xlabel="minutes", ylim=(1.0, 2e5))
    for panel in panels[:, 0]:
        panel.set(ylabel="position error (km)")
    canvas.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)


def draw_summary(verdicts: dict[ObservabilityCase, CaseFinding], canvas: "Canvas") -> None:
    panel, rows = canvas.subplots(), np.arange(len(verdicts))
    for method, marker, size in zip(METHODS, "os^D", (10, 6, 7, 4), strict=True):
        errors_km = [one.errors_m.get(method, math.nan) / 1e3 for one in verdicts.values()]
        panel.semilogx(np.minimum(errors_km, _NO_ORBIT_KM), rows, marker, ms=size, label=method)
    weakest_km = [one.linear.sigmas_m[0] / 1e3 for one in verdicts.values()]
    panel.plot(weakest_km, rows, "kx", label="σ of the weakest direction")
    panel.plot([case.found_within_m / 1e3 for case in verdicts], rows, "k|", ms=13, label="found, below this")
    bands = [row for row, case in enumerate(verdicts) if case in CONVERGING]
    across = panel.get_yaxis_transform()
    panel.barh(bands, 1.0, 1.0, color="0.92", transform=across, zorder=0, label="converges in the thesis")
    panel.set_yticks(rows, [case.name for case in verdicts], size="small")
    panel.set_xticks([*10.0 ** np.arange(6), _NO_ORBIT_KM], [*(f"{10**k:,}" for k in range(6)), "no orbit"])
    panel.minorticks_off()
    panel.set(xlabel="largest position error in the pass (km)", xlim=(0.5, 1.5 * _NO_ORBIT_KM))
    panel.set(ylim=(len(rows) - 0.5, -0.5))
    canvas.legend(loc="outside lower center", ncols=4, fontsize="small")


def draw_corrections(corrections: Sequence[OrbitImprovement], canvas: "Canvas") -> None:
    panels, rows = canvas.subplots(1, 2, sharey=True), np.arange(len(corrections))
    errors = np.array([(one.before, one.after, one.after_narrow) for one in corrections]) / [1e3, 1.0]
    stages = {
        "k|": "before",
        "C0o": "after, from the thesis's covariance",
        "C1s": "after, from one of the error's size",
    }
    for k, (panel, label) in enumerate(zip(panels, ("position error (km)", "velocity error (m/s)"), strict=True)):
        for (marker, stage), error in zip(stages.items(), errors[:, :, k].T, strict=True):
            panel.semilogx(error, rows, marker, ms=18 if stage == "before" else 7, label=stage)
        panel.set(xlabel=label)
        panel.grid(axis="y", color="0.9")
    lost = "\n(lost from the thesis's covariance)"
    names = [one.mistake.name + ("" if np.isfinite(one.after[0]) else lost) for one in corrections]
    panels[0].set_yticks(rows, names)
    panels[0].invert_yaxis()
    canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(stages))
