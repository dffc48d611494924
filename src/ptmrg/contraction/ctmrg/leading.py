"""The leading states of an enlarged corner, without its full spectrum.

The method is subspace iteration from a partly random start: Halko, Martinsson and Tropp, SIAM
Review 53, 217 (2011). It is exact where the trial states fill the whole space.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import symtn as st

# A sector gets this many trial states for each one that it is expected to keep, and some more.
_OVERSAMPLING, _SPARE = 2, 4
_ITERATIONS = 4
_PROBES = 8  # random vectors in each sector, which weigh what lies outside the trial states


class Leading(NamedTuple):
    isometry: st.Tensor
    """On the legs [x, r, X]."""
    corner: st.Tensor
    discarded: float
    """The share of the fourth powers of the corner's values that the cut drops."""


def _times(large: st.Tensor, states: st.Tensor) -> st.Tensor:
    return st.einsum("xryd,ydX->xrX", large, states.conj())


def _outside(isometry: st.Tensor, states: st.Tensor) -> st.Tensor:
    overlaps = st.einsum("xrI,xrX->IX", isometry.conj(), states)
    return states - st.einsum("xrI,IX->xrX", isometry, overlaps)


def _random_states(large: st.Tensor, sizes: dict) -> st.Tensor:
    leg = st.Space(large.symmetry, sizes, dual=True)
    return st.random([*large.legs[:2], leg], seed=0).astype(large.dtype)


def _trial_states(large: st.Tensor, guess: st.Tensor, chi: int) -> st.Tensor:
    known, whole = guess.legs[2], st.fuse_spaces(large.legs[:2])
    sizes = {}
    for charge, size in whole.sectors.items():
        have = known.sectors.get(charge, 0)
        wanted = _OVERSAMPLING * math.ceil(have * max(chi / known.dim, 1)) + _SPARE
        sizes[charge] = min(wanted, size) - have
    sizes = {charge: size for charge, size in sizes.items() if size > 0}
    states = st.direct_sum([guess, _random_states(large, sizes)], 2) if sizes else guess
    if states.shape[2] == whole.dim:
        return st.qr(states, [0, 1])[0]
    for _ in range(_ITERATIONS):
        states = st.qr(_times(large, states), [0, 1])[0]
    return states


def _unseen_weight(large: st.Tensor, trial: st.Tensor, kept: st.Tensor) -> float:
    """Hutchinson's estimate of the weight outside the `trial` states."""
    whole = st.fuse_spaces(large.legs[:2])
    if trial.shape[2] == whole.dim:
        return 0.0
    probes = _outside(trial, _random_states(large, dict.fromkeys(whole.charges, _PROBES)))
    return float(st.norm(_outside(kept, _times(large, _times(large, probes))))) ** 2 / _PROBES


def leading_states(large: st.Tensor, guess: st.Tensor, chi: int) -> Leading:
    """Of the symmetric matrix `large[x, r, y, d]`. The isometry `guess` is near some of them."""
    large = st.arrange(large, [0, 1], [2, 3])
    trial = _trial_states(large, guess, chi)
    small = st.einsum("xrX,xrY->XY", trial.conj(), _times(large, trial))
    small = (small + small.transpose(1, 0)) / 2
    gram = st.einsum("XY,ZY->XZ", small, small.conj())
    turn, cut = st.dominant_subspace(gram, max_dim=chi)
    isometry = st.tensordot(trial, turn, 1)
    corner = st.einsum("Xy,yY->XY", st.einsum("xy,xX->Xy", small, turn.conj()), turn.conj())
    seen, unseen = float(st.norm(gram)) ** 2, _unseen_weight(large, trial, isometry)
    discarded = (cut.discarded_weight * seen + unseen) / (seen + unseen) if seen else 0.0
    return Leading(isometry, corner, discarded)
