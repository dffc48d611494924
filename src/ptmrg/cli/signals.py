"""A signal to stop during a command: it unwinds, so that workers stop and locks are freed."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator

from ptmrg.startup import leave_quietly

_RETRY_SECONDS = 0.05  # for a destructor, which cannot raise, to end


class Stopped(BaseException):
    def __init__(self, number: int) -> None:
        self.number = number


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """Raises `Stopped`, whatever a library has made of it on the way, as a failed import does."""
    received: list[int] = []
    report = sys.unraisablehook

    def stop(number: int, _: object) -> None:
        received.append(number)
        raise Stopped(number)

    def swallowed(failure: "sys.UnraisableHookArgs") -> None:
        if isinstance(failure.exc_value, Stopped):
            threading.Timer(_RETRY_SECONDS, signal.raise_signal, received[:1]).start()
        else:
            report(failure)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            # A shell makes its background jobs ignore Ctrl-C.
            heeded = signal.getsignal(signal.SIGINT) in (signal.default_int_handler, leave_quietly)
            numbers = [signal.SIGTERM] + [signal.SIGINT] * heeded
            # A closed terminal sends SIGHUP, unless nohup has made the process ignore it.
            if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
                numbers.append(signal.SIGHUP)
            for number in numbers:
                stack.callback(signal.signal, number, signal.signal(number, stop))
            stack.callback(setattr, sys, "unraisablehook", report)
            sys.unraisablehook = swallowed
        try:
            yield
        finally:
            if received:
                raise Stopped(received[0])
