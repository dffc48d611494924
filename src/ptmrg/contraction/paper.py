"""The paper's closure: PTMRG grows one block, and a row and two columns close the torus."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from autograd.tracer import getval

import symtn as st
from ptmrg.contraction.contractor import (
    Contraction,
    Truncating,
    added,
    layer_bytes,
    transposed,
)
from ptmrg.contraction.projectors import Cutter
from ptmrg.contraction.ptmrg import KEPT_STEPS, Corner, grown, step
from ptmrg.lattice import DOWN, RIGHT, Lattice, mirror
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Shape, Terms, by_kind
from ptmrg.support.series import Series


def _bond_density(corner: Corner, open_site: st.Tensor) -> st.Tensor:
    """The legs p of two neighbours, from a block of all rows but one and columns but two.

        u         u        u
    l─ block ─r─ column ─ column ─l
        d         d        d
    L─ row ──R── site ─── site ──L
        u         u        u
    """
    body = st.einsum("uldr,dLuR->lLrR", corner.block.base, corner.row.base)
    strip = st.einsum("uldr,pdLuR->plLrR", corner.column.base, open_site)
    return st.einsum("lLrR,prRmM,qmMlL->pq", body, strip, strip)


def site_environment(layer: DoubleLayer, L: int, chi: int) -> st.Tensor:
    """∂Z/∂site for one site of the torus, up to a positive factor."""
    (block, column, row, _), _ = grown(layer.series, 2 * L - 4, Cutter(chi, layer.mirrors))
    body = st.einsum("uldr,dLuR->lLrR", block.base, row.base)
    return st.einsum("lLrR,urdl->dRuL", body, column.base)


def _block(site: Series, columns: int, rows: int, cutter: Cutter) -> tuple[Corner, list[float]]:
    """A corner whose block has that shape."""
    # An odd number of steps ends reflected, so start reflected.
    count = 2 * min(columns, rows) - 2 + (rows > columns)
    corner, discarded = grown(site.map(mirror) if count % 2 else site, count, cutter)
    tall = rows > columns
    corner = corner.mirrored() if tall else corner
    for _ in range(abs(rows - columns) - tall):
        cut = cutter.beside(corner.block, corner.column)
        corner, discarded = step(corner, cut).mirrored(), [*discarded, cut.discarded]
    return corner.mirrored() if tall else corner, discarded


@dataclass(frozen=True)
class PaperClosure(Truncating):
    """Its gradient is that of the truncated value, unless `broaden` softens it."""

    label = "ptmrg paper"
    title = "the paper's closure"
    shapes = (Shape.NEIGHBOURS,)
    broaden: bool = False

    def contract(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        local = by_kind(terms)[0]
        along, across = ([t for t in local if t.offset == offset] for offset in (RIGHT, DOWN))
        jobs = [(layer, along, lattice), transposed(layer, across, lattice)]
        return added([self._along_rows(*job) for job in jobs if job[1]])

    def _along_rows(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        # A dense PEPS runs as the plain algorithm, the yardstick for the blocks.
        layer, cutter = layer.stored(graded=False), Cutter(self.chi, layer.mirrors, self.broaden)
        columns, rows = lattice.shape
        corner, discarded = _block(layer.series, columns - 2, rows - 1, cutter)
        density = _bond_density(corner, layer.open_site)
        operator = layer.operator(np.sum([term.matrix for term in terms], 0), (0, 1))
        return Contraction(
            st.einsum("pq,p,q->", density, layer.identity, layer.identity).item(),
            st.tensordot(density, operator).item(),
            getval(corner.block.log + corner.row.log + 2 * corner.column.log + 2 * layer.log),
            discarded=discarded,
            log_error=sum(discarded),
        )

    def array_bytes(self, layer: DoubleLayer, lattice: Lattice, gradient: bool) -> float:
        ket = layer.ket
        d, L = ket.shape[1] ** 2, max(lattice.shape)
        chi, steps = min(self.chi, d ** min(L - 1, 12)), 2 * L - 5
        kept = (steps if steps <= KEPT_STEPS else 2 * steps**0.5 + 2) if gradient else 0
        block = (chi * min(self.chi, d ** min(L - 2, 12))) ** 2
        entries = block * (3 * kept + 8) + 24 * (chi * d) ** 2 * (kept + 2) + 16 * chi**3 * d
        entries *= 1 if layer.mirrors and lattice.square else 2  # for the bonds along y
        return 8 * entries / layer.stored(graded=False).blocks + layer_bytes(ket)
