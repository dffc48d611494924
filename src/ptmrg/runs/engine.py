"""Running a scan: hand out each point when its start is ready, and store what comes back."""

from __future__ import annotations

import abc
import contextlib
import logging
from collections import Counter
from collections.abc import Callable, Mapping

from ptmrg.errors import ResourceError
from ptmrg.runs.cluster import Cluster
from ptmrg.runs.folder import OpenFolder
from ptmrg.runs.forecast import Cost
from ptmrg.runs.local import InProcess, Pool, Processes
from ptmrg.runs.outlook import Outlook
from ptmrg.runs.request import ScanRequest
from ptmrg.runs.tasks import ENDINGS, Task
from ptmrg.support.aliases import Json, Record

logger = logging.getLogger(__name__)

Listener = Callable[[Record], None] | None

_ATTEMPTS = 3  # deaths in a row with nothing new stored; after these the point itself is at fault


class Engine(abc.ABC):
    """The only writer of a run folder, so workers need no disk. A subclass knows the points."""

    def __init__(
        self, request: ScanRequest, folder: OpenFolder, on_step: Listener, on_result: Listener
    ) -> None:
        self._request, self._folder = request, folder
        self._on_step = on_step or (lambda step: None)
        self._on_result = on_result or (lambda result: None)
        self._waiting = dict.fromkeys(point.name for point in request.points)
        self._parents: Mapping[str, str | None] = dict.fromkeys(self._waiting)
        self._running: set[str] = set()
        self._losses: Counter[str] = Counter()
        self._outlook = Outlook({})
        self.failures: dict[str, str] = {}

    @abc.abstractmethod
    def _finished(self, name: str) -> bool: ...

    @abc.abstractmethod
    def _share_out(self, todo: Mapping[str, str | None]) -> int:
        """The number of local workers for the unfinished points, which come with their parents."""

    @abc.abstractmethod
    def _cost(self, name: str) -> Cost: ...

    @abc.abstractmethod
    def _task(self, name: str) -> Task: ...

    @abc.abstractmethod
    def _store(self, name: str, kind: str, contents: Json) -> bool:
        """Keep one of a task's own messages. Returns whether the folder had lacked it."""

    @abc.abstractmethod
    def _report(self, name: str) -> None:
        """Pass on the results that this point's end completes."""

    @abc.abstractmethod
    def _results(self) -> list[Record]: ...

    def _receive(self, name: str, kind: str, contents: Json) -> None:
        self._folder.still_held()
        if kind == "warning":
            logger.warning("%s: %s", name, contents, extra={"forwarded": contents})
        elif kind in ENDINGS:
            self._end(name, kind, contents)
        elif self._store(name, kind, contents):
            del self._losses[name]  # a walltime ends healthy workers too
        self._outlook.update()

    def _end(self, name: str, kind: str, cause: str) -> None:
        self._running.remove(name)
        if kind == "lost":
            self._losses[name] += 1
            if self._losses[name] < _ATTEMPTS:
                logger.warning("%s: its worker died (%s); going on with another", name, cause)
                self._waiting = {name: None, **self._waiting}
                return
            cause = f"its worker died {_ATTEMPTS} times without progress ({cause})"
        self._outlook.end(name)
        if kind != "done":
            self.failures[name] = cause
            if len(self._request.points) > 1:
                logger.warning("%s failed: %s", name, cause)
        self._report(name)

    def _pool(self) -> Pool:
        todo = {name: self._parents[name] for name in self._waiting if not self._finished(name)}
        workers = None if todo and self._request.dask is not None else self._share_out(todo)
        if logger.isEnabledFor(logging.INFO):
            with contextlib.suppress(ResourceError):  # a cluster has other memory than this machine
                self._outlook = Outlook({name: self._cost(name) for name in todo}, workers)
        if workers is None:
            return Cluster(self._receive, self._request.dask or {})
        return InProcess(self._receive) if workers == 1 else Processes(self._receive, workers)

    def _ready(self) -> str | None:
        for name in self._waiting:
            parent = self._parents[name]
            if parent not in self._waiting and parent not in self._running:
                return name
        return None

    def run(self) -> list[Record]:
        self._folder.record_settings()
        with contextlib.closing(self._pool()) as pool:
            while self._waiting or self._running:
                name = self._ready() if len(self._running) < pool.slots else None
                if name is None:
                    pool.wait()
                    continue
                del self._waiting[name]
                if self._finished(name):
                    logger.info("%s: finished earlier, skipped", name)
                    self._report(name)
                else:
                    self._folder.still_held()
                    self._running.add(name)
                    self._outlook.begin(name)
                    pool.submit(self._task(name))
        return self._results()
