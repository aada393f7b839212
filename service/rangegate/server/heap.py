"""Keeping a process that runs for months as small as its work."""

import ctypes
import gc
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def settle() -> None:
    """Call it once everything is loaded. A full collection then takes a millisecond, and not a tenth of a second."""
    gc.collect()
    gc.freeze()
    if platform.libc_ver()[0] == "glibc":
        # Left to adapt these, glibc keeps a checkpoint's worth of freed memory for each thread.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 2**20)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**22)
        libc.malloc_trim(0)


def free_trackers() -> None:
    """A tracker is a cycle of a few objects that hold megabytes, and the collector goes by the count of objects."""
    gc.collect()
