"""Terminals that lack Unicode, and systems that lack `fcntl`."""

import io
import subprocess
import sys

import pytest

from rangegate.cli.terminal import survive_any_encoding
from replay.replaying import rangegate


@pytest.mark.parametrize(("encoding", "shown"), [("latin-1", '3" 5°>ö ?'), ("ascii", '3" 5d>o ?')])
def test_what_a_terminal_lacks_is_written_as_the_nearest_ascii(monkeypatch, encoding, shown):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    survive_any_encoding()
    print("3″ 5°→ö 北", end="", flush=True)
    assert sys.stdout.buffer.getvalue().decode(encoding) == shown


@pytest.mark.parametrize("command", ["serve", "demo"])
def test_without_fcntl_the_service_says_that_it_needs_linux(monkeypatch, command):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    code, printed = rangegate(command)
    assert code == 2 and printed.count("\n") == 1 and "needs Linux" in printed


def test_the_data_directory_is_read_without_fcntl():
    script = "import sys; sys.modules['fcntl'] = None; import rangegate.storage.directory"
    subprocess.run([sys.executable, "-c", script], check=True)
