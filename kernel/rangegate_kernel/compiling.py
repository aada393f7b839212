"""How every kernel is compiled and cached."""

import ast
import hashlib
import importlib
import logging
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^(?:from|import) [\w.]+(?: import \([^)]*\)|.*)", re.MULTILINE)


def _load_array_functions_without_blas() -> None:
    """numba imports SciPy's linear algebra only to see whether it is there, at 10 MB a process. No kernel needs it."""
    if (blas := "scipy.linalg.cython_blas") not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]  # Python's way to make one import fail
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[blas]


_load_array_functions_without_blas()


@cache
def _imported_files(source: Path, package: Path) -> frozenset[Path]:
    """The package's files that a module's top-level imports run, however they are spelt."""
    names: set[tuple[str, ...]] = set()
    # Only the import statements are parsed: parsing every kernel whole would slow each start.
    for statement in ast.parse("\n".join(_IMPORT.findall(source.read_text("utf-8")))).body:
        if isinstance(statement, ast.Import):
            names |= {tuple(alias.name.split(".")) for alias in statement.names}
        elif isinstance(statement, ast.ImportFrom):
            base = source.relative_to(package.parent).parts[: -statement.level] if statement.level else ()
            module = base + tuple(statement.module.split(".") if statement.module else ())
            names |= {(*module, alias.name) for alias in statement.names}
    inside = (name for name in names if name[0] == package.name)
    stems = {package.parent.joinpath(*name[:depth]) for name in inside for depth in range(1, len(name) + 1)}
    return frozenset(
        file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py") if file.is_file()
    )


@cache
def fingerprint(source: Path, package: Path = _PACKAGE) -> str:
    """A hash of a module and of all that it imports from its package, directly or not."""
    reached, waiting = {source}, [source]
    while waiting:
        new = _imported_files(waiting.pop(), package) - reached
        reached |= new
        waiting += new
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(reached))).hexdigest()


@cache
def can_cache() -> bool:
    """Whether numba has a folder to write to. A user with no home, on a read-only install, has none."""
    try:
        numba.njit(cache=True)(lambda: None)
    except RuntimeError:
        logging.getLogger(__name__).warning(
            "warning: there is no writable folder for compiled kernels, so every start compiles them again in memory; "
            "name one in NUMBA_CACHE_DIR"
        )
        return False
    return True


def _compile(function: Function, **options: Any) -> Function:
    njit = partial(numba.njit, nogil=True, error_model="numpy", **options)
    if numba.config.DISABLE_JIT or not can_cache():
        return cast(Function, njit()(function))
    try:
        dispatcher = njit(cache=True)(function)
    except RuntimeError:  # this one subpackage's folder is read-only
        dispatcher = njit()(function)
    else:
        # numba stamps a cache with the function's own file alone, and would keep a callee's old code after an edit.
        dispatcher._cache._cache_file._source_stamp = fingerprint(Path(function.__code__.co_filename))
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compiles a function: cached on disk, and run without the GIL."""
    return _compile(function, _nrt=True)  # or it would inherit the setting of an inner kernel that calls it


def inner_kernel(function: Function) -> Function:
    """Compiles a hot loop, or a helper of one. It may not allocate, and in return pays for no reference counting.

    Nor may it return an array, even inside a tuple: its caller would release a reference that was never taken.
    """
    return _compile(function, _nrt=False, forceinline=True)
