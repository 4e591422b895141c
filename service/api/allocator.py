"""Makes glibc give large blocks back to the system once they are freed.

By default it keeps freed blocks of up to 32 MiB, apart for each thread. With a thread for each
request, large codes and bodies would leave hundreds of megabytes behind. See mallopt(3).
"""

import ctypes
import os
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BYTES = 8 << 20


def return_large_blocks() -> None:
    """Set glibc's thresholds for this process, unless its operator has done so."""
    if platform.libc_ver()[0] == "glibc" and "MALLOC_MMAP_THRESHOLD_" not in os.environ:
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGE_BYTES)
