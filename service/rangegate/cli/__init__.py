"""The `rangegate` command. Each subcommand is a module here with a `run` function, imported only when it is used."""

import sys
from importlib import import_module

import typer

from rangegate.errors import InputError

COMMANDS = (
    "replay",
    "serve",
    "feed",
    "simulate",
    "demo",
    "passes",
    "remember",
    "export",
    "mount",
    "mount-model",
    "profile",
    "inspect",
    "fit",
    "assess",
    "study",
    "compile",
)


def _commands() -> None:
    """Real-time pointing and range gates for satellite laser ranging."""


def main() -> None:
    app = typer.Typer(callback=_commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    for name in [name for name in COMMANDS if sys.argv[1:2] == [name]] or COMMANDS:
        app.command(name)(import_module(f"rangegate.cli.{name.replace('-', '_')}").run)
    try:
        app()
    except (InputError, OSError) as error:
        print(f"rangegate: {error}", file=sys.stderr)
        sys.exit(2)
