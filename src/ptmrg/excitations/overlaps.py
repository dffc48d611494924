"""What a method of contraction gives the excited levels: two matrices for each offset.

The state |b at r⟩ is the PEPS whose tensor at r is replaced by the b-th unit tensor. The units are
the entries of A[s, u, l, d, r], in their flattened order.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptmrg.lattice import Lattice
from ptmrg.operators.terms import LocalTerm


class Torus(NamedTuple):
    """One tensor and the terms of one cell, on a torus."""

    array: np.ndarray
    terms: Sequence[LocalTerm]
    lattice: Lattice

    @property
    def reach(self) -> int:
        """The number of rows for which offsets are computed. The others follow by symmetry."""
        return self.lattice.shape[1] // 2 + 1


class Overlaps(NamedTuple):
    """⟨a at (x, y)| R |b at (0, 0)⟩ and the same with H, for one rotation R of all sites."""

    matrices: np.ndarray
    """Indexed by 0 for the overlap or 1 for H, and then by y, x, a and b."""
    log: float
    """The logarithm of a factor that was taken out. All rotations share it."""
