"""A fitted orbit as plain data, which is also its JSON form, and on the terminal."""

import math
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Column, Table

from rangegate.astro.dynamics import Parameter, gravity_degree
from rangegate.astro.uncertainty import onto_rac
from rangegate.cli.terminal import plain
from rangegate.estimation.covariance_analysis import sigmas
from rangegate.estimation.fitting import FittedOrbit
from rangegate.estimation.measurements import UNITS
from rangegate.estimation.observability import Observability
from rangegate.formats.fields import counted
from rangegate.formats.identifiers import label
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_stations.schema import Target

Summary = dict[str, Any]

_AREAS = (Parameter.DRAG, Parameter.RADIATION)
_FAR_PRIOR_M = 100e3


def summary(target: Target, fitted: FittedOrbit, method: str, ahead_s: float) -> Summary:
    orbit, rows = fitted.orbit, fitted.measurements
    state, covariance, value_sigmas = orbit.values[:6], fitted.covariance[:6, :6], sigmas(fitted.covariance)
    degree = gravity_degree(orbit)
    return {
        "target": label(target),
        "method": str(method),
        "rounds": fitted.rounds,
        "first": rows.start.plus(rows.t_s[0]).iso(),
        "epoch": orbit.epoch.iso(9),
        "passes": len(np.unique(rows.pass_number)),
        "gravity": {"degree": degree, "order": degree if orbit.forces.order is None else orbit.forces.order},
        "position_gcrs_m": state[:3].tolist(),
        "velocity_gcrs_m_s": state[3:].tolist(),
        "covariance_gcrs": covariance.tolist(),
        "sigma_rac_m": sigmas(onto_rac(state) @ covariance @ onto_rac(state).T)[:3].tolist(),
        "spherical_error_probable_m": fitted.error_probable_m(),
        "ahead": {
            "hours": ahead_s / 3600.0,
            "spherical_error_probable_m": fitted.error_probable_m(ahead_s),
        },
        "noise_scale": fitted.noise_scale,
        "observability": observability_summary(fitted.observability),
        "forces": [
            {"name": k.name.lower(), "value": orbit.values[k], "sigma": value_sigmas[k], "unit": _force_unit(k)}
            for k in list(Parameter)[6:]
            if value_sigmas[k] or orbit.values[k]
        ],
        "residuals": [
            _residuals(fitted, kind, rows.views.kind == kind) for kind in Observable if kind in rows.views.kind
        ],
        "stations": [
            _sensor(fitted, number) for number in sorted(range(len(rows.sensors)), key=rows.sensors.__getitem__)
        ],
        "warnings": _lost_passes(fitted) + _far_prior(fitted),
    }


def observability_summary(seen: Observability) -> Summary:
    directions = [
        {
            "sigma_m": float(sigma_m) if math.isfinite(sigma_m) else None,
            "direction_rac": seen.directions[k].tolist(),
            "mostly": seen.in_words(k),
        }
        for k, sigma_m in enumerate(seen.sigmas_m)
    ]
    return {"rank": seen.rank, "fixes_orbit": seen.fixes_orbit, "directions": directions}


def _force_unit(parameter: Parameter) -> str:
    return "m2/kg" if parameter in _AREAS else "m/s2"


def _residuals(fitted: FittedOrbit, kind: Observable, rows: np.ndarray) -> Summary:
    unit, size = UNITS[kind]
    used = fitted.residuals[rows & fitted.kept] / size
    rms = float(np.sqrt(np.mean(used**2))) if len(used) else None
    return {
        "kind": kind.name.lower(),
        "used": len(used),
        "edited": int(rows.sum()) - len(used),
        "rms": rms,
        "unit": unit,
    }


def _sensor(fitted: FittedOrbit, number: int) -> Summary:
    sensor = fitted.measurements.sensors[number]
    entry = {"station": sensor.observer, **_residuals(fitted, sensor.kind, fitted.measurements.sensor == number)}
    for bias in fitted.biases:
        if bias.sensor == sensor:
            entry |= {"bias": bias.value / UNITS[sensor.kind][1], "bias_sigma": bias.sigma / UNITS[sensor.kind][1]}
    return entry


def _lost_passes(fitted: FittedOrbit) -> list[str]:
    rows, lines = fitted.measurements, []
    for number, first in zip(*np.unique(rows.pass_number, return_index=True), strict=True):
        kept = fitted.kept[rows.pass_number == number]
        if kept.mean() < 0.5:
            who, when = rows.sensors[rows.sensor[first]].observer, rows.start.plus(rows.t_s[first]).iso(0)
            lines.append(f"the pass of {who} at {when} does not fit: {np.sum(~kept)} of {len(kept)} were left out")
    return lines


def _far_prior(fitted: FittedOrbit) -> list[str]:
    if (fitted.from_prior_m or 0.0) < _FAR_PRIOR_M:
        return []
    return [f"the prior is over {_FAR_PRIOR_M / 1e3:.0f} km from this orbit: it is stale, or of another target"]


def short(value: float | None, digits: int = 3) -> str:
    """So many digits, with no exponent for everyday sizes."""
    if value is None:
        return "–"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def table_of(text_columns: list[str], number_columns: list[str]) -> Table:
    numbers = (Column(name, justify="right") for name in number_columns)
    return Table(*text_columns, *numbers, box=None, pad_edge=False)


def show(result: Summary, console: Console) -> None:
    biased = any("bias" in entry for entry in result["stations"])
    table = table_of(["Station", "Kind", "Unit"], ["Used", "Edited", "Rms", *["Bias", "σ"] * biased])
    for entry in (*result["stations"], *result["residuals"]):
        numbers = (short(entry.get(key)) for key in ("used", "edited", "rms", *["bias", "bias_sigma"] * biased))
        table.add_row(plain(entry.get("station", "all")), entry["kind"].replace("_", " "), entry["unit"], *numbers)
    console.print(table)
    for line in result["warnings"]:
        console.print(plain(line))

    weakest, ahead = result["observability"]["directions"][0], result["ahead"]
    facts = {
        "Target": plain(result["target"]),
        "Fit": f"{result['method']}, {counted(result['passes'], 'pass', 'passes')} from {result['first'][:16]}, "
        + "gravity field {degree}×{order}".format(**result["gravity"]),
        "Epoch": result["epoch"],
        "Position, GCRS": "  ".join(f"{value:.3f}" for value in result["position_gcrs_m"]) + " m",
        "Velocity, GCRS": "  ".join(f"{value:.6f}" for value in result["velocity_gcrs_m_s"]) + " m/s",
        "σ of position": "{} m radial, {} m along, {} m across".format(*map(short, result["sigma_rac_m"])),
        "Spherical error probable": f"{short(result['spherical_error_probable_m'])} m; "
        f"{short(ahead['spherical_error_probable_m'])} m after {ahead['hours']:g} h",
        "Weakest direction": f"{short(weakest['sigma_m'])} m: {weakest['mostly']}",
        "Noise": f"the residuals call for {result['noise_scale']:.1f} times the stated σ",
    }
    for force in result["forces"]:
        if force["unit"] == "m2/kg":
            plus_minus = f" ± {force['sigma']:.2g}" if force["sigma"] else ""
            facts[force["name"].capitalize()] = f"{force['value']:.4g}{plus_minus} m²/kg"
    grid = Table.grid(padding=(0, 2))
    for name, text in facts.items():
        grid.add_row(name, text)
    console.print()
    console.print(grid, soft_wrap=False)
