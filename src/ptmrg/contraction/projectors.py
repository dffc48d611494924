"""The projectors that cut two neighbouring vertical bonds down to one of dimension χ."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import symtn as st
from ptmrg.contraction.joining import merger, upper_gram
from ptmrg.contraction.perturbation import biorthonormal, conjugate, perturbed
from ptmrg.errors import ContractionError
from ptmrg.lattice import upside_down
from ptmrg.support.series import BASE, Series, einsum

# A Gram matrix is known to this relative precision, and its square root to the root of that.
_GRAM_NOISE = 1e-15


class Projectors(NamedTuple):
    """`upper[u, a, x]` goes on a block's upper legs and `lower[d, b, y]` on its lower legs."""

    upper: Series
    lower: Series
    discarded: float


def dropped_weight(cut: st.Truncation) -> float:
    return sum(float(np.abs(values).sum()) for values in cut.dropped_values.values())


def _root(gram: st.Tensor) -> st.Tensor:
    """R[..., i] with R·R† the Gram matrix, up to a factor."""
    values, vectors = st.eigh(gram / st.norm(gram))
    # A direction that is lost in rounding on this side may still be large on the other.
    roots = {q: np.sqrt(np.abs(w) + _GRAM_NOISE) for q, w in values.diagonal().items()}
    return st.tensordot(vectors, st.diagonal(roots, values.legs[0]), 1)


def oblique_pair(
    upper_gram: st.Tensor, lower_gram: st.Tensor, chi: int, least: float = 10 * _GRAM_NOISE
) -> tuple[st.Tensor, st.Tensor, float]:
    """The best cut of the bond between a block's lower legs and the upper legs of the next.

    It keeps at most `chi` states, and none below the share `least` of the heaviest one's weight.
    Returns the projectors for the upper and the lower legs, and the weight that they drop.
    """
    below, above, legs = _root(upper_gram), _root(lower_gram), list(range(upper_gram.ndim // 2))
    bond = st.tensordot(above, below, (legs, legs))
    u, s, vh, cut = st.svd(bond, max_dim=chi, cutoff=least, report=True)
    scale = st.diagonal({q: x.real**-0.5 for q, x in s.diagonal().items()}, s.legs[0])
    upper = st.tensordot(above, st.einsum("ik,xk->ix", u.conj(), scale), 1)
    lower = st.tensordot(below, st.einsum("kj,ky->jy", vh.conj(), scale), 1)
    # These values are products of an amplitude from each side, so they are weights already.
    dropped = dropped_weight(cut)
    return upper, lower, dropped / (dropped + float(st.trace(s).item().real))


def _perturbed(basis: st.Tensor, dual: st.Tensor, gram: Series) -> Series:
    if len(gram.terms) == 1:
        return Series({BASE: basis})
    return perturbed(basis, dual, einsum("uaUA,UAx->uax", gram, dual.conj()))


def _oblique(upper_side: Series, lower_side: Series, chi: int) -> Projectors:
    upper, lower, dropped = oblique_pair(*st.stop_gradient((upper_side.base, lower_side.base)), chi)
    turning = _perturbed(upper, lower, lower_side), _perturbed(lower, upper, upper_side)
    return Projectors(*biorthonormal(*turning), dropped)


def _isometric(gram: Series, chi: int, broaden: bool) -> Projectors:
    isometry, cut = st.dominant_subspace(gram.base, [0, 1], max_dim=chi, broaden=broaden)
    lower = _perturbed(isometry, isometry.conj(), gram)
    weight = float(st.trace(st.stop_gradient(gram.base), [0, 1], [2, 3]).item().real)
    return Projectors(*biorthonormal(conjugate(lower), lower), dropped_weight(cut) / weight)


@dataclass(frozen=True)
class Cutter:
    """How bonds are cut to `chi`: by isometries if the network has `mirrors`, else obliquely.

    A gradient holds oblique projectors fixed.
    """

    chi: int
    mirrors: bool
    broaden: bool = False

    def between(
        self, legs: Sequence[st.Space], upper: Callable[[], Series], lower: Callable[[], Series]
    ) -> Projectors:
        """For two upper `legs`. The `upper` and `lower` Gram matrices are built only if needed."""
        if legs[0].dim * legs[1].dim <= self.chi:
            isometry = merger(legs[:1], legs[1], float)
            return Projectors(Series({BASE: isometry.conj()}), Series({BASE: isometry}), 0.0)
        gram = upper()
        if not st.norm(st.stop_gradient(gram.base)) > 0:
            raise ContractionError("the network is zero, or truncation left nothing of it")
        if self.mirrors:
            return _isometric(gram, self.chi, self.broaden)
        return _oblique(gram, lower(), self.chi)

    def beside(self, block: Series, column: Series) -> Projectors:
        """For a block and the column on its right."""
        return self.between(
            (block.base.legs[0], column.base.legs[0]),
            lambda: upper_gram(block, column),
            lambda: upper_gram(block.map(upside_down), column.map(upside_down)),
        )
