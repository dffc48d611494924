"""New flat buffers. Large ones reuse freed memory, which the system would have to map again."""

from __future__ import annotations

import contextlib
import weakref
from collections import deque

import numpy as np

_LARGE_ENTRIES = 2**21
_MOST_BYTES = 2**29

# A deque's operations are atomic, so threads and finalisers share it without a lock.
_idle: deque[np.ndarray] = deque(maxlen=2)


def _reusable(size: int) -> np.ndarray | None:
    with contextlib.suppress(IndexError):
        for _ in range(len(_idle)):
            memory = _idle.popleft()
            if size <= len(memory) <= 1.25 * size:
                return memory
            _idle.append(memory)
    # Nothing fits, so let go of it all: idle memory must not raise the peak.
    _idle.clear()
    return None


def new_buffer(size: int, dtype: np.dtype, filled: bool) -> np.ndarray:
    """`size` entries, which are zero unless the caller says that they will all be `filled`."""
    if not filled:
        return np.zeros(size, dtype)
    if size < _LARGE_ENTRIES or size * dtype.itemsize > _MOST_BYTES:
        return np.empty(size, dtype)
    if (memory := _reusable(size * dtype.itemsize)) is None:
        memory = np.empty(size * dtype.itemsize, np.uint8)
    # Through a memoryview, so that every view of the result keeps the result itself alive.
    result = np.frombuffer(memory.data, dtype, size)
    weakref.finalize(result, _idle.append, memory)
    return result


def release_idle_buffers() -> None:
    _idle.clear()
