import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from rangegate.cli import COMMANDS

HEAVY = {"erfa", "fastapi", "httpx", "matplotlib", "numba", "numpy", "pydantic", "scipy", "uvicorn"}


def answer(flag):
    """What the command prints, and the packages that it imports."""
    command = [sys.executable, "-X", "importtime", "-m", "rangegate", flag]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout, {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_the_version_and_the_help_import_nothing_heavy(flag):
    text, imported = answer(flag)
    assert "typer" in imported and not imported & HEAVY
    if flag == "--version":
        project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
        assert text == f"rangegate {project['version']}\n"
    else:
        assert all(f" {name} " in text for name in COMMANDS) and "Run the tracking service" in text
