"""`rangegate mount-model`: prints a mount model as a part of a profile, as learnt or as fitted to stars."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from rangegate.cli.data_dir import DataDirOption
from rangegate.cli.terminal import plain
from rangegate.errors import InputError
from rangegate.formats.stars import read_stars
from rangegate.formats.text import read_text
from rangegate.pointing.model_fit import USUAL_TERMS, fit_mount_model

_USUAL = ",".join(USUAL_TERMS)


def run(
    file: Annotated[
        Path | None,
        typer.Argument(help="A CSV file of stars, taken with no mount model in force. Without it, the learnt model."),
    ] = None,
    terms: Annotated[str, typer.Option(help="The terms to fit to the stars.")] = _USUAL,
    of: Annotated[
        str | None, typer.Option(metavar="STATION", help="Whose learnt model, by pad or name, if there are several.")
    ] = None,
    data_dir: DataDirOption = None,
) -> None:
    """Print a mount model for a station's profile: the one learnt from satellites, or one fitted to stars."""
    if file is None and terms != _USUAL:
        raise InputError("--terms needs a file of stars: the learnt model has every term")
    if file is not None and of is not None:
        raise InputError("--of chooses a learnt model, and cannot go with a file of stars")
    if file is None:
        _print_learnt(of, data_dir)
    else:
        _print_fitted(file, terms)


def _print_learnt(station: str | None, data_dir: Path | None) -> None:
    from rangegate.pointing.learning import Use
    from rangegate.storage.catalogue import Catalogue
    from rangegate.storage.directory import default_data_dir

    catalogue = Catalogue(data_dir or default_data_dir())
    found = catalogue.mount_histories(station)
    if len(found) != 1:
        known = [f"{one.name} ({one.pad})" if one.pad else one.name for one in catalogue.mount_stations()]
        if not known:
            raise InputError(f"no pass in {catalogue.path.parent} has measured a mount: give --data-dir, or stars")
        raise InputError(plain(f"--of must name one station with a learnt model: {', '.join(known)}"))
    history = found[0]
    used = f"{history.uses.count(Use.USED)} of {len(history.uses)} passes"
    for line in (f"{history.station.name}: learnt from {used}, up to {history.passes[-1].end.iso(0)}", history.warning):
        if line:
            print(f"# {plain(line)}")
    _print_profile(history.pointing_error_arcsec, history.model.terms_arcsec, history.sigmas_arcsec)


def _print_fitted(file: Path, terms: str) -> None:
    names = list(dict.fromkeys(terms.upper().replace(",", " ").split()))
    if not names:
        raise InputError("--terms names no term")
    stars = read_stars(read_text(file), str(file))
    try:
        fit = fit_mount_model(stars, names)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    after_arcsec = math.sqrt((fit.misses_arcsec[fit.used] ** 2).mean())
    print(f"# {fit.used.sum()} stars, rms on the sky: {fit.before_arcsec:.1f} arcsec before, {after_arcsec:.2f} after")
    for line, miss_arcsec in zip(stars.lines[~fit.used], fit.misses_arcsec[~fit.used], strict=True):
        print(f"# left out: line {line}, {miss_arcsec:.1f} arcsec from the model")
    _print_profile(fit.sigma_arcsec, fit.model_arcsec, fit.sigmas_arcsec)


def _print_profile(error_arcsec: float, model_arcsec: Mapping[str, float], sigmas_arcsec: Mapping[str, float]) -> None:
    print(f"[mount]\npointing_error_arcsec = {max(error_arcsec, 0.1):.2f}\n\n[mount.model_arcsec]")
    for term, size_arcsec in model_arcsec.items():
        print(f"{f'{term} = {size_arcsec:.2f}':17}# +/- {sigmas_arcsec[term]:.2f}")
