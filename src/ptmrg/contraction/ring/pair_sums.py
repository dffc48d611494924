"""A two-site operator summed over all pairs of sites of the torus, in one sweep through the rows.

The sum is the second Taylor coefficient of the network whose sites are 1 + t·operator. Half rows
carry the coefficients of orders 0, 1 and 2 as they grow, and so do the vectors as rows are applied.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import symtn as st
from ptmrg.contraction.contractor import Contraction
from ptmrg.contraction.ring.hutchinson import trace_vectors
from ptmrg.contraction.ring.irreps import RingSymmetry
from ptmrg.contraction.ring.pieces import Impurities, RowBuilder
from ptmrg.contraction.ring.traces import Traces, overlaps
from ptmrg.contraction.ring.transfer import Sides, Transfer
from ptmrg.lattice import CHECKERBOARD, DIAGONAL, PATTERNS, Wave, times
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Pair, PairSum
from ptmrg.support.series import BOTH, FIRST, SECOND, coefficient_products
from ptmrg.support.tensors import total
from ptmrg.support.threads import run_all


class _Channel(NamedTuple):
    """One product A ⊗ B in the operator. Each row is a sum of rings."""

    sign: int  # between neighbouring rows
    first: list[Transfer]  # A, summed along the row
    second: list[Transfer]  # B, summed along the row
    both: list[Transfer]  # A and B, summed over the row's pairs


def _signed(layer: DoubleLayer, term: PairSum) -> Iterator[tuple[Wave, Impurities]]:
    """The parts of the term, each with the signs between neighbours."""
    dim, wave = term.dim, term.wave
    parts = {wave: term.matrix}
    if layer.staggered:
        # Here the other sublattice's operators are transposed: a sign on the antisymmetric ones.
        transposed = term.matrix.reshape((dim,) * 4).swapaxes(1, 3).reshape(dim * dim, -1)
        other = times(wave, PATTERNS[CHECKERBOARD])
        parts = {wave: (term.matrix + transposed) / 2, other: (term.matrix - transposed) / 2}
    for wave, matrix in parts.items():
        if st.norm(layer.operator(matrix, (0, 0))):
            yield wave, Impurities.of(layer, Pair(matrix, DIAGONAL))


def summed_insertions(
    layer: DoubleLayer, terms: Sequence[PairSum], length: int
) -> dict[int, st.Tensor]:
    """The impurities whose sum is the first-order coefficient of a half row."""
    parts = [part for term in terms for part in _signed(layer, term)]
    return {
        x: st.direct_sum([pair.first * wave[0] ** x for wave, pair in parts], [4])
        for x in range(length)
    }


def _channel(rows: RowBuilder, wave: Wave, a: st.Tensor, b: st.Tensor) -> _Channel:
    pieces = rows.summed(a, b, wave[0])
    rings = (coefficient_products(pieces, order) for order in (FIRST, SECOND, BOTH))
    return _Channel(wave[1], *([Transfer.of(ring) for ring in row] for row in rings))


def _applied(row: Sequence[Transfer], batch: st.Tensor) -> st.Tensor:
    return total(ring.apply(batch) for ring in row)


def _shares(batch: st.Tensor, sides: Sides, channels: Sequence[_Channel], L: int) -> np.ndarray:
    """For each vector: the logarithm of a common factor, its norm, and its sum over pairs.

    A is in one row, and B in the same or one of the next L // 2, which stand for those above
    it too. The trace's vectors lie opposite to those rows.
    """
    reach = L // 2
    above = (L - reach - 1) // 2
    below = L - reach - 1 - above
    bare, kets = sides.down, sides.down.powers(batch, above + reach + 1)
    bra, log = (sides.up.powers(batch, below) if sides.up else kets)[below]
    scales = np.exp(-np.diff([log for _, log in kets[above:]])).tolist()
    firsts = [_applied(c.first, kets[above][0]) * scales[0] for c in channels]
    second = total(_applied(c.both, kets[above][0]) for c in channels) * scales[0]
    for distance, scale in enumerate(scales[1:], 1):
        images = 1 if 2 * distance == L else 2
        closed = total(
            _applied(c.second, first) * (images * c.sign**distance)
            for c, first in zip(channels, firsts, strict=True)
        )
        second = (bare.apply(second) + closed) * scale
        if distance < reach:
            firsts = [bare.apply(first) * scale for first in firsts]
    norms, sums = overlaps(bra, kets[-1][0]), overlaps(bra, second)
    common = kets[-1][1] + log if norms.any() else -1e300
    return np.stack([np.full(len(norms), common), norms, sums])


def pair_sum(
    layer: DoubleLayer,
    terms: Sequence[PairSum],
    rows: RowBuilder,
    symmetry: RingSymmetry,
    height: int,
    vectors: int | None,
) -> Contraction:
    """The terms between one site and every other, summed and divided by the number of sites."""
    L, columns, bare = height, sum(rows.lengths), Sides.of(rows.plain, layer.hermitian)
    parts = [part for term in terms for part in _signed(layer, term)]
    channels = [_channel(rows, wave, *sites) for wave, pair in parts for sites in pair.products()]
    basis = trace_vectors(bare, symmetry, vectors, power=min(L // 2 + 1, 6))
    shares = run_all(
        lambda batch: _shares(batch, bare, channels, L),
        basis.batches,
        threaded=bare.down.worth_threads,
    )
    log = L * rows.log + L * columns * layer.log
    return Traces.of(shares, basis.probes, layer.site.dtype).contraction(
        [1 / (L * columns**2)], log
    )
