"""What a worker is handed, and how it answers. Both are plain data, and it touches no file."""

from __future__ import annotations

import contextlib
import contextvars
import logging
from collections.abc import Callable, Hashable, Iterator
from typing import Protocol

from ptmrg.errors import PtmrgError
from ptmrg.support.aliases import Json

logger = logging.getLogger(__name__)

Tell = Callable[[str, Json], None]
"""Takes a kind of message, and its contents."""
Send = Callable[[str, str, Json], None]
"""Takes a point's name first. Besides a task's own kinds there is "warning"; and to end with,
"done", "failed" or, from a pool, "lost"."""
ENDINGS = ("done", "failed", "lost")

# Helper threads inherit it, and the other tasks of a Dask worker have their own.
_listener: contextvars.ContextVar[object] = contextvars.ContextVar("listener", default=None)


class Named(Protocol):
    @property
    def name(self) -> str:
        """A path inside the run folder."""


class Task(Protocol):
    @property
    def point(self) -> Named: ...

    @property
    def divisible(self) -> bool:
        """Whether its contractions are large enough to share among workers."""

    @property
    def share(self) -> Hashable:
        """Tasks with the same one, other than `None`, gain from running in the same process."""

    def run(self, tell: Tell) -> None: ...


@contextlib.contextmanager
def forwarding(tell: Callable[[str], None]) -> Iterator[None]:
    """Hand this task's warnings to `tell`, for a worker whose own log nobody reads."""

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if _listener.get() is self:
                tell(record.getMessage())

    handler, package = Forwarder(logging.WARNING), logging.getLogger("ptmrg")
    package.addHandler(handler)
    token = _listener.set(handler)
    try:
        yield
    finally:
        _listener.reset(token)
        package.removeHandler(handler)


def perform(task: Task, send: Send) -> None:
    """Do the task. Its own failure becomes a message; a failure to send one is raised."""
    sending = False

    def tell(kind: str, contents: Json) -> None:
        nonlocal sending
        sending = True
        send(task.point.name, kind, contents)
        sending = False

    try:
        task.run(tell)
    except Exception as error:
        if sending:
            raise
        logger.debug("%s failed", task.point.name, exc_info=True)
        tell("failed", str(error) if isinstance(error, PtmrgError) else repr(error))
    else:
        tell("done", None)


def perform_remotely(task: Task, send: Send) -> None:
    with forwarding(lambda text: send(task.point.name, "warning", text)):
        perform(task, send)
