"""`rangegate fit`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from rangegate.cli import fit_files, fit_report, options
from rangegate.cli.force_options import DegreeOption, DragOption, Forces, ForcesOption, OrderOption, dynamics_of
from rangegate.cli.terminal import announce_compiling, console, plain
from rangegate.estimation.fitting import fit
from rangegate.estimation.refinement import FitOptions, Method, Partials
from rangegate.formats.observations import read_observations
from rangegate.formats.text import read_text
from rangegate.replay.sources import Sources
from rangegate.replay.stations import StationDirectory

_DATA, _FIT, _OUTPUTS = "Measurements", "Estimator", "Outputs"
_grouped = options.grouped


def run(
    files: Annotated[list[Path], typer.Argument(help="CRD files, or CSV tables of observations.")],
    prior: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CPF or element sets to start from; else trial orbits.")
    ] = None,
    station: options.ProfilesOption = None,
    stations: options.StationsOption = None,
    eccentricities: options.EccentricitiesOption = None,
    post_seismic: options.PostSeismicOption = None,
    target: options.TargetOption = None,
    targets: options.TargetsOption = None,
    start: Annotated[str | None, _grouped(_DATA, "Leave out passes that begin before this.", "TIME")] = None,
    end: Annotated[str | None, _grouped(_DATA, "Leave out passes that begin after this.", "TIME")] = None,
    range_sigma: Annotated[float, _grouped(_DATA, "Of a range whose file states none.", "METRES")] = 0.1,
    angles: options.AnglesOption = None,
    observations: options.ObservationsOption = None,
    range_bias: options.RangeBiasOption = None,
    angle_bias: options.AngleBiasOption = None,
    range_rate_bias: options.RangeRateBiasOption = None,
    path: options.PathOption = None,
    forces: ForcesOption = Forces.FULL,
    degree: DegreeOption = None,
    order: OrderOption = None,
    drag: DragOption = None,
    method: Annotated[Method, _grouped(_FIT, "Least squares, or sweeps of the extended or linearised filter.")] = (
        Method.BATCH
    ),
    partials: Annotated[Partials, _grouped(_FIT, "Variational equations, or differences.")] = Partials.ANALYTIC,
    edit: Annotated[float, _grouped(_FIT, "Leave out residuals beyond so many σ; 0 keeps all.", "SIGMAS")] = 4.0,
    out: Annotated[Path | None, _grouped(_OUTPUTS, "The orbit, as a CPF.", "CPF")] = None,
    ahead: Annotated[float, _grouped(_OUTPUTS, "How far the CPF runs past the last measurement.", "HOURS")] = 24.0,
    residuals: Annotated[Path | None, _grouped(_OUTPUTS, "A row for each measurement.", "CSV")] = None,
    as_json: Annotated[bool, _grouped(_OUTPUTS, "Print the result as JSON.", None, "--json")] = False,
    eop: options.EopOption = None,
    leap_seconds: options.LeapSecondsOption = None,
) -> None:
    """Fit an orbit to ranges, angles and range rates, or say why they cannot fix one."""
    options.use_earth_tables(eop, leap_seconds)
    fit_options = FitOptions(method, partials, options.number_in("--edit", edit, 2, 1000) if edit else None)
    ahead_s = 3600.0 * options.number_in("--ahead", ahead, 0, 720)
    choice = fit_files.FitChoice(
        options.parse_time("--start", start) if start else None,
        options.parse_time("--end", end) if end else None,
        options.number_in("--range-sigma", range_sigma, 1e-4, 1e6),
    )
    path_files = dict(map(options.station_and_file, path or []))
    inputs = (
        *files,
        prior,
        stations,
        eccentricities,
        post_seismic,
        targets,
        observations,
        eop,
        leap_seconds,
        *path_files.values(),
    )
    fit_files.check_outputs([out, residuals], [*inputs, *map(Path, station or [])])

    def warn(line: str) -> None:
        console(stderr=True).print(plain(line))

    with announce_compiling():
        source = options.load_prior(prior) if prior else None
        sources = Sources(
            StationDirectory.load(station, stations, eccentricities, post_seismic),
            source,
            target,
            options.own_targets(targets),
            options.parse_biases(range_bias, angle_bias, range_rate_bias),
            options.angle_sigma_arcsec(angles),
            read_observations(read_text(observations), str(observations)) if observations else (),
            {key: options.path_table(file) for key, file in path_files.items()},
        )
        satellite, measurements = fit_files.read_measurements(files, sources, choice, warn)
        fitted = fit(measurements, source, dynamics_of(satellite, forces, degree, order, drag), fit_options)
        summary = fit_report.summary(satellite, fitted, method, ahead_s)
        if out:
            out.write_text(fit_files.cpf_text(satellite, fitted, ahead_s), "utf-8")
        if residuals:
            fit_files.write_residuals(residuals, fitted)
    if as_json:
        print(json.dumps(summary, indent=1))
    else:
        fit_report.show(summary, console())
