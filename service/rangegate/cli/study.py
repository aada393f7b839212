"""`rangegate study`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from rangegate.studies import NAMES, run_study
from rangegate.studies.report import draw_study, print_study


def run(
    name: Annotated[str, typer.Argument(help=f"One of {', '.join(NAMES)}.")],
    seed: Annotated[int, typer.Option(help="Draws the noise. The same seed gives the same figures.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw the paper's main figures here.")] = None,
) -> None:
    """Run a paper's experiment, and show the published values beside ours."""
    study = run_study(name, seed)
    if figures is not None:
        figures.mkdir(parents=True, exist_ok=True)
        for file in draw_study(name, study, figures):
            typer.echo(f"Drew {file}", err=True)
    if as_json:
        print(json.dumps({"study": name, "seed": seed} | study.as_json(), indent=2))
    else:
        print_study(study, Console())
