"""Expectation values on the torus, as ratios of traces of the row transfer matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

import symtn as st
from ptmrg.contraction.contractor import MOST_LOG_ERROR, NOISE, Contraction
from ptmrg.contraction.ring.hutchinson import trace_vectors
from ptmrg.contraction.ring.irreps import RingSymmetry
from ptmrg.contraction.ring.transfer import Row, Sides, Transfer
from ptmrg.errors import ContractionError
from ptmrg.support.aliases import Traced
from ptmrg.support.checkpoints import differentiable_map
from ptmrg.support.tensors import in_double

_KEPT_ROWS = 20

Stack = Sequence[Row]
"""Consecutive rows that hold operators, and replace as many plain rows."""


class Traces(NamedTuple):
    """Each vector's share of the norm (row 0) and of each stack, over exp(`log`)."""

    shares: Traced
    probes: list[np.ndarray]
    log: float
    floor: float

    @classmethod
    def of(cls, parts: Sequence[Traced], probes: list[np.ndarray], dtype: np.dtype) -> Traces:
        """From each batch's logarithms of a common factor, its norms and its other values."""
        if not parts:
            raise ContractionError("the state vanishes on the torus")
        table = anp.concatenate(parts, axis=1)
        logs = getval(table)[0].real
        # On an odd torus the terms have both signs, and what is left of them may be rounding.
        gross = sum(np.exp(getval(part)[0, 0].real - logs.max()) for part in parts)
        floor = float(np.sqrt(np.finfo(dtype).eps) * gross)
        return cls(table[1:] * np.exp(logs - logs.max()), probes, logs.max(), floor)

    def contraction(
        self,
        weights: Sequence[float],
        log: float,
        others: Sequence[float] | None = None,
        lost: float = 0.0,
    ) -> Contraction:
        """The weighted sum of the stacks. `others` are weights that symmetry makes equivalent.

        `lost` is the relative error that truncation leaves in each vector's share.
        """
        sums, shares = anp.sum(self.shares, axis=1), getval(self.shares)
        shares = shares / (shares[0].sum() or 1.0)
        values = np.asarray(weights) @ shares[1:]
        residual = values - values.sum() * shares[0]

        def scatter(row: np.ndarray) -> float:
            return float(np.sqrt(sum(len(p) * row[p].var(ddof=1) for p in self.probes)))

        # Where the shares cancel, their errors do not, and may be all that is left of the norm.
        gross, scattered = float(np.abs(shares[0]).sum()), NOISE * scatter(shares[0])
        doubt = min(lost * gross + scattered, MOST_LOG_ERROR * gross) * abs(getval(sums[0]))
        return Contraction(
            sums[0],
            anp.dot(np.asarray(weights), sums[1:]),
            self.log + log,
            self.floor + float(doubt),
            noise=scatter(residual),
            log_error=scattered + lost,
            spread=float(abs(np.subtract(others or weights, weights) @ shares[1:].sum(axis=1))),
        )


def overlaps(bra: st.Tensor, ket: st.Tensor) -> Traced:
    """⟨bra|ket⟩ for each vector of two batches."""
    rest = list(range(1, bra.ndim))
    # Long sums lose digits in single precision.
    return anp.diag(st.tensordot(in_double(bra).conj(), in_double(ket), (rest, rest)).to_dense())


def _shares(
    batch: st.Tensor,
    plain: Sides,
    stacks: Sequence[Sequence[Transfer]],
    symmetry: RingSymmetry,
    rows: int,
) -> Traced:
    """For each vector: the logarithm of a common factor, its norm, and its value of each stack."""
    above, below = _halves(rows)
    bras = plain.each[-1].powers(batch, below)
    kets = plain.down.powers(batch, above) if plain.up else bras
    norms, common = overlaps(bras[below][0], kets[above][0]), kets[above][1] + bras[below][1]
    values = []
    for stack in stacks:
        above, below = _halves(rows - len(stack))
        (upper, first), (lower, second), total = kets[above], bras[below], 0.0
        # Summing over translations keeps the irreps within one vector apart.
        for ket, bra in zip(*map(symmetry.translations, (upper, lower)), strict=True):
            for row in stack:
                ket = row.apply(ket)
            total = total + overlaps(bra, ket)
        values.append(total * np.exp(first + second - common) / symmetry.length)
    vanishes = not np.any(getval(norms))
    return anp.stack([np.full(batch.shape[0], -1e300 if vanishes else common), norms, *values])


def _halves(rows: int) -> tuple[int, int]:
    return rows // 2, rows - rows // 2


def torus_traces(
    bare: Sides, stacks: Sequence[Stack], symmetry: RingSymmetry, rows: int, vectors: int | None
) -> Traces:
    """Tr(stack · T^(rows − height)) / Tr(T^rows) for each stack opposite to the vectors."""
    inserted = [[Transfer.of(row) for row in stack] for stack in stacks]
    basis = trace_vectors(
        bare.taking(map(st.stop_gradient, bare.tensors)),
        symmetry,
        vectors,
        power=min(rows // 2 + 1, 6),
    )
    shared = [*bare.tensors, *(t for stack in inserted for row in stack for t in row.tensors)]

    # The job holds no tensor of its own, so that it can be sent to a worker.
    empty, shapes = (
        bare.taking(iter(())),
        [[row.taking(iter(())) for row in stack] for stack in inserted],
    )

    def job(batch: st.Tensor, tensors: Sequence[st.Tensor]) -> Traced:
        remaining = iter(tensors)
        first = empty.taking(remaining)
        others = [[row.taking(remaining) for row in stack] for stack in shapes]
        return _shares(batch, first, others, symmetry, rows)

    # Two halves keep only their vectors for the gradient, but those of a long torus add up.
    keep = bare.down.length == 2 and rows <= _KEPT_ROWS
    parts = differentiable_map(
        job, basis.batches, shared, threaded=bare.down.worth_threads, keep=keep
    )
    return Traces.of(parts, basis.probes, bare.tensors[0].dtype)
