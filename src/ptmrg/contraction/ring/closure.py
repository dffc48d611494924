"""The ring closure: each row is two compressed halves, and the rows are never compressed.

          u        v
    ┌── half ─── half ──┐     T, on a space of dimension χ²
    └─────┼────────┼────┘
          d        e

Half rows grow one site at a time as in PTMRG, but no block of χ⁴ entries is formed: the trace
over the rows runs through a few vectors, at a cost of χ³ each. The gradient holds the isometries
and those vectors fixed, so it approximates the exact gradient, not that of the truncated value.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

import symtn as st
from ptmrg.contraction.contractor import (
    PAIR_SHAPES,
    ROUNDING,
    SINGLE_ROUNDING,
    Contraction,
    Contractor,
    Job,
    Truncating,
    added,
    layer_bytes,
)
from ptmrg.contraction.ring.halves import HalfRows, Insertions
from ptmrg.contraction.ring.hutchinson import MOST_VECTORS
from ptmrg.contraction.ring.irreps import RingSymmetry
from ptmrg.contraction.ring.isometries import Losses, grow_isometries
from ptmrg.contraction.ring.orientation import by_direction, oriented
from ptmrg.contraction.ring.pair_sums import pair_sum, summed_insertions
from ptmrg.contraction.ring.pieces import Basis
from ptmrg.contraction.ring.traces import Stack, torus_traces
from ptmrg.contraction.ring.transfer import Sides
from ptmrg.lattice import DIAGONAL, RIGHT, Lattice
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.matrices import rounded_off
from ptmrg.operators.terms import (
    Pair,
    Patch,
    Shape,
    Terms,
    by_kind,
    local_terms,
    one_site_sides,
    patches_of,
)
from ptmrg.support.threads import own_threads

# The share of excited states that pass from row to row, between two operators.
_PASSING = 0.1
# Single precision blurs discarded weights below about 1e-6.
_SINGLE_ABOVE = 2e-5
# Probes whose scatter is this share of the error make half of the bar.
_NOISY = 0.2
# A network of little weight gets vectors in proportion to this power of it, down to a least share.
_VECTORS_POWER, _LEAST_VECTORS = 0.2, 0.4
# For each entry of an operator, this many half rows are alive at once. A gradient keeps the second
# number more for each site of a row.
_HALVES, _KEPT_HALVES = 14, 3
_MORE_TERMS = 2  # how many more there are if x and y differ

Placement = tuple[Stack, float, float]
"""Rows with a term in them, their weight in the result, and their weight in a second opinion."""


def _placements(rows: HalfRows, index: int, term: Pair) -> list[Placement]:
    half = rows.lengths[0]
    if term.offset != RIGHT:
        # Only on a half row's last site, and where one is inserted, are an operator's states kept.
        return [(stack, 1.0, 1.0) for stack in rows.across(index, term.offset)]
    # The errors of the bonds inside a half and of the one between halves partly cancel.
    inside = [[rows.bonds(index, half), rows.plain[1]]]
    return [(inside, 1 / half, 1 / (half - 1)), (rows.across(index, RIGHT)[0], 1 / half, 0.0)]


def _patch_placements(rows: HalfRows, layer: DoubleLayer, patch: Patch) -> list[Placement]:
    """It straddles the two halves, where the states that single operators excite are kept."""
    operator = layer.operator(patch.matrix, (0,) * patch.count)
    stacks = rows.patch(layer.open_site, operator, patch.sites, rows.lengths[0] - 1)
    return [(stack, 1.0, 1.0) for stack in stacks]


def _stand_in(patches: Sequence[Patch]) -> Pair:
    """A pair that excites the same states on each of its sites as the patches do on any."""
    dim, grams = patches[0].dim, [x @ x.conj().T for own in patches for x in one_site_sides(own)]
    values, vectors = np.linalg.eigh(np.sum(grams, axis=0))
    root = (vectors * np.sqrt(values * (values > ROUNDING * values[-1]))) @ vectors.conj().T
    matrix = root.reshape((dim,) * 4).transpose(0, 3, 1, 2).reshape(dim**2, -1)
    return Pair(rounded_off(matrix), DIAGONAL).traceless().without_fields()


def _can_halve(layer: DoubleLayer, term: Pair) -> bool:
    hermitian = np.allclose(term.matrix, term.matrix.conj().T, rtol=ROUNDING, atol=0)
    return layer.staggered and hermitian and not term.offset[1]


def _half_rows(
    layer: DoubleLayer, terms: Terms, lattice: Lattice, chi: int
) -> tuple[HalfRows, Losses]:
    (local, sums), (columns, height) = by_kind(terms), lattice.shape
    basis = Basis.of(layer, [*local, *(Pair(term.matrix, DIAGONAL) for term in sums)])
    rows = guide = HalfRows(layer.site, columns, basis)
    if local and basis.links[0].size and all(_can_halve(layer, term) for term in local):
        # The isometries have to keep the states that both halves of the operators excite.
        site, sites = st.stop_gradient((layer.site, basis.first))
        guide = HalfRows(site, columns, Basis(sites, sites, basis.links))
        rows = HalfRows(layer.site, columns, basis.halved())
    places = sorted({max(term.offset[0] - 1, 0) for term in local})
    insertions: list[Insertions] = [{x: guide.basis.last} for x in places]
    insertions = [summed_insertions(layer, sums, rows.lengths[0])] if sums else insertions
    share = _PASSING if sums or any(term.offset[1] for term in local) else None
    losses = grow_isometries(guide, chi, insertions, share, height / columns, layer.hermitian)
    for cut in guide.chain[len(rows.chain) :]:
        rows.extend(cut)
    return rows, losses


def ring_contraction(
    layer: DoubleLayer, terms: Terms, lattice: Lattice, chi: int, vectors: int | None
) -> Contraction:
    (L, height), (local, sums) = lattice.shape, by_kind(terms)
    patches = patches_of(terms)
    guides = [_stand_in(patches)] if patches else terms
    rows, (discarded, missed) = _half_rows(layer, guides, lattice, chi)
    # An operator links the dropped part of the bare states to that of the states that it excites.
    # Any term but a bond along the row has a truncation between its sites, and is sensitive.
    sensitivity = sum(max(term.sensitivity, term.offset != RIGHT) * term.width for term in local)
    sensitivity += sum(term.sensitivity * term.width for term in sums)
    sensitivity += sum(max(term.sensitivity, term.count / 2) * term.width for term in patches)
    cut_error = sensitivity * math.sqrt(max(discarded, default=0.0) * max(missed))
    symmetry = RingSymmetry(() if L % 2 else ((rows.plain[0].legs[0].dual,),) * 2)
    lost = 2 * height * sum(discarded)  # each half row loses the weight that its isometries drop
    if sums:
        found = pair_sum(layer, sums, rows, symmetry, height, vectors, lost)
    else:
        placements = [each for pair in enumerate(local) for each in _placements(rows, *pair)]
        placements += [each for x in patches for each in _patch_placements(rows, layer, x)]
        stacks, weights, others = zip(*placements, strict=True)
        bare = Sides.of(rows.plain, layer.hermitian)
        traces = torus_traces(bare, stacks, symmetry, height, vectors)
        found = traces.contraction(weights, height * (rows.log + L * layer.log), others, lost)
    return replace(found, cut_error=cut_error, discarded=discarded)


@dataclass(frozen=True)
class RingClosure(Truncating):
    label = "ptmrg ring"
    title = "the ring"
    shapes = (*PAIR_SHAPES, Shape.KNIGHT, Shape.FAR, Shape.PATCH, Shape.ALL_PAIRS)
    single: bool = False
    """Single precision, for when truncation errors dwarf rounding."""
    effort: float = 1
    """Multiplies the number of vectors that close the torus."""

    def _vectors(self, d: int, lattice: Lattice, chi: int) -> int | None:
        """`None` is all of them, where χ cuts nothing and they are few."""
        L, rows = lattice.shape
        if chi >= d ** ((L + 1) // 2) and d**L <= (MOST_VECTORS if chi >= d ** (L - 1) else 1024):
            return None
        # Smaller tori have flatter spectra; larger χ deserves a better trace.
        count = min(max(chi / 3, 32), 64) * {3: 8, 4: 6, 5: 2, 6: 1}.get(rows, 0.6)
        return math.ceil(self.effort * round(count))

    def _for(self, job: Job, lattice: Lattice) -> Contractor:
        fewer = max(job.share**_VECTORS_POWER, _LEAST_VECTORS)
        return Truncating._for(replace(self, effort=self.effort * fewer), job, lattice)

    def contract(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        return added([self._along_rows(layer, group, lattice) for group in by_direction(terms)])

    def _along_rows(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        layer, terms, lattice = oriented(layer, terms, lattice)
        vectors = self._vectors(layer.ket.shape[1] ** 2, lattice, self.chi)
        layer = layer.stored(single=self.single)
        with own_threads():
            return ring_contraction(layer, terms, lattice, self.chi, vectors)

    def memory_factor(self, terms: Terms) -> float:
        """`array_bytes` allows for every operator on a site, and a cell's terms use few of them."""
        if not (local := local_terms(terms)) or (dim := local[0].dim) <= 3:
            return 1.0
        sides = [x for term in local for x in one_site_sides(term)]
        return float(np.linalg.matrix_rank(np.hstack(sides)) / dim**2)

    def array_bytes(self, layer: DoubleLayer, lattice: Lattice, gradient: bool) -> float:
        ket = layer.ket
        spin, d, L = ket.shape[0], ket.shape[1] ** 2, min(lattice.shape)
        chi = min(self.chi, self.uncut_chi(ket.shape[1], lattice))
        entries = (chi * d * spin) ** 2 * (_HALVES + (_KEPT_HALVES * L if gradient else 0))
        entries *= 1 if layer.group.diagonal and lattice.square else _MORE_TERMS
        vectors = min(self._vectors(d, lattice, chi) or chi**2, chi**2)
        size = (4 if self.single else 8) * entries + 8 * (32 if gradient else 8) * vectors * chi**2
        return size / layer.blocks + layer_bytes(ket)

    def rounding(self, ket: st.Tensor, lattice: Lattice) -> float:
        return SINGLE_ROUNDING if self.single else ROUNDING

    def gradient_error(self, discarded: float) -> float:
        return math.sqrt(discarded)  # the amplitude of what the fixed isometries hide

    def suited_to(self, discarded: float) -> Self:
        return replace(self, single=discarded > _SINGLE_ABOVE)

    def more_careful(self, found: Contraction, error: float) -> Self:
        return self.with_less_noise() if found.noise > _NOISY * error else self

    def with_less_noise(self) -> Self:
        return replace(self, effort=2 * self.effort)

    def as_noisy_as(self, other: Contractor | None) -> bool:
        return isinstance(other, RingClosure) and other.effort == self.effort

    def uncut_chi(self, D: int, lattice: Lattice) -> int:
        return D ** (2 * min((min(lattice.shape) + 1) // 2, 12))
