"""Keeping a process that runs for months as small as its work."""

import ctypes
import gc
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def settle() -> None:
    """Call it after loading code. A full collection then takes a millisecond, and not a tenth of a second."""
    give_back()
    gc.freeze()
    gc.enable()
    if _GLIBC:  # left to adapt these, it keeps a checkpoint's worth of freed memory for each thread
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, 2**20)
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, 2**22)
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


def free_trackers() -> None:
    """A tracker is a cycle of a few objects that hold megabytes, and the collector goes by the count of objects."""
    gc.collect()


def give_back() -> None:
    """Returns all unused memory to the system, which takes too long for the event loop."""
    free_trackers()
    if _GLIBC:
        _GLIBC.malloc_trim(0)
