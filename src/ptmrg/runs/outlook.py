"""Telling the user how long the work will take, and correcting that as it goes on."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from time import monotonic
from typing import TypeVar

from ptmrg.runs.forecast import Cost
from ptmrg.support.blas import allowed_threads
from ptmrg.support.memory import GIB

logger = logging.getLogger(__name__)

Outcome = TypeVar("Outcome")

_LONG = 30  # seconds; nobody needs to be warned of less, or to hear again any sooner
_INTERVAL = 0.25  # the share of the time so far that passes before the next update
_THREAD_POWER = 0.5  # a point's speed grows as about this power of its threads
# Until finished work has taken this share of the whole forecast, that counts as much as it does.
_TRUST = 0.05
# A point that has outrun its forecast is likely to need this share of its time so far again.
_OVERRUN = 0.4


def _spelt(seconds: float) -> str:
    """To one digit."""
    unit, size = ("h", 3600) if seconds > 7200 else ("min", 60) if seconds > 90 else ("s", 1)
    value = max(seconds / size, 1)
    return f"{round(value, -int(math.log10(value))):.0f} {unit}"


class _Listener(logging.Handler):
    def __init__(self, on_progress: Callable[[], None]) -> None:
        super().__init__()
        self._on_progress = on_progress

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.INFO:
            self._on_progress()


class Outlook:
    """The forecast for some points. Nobody knows how many `workers` a cluster will have."""

    def __init__(self, costs: Mapping[Hashable, Cost], workers: int | None = 1) -> None:
        self._workers = workers
        threads = max(allowed_threads() / workers, 1) if workers else 1
        self._left = {name: cost.seconds / threads**_THREAD_POWER for name, cost in costs.items()}
        self._forecast = self._taken = _TRUST * sum(self._left.values())
        self._begun: dict[Hashable, float] = {}
        self._first = self._said = monotonic()
        if (seconds := self._remaining(self._first)) > _LONG:
            memory = sum(sorted(cost.memory for cost in costs.values())[-(workers or 1) :]) / GIB
            each = "" if workers else " for a point"
            logger.info(
                "expect roughly %s, and up to about %.2g GiB of memory%s",
                *(_spelt(seconds) + ("" if workers else " of one core"), memory, each),
            )

    def _remaining(self, now: float) -> float:
        pace, needs = self._taken / self._forecast if self._forecast else 1.0, [0.0]
        for name, seconds in self._left.items():
            spent = now - self._begun.get(name, now)
            needs.append(max(pace * seconds - spent, _OVERRUN * spent))
        return max(sum(needs) / (self._workers or max(len(self._begun), 1)), *needs)

    def begin(self, name: Hashable) -> None:
        if name in self._left:
            self._begun[name] = monotonic()

    def end(self, name: Hashable) -> None:
        """The time that this point took corrects the forecast for the others."""
        if name in self._begun:
            self._taken += monotonic() - self._begun.pop(name)
            self._forecast += self._left.pop(name)

    def watching(self, name: Hashable, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
        """Those of a point that is computed while they are read."""
        self.begin(name)
        for outcome in outcomes:
            yield outcome
            self.update()
        self.end(name)

    @contextlib.contextmanager
    def measuring(self, name: Hashable) -> Iterator[None]:
        """Each χ that a measurement reports is a chance to say what is left."""
        talker, listener = logging.getLogger("ptmrg.measurement"), _Listener(self.update)
        self.update()
        self.begin(name)
        talker.addHandler(listener)
        try:
            yield
        finally:
            talker.removeHandler(listener)
        self.end(name)

    def update(self) -> None:
        """Say what is left, if the last word was long enough ago."""
        now = monotonic()
        due = now - self._said >= max(_LONG, _INTERVAL * (now - self._first))
        if due and (seconds := self._remaining(now)) > _LONG:
            self._said = now
            logger.info("expect roughly %s more", _spelt(seconds))
