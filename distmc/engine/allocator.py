"""Have the C allocator keep a chunk's scratch memory for the next chunk."""

import ctypes
import functools
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for the settings
_LARGEST_KEPT = 2**24


@functools.cache
def keep_scratch() -> None:
    """Dask starts workers with a setting that returns all freed memory to the system at once.

    Faulting it in again for every batch of paths took a sixth of their time.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, _LARGEST_KEPT)
        libc.mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)
