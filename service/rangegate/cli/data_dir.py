"""The option by which several commands name the service's data."""

from pathlib import Path
from typing import Annotated

import typer

DataDirOption = Annotated[
    Path | None,
    typer.Option(
        "--data-dir",
        metavar="DIR",
        envvar="RANGEGATE_DATA_DIR",
        help="Where tracks and remembered passes are stored; ~/.local/share/rangegate unless given.",
    ),
]
