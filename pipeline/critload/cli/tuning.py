"""Settings for the whole process, which only the command may make. They must come before NumPy is imported."""

import atexit
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune() -> None:
    # Our own threads keep every core busy, and the linear algebra is all small.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # A thread that comes back from a library waits this long for one that runs Python.
    sys.setswitchinterval(2e-4)
    # Full collections, also those at the exit, would mostly search the imported libraries: a sixth of a small run.
    gc.set_threshold(2000, 10, 100)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        import ctypes

        # Each chunk needs the same arrays again. glibc would give them back to the system, and fault them in anew.
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 96 << 20)
            mallopt(_M_ARENA_MAX, 1)
