"""Where tasks run on this machine: in this process, or in a few others."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Hashable, Iterator
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Protocol

from threadpoolctl import threadpool_limits

from ptmrg.runs.tasks import ENDINGS, Send, Task, perform, perform_remotely
from ptmrg.support.blas import allowed_threads
from ptmrg.support.cgroups import cores


class Pool(Protocol):
    """Runs tasks, and passes their messages on from the thread that calls it."""

    slots: int

    def submit(self, task: Task) -> None: ...

    def wait(self) -> None:
        """Pass on the messages that have come, after waiting a while for one."""

    def close(self) -> None: ...


def threads_each(workers: int) -> int:
    """An equal share of the cores, within any limit that the user has put on BLAS."""
    return max(1, min(cores() // workers, allowed_threads()))


class InProcess:
    slots = 1

    def __init__(self, send: Send) -> None:
        self._send = send
        self._tasks: list[Task] = []

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def wait(self) -> None:
        perform(self._tasks.pop(), self._send)

    def close(self) -> None:
        self._tasks.clear()


def _serve(pipe: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.environ["OMP_NUM_THREADS"] = str(threads)  # for a BLAS that threadpoolctl does not know
    # A closed pipe means that the parent has died, and nobody would store the work.
    with threadpool_limits(threads), contextlib.suppress(EOFError, ConnectionError):
        while True:
            perform_remotely(pipe.recv(), lambda *message: pipe.send(message))


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C waits until the end, and never reaches a process that is started meanwhile."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32" and threading.current_thread() is threading.main_thread():
            resource_tracker.ensure_running()  # its own start would lift the mask
            later = stack.enter_context(contextlib.ExitStack())
            handler = signal.signal(
                signal.SIGINT, lambda n, _: later.callback(signal.raise_signal, n)
            )
            stack.callback(signal.signal, signal.SIGINT, handler)
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


class Processes:
    """Unlike in the standard library's pools, the death of one worker spares the others."""

    def __init__(self, send: Send, workers: int) -> None:
        self.slots, self._send, self._threads = workers, send, threads_each(workers)
        self._processes: dict[Connection, BaseProcess] = {}  # by pipe
        self._busy: dict[Connection, str] = {}
        self._homes: dict[Hashable, Connection] = {}  # where each share's last task ran

    def _idle_pipe(self, share: Hashable) -> Connection:
        if idle := self._processes.keys() - self._busy.keys():
            return self._homes[share] if self._homes.get(share) in idle else idle.pop()
        # A forked worker would inherit the folder's lock, and keep it after the parent's death.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, self._threads), daemon=True)
        with _uninterrupted():
            process.start()
            theirs.close()
            self._processes[ours] = process
        return ours

    def submit(self, task: Task) -> None:
        pipe = self._homes[task.share] = self._idle_pipe(task.share)
        self._busy[pipe] = task.point.name
        with contextlib.suppress(ConnectionError):  # `wait` will find that the worker is dead
            pipe.send(task)

    def _retire(self, pipe: Connection) -> int | None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()
        return process.exitcode

    def wait(self) -> None:
        ready = wait(list(self._busy))
        for pipe in [pipe for pipe in self._busy if pipe in ready]:
            try:
                name, kind, contents = pipe.recv()
            except (EOFError, OSError):
                name, kind, contents = self._busy[pipe], "lost", f"exit code {self._retire(pipe)}"
            if kind in ENDINGS:
                del self._busy[pipe]
            self._send(name, kind, contents)

    def close(self) -> None:
        for pipe in list(self._processes):
            self._retire(pipe)
