"""Where tasks run on a Dask cluster. Their messages come back through the scheduler."""

from __future__ import annotations

import contextlib
import json
import logging
import time
import uuid
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ptmrg.errors import InputError, PtmrgError, positive_number
from ptmrg.files.reading import keyed
from ptmrg.runs.axes import MOST_POINTS
from ptmrg.runs.jobs import Jobs
from ptmrg.runs.queue_settings import library
from ptmrg.runs.sharing import MOST_WORKERS, IdleWorkers, points_variable
from ptmrg.runs.tasks import ENDINGS, Send, Task, perform_remotely
from ptmrg.support.aliases import Json, Record
from ptmrg.support.remote import spread_over

if TYPE_CHECKING:
    from distributed import Future

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.1  # short beside an iteration, and light on the scheduler
_CONNECT_SECONDS = 10  # a mistyped address should fail soon
_OWN_CONNECT_SECONDS = 30  # our own scheduler is there, however busy the machine
_QUIET_SECONDS = 60  # without a message, before the user hears that there is no worker
_HOME = "home"  # the message in which a task names its worker
_LOST = "Dask lost contact with it, as when it runs out of memory or walltime"


def _on_worker(task: Task, run: str, attempt: str) -> None:
    distributed = library("distributed")

    def send(*message: Json) -> None:
        if stop.is_set():
            raise PtmrgError("the scan has stopped")
        queue.put(json.dumps([attempt, *message]))

    try:
        client = distributed.get_client()
        queue, stop = distributed.Queue(run, client), distributed.Event(run, client)
        # Dask repeats a dead worker's task with its old history. Ask for the latest one instead.
        started = distributed.Event(attempt, client)
        if started.is_set():
            send(task.point.name, "lost", _LOST)
            return
        started.set()
        send(task.point.name, _HOME, distributed.get_worker().address)
        with spread_over(IdleWorkers(run) if task.divisible else None):
            perform_remotely(task, send)
    except Exception as error:  # only from sending, as on a worker that is being shut down
        raise ConnectionError(repr(error)) from error


@dataclass(frozen=True)
class _Attempt:
    task: Task
    future: Future
    began: float


class Cluster:
    slots = MOST_POINTS  # the scheduler does the queueing

    def __init__(self, send: Send, settings: Record) -> None:
        self._distributed, self._send = library("distributed"), send
        self._run = f"ptmrg-{uuid.uuid4().hex}"
        self._attempts: dict[str, _Attempt] = {}
        self._homes: dict[Hashable, str] = {}  # the worker that ran each share's last task
        self._places: dict[str, str] = {}  # the worker that has each point, or is to get it
        self._held: list[Task] = []
        self._jobs: Jobs | None = None
        self._progressed, self._quiet_since, self._told = 0.0, time.monotonic(), False
        with contextlib.ExitStack() as stack:
            if "jobqueue" in settings:
                self._jobs = stack.enter_context(contextlib.closing(Jobs(settings)))
                address, timeout = self._jobs.cluster, float(_OWN_CONNECT_SECONDS)
            else:
                options = keyed(settings, "dask", ["scheduler"], ["timeout", "jobqueue"])
                address = str(options["scheduler"])
                timeout = positive_number("timeout", options.get("timeout", _CONNECT_SECONDS))
            try:
                client = self._distributed.Client(address, timeout=timeout, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"cannot reach the Dask scheduler {address}: {error}") from None
            self._client = stack.enter_context(client)
            self._queue = self._distributed.Queue(self._run, client)
            self._points = self._distributed.Variable(points_variable(self._run), client)
            self._resources = stack.pop_all()

    def _free_workers(self) -> list[str]:
        taken = Counter(self._places.get(name) for name in self._attempts)
        with contextlib.suppress(OSError):  # the next look at the queue reports it
            return [x for x, threads in self._client.nthreads().items() if taken[x] < threads]
        return []

    def _hand_out(self) -> None:
        """To Dask a worker whose point has shared its work looks idle for good.

        A second point there would take the first one's thread, so each is sent to a free worker.
        If there is none while some point may share, it waits here.
        """
        self._points.set(len(self._attempts) + len(self._held))
        while self._held:
            sharing = any(each.task.divisible for each in self._attempts.values())
            free = self._free_workers() if sharing or self._held[0].divisible else []
            if sharing and not free:
                return
            task, key = self._held.pop(0), f"ptmrg-{uuid.uuid4().hex}"
            home = self._homes.get(task.share)
            home = free[0] if free and home not in free else home
            place = {"workers": [home], "allow_other_workers": True} if home else {}
            self._places[task.point.name] = home or ""
            future = self._client.submit(_on_worker, task, self._run, key, key=key, **place)
            self._attempts[task.point.name] = _Attempt(task, future, time.monotonic())

    def submit(self, task: Task) -> None:
        self._held.append(task)
        self._hand_out()

    def _messages(self) -> list[Json]:
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                return [json.loads(text) for text in self._queue.get(batch=True)]
        raise PtmrgError("the Dask scheduler is gone; run the same command again to go on")

    def _give_up(self, name: str) -> None:
        attempt = self._attempts.pop(name)
        future = attempt.future
        cause = future.exception() if future.status == "error" else "cancelled"
        if not isinstance(cause, self._distributed.KilledWorker | ConnectionError):
            self._send(name, "failed", f"Dask could not run it: {cause}")
        elif (
            self._progressed > attempt.began
            and not self._distributed.Event(future.key, self._client).is_set()
        ):
            # Dask also blames the tasks that were only waiting on the workers that died.
            self.submit(attempt.task)
        else:
            self._send(name, "lost", _LOST)

    def _idle(self) -> None:
        time.sleep(_POLL_SECONDS)
        if not self._told and time.monotonic() > self._quiet_since + _QUIET_SECONDS:
            self._quiet_since = time.monotonic()
            with contextlib.suppress(OSError):  # the next look at the queue reports it
                if not self._client.nthreads():
                    logger.info("waiting: the cluster has no workers")
                    if self._jobs:
                        advice = "if the jobs have left the queue, see their logs; they need %s"
                        logger.info(advice, self._jobs.folder)
                    self._told = True

    def wait(self) -> None:
        # These are noted first: whatever they sent is in the queue by the time it is read.
        broken = [n for n, a in self._attempts.items() if a.future.status in ("error", "cancelled")]
        messages, before = self._messages(), len(self._attempts)
        for key, name, kind, contents in messages:
            # A worker that was given up may still be talking.
            if name not in self._attempts or key != self._attempts[name].future.key:
                continue
            if kind == _HOME:
                self._places[name] = contents
                if (share := self._attempts[name].task.share) is not None:
                    self._homes[share] = contents
                continue
            if kind in ENDINGS:
                del self._attempts[name]
            if kind != "lost":
                self._progressed = time.monotonic()
            self._send(name, kind, contents)
        for name in broken:
            if name in self._attempts:
                self._give_up(name)
        if messages:
            self._quiet_since, self._told = time.monotonic(), False
        else:
            self._idle()
        if len(self._attempts) < before or self._held:
            self._hand_out()
        if self._jobs:
            tasks = [*self._held, *(attempt.task for attempt in self._attempts.values())]
            self._jobs.tend(sum(MOST_WORKERS if task.divisible else 1 for task in tasks))

    def close(self) -> None:
        with self._resources:
            if self._client.status == "running":
                with contextlib.suppress(OSError):
                    if self._attempts:
                        self._distributed.Event(self._run, self._client).set()
                    else:
                        self._points.delete()
