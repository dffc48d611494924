"""Independent jobs on threads. Block products are too small for BLAS's own threads to help.

As many threads run as BLAS is allowed, so `OMP_NUM_THREADS` and threadpoolctl both apply.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import autograd
from autograd.extend import defvjp_argnums, primitive
from threadpoolctl import ThreadpoolController

import symtn as st

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_MOST_THREADS = 8  # beyond this the interpreter lock, not arithmetic, sets the pace
_lock = threading.Lock()
_users = 0
_count = 1
_limiter: Any = None


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def own_threads() -> Iterator[int]:
    """Hold BLAS to one thread, and give the number of threads that are ours instead."""
    global _users, _count, _limiter
    with _lock:
        if not _users:
            allowed = min((library["num_threads"] for library in _blas().info()), default=1)
            _count, _limiter = min(allowed, _MOST_THREADS), _blas().limit(limits=1)
        _users += 1
    try:
        yield _count
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limiter.restore_original_limits()


def run_all(
    function: Callable[[Job], Outcome], jobs: Sequence[Job], *, threaded: bool = True
) -> list[Outcome]:
    """`function` of each job, in order. Results do not depend on the number of threads."""
    with own_threads() as count:
        if not threaded or count == 1 or len(jobs) < 2:
            return [function(job) for job in jobs]
        pool = ThreadPoolExecutor(min(count, len(jobs)))
        try:
            return list(pool.map(function, jobs))
        finally:
            pool.shutdown(cancel_futures=True)


@primitive
def _mapped(function: Any, jobs: Sequence[Any], threaded: bool, *shared: st.Tensor) -> tuple:
    return tuple(run_all(lambda job: function(job, shared), jobs, threaded=threaded))


def _pull_back(argnums: Sequence[int], _: Any, args: tuple, __: Any) -> Callable[[Any], Any]:
    function, jobs, threaded, *shared = args

    def vjp(cotangents: Sequence[Any]) -> list[st.Tensor]:
        def one(i: int) -> Sequence[st.Tensor]:
            def rerun(traced: Any) -> Any:
                return function(jobs[i], [traced[n] for n in range(len(shared))])

            return autograd.make_vjp(rerun)(tuple(shared))[0](cotangents[i])

        totals: list[st.Tensor] = []
        # A few jobs at a time, since each returns a cotangent for every shared tensor.
        for start in range(0, len(jobs), _MOST_THREADS):
            for part in run_all(one, range(len(jobs))[start:][:_MOST_THREADS], threaded=threaded):
                wanted = [part[n - 3] for n in argnums]
                totals = [x + y for x, y in zip(totals, wanted, strict=True)] if totals else wanted
        return totals

    return vjp


defvjp_argnums(_mapped, _pull_back)


def checkpointed_map(
    function: Callable[[Job, Sequence[st.Tensor]], Outcome],
    jobs: Sequence[Job],
    shared: Sequence[st.Tensor],
    *,
    threaded: bool = True,
) -> list[Outcome]:
    """`function(job, shared)` of each job, differentiable in `shared` by running it again."""
    outcomes = _mapped(function, jobs, threaded, *shared)
    return [outcomes[i] for i in range(len(jobs))]
