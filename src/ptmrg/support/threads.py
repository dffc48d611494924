"""Independent jobs on threads. Block products are too small for BLAS's own threads to help.

As many threads work as BLAS is allowed, so `OMP_NUM_THREADS` and threadpoolctl both apply. All
calls share that budget, nested or side by side. A caller works through its own jobs, and so never
waits for a free thread; helpers fill the rest of the budget with the jobs of any call.
"""

from __future__ import annotations

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

import symtn as st
from ptmrg.support.blas import allowed_threads, single_threaded_blas

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

MOST_THREADS = 8  # beyond this the interpreter lock, not arithmetic, sets the pace
_WAKE_SECONDS = 0.1  # on Windows, Ctrl-C does not end a wait for a lock

_lock = threading.Lock()
_budget = 1
_working = 0  # the threads inside `own_threads`, but for those that wait for their helpers
_offered: list[_Call] = []  # outermost first
_thread = threading.local()
_within: contextvars.ContextVar[tuple[tuple[_Call, int], ...]] = contextvars.ContextVar(
    "the calls around this code, each with its job's index", default=()
)


class _Abandoned(BaseException):
    """Unwinds a job whose outcome an enclosing call no longer wants."""


class _Call(Generic[Job, Outcome]):
    """The state of one `run_all`. Its counters change under the lock."""

    def __init__(self, function: Callable[[Job], Outcome], jobs: Sequence[Job]) -> None:
        self.function, self.jobs, self.context = function, jobs, contextvars.copy_context()
        self.outcomes: dict[int, Outcome] = {}
        self.error: BaseException | None = None
        self.begun, self.wanted, self.helpers = 0, len(jobs), 0
        self.resume: threading.Event | None = None  # while the caller waits

    def take(self) -> int | None:
        if self.begun >= self.wanted:
            return None
        self.begun += 1
        return self.begun - 1

    def fail(self, index: int, error: BaseException) -> None:
        """Earlier jobs go on, so that the error raised is the one that a plain loop would meet."""
        with _lock:
            if index < self.wanted:
                self.wanted, self.error = index, error

    def run(self, index: int) -> None:
        def job() -> Outcome:
            if any(place >= call.wanted for call, place in _within.get()):
                raise _Abandoned
            _within.set((*_within.get(), (self, index)))
            return self.function(self.jobs[index])

        try:
            self.outcomes[index] = self.context.copy().run(job)
        except Exception as error:
            self.fail(index, error)
        except BaseException as error:
            # Ctrl-C ends all the jobs. One that is abandoned says nothing about the others.
            self.fail(index if isinstance(error, _Abandoned) else -1, error)


def _help() -> None:
    """Do any call's jobs until none is left, or a caller needs this place in the budget."""
    global _working
    _thread.counted = True
    while True:
        with _lock:
            call = next((call for call in _offered if call.begun < call.wanted), None)
            if call is None or _working > _budget or (index := call.take()) is None:
                _working -= 1
                return
            call.helpers += 1
        with single_threaded_blas():
            call.run(index)
        with _lock:
            call.helpers -= 1
            if call.resume and not call.helpers:
                call.resume.set()
                return


def _recruit() -> None:
    """Fill the budget with helpers, as far as jobs are waiting. Needs the lock."""
    global _working
    waiting = sum(max(call.wanted - call.begun, 0) for call in _offered)
    for _ in range(min(waiting, _budget - _working)):
        _working += 1
        try:
            threading.Thread(target=_help, name="ptmrg", daemon=True).start()
        except RuntimeError:  # the system allows no more threads, and the callers need none
            _working -= 1
            return


def _await_helpers(call: _Call) -> None:
    """Meanwhile this thread's place is free. The last of the helpers hands over its own."""
    global _working
    resume = threading.Event()
    try:
        with _lock:
            if call in _offered:
                _offered.remove(call)
            if not call.helpers:
                return
            call.resume = resume
            _working -= 1
            _recruit()
        while not resume.wait(_WAKE_SECONDS):
            pass
    finally:
        with _lock:
            if call.resume and not resume.is_set():
                _working += 1
            call.resume = None


@contextlib.contextmanager
def own_threads() -> Iterator[int]:
    """Hold BLAS to one thread, and give the number of threads that are ours instead.

    Those also share the parts of each large operation on tensors.
    """
    global _budget, _working
    if getattr(_thread, "counted", False):
        yield _budget
        return
    allowed = min(allowed_threads(), MOST_THREADS)
    with single_threaded_blas(), st.parallel(run_all):
        try:
            with _lock:
                _thread.counted = True
                _working += 1
                _budget = allowed
            yield allowed
        finally:
            with _lock:
                _thread.counted = False
                _working -= 1
                _recruit()


def run_all(
    function: Callable[[Job], Outcome], jobs: Sequence[Job], *, threaded: bool = True
) -> list[Outcome]:
    """`function` of each job, in order. Results do not depend on the number of threads.

    A job may call this too. After an error or Ctrl-C, such inner calls stop at their next job.
    """
    with own_threads() as count:
        if count == 1 and not _within.get():
            return [function(job) for job in jobs]
        call = _Call(function, jobs)
        try:
            with _lock:
                index = call.take()
                if threaded:
                    _offered.append(call)
                    _recruit()
            while index is not None:
                call.run(index)
                with _lock:
                    index = call.take()
            _await_helpers(call)
        except BaseException as error:
            call.fail(-1, error)
            _await_helpers(call)
            raise
    if call.error is not None:
        raise call.error
    return [call.outcomes[index] for index in range(len(jobs))]
