"""`rangegate assess`."""

import json
import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.progress import track

from rangegate.cli import assess_report, options
from rangegate.cli.force_options import DegreeOption, Forces, ForcesOption, OrderOption, dynamics_of
from rangegate.cli.terminal import announce_compiling, console, plain
from rangegate.errors import InputError
from rangegate.estimation.assessment import ReducedFilter, plan_of
from rangegate.estimation.measurements import observer_name
from rangegate.estimation.monte_carlo import run_errors
from rangegate.formats.cpf import Cpf
from rangegate.formats.prior_file import PriorSource, choose_target
from rangegate.priors.sources import resolve_prior
from rangegate.replay.stations import StationDirectory
from rangegate.timescales import Instant
from rangegate.track.setup import Biases, Observer, ObserverPath
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_stations.schema import Site, Station, Target

_PLAN, _TRUTH, _FILTER, _CHECK = "Measurements", "The truth's biases", "The filter", "Monte Carlo"
_BIAS = "SIGMA[,SECONDS]"
_USUAL_RANGE_SIGMA_M = 0.1
_grouped = options.grouped


class Extra(StrEnum):
    BIASES = "biases"
    FORCES = "forces"


def run(
    prior: options.PriorOption,
    station: Annotated[
        list[str] | None, typer.Option(metavar="PROFILE", help="A pad, a built-in name or a TOML file; repeat it.")
    ] = None,
    stations: options.StationsOption = None,
    eccentricities: options.EccentricitiesOption = None,
    post_seismic: options.PostSeismicOption = None,
    target: options.TargetOption = None,
    targets: options.TargetsOption = None,
    path: Annotated[list[str] | None, _grouped(_PLAN, "A moving observer's path.", "[NAME=]CSV")] = None,
    start: Annotated[str | None, _grouped(_PLAN, "Else the newest element set's epoch, or a CPF's.", "TIME")] = None,
    hours: Annotated[float, _grouped(_PLAN, "How long to observe for.")] = 24.0,
    interval: Annotated[float, _grouped(_PLAN, "Between measurements.", "SECONDS")] = 30.0,
    range_sigma: Annotated[float | None, _grouped(_PLAN, "Measure ranges; 0.1 if nothing else is.", "METRES")] = None,
    angle_sigma: Annotated[float | None, _grouped(_PLAN, "Measure azimuth and elevation.", "ARCSEC")] = None,
    range_rate_sigma: Annotated[float | None, _grouped(_PLAN, "Measure range rates.", "M/S")] = None,
    range_bias: Annotated[str | None, _grouped(_TRUTH, "Of each observer's ranges (m).", _BIAS)] = None,
    angle_bias: Annotated[str | None, _grouped(_TRUTH, "Of its angles (arcseconds).", _BIAS)] = None,
    range_rate_bias: Annotated[str | None, _grouped(_TRUTH, "Of its range rates (m/s).", _BIAS)] = None,
    estimate: Annotated[list[Extra] | None, _grouped(_FILTER, "States besides the six; repeat it.")] = None,
    process_noise: Annotated[float, _grouped(_FILTER, "Its white acceleration.", "M2/S3")] = 1e-10,
    forces: ForcesOption = Forces.FULL,
    degree: DegreeOption = None,
    order: OrderOption = None,
    runs: Annotated[int, _grouped(_CHECK, "0 leaves the check out.", "N")] = 50,
    workers: Annotated[int | None, _grouped(_CHECK, "Processes; one a core unless given.", "N")] = None,
    seed: options.SeedOption = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    eop: options.EopOption = None,
    leap_seconds: options.LeapSecondsOption = None,
) -> None:
    """Say what a set of stations and measurements could determine, before any pass is observed."""
    options.use_earth_tables(eop, leap_seconds)
    span_s = 3600.0 * options.number_in("--hours", hours, 0.01, 168)
    t_s = np.arange(0.0, span_s, options.number_in("--interval", interval, 1, 86_400))
    sigmas = _sigmas(range_sigma, angle_sigma, range_rate_sigma)
    biases = options.parse_biases(range_bias, angle_bias, range_rate_bias)
    _refuse_idle_biases(biases, sigmas)
    options.number_in("--process-noise", process_noise, 0, 1e3)
    options.number_in("--runs", runs, 0, 100_000)
    workers = _cores() if workers is None else int(options.number_in("--workers", workers, 1, 256))

    with announce_compiling():
        source = options.load_prior(prior)
        satellite = choose_target(source, target, options.own_targets(targets))
        when = options.parse_time("--start", start) if start else _first_second(source, satellite)
        observers = _fixed(station or [], stations, eccentricities, post_seismic, when, biases)
        observers += [_moving(text, when, biases) for text in path or []]
        if not observers:
            raise InputError("name at least one observer, with --station or --path")
        if len({observer_name(observer) for observer in observers}) < len(observers):
            raise InputError("two observers have the same name: give each --path its own, as NAME=CSV")
        reduced = ReducedFilter(
            dynamics_of(satellite, forces, degree, order, None),
            process_noise,
            Extra.FORCES in (estimate or []),
            Extra.BIASES in (estimate or []),
        )
        believed = resolve_prior(source, satellite, when, 60.0)
        _warn(*source.notes, *believed.notes)
        plan = plan_of(believed, when, reduced, observers, sigmas, t_s, span_s)
        result = assess_report.summary(plan)
        if runs:
            progress = console(stderr=True)
            each = run_errors(plan, runs, seed, workers)
            errors = track(
                each, "Monte Carlo", runs, console=progress, transient=True, disable=not progress.is_terminal
            )
            assess_report.add_monte_carlo(result, np.array(list(errors)))
    if as_json:
        print(json.dumps(result, indent=1))
    else:
        assess_report.show(result, console())


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _warn(*lines: str) -> None:
    for line in lines:
        console(stderr=True).print(plain(line))


def _sigmas(range_m: float | None, angle_arcsec: float | None, rate_m_s: float | None) -> dict[Observable, float]:
    sigmas = {}
    if range_m is not None:
        sigmas[Observable.RANGE] = options.number_in("--range-sigma", range_m, 1e-4, 1e6)
    if rate_m_s is not None:
        sigmas[Observable.RANGE_RATE] = options.number_in("--range-rate-sigma", rate_m_s, 1e-6, 1e4)
    if angle_arcsec is not None:
        angle_rad = ARCSEC_RAD * options.number_in("--angle-sigma", angle_arcsec, 1e-3, 36_000)
        sigmas |= {Observable.AZIMUTH: angle_rad, Observable.ELEVATION: angle_rad}
    return sigmas or {Observable.RANGE: _USUAL_RANGE_SIGMA_M}


def _refuse_idle_biases(biases: Biases, sigmas: dict[Observable, float]) -> None:
    for name, bias, kind in (
        ("range", biases.range_m, Observable.RANGE),
        ("angle", biases.angle_arcsec, Observable.AZIMUTH),
        ("range-rate", biases.range_rate_m_s, Observable.RANGE_RATE),
    ):
        if bias and kind not in sigmas:
            raise InputError(f"--{name}-bias is of something that is not measured: add --{name}-sigma")


def _first_second(source: PriorSource, target: Target) -> Instant:
    """A whole minute soon after the prior begins to hold."""
    day, second_of_day = (source.start if isinstance(source, Cpf) else source.of(target)[-1].epoch).utc()
    return Instant.from_utc(day, 60.0 * (second_of_day // 60.0 + 1.0))


def _fixed(
    keys: list[str],
    sinex: Path | None,
    eccentricities: Path | None,
    post_seismic: Path | None,
    when: Instant,
    biases: Biases,
) -> list[Observer]:
    pads = [key for key in keys if key.isdigit()]
    directory = StationDirectory.load([key for key in keys if key not in pads], sinex, eccentricities, post_seismic)
    found = [directory.find(key, when.mjd) for key in (*pads, *(profile.name for profile in directory.profiles))]
    _warn(*(line for one in found for line in one.warnings))
    unique = {one.station.pad or one.station.name: one.station for one in found}
    return [Observer(station, biases=biases) for station in unique.values()]


def _moving(text: str, when: Instant, biases: Biases) -> Observer:
    name, file = options.station_and_file(text)
    start, t_s, position_m, attitude_deg = options.path_table(file)
    station = Station(name=name or file.stem, site=Site(position_itrf_m=tuple(position_m[0])))
    return Observer(
        station, biases=biases, path=ObserverPath(t_s + start.seconds_since(when), position_m, attitude_deg)
    )
