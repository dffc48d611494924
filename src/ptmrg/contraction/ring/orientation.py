"""Which way round the torus the rings run."""

from __future__ import annotations

from ptmrg.contraction.contractor import transposed
from ptmrg.lattice import Lattice
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Terms, by_kind


def by_direction(terms: Terms) -> list[Terms]:
    """One group, unless some terms need the rings to run along x and others along y."""
    pairs = by_kind(terms)[0]
    tall = [pair for pair in pairs if abs(pair.offset[1]) > 1]
    if tall and any(abs(pair.offset[0]) > 1 for pair in pairs):
        return [[pair for pair in pairs if abs(pair.offset[1]) <= 1], tall]
    return [terms]


def oriented(
    layer: DoubleLayer, terms: Terms, lattice: Lattice
) -> tuple[DoubleLayer, Terms, Lattice]:
    """With rows that hold the terms, and if possible are short and have a Hermitian T."""
    x, y = (max((abs(t.offset[i]) for t in by_kind(terms)[0]), default=0) for i in (0, 1))
    if max(x, y) > 1:
        turn = y > x
    else:
        own = lattice.columns, not layer.group.up_down, y
        turn = (lattice.rows, not layer.group.left_right, x) < own
    return transposed(layer, terms, lattice) if turn else (layer, terms, lattice)
