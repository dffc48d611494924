"""What the contestants share: the problems, the clock, and the file of results.

A file is JSON lines: a header, a line for each point, and a last line once the run has finished.
Energies are S·S per site, and a point's `error` is its own error bar.
"""

import json
import os
import sys
import threading
import time
from dataclasses import dataclass

FORMAT = 1
CONTESTANTS = {"ptmrg": "ptmrg", "tenpy": "TeNPy", "netket": "NetKet"}
# A peer is measured this many times, each at twice the time of the one before.
CHECKPOINTS = 7


@dataclass(frozen=True)
class Problem:
    L: int
    j2: float
    reference: float
    seconds: float


# The Heisenberg references are from Monte Carlo (Sandvik, arXiv:2601.20189). At J2 = 0.5 they are
# exact on 6×6, and on 16×16 the lowest published energy, which a large neural network reached.
PROBLEMS = {
    "heisenberg": Problem(8, 0.0, -0.67349005, 600),
    "j1j2": Problem(6, 0.5, -0.50380965, 1800),
    "heisenberg-16": Problem(16, 0.0, -0.6699766, 600),
    "j1j2-16": Problem(16, 0.5, -0.49691, 1800),
}
CHECKS = [Problem(4, 0.0, -0.7017802005, 0), Problem(4, 0.5, -0.5286202095, 0)]


def result_path(folder, problem, contestant):
    return folder / f"{problem}-{contestant}.jsonl"


def read(path):
    """The header, the points, and whether the run finished. A line cut short is left out."""
    lines = [json.loads(line) for line in path.read_text().split("\n")[:-1]]
    if not lines or lines[0].get("format") != FORMAT:
        sys.exit(f"{path} is not a result of the race in format {FORMAT}")
    return lines[0], [line for line in lines if "energy" in line], "finished" in lines[-1]


class Track:
    """One run. Its clock is the process's CPU time, imports included, over the cores."""

    def __init__(self, path, limit, cores, **header):
        self.limit, self._cores = limit, cores
        self._checkpoints = [limit / 2**k for k in range(CHECKPOINTS)]
        self._uncounted = 0.0
        self._latest = None
        self._file = path.open("w")
        self._lock = threading.Lock()
        self._write(format=FORMAT, limit=limit, cores=cores, **header)

    def seconds(self):
        return time.process_time() / self._cores - self._uncounted

    def record(self, seconds, energy, error, **details):
        self._write(seconds=round(seconds, 2), energy=energy, error=error, **details)

    def step(self, measure):
        """A peer calls this after each step, and it ends the process at the time limit.

        `measure(final)` returns the arguments of `record` for the state after that step. It is
        called for the last step before each checkpoint, whatever its energy, and off the clock.
        """
        now = self.seconds()
        if now > self._checkpoints[-1]:
            self._checkpoints = [later for later in self._checkpoints if later >= now]
            if self._latest:
                seconds, earlier = self._latest
                self.record(seconds, **earlier(final=not self._checkpoints))
            if not self._checkpoints:
                self.finish()
            self._uncounted += self.seconds() - now
        self._latest = now, measure

    def finish_at_limit(self):
        """For a contestant whose steps are too long to wait for."""

        def watch():
            while (left := self.limit - self.seconds()) > 0:
                time.sleep(left + 0.01)
            self.finish()

        threading.Thread(target=watch, daemon=True).start()

    def finish(self):
        self._write(finished=True)
        os._exit(0)

    def _write(self, **line):
        with self._lock:
            print(json.dumps(line), file=self._file, flush=True)
            print(json.dumps(line), flush=True)
