"""The oblique projectors of one cut, from the four enlarged corners around it.

They need only the leading singular vectors of the corners' product. Where those are few, a random
sketch finds them without forming that product (Halko, Martinsson and Tropp, SIAM Review 53, 217
(2011)). The sketch is a constant for the gradient, which passes through the two steps that follow.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import symtn as st
from ptmrg.contraction.ctmrg.environment import normalised
from ptmrg.contraction.projectors import dropped_weight

# Projectors divide by the root of a weight, so states below this share would bring only rounding.
_LEAST_WEIGHT = 1e-12
# A sector gets this many trial states for each one that it is expected to keep, and some more.
_OVERSAMPLING, _SPARE = 2, 4
# A sketch pays if it has at most this share of all states.
_LARGEST_SKETCH = 0.4
# What a sketch does not see adds up to this share to the weight that it sees dropped.
_UNSEEN = 0.25


class Projectors(NamedTuple):
    into: st.Tensor
    """[j, x, r], from the two corners before the cut."""
    out_of: st.Tensor
    """[y, d, i], from the two after it."""
    discarded: float


def _before(rows: st.Tensor, corners: Sequence[st.Tensor]) -> st.Tensor:
    for corner in corners:
        rows = st.tensordot(rows, corner, 2)
    return rows


def _after(corners: Sequence[st.Tensor], columns: st.Tensor) -> st.Tensor:
    for corner in reversed(corners):
        columns = st.tensordot(corner, columns, 2)
    return columns


def _trial_states(corner: st.Tensor, chi: int) -> st.Tensor | None:
    """Random columns for the corner's last two legs, unless they would be too many."""
    legs = [leg.dual for leg in corner.legs[2:]]
    whole, kept = st.fuse_spaces(legs), legs[0]
    factor = _OVERSAMPLING * max(chi / kept.dim, 1)
    sizes = {
        charge: min(math.ceil(factor * kept.sectors.get(charge, 0)) + _SPARE, size)
        for charge, size in whole.sectors.items()
    }
    if sum(sizes.values()) > _LARGEST_SKETCH * whole.dim:
        return None
    leg = st.Space(corner.symmetry, sizes, dual=not whole.is_dual)
    return st.random([*legs, leg], seed=0).astype(corner.dtype)


def projectors(corners: Sequence[st.Tensor], chi: int) -> Projectors:
    """The corners run clockwise, and the cut lies between the second and the third."""
    if (trial := _trial_states(corners[-1], chi)) is None:
        whole = st.tensordot(_before(corners[0], corners[1:2]), _after(corners[2:3], corners[3]), 2)
        u, s, vh, cut = st.svd(normalised(whole), max_dim=chi, cutoff=_LEAST_WEIGHT, report=True)
        after, dropped = _after(corners[2:], vh.conj().transpose(1, 2, 0)), dropped_weight(cut)
        kept = abs(st.trace(st.stop_gradient(s)).item())
    else:
        sketch = st.qr(_after(st.stop_gradient(list(corners)), trial), [0, 1])[0]
        rows = normalised(_before(sketch.conj().transpose(2, 0, 1), corners))
        _, values, vh, cut = st.svd(rows, [0], max_dim=chi, cutoff=_LEAST_WEIGHT, report=True)
        dropped = (1 + _UNSEEN) * dropped_weight(cut)
        kept = abs(st.trace(st.stop_gradient(values)).item())
        after = _after(corners[2:], vh.conj().transpose(1, 2, 0))
        u, s, turn = st.svd(_after(corners[:2], after), [0, 1])
        after = st.einsum("ydi,ji->ydj", after, turn.conj())
    root = st.powm(s, -0.5).conj()
    into = _before(st.einsum("ij,ydi->jyd", root, u.conj()), corners[:2])
    return Projectors(into, st.einsum("ydj,ij->ydi", after, root), dropped / (dropped + kept))
