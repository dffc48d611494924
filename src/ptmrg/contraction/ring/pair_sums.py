"""A two-site operator summed over all pairs of sites of the torus, in one sweep through the rows.

The sum is the second Taylor coefficient of the network whose sites are 1 + t·operator. Half rows
carry the coefficients of orders 0, 1 and 2 as they grow, and so do the vectors as rows are applied.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import symtn as st
from ptmrg.contraction.contractor import ROUNDING, Contraction
from ptmrg.contraction.ring.hutchinson import trace_vectors
from ptmrg.contraction.ring.irreps import RingSymmetry
from ptmrg.contraction.ring.pieces import Impurities, RowBuilder
from ptmrg.contraction.ring.traces import Traces, overlaps
from ptmrg.contraction.ring.transfer import Sides, Transfer
from ptmrg.lattice import (
    CHECKERBOARD,
    DIAGONAL,
    PATTERNS,
    Momentum,
    momentum_of,
    opposite,
    phase,
    shifted,
)
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.matrices import exchange_symmetric
from ptmrg.operators.terms import Pair, PairSum
from ptmrg.support.series import BOTH, FIRST, SECOND, coefficient_products
from ptmrg.support.tensors import total
from ptmrg.support.threads import run_all


class _Part(NamedTuple):
    """An operator between all pairs of sites, times cos(k·r − lag)."""

    momentum: Momentum
    lag: Fraction
    """In turns: none for a cosine, and a quarter for a sine."""
    sites: Impurities

    def waves(self, columns: int) -> tuple[np.ndarray, np.ndarray]:
        """The cosines and then the sines along a row, of the first site and of the second."""
        first, second = (
            np.array([phase(self.momentum[0] * x - lag) for x in range(columns)], complex)
            for lag in (0, self.lag)
        )
        return np.array([first.real, first.imag]), np.array([second.real, second.imag])


class _Sums(NamedTuple):
    """One product A ⊗ B in the operator, with one wave along the row. Each is a sum of rings."""

    first: list[Transfer]  # A, summed along the row
    second: list[Transfer]  # B, summed along the row
    both: list[Transfer]  # A and B, summed over the row's pairs


class _Channel(NamedTuple):
    turns: Fraction  # from one row to the next
    sums: list[_Sums]
    """With the cosine along the row, and with the sine unless that vanishes."""


def _parts(layer: DoubleLayer, term: PairSum) -> Iterator[_Part]:
    dim, momentum = term.dim, term.momentum
    parts = {momentum: term.matrix}
    if layer.staggered:
        # Here the other sublattice's operators are transposed: a sign on the antisymmetric ones.
        transposed = term.matrix.reshape((dim,) * 4).swapaxes(1, 3).reshape(dim * dim, -1)
        other = shifted(momentum, momentum_of(PATTERNS[CHECKERBOARD]))
        parts = {momentum: (term.matrix + transposed) / 2, other: (term.matrix - transposed) / 2}
    for k, matrix in parts.items():
        even = exchange_symmetric(matrix)
        for lag, own in (Fraction(0), even), (Fraction(1, 4), (matrix - even) * (k != opposite(k))):
            if st.norm(layer.operator(own, (0, 0))) > ROUNDING * np.abs(term.matrix).max():
                yield _Part(k, lag, Impurities.of(layer, Pair(own, DIAGONAL)))


def summed_insertions(
    layer: DoubleLayer, terms: Sequence[PairSum], length: int
) -> dict[int, st.Tensor]:
    """The impurities whose sum is the first-order coefficient of a half row."""
    waves = [
        (part.sites.first, wave)
        for term in terms
        for part in _parts(layer, term)
        for wave in part.waves(length)[0].tolist()
        if any(wave)
    ]
    return {x: st.direct_sum([site * wave[x] for site, wave in waves], [4]) for x in range(length)}


def _channel(rows: RowBuilder, part: _Part, a: st.Tensor, b: st.Tensor) -> _Channel:
    found = []
    for first, second in zip(*part.waves(sum(rows.lengths)), strict=True):
        if first.any() or second.any():
            pieces = rows.summed(a, b, first.tolist(), second.tolist())
            rings = (coefficient_products(pieces, order) for order in (FIRST, SECOND, BOTH))
            found.append(_Sums(*([Transfer.of(ring) for ring in row] for row in rings)))
    return _Channel(part.momentum[1], found)


def _closed(channel: _Channel, firsts: Sequence[st.Tensor], distance: int) -> st.Tensor:
    """With the second operator in the row that lies so far below the first."""
    turn = complex(phase(channel.turns * distance))
    if len(firsts) == 1:
        return _applied(channel.sums[0].second, firsts[0]) * turn.real
    cosine, sine = firsts
    turned = cosine * turn.real + sine * turn.imag, sine * turn.real - cosine * turn.imag
    return total(_applied(x.second, own) for x, own in zip(channel.sums, turned, strict=True))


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
    firsts = [[_applied(x.first, kets[above][0]) * scales[0] for x in c.sums] for c in channels]
    second = total(_applied(x.both, kets[above][0]) for c in channels for x in c.sums) * scales[0]
    for distance, scale in enumerate(scales[1:], 1):
        closed = total(_closed(c, own, distance) for c, own in zip(channels, firsts, strict=True))
        second = (bare.apply(second) + closed * (1 if 2 * distance == L else 2)) * scale
        if distance < reach:
            firsts = [[bare.apply(first) * scale for first in own] for own in firsts]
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
    lost: float = 0.0,
) -> Contraction:
    """The terms between one site and every other, summed and divided by the number of sites."""
    L, columns, bare = height, sum(rows.lengths), Sides.of(rows.plain, layer.hermitian)
    parts = [part for term in terms for part in _parts(layer, term)]
    channels = [_channel(rows, part, *sites) for part in parts for sites in part.sites.products()]
    basis = trace_vectors(bare, symmetry, vectors, power=min(L // 2 + 1, 6))
    shares = run_all(
        lambda batch: _shares(batch, bare, channels, L),
        basis.batches,
        threaded=bare.down.worth_threads,
    )
    log = L * rows.log + L * columns * layer.log
    return Traces.of(shares, basis.probes, layer.site.dtype).contraction(
        [1 / (L * columns**2)], log, lost=lost
    )
