"""Outside programs that some tests need."""

import os
import shutil

import pytest


def find_tool(*names, package):
    """The path of the first that is installed. With none the test is skipped or, as in CI, fails."""
    for name in names:
        if path := shutil.which(name):
            return path
    give_up = pytest.fail if os.environ.get("RANGEGATE_REQUIRE_TOOLS") == "1" else pytest.skip
    return give_up(f"`{names[0]}` is not on PATH (Debian: apt-get install {package})")
