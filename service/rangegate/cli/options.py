"""Options that several commands share, so that each has one name, one meaning and one help text."""

import math
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from rangegate.errors import InputError
from rangegate.formats.observations import PathTable, read_path
from rangegate.formats.prior_file import PriorSource, read_prior
from rangegate.formats.text import read_text
from rangegate.timescales import Instant, use_leap_seconds
from rangegate.track.setup import Bias, Biases, Preset
from rangegate_stations.schema import Target
from rangegate_stations.targets import load_targets

_STATION_HELP = "A station's profile: a TOML file, or the name of a built-in one."

StationOption = Annotated[
    str | None, typer.Option("--station", metavar="PROFILE", envvar="RANGEGATE_STATION", help=_STATION_HELP)
]
ProfilesOption = Annotated[
    list[str] | None,
    typer.Option("--station", metavar="PROFILE", envvar="RANGEGATE_STATION", help=f"{_STATION_HELP} May be repeated."),
]
StationsOption = Annotated[
    Path | None,
    typer.Option("--stations", metavar="SINEX", envvar="RANGEGATE_STATIONS", help="Stations' positions, by pad."),
]
EccentricitiesOption = Annotated[
    Path | None,
    typer.Option(
        "--eccentricities",
        metavar="SINEX",
        envvar="RANGEGATE_ECCENTRICITIES",
        help="From each marker in --stations to its telescope.",
    ),
]
PostSeismicOption = Annotated[
    Path | None,
    typer.Option(
        "--post-seismic",
        metavar="FILE",
        envvar="RANGEGATE_POST_SEISMIC",
        help="The ITRF's model of motion after earthquakes, for --stations.",
    ),
]
PriorOption = Annotated[
    Path, typer.Option("--prior", metavar="FILE", help="A CPF, or any number of element sets (TLE or OMM).")
]
TargetOption = Annotated[
    str | None,
    typer.Option("--target", metavar="TARGET", help="Which of several: a name, NORAD number or COSPAR identifier."),
]
TargetsOption = Annotated[
    Path | None,
    typer.Option("--targets", metavar="TOML", envvar="RANGEGATE_TARGETS", help="Targets besides the built-in ones."),
]
EopOption = Annotated[
    Path | None,
    typer.Option(
        "--eop", metavar="FILE", envvar="RANGEGATE_EOP_FILE", help="Newer Earth orientation (IERS finals2000A or C04)."
    ),
]
LeapSecondsOption = Annotated[
    Path | None,
    typer.Option(
        "--leap-seconds", metavar="FILE", envvar="RANGEGATE_LEAP_SECONDS_FILE", help="A newer leap-second table."
    ),
]
PresetOption = Annotated[
    Preset, typer.Option("--preset", help="The filter: linearised, the SORKA EKF, that as published, or none.")
]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="Of the random numbers; the same seed repeats a run.")]
UrlOption = Annotated[str | None, typer.Option("--url", help="A running service, as in http://127.0.0.1:8000.")]
TokenOption = Annotated[
    str | None, typer.Option("--token", envvar="RANGEGATE_TOKEN", help="The service's token, where it needs one.")
]


def grouped(panel: str, help: str, metavar: str | None = None, *names: str) -> Any:
    """An option that the help lists under a heading."""
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel)


MORE = "More measurements and observers"
_BIAS = "SIGMA[,SECONDS]"

AnglesOption = Annotated[float | None, grouped(MORE, "Use CRD's measured angles, with this σ.", "ARCSEC", "--angles")]
ObservationsOption = Annotated[
    Path | None, grouped(MORE, "Angles and range rates to add to the passes.", "CSV", "--observations")
]
RangeBiasOption = Annotated[str | None, grouped(MORE, "Estimate a range bias (m).", _BIAS, "--range-bias")]
AngleBiasOption = Annotated[str | None, grouped(MORE, "Estimate angle biases (arcseconds).", _BIAS, "--angle-bias")]
RangeRateBiasOption = Annotated[
    str | None, grouped(MORE, "Estimate a range-rate bias (m/s).", _BIAS, "--range-rate-bias")
]
PathOption = Annotated[list[str] | None, grouped(MORE, "A moving observer's path.", "[STATION=]CSV", "--path")]


def use_earth_tables(eop: Path | None, leap_seconds: Path | None) -> None:
    """Puts newer tables in force, in this process and in those it starts. Call it before any time is worked out."""
    if leap_seconds:
        use_leap_seconds(leap_seconds)
    if eop:
        from rangegate.formats.eop import installed

        os.environ["RANGEGATE_EOP_FILE"] = str(eop.resolve())
        installed()  # a bad file is named now, and not once for every pass


def load_prior(path: Path) -> PriorSource:
    return read_prior(read_text(path), str(path))


def own_targets(path: Path | None) -> tuple[Target, ...]:
    return load_targets(path) if path else ()


def number_in(flag: str, value: float, lowest: float, highest: float) -> float:
    """Refuses a value out of range, and NaN, which passes the command line's own range checks."""
    if not (math.isfinite(value) and lowest <= value <= highest):
        raise InputError(f"{flag} must be from {lowest:g} to {highest:g}, not {value:g}")
    return value


def parse_time(flag: str, text: str) -> Instant:
    """A date alone stands for its first moment."""
    try:
        return Instant.from_iso(text if ":" in text else f"{text.strip()}T00:00")
    except InputError:
        raise InputError(f"{flag} takes a date, or a time such as 2026-04-21T03:10:00Z, not {text[:40]!r}") from None


def parse_bias(flag: str, text: str | None) -> Bias | None:
    """From `SIGMA`, a constant bias, or `SIGMA,SECONDS`, a Gauss–Markov one."""
    if text is None:
        return None
    sigma, _, seconds = text.partition(",")
    try:
        return Bias(sigma=float(sigma), correlation_s=float(seconds) if seconds else None)
    except ValueError:
        raise InputError(f"{flag} takes SIGMA or SIGMA,SECONDS, both above zero, not {text[:40]!r}") from None


def parse_biases(range_m: str | None, angle_arcsec: str | None, range_rate_m_s: str | None) -> Biases:
    return Biases(
        range_m=parse_bias("--range-bias", range_m),
        angle_arcsec=parse_bias("--angle-bias", angle_arcsec),
        range_rate_m_s=parse_bias("--range-rate-bias", range_rate_m_s),
    )


def angle_sigma_arcsec(angles: float | None) -> float | None:
    return None if angles is None else number_in("--angles", angles, 1e-3, 36_000)


def station_and_file(text: str) -> tuple[str, Path]:
    """From --path. The station is empty where none is named."""
    key, equals, file = text.partition("=")
    return (key.lower(), Path(file)) if equals and not Path(text).exists() else ("", Path(text))


def path_table(file: Path) -> PathTable:
    return read_path(read_text(file), str(file))


def refuse_overwriting(output: Path | None, *inputs: Path | None) -> None:
    if output and output.exists() and any(path and path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is one of the inputs, and would be overwritten")
