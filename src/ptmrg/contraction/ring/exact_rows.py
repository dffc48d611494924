"""The uncompressed row transfer matrix: exact values on tori too large for a state vector."""

from __future__ import annotations

from dataclasses import dataclass

import symtn as st
from ptmrg.contraction.contractor import (
    PAIR_SHAPES,
    ROUNDING,
    SINGLE_ROUNDING,
    Contraction,
    Contractor,
    added,
    layer_bytes,
)
from ptmrg.contraction.joining import merger
from ptmrg.contraction.ring.hutchinson import MOST_VECTORS
from ptmrg.contraction.ring.irreps import RingSymmetry
from ptmrg.contraction.ring.orientation import by_direction, oriented
from ptmrg.contraction.ring.pair_sums import pair_sum
from ptmrg.contraction.ring.pieces import Cut, Impurities, RowBuilder
from ptmrg.contraction.ring.traces import Stack, torus_traces
from ptmrg.contraction.ring.transfer import Sides
from ptmrg.errors import InputError
from ptmrg.lattice import Lattice
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Pair, Shape, Terms, by_kind, patches_of
from ptmrg.support.threads import own_threads

# The entries of a vector: the most that take minutes, and the most in double precision.
_MOST_ENTRIES, _DOUBLE_ENTRIES = 2**20, 2**17


def piece_lengths(d: int, L: int) -> list[int]:
    """The end pieces are cheap to apply, so they are long; small sites go in pairs between."""
    if L == 3:
        return [2, 1]
    end = 2 if d > 4 else min(L // 2, 3)
    middle = L - 2 * end
    return [end, *([1] * middle if d > 4 else [2] * (middle // 2) + [1] * (middle % 2)), end]


def _placements(
    rows: RowBuilder, pair: Impurities, term: Pair, both_ways: bool
) -> list[tuple[Stack, float]]:
    x, y = term.offset
    images = [(x, y), (x, -y)] if x and y > 0 and both_ways else [(x, y)]
    return [(stack, 1 / len(images)) for image in images for stack in rows.apart(pair, image)]


@dataclass(frozen=True)
class ExactRows(Contractor):
    label = "exact rows"
    title = "an exact contraction of this torus"
    shapes = (*PAIR_SHAPES, Shape.KNIGHT, Shape.FAR, Shape.PATCH, Shape.ALL_PAIRS)

    @staticmethod
    def reaches(ket: st.Tensor, lattice: Lattice) -> bool:
        L = min(lattice.columns, lattice.rows)
        return L <= 10 and ket.shape[1] ** (2 * L) <= _MOST_ENTRIES

    def rounding(self, ket: st.Tensor, lattice: Lattice) -> float:
        large = ket.shape[1] ** (2 * min(lattice.shape)) > _DOUBLE_ENTRIES
        return SINGLE_ROUNDING if large else ROUNDING

    def contract(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        return added([self._along_rows(layer, group, lattice) for group in by_direction(terms)])

    def _along_rows(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        shortest = min(lattice.shape)
        layer, terms, lattice = oriented(layer, terms, lattice)
        layer = layer.stored(single=self.rounding(layer.ket, lattice) > ROUNDING)
        leg, (L, height), (local, sums) = layer.site.legs[0], lattice.shape, by_kind(terms)
        if shortest < L and leg.dim**L > _DOUBLE_ENTRIES:
            raise InputError("no exact contraction reaches this far along the torus's longer side")
        lengths, dtype = piece_lengths(leg.dim, L), layer.site.dtype.type
        vectors = None if leg.dim**L <= MOST_VECTORS else 48 if height > 5 else 128
        patches = patches_of(terms)
        reflects = layer.mirrors and not patches and not any(2 * x.momentum[0] % 1 for x in sums)
        symmetry = RingSymmetry(tuple((leg.dual,) * n for n in lengths), reflects=reflects)

        # A term must not mix the ring's irreps. With as many rows above it as below, the mirror
        # image of a diagonal is its transpose, and has the same value in every vector.
        def both_ways(term: Pair) -> bool:
            return layer.mirrors and (height - term.offset[1]) % 2 == 0

        with own_threads():
            chain = [Cut.by(merger([leg] * count, leg, dtype)) for count in range(1, lengths[0])]
            rows = RowBuilder(layer.site, chain, lengths)
            if sums:
                return pair_sum(layer, sums, rows, symmetry, height, vectors)
            placed = [
                p
                for t in local
                for p in _placements(rows, Impurities.of(layer, t), t, both_ways(t))
            ]
            for patch in patches:
                operator = layer.operator(patch.matrix, (0,) * patch.count)
                placed += [(x, 1.0) for x in rows.patch(layer.open_site, operator, patch.sites, 0)]
            stacks, weights = zip(*placed, strict=True)
            bare = Sides.of(rows.plain, layer.hermitian)
            traces = torus_traces(bare, stacks, symmetry, height, vectors)
        return traces.contraction(weights, height * (rows.log + L * layer.log))

    def array_bytes(self, layer: DoubleLayer, lattice: Lattice, gradient: bool) -> float:
        ket = layer.ket
        entries = 500 * ket.shape[1] ** (2 * min(lattice.shape))
        return 8 * entries / layer.blocks + layer_bytes(ket)
