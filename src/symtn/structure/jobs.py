"""Dividing one large operation into jobs, which the caller may run side by side."""

from __future__ import annotations

import contextlib
import contextvars
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from symtn.structure.symmetry import Charge

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
Map = Callable[[Callable, Sequence], Iterable]
Factors = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Two matrices, and the place for their product."""

# A job has about this many multiplications, or entries to copy, which takes a millisecond or so.
_PRODUCT_JOB, _COPY_JOB = 2**25, 2**19
_LEAST_WIDTH = 128  # a narrower part of a product runs at less than full speed
_LEAST_BLOCK = 2**13  # threads that copy smaller blocks mostly wait for the interpreter lock
_MOST_PARTS = 4  # of one matrix, or of one copy
_DECOMPOSITION = 10  # the multiplications that take as long as one in a decomposition

_map: contextvars.ContextVar[Map | None] = contextvars.ContextVar("symtn's map", default=None)


@contextlib.contextmanager
def parallel(map: Map) -> Iterator[None]:
    """Within this block, large products, copies and decompositions hand their parts to `map`.

    Blocks are often too small for BLAS's own threads, and copies never use those. So limit BLAS to
    one thread, for example with threadpoolctl, and give this the `map` of a pool of threads. The
    parts depend on the tensors alone, so results do not depend on the number of threads.

    Parameters
    ----------
    map : callable
        Like the built-in `map`, for one sequence. The jobs write into shared arrays, so it has to
        run them in this process.

    Returns
    -------
    context manager
        It holds for the calling thread, and for code that runs in a copy of its context.

    Examples
    --------
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> import symtn as st
    >>> V = st.Space(st.Z2, {0: 400, 1: 400})
    >>> with ThreadPoolExecutor(2) as pool, parallel(pool.map):
    ...     square = st.tensordot(st.identity(V), st.identity(V), 1)
    >>> float(st.trace(square).item())
    800.0
    """
    token = _map.set(map)
    try:
        yield
    finally:
        _map.reset(token)


def _run(function: Callable[[Job], Outcome], jobs: Sequence[Job], shared: bool) -> list[Outcome]:
    given = _map.get() if shared and len(jobs) > 1 else None
    return list((given or map)(function, jobs))


def _even_slices(length: int, count: int) -> list[slice]:
    return [slice(length * n // count, length * (n + 1) // count) for n in range(count)]


def _parts(factors: Factors) -> list[Factors]:
    """One product as several, along the longer side of its result."""
    x, y, out = factors
    length = max(out.shape)
    count = min(_multiplications(factors) // _PRODUCT_JOB, length // _LEAST_WIDTH, _MOST_PARTS)
    cuts = _even_slices(length, max(count, 1))
    if length == len(out):
        return [(x[cut], y, out[cut]) for cut in cuts]
    return [(x, y[:, cut], out[:, cut]) for cut in cuts]


def _multiplications(factors: Factors) -> int:
    return factors[2].size * len(factors[1])


def multiply_all(multiply: Callable[..., object], products: list[Factors]) -> None:
    """Their results must not overlap."""
    shared = _map.get() is not None and sum(map(_multiplications, products)) >= _PRODUCT_JOB
    if shared:
        parts = itertools.chain.from_iterable(map(_parts, products))
        products = sorted(parts, key=_multiplications, reverse=True)
    _run(lambda factors: multiply(*factors), products, shared)


def copy_all(copy: Callable[[Sequence[Job]], None], blocks: Sequence[Job], entries: int) -> None:
    """Give `copy` the blocks, which have that many entries together, in one or more groups."""
    count = min(entries // _COPY_JOB, len(blocks), _MOST_PARTS)
    if count < 2 or entries < _LEAST_BLOCK * len(blocks) or _map.get() is None:
        return copy(blocks)
    _run(copy, [blocks[cut] for cut in _even_slices(len(blocks), count)], True)


def decompose_all(
    decompose: Callable[[np.ndarray], Outcome], matrices: Mapping[Charge, np.ndarray]
) -> dict[Charge, Outcome]:
    work = _DECOMPOSITION * sum(matrix.size * min(matrix.shape) for matrix in matrices.values())
    found = _run(decompose, list(matrices.values()), work >= _PRODUCT_JOB)
    return dict(zip(matrices, found, strict=True))
