"""Settings of Python's and C's memory managers, which make short commands faster.

The command line and the worker processes apply them. A notebook's process is left as it is.
"""

import atexit
import ctypes
import gc
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # of glibc's malloc.h
OF_A_WORKER = 100_000  # objects between sweeps: its figures leave garbage that holds large images


def spare_the_allocators(objects_between_sweeps: int = 2_000_000) -> None:
    """Make garbage collection rare, and let the C library reuse large blocks of memory.

    Args:
        objects_between_sweeps: How many new objects Python may create before it collects garbage.
    """
    # The scientific libraries create a million lasting objects. Sweeping them as they are imported,
    # and again on exit, would take a third of a short stage's time.
    gc.set_threshold(objects_between_sweeps)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":  # or it maps each large array afresh, page by page
        ctypes.CDLL(None).mallopt(M_MMAP_THRESHOLD, 1 << 24)
        ctypes.CDLL(None).mallopt(M_TRIM_THRESHOLD, 1 << 26)
