"""Keeps glibc from handing freed buffers back to the kernel between one product and the next."""

from __future__ import annotations

import ctypes
import functools
import os
import sys

from ptmrg.support.memory import memory_limit

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_LARGEST_REUSED = 32 * 2**20  # glibc's own ceiling; larger buffers are always mapped afresh
_MOST_KEPT = 512 * 2**20  # enough for the slabs of all threads
_KEPT_SHARE = 1 / 4  # of the memory allowed, so that what is kept never pauses a Dask worker
# The step by which a heap grows, as a share of what is kept. It has to stay below 64 MiB, which is
# the size of a thread's heaps: glibc frees one only if the heap before has more room than a step.
_PAD_SHARE = 1 / 16
_NANNYS = ("MALLOC_TRIM_THRESHOLD_", "65536")  # Dask's default for every worker under a nanny


def _user_has_chosen() -> bool:
    chosen = {item for item in os.environ.items() if item[0].startswith("MALLOC_")}
    if "distributed" in sys.modules:
        chosen.discard(_NANNYS)
    return bool(chosen) or "glibc.malloc." in os.environ.get("GLIBC_TUNABLES", "")


@functools.cache
def keep_freed_memory() -> None:
    """Faulting the same pages in again costs up to a third of a contraction's time.

    The setting lasts for the process, so it yields to any `MALLOC_` variable of the user's.
    """
    if sys.platform != "linux" or _user_has_chosen():
        return
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        kept = int(min(_MOST_KEPT, _KEPT_SHARE * memory_limit(None)))
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        mallopt(_M_TRIM_THRESHOLD, kept)
        mallopt(_M_TOP_PAD, int(_PAD_SHARE * kept))
