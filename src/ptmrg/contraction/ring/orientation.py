"""Which way round the torus the rings run."""

from __future__ import annotations

import numpy as np

from ptmrg.contraction.contractor import transposed
from ptmrg.lattice import Lattice
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Patch, Terms, by_kind, patches_of


def _is_wide(patch: Patch) -> bool:
    return bool(np.ptp(patch.sites, axis=0)[0] > 1)


def by_direction(terms: Terms) -> list[Terms]:
    """One group, unless some terms need the rings to run along x and others along y."""
    (pairs, sums), patches = by_kind(terms), patches_of(terms)
    groups: list[Terms] = [pairs or sums]
    tall = [pair for pair in pairs if abs(pair.offset[1]) > max(abs(pair.offset[0]), 1)]
    if tall and any(abs(pair.offset[0]) > 1 for pair in pairs):
        groups = [[pair for pair in pairs if not any(pair is other for other in tall)], tall]
    groups += [[patch for patch in patches if _is_wide(patch) == wide] for wide in (False, True)]
    return [group for group in groups if group]


def oriented(
    layer: DoubleLayer, terms: Terms, lattice: Lattice
) -> tuple[DoubleLayer, Terms, Lattice]:
    """With rows that hold the terms, and if possible are short and have a Hermitian T."""
    x, y = (max((abs(t.offset[i]) for t in by_kind(terms)[0]), default=0) for i in (0, 1))
    if patches := patches_of(terms):
        # With two columns, a patch has at most one site of each row in each half of the ring.
        x, y = np.max([np.ptp(patch.sites, axis=0)[::-1] for patch in patches], axis=0)
        layer = layer.under_parity()  # so that both sublattices are alike
    if max(x, y) > 1:
        turn = y > x
    else:
        own = lattice.columns, not layer.group.up_down, y
        turn = (lattice.rows, not layer.group.left_right, x) < own
    return transposed(layer, terms, lattice) if turn else (layer, terms, lattice)
