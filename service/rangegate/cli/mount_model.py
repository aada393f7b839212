"""`rangegate mount-model`: fits a mount model to star residuals, and prints it as a part of a profile."""

import math
from pathlib import Path
from typing import Annotated

import typer

from rangegate.errors import InputError
from rangegate.formats.stars import read_stars
from rangegate.formats.text import read_text
from rangegate.pointing.model_fit import USUAL_TERMS, fit_mount_model


def run(
    file: Annotated[Path, typer.Argument(help="A CSV file of stars, taken with no mount model in force.")],
    terms: Annotated[str, typer.Option(help="The terms to fit.")] = ",".join(USUAL_TERMS),
) -> None:
    """Fit a mount model to star residuals, and print it for a station's profile."""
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
    print(f"[mount]\npointing_error_arcsec = {max(fit.sigma_arcsec, 0.1):.2f}\n\n[mount.model_arcsec]")
    for term, size_arcsec in fit.model_arcsec.items():
        print(f"{f'{term} = {size_arcsec:.2f}':17}# +/- {fit.sigmas_arcsec[term]:.2f}")
