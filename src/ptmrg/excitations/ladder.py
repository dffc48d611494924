"""The overlaps of all rotations, by the method that reaches the torus, more and more accurately."""

from __future__ import annotations

import itertools
import logging
import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ptmrg.errors import ContractionError, ResourceError
from ptmrg.excitations import cuts, rows, vectors
from ptmrg.excitations.automaton import automaton
from ptmrg.excitations.overlaps import Overlaps, Torus
from ptmrg.options import Options
from ptmrg.support.memory import GIB, memory_limit
from ptmrg.support.threads import own_threads, run_all

logger = logging.getLogger(__name__)

_OPERATIONS_PER_SECOND = 2.5e10  # of the rows, on one core
_VECTOR_OPERATIONS = 3e12  # state vectors are used up to this many, which take about a minute
_LONGEST = 4 * 3600  # seconds; a request whose first estimate would take longer is refused
_SINGLE_ABOVE = 1024  # rows with more states than this are contracted in single precision
# A direction of the overlap matrix below this share of its size is rounding, in either precision.
_DOUBLE_FLOOR, _SINGLE_FLOOR = 1e-11, 3e-7
_GROWTH = 1.6  # of the number of states, from one estimate to the next
_LEAST_STATES, _MOST_STATES = 24, 400
_EACH = 6  # the least number of states, on average, for each rotation
_PROBES = 4  # over all rotations, each of which gets at least one
# By default the states of the cut may take this many seconds, and this many times one state's time.
_SECONDS, _DEAR_SECONDS, _STATES = 200, 1200, 100


class Rung(NamedTuple):
    """One estimate of the overlaps of each rotation."""

    overlaps: Sequence[Overlaps]
    others: Sequence[Sequence[Overlaps]]
    """Unless it is exact: the same with fewer states, and with probes of those that it lacks."""
    floor: float
    method: str
    states: int | None
    stopped: str | None = None
    """Why there is no further rung."""


class Ladder:
    def __init__(self, torus: Torus, rotations: Sequence[np.ndarray], options: Options) -> None:
        """It refuses at once what would not fit into memory, or would take many hours."""
        self._order = np.arange(torus.array.size)
        if torus.lattice.columns > torus.lattice.rows:  # short rows are cheaper
            self._order = self._order.reshape(torus.array.shape).transpose(0, 2, 1, 4, 3).ravel()
            turned = [term.transposed() for term in torus.terms]
            torus = Torus(torus.array.transpose(0, 2, 1, 4, 3), turned, torus.lattice.transposed())
        self._torus, self._rotations, self._options = torus, rotations, options
        shape, lattice, memory = torus.array.shape, torus.lattice, memory_limit(options.max_memory)
        dtype = np.result_type(torus.array, *rotations, *(term.matrix for term in torus.terms))
        self._by_vectors = (
            not options.chi
            and lattice.sites < 64
            and vectors.peak_bytes(shape, lattice, dtype.kind == "c") <= memory
            and vectors.operations(shape, lattice) * len(rotations) <= _VECTOR_OPERATIONS
        )
        if self._by_vectors:
            seconds = vectors.operations(shape, lattice) * len(rotations) / _OPERATIONS_PER_SECOND
            self.cost = seconds, vectors.peak_bytes(shape, lattice, dtype.kind == "c")
            return
        self._size = shape[1] ** (2 * lattice.shape[0])
        self._whole = options.exact or (options.chi or 0) >= self._size
        single = self._size > _SINGLE_ABOVE and not self._whole
        self._dtype = np.dtype((np.float32, np.complex64)[dtype.kind == "c"] if single else dtype)
        self._require_room(memory)

    def _require_room(self, memory: float) -> None:
        torus, options, count = self._torus, self._options, len(self._rotations)
        subject = f"the spectrum of {torus.lattice} at D={torus.array.shape[1]}"
        advice = "its rows are not cut, so choose a narrower torus or a smaller D"
        if self._size > memory or torus.lattice.sites > 1000:
            raise ResourceError(f"{subject} does not fit into memory; {advice}")
        self._least = max(_LEAST_STATES, _EACH * count)
        self._steps = automaton(torus.terms, torus.lattice)
        factor = self._dtype.itemsize / 4 * (2 if self._dtype.kind == "c" else 1)
        each = factor * rows.operations(torus, self._steps) / _OPERATIONS_PER_SECOND
        self._allowed = options.max_seconds or min(max(_SECONDS, _STATES * each), _DEAR_SECONDS)
        with own_threads() as threads:
            if not options.chi and self._size <= _SINGLE_ABOVE:  # the whole trace, if time allows
                self._whole |= self._size * count * each <= self._allowed * threads
            wanted = options.chi or math.ceil(self._allowed * threads / each)
            self._most = min(max(wanted, self._least), _MOST_STATES)
            needed = threads * rows.peak_bytes(torus, self._steps, self._dtype)
        needed += 16 * self._size * self._most * (count + 4)
        needed += 100 * (count + threads) * torus.lattice.sites * torus.array.size**2
        if needed > memory:
            raise ResourceError(
                f"{subject} needs about {needed / GIB:.3g} GiB of memory, and {memory / GIB:.3g} "
                f"GiB may be used; {advice}"
            )
        least = self._size * count if self._whole else options.chi or self._least
        if least * each / threads > max(_LONGEST, self._allowed):
            raise ResourceError(
                f"{subject} would take about {least * each / threads / 3600:.0f} hours; {advice}, "
                "or allow that time with max_seconds"
            )
        self.cost = each * (least if self._whole else self._most), needed

    def _networks(self) -> list[rows.Rows]:
        """All are scaled alike, so that the heaviest one's leading eigenvalue is about 1."""
        found = [rows.Rows(self._torus, rotation, self._dtype) for rotation in self._rotations]
        if not (value := max(map(cuts.leading_value, found))) > 0:
            raise ContractionError(f"the state vanishes on {self._torus.lattice}")
        for each in found:
            each.scale = value ** (1 / self._torus.lattice.shape[0])
        return found

    def _added(
        self, networks: Sequence[rows.Rows], sums: Sequence[Overlaps], states: Sequence[cuts.State]
    ) -> list[Overlaps]:
        def share(state: cuts.State) -> np.ndarray:
            return networks[state.rotation].overlaps(self._steps, state.above, state.below)

        totals = [each.matrices for each in sums]
        with own_threads() as threads:
            for start in range(0, len(states), 4 * threads):
                some = states[start : start + 4 * threads]
                for state, part in zip(some, run_all(share, some), strict=True):
                    totals[state.rotation] = totals[state.rotation] + part
        return [Overlaps(total, sums[0].log) for total in totals]

    def rungs(self) -> Iterator[Rung]:
        """The last one says why it is the last. Their units are those of the user's tensor."""

        def unturned(found: Sequence[Overlaps]) -> list[Overlaps]:
            return [Overlaps(x[..., self._order, :][..., self._order], log) for x, log in found]

        for rung in self._rungs():
            yield rung._replace(
                overlaps=unturned(rung.overlaps), others=[*map(unturned, rung.others)]
            )

    def _rungs(self) -> Iterator[Rung]:
        torus, began, chi = self._torus, time.perf_counter(), self._options.chi
        if self._by_vectors:
            exact = list(vectors.overlaps(torus, self._rotations))
            yield Rung(exact, [], _DOUBLE_FLOOR, vectors.LABEL, None, "exact")
            return
        networks, size = self._networks(), torus.array.size
        empty = np.zeros((2, torus.reach, torus.lattice.shape[0], size, size))
        log = torus.lattice.sites * math.log(networks[0].scale)
        sums = [Overlaps(empty, log)] * len(networks)
        if self._whole:
            exact = self._added(networks, sums, cuts.all_states(self._size, len(networks)))
            yield Rung(exact, [], _DOUBLE_FLOOR, "exact rows", None, "exact")
            return
        spectra = run_all(
            lambda pair: cuts.multiplets(pair[1], pair[0], self._most), list(enumerate(networks))
        )
        waiting = cuts.by_importance(spectra, torus.lattice.shape[1])
        floor = _SINGLE_FLOOR if self._size > _SINGLE_ABOVE else _DOUBLE_FLOOR
        used: list[cuts.State] = []
        wanted, began_states = (chi or self._least) / _GROWTH, time.perf_counter()
        for number in itertools.count():
            states = waiting.pop(0)
            while len(waiting) > (not number) and len(used) + len(states) < wanted:
                states = states + waiting.pop(0)
            coarse, sums, used = sums, self._added(networks, sums, states), used + states
            wanted = chi or _GROWTH * len(used)
            if not number and waiting:
                continue
            each = math.ceil(_PROBES / len(networks))
            probes = [x for n, own in enumerate(networks) for x in cuts.probes(own, n, used, each)]
            others = [coarse if number else sums, self._added(networks, sums, probes)]
            logger.info("L=%s: the trace has %d states", torus.lattice.label, len(used))
            stopped = "chi" if chi or not waiting or len(used) >= self._most else None
            now = time.perf_counter()
            if not stopped and now - began + (now - began_states) * (_GROWTH - 1) > self._allowed:
                stopped = "time"
            yield Rung(sums, others, floor, "rows", len(used), stopped)
            if stopped:
                return
