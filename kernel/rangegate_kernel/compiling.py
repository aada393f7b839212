"""How every kernel is compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_KERNEL_IMPORT = re.compile(rb"^from rangegate_kernel\.(\w+) import", re.MULTILINE)


@cache
def _fingerprint(source: Path) -> str:
    """A hash of a module and of every kernel module that it draws on."""
    text = source.read_bytes()
    imported = (_fingerprint(_PACKAGE / f"{name.decode()}.py") for name in _KERNEL_IMPORT.findall(text))
    return hashlib.sha256(text + "".join(imported).encode()).hexdigest()


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    if not numba.config.DISABLE_JIT:
        # numba stamps a cache with the function's own file alone, and would keep a callee's old code after an edit.
        dispatcher._cache._cache_file._source_stamp = _fingerprint(Path(function.__code__.co_filename))
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compiles a function: cached on disk, and run without the GIL."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """Compiles a helper of a hot loop. It may not allocate, and in return pays for no reference counting."""
    return _compile(function, _nrt=False, forceinline=True)
