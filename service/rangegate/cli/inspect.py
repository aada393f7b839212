"""`rangegate inspect`: what a file holds."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from rangegate.cli.terminal import plain
from rangegate.formats.summary import summarise
from rangegate.formats.text import read_text
from rangegate.timescales import Instant


def run(file: Annotated[Path, typer.Argument(help="A CRD, CPF, TLE, OMM, SINEX, SP3 or CSV file.")]) -> None:
    """Say what a file holds, or why it cannot be read (exit status 2, also where only a part cannot)."""
    summary = summarise(read_text(file), str(file), now=Instant.from_unix(time.time()))
    print(*summary.lines, sep="\n", flush=True)
    for warning in summary.warnings:
        print(plain(f"warning: {warning}"), file=sys.stderr)
    for fault in summary.faults:
        print(plain(f"rangegate: {fault}"), file=sys.stderr)
    if summary.faults:
        raise typer.Exit(2)
