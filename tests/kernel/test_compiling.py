"""An edit to a kernel must reach every cached kernel that calls it."""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
import typing

import numpy as np
import pytest

import rangegate_kernel
from rangegate_kernel import compiling

CALLER = """
from rangegate_kernel.compiling import kernel
{statement}

@kernel
def outer():
    return {call}()
"""
RELAY = """
from rangegate_kernel.compiling import kernel
from rangegate_kernel.far.deep.leaf import value

@kernel
def relay():
    return value()
"""
LEAF = """
from rangegate_kernel.compiling import kernel

@kernel
def value():
    return {}
"""


def small_package(folder, statement, call):
    package = folder / "rangegate_kernel"
    for part in (package, package / "near", package / "far", package / "far/deep"):
        part.mkdir()
        (part / "__init__.py").touch()
    shutil.copy(compiling.__file__, package)
    (package / "near/caller.py").write_text(CALLER.format(statement=statement, call=call))
    (package / "far/middle.py").write_text(RELAY)
    (package / "far/deep/leaf.py").write_text(LEAF.format(1))
    return package


@pytest.mark.parametrize(
    "statement",
    [
        "from rangegate_kernel.far.middle import relay",
        "from rangegate_kernel.far.middle import (\n    relay,\n)",
        "from rangegate_kernel.far import middle",
        "import rangegate_kernel.far.middle as middle",
        "from ..far import middle",
    ],
)
def test_the_fingerprint_follows_any_import(tmp_path, statement):
    def stamp(name, edited):
        (tmp_path / name).mkdir()
        package = small_package(tmp_path / name, statement, "relay")
        (package / edited).write_text(LEAF.format(2))
        return compiling.fingerprint(package / "near/caller.py", package)

    assert stamp("one", "far/unused.py") == stamp("two", "near/unused.py") != stamp("three", "far/deep/leaf.py")


def test_with_no_writable_cache_kernels_compile_in_memory_with_one_warning(tmp_path):
    package = small_package(tmp_path, "from rangegate_kernel.far import middle", "middle.relay")
    for folder in (package, package / "near", package / "far", package / "far/deep"):
        (folder / "__pycache__").touch()  # a file in the folder's place stops even root
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("NUMBA_", "XDG_"))}
    words = [sys.executable, "-B", "-c", "from rangegate_kernel.near.caller import outer; print(outer())"]
    done = subprocess.run(words, cwd=tmp_path, env=environment | {"HOME": os.devnull}, text=True, capture_output=True)
    assert (done.stdout, done.stderr.count("NUMBA_CACHE_DIR")) == ("1\n", 1)


def test_a_cached_kernel_sees_an_edit_in_another_subpackage(tmp_path):
    package = small_package(tmp_path, "from rangegate_kernel.far import middle", "middle.relay")
    script = "from rangegate_kernel.near.caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}

    def run():
        words = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(words, cwd=tmp_path, env=environment, text=True).split()

    assert [run(), run()] == [["1", "0"], ["1", "1"]]
    (package / "far/deep/leaf.py").write_text(LEAF.format(2))
    assert run() == ["2", "0"]


def holds_an_array(hint):
    parts = typing.get_type_hints(hint).values() if hasattr(hint, "_fields") else typing.get_args(hint)
    return np.ndarray in (hint, typing.get_origin(hint)) or any(map(holds_an_array, parts))


def test_no_inner_kernel_returns_an_array():
    """It counts no references, so a caller that does would free the array's memory early."""
    names = [module.name for module in pkgutil.walk_packages(rangegate_kernel.__path__, "rangegate_kernel.")]
    members = [member for name in names for member in vars(importlib.import_module(name)).values()]
    kernels = [(each.targetoptions["_nrt"], each.py_func) for each in members if hasattr(each, "targetoptions")]
    assert {counts for counts, function in kernels if holds_an_array(function.__annotations__["return"])} == {True}
