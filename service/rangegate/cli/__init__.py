"""The `rangegate` command. Each subcommand is a module here with a `run` function, imported only when it is used."""

import ast
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from rangegate.cli.terminal import print_warning, survive_any_encoding
from rangegate.errors import InputError, reporting_warnings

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
_NEED_LINUX = ("serve", "demo")
"""They lock a data directory, and talk to their workers over Unix sockets."""


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"rangegate {version('rangegate')}")
        raise typer.Exit


def _commands(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Real-time pointing and range gates for satellite laser ranging."""


def _summary(module: str) -> str | None:
    """The docstring of a command's `run`, read from its source: importing every command would take seconds."""
    source = Path(__file__).with_name(f"{module}.py").read_text("utf-8")
    functions = (node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef))
    return next(ast.get_docstring(function) for function in functions if function.name == "run")


def _is_unix() -> bool:
    try:
        import_module("fcntl")
    except ImportError:
        return False
    return True


def main() -> None:
    survive_any_encoding()
    app = typer.Typer(callback=_commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    arguments = sys.argv[2:] if sys.argv[1:2] == ["--"] else sys.argv[1:]
    if arguments and arguments[0] in _NEED_LINUX and "--help" not in arguments and not _is_unix():
        print(f"rangegate: {arguments[0]} needs Linux; on Windows, run it under WSL or in Docker", file=sys.stderr)
        sys.exit(2)
    if arguments and arguments[0] in COMMANDS:
        app.command(arguments[0])(import_module(f"rangegate.cli.{arguments[0].replace('-', '_')}").run)
    else:  # no command will run, so they are only listed
        for name in COMMANDS:
            app.command(name, help=_summary(name.replace("-", "_")))(lambda: None)
    try:
        with reporting_warnings(print_warning):
            app()
    except (InputError, OSError) as error:
        print(f"rangegate: {error}", file=sys.stderr)
        sys.exit(2)
