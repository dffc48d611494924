"""Isometries that compress half a row, one site at a time, as the whole torus weighs its states.

To add the j-th site, two copies of the half row close a ring of 2j sites, 2j such rings close a
torus, and the isometry keeps the leading eigenvectors of the half row's density matrix there.
The Gram matrix of the bare half row only supplies the first guess.

The states that operators excite are mixed into that density matrix. The bare torus may give
them no weight at all, and the gradient is wrong without them.

If the transfer matrix is not Hermitian, its adjoint gives the upper legs a density matrix of their
own, and the two make oblique projectors.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import symtn as st
from ptmrg.contraction.joining import join, merger, upper_gram
from ptmrg.contraction.ring.cutting import best_cut
from ptmrg.contraction.ring.densities import (
    Sum,
    densities,
    dominant,
    thermal_vectors,
    with_trace_one,
)
from ptmrg.contraction.ring.halves import HalfRows, Insertions
from ptmrg.contraction.ring.pieces import Cut, components
from ptmrg.contraction.ring.transfer import adjoint
from ptmrg.support.series import BASE, Series
from ptmrg.support.tensors import rescaled

# The share of each kind of excited state. At 1e-3 gradients suffer, and at 0.1 energies do.
_EXCITED = 0.02
_EXCITED_VECTORS = 4
# A first torus improves the guess and weighs the excited states, and this share of χ serves it.
_COARSE, _LEAST_COARSE = 0.5, 16
# Thermal vectors for that torus, and for the one that the improved guess makes.
_VECTORS = (12, 20)
_MOST_ROWS = 16


class Losses(NamedTuple):
    discarded: list[float]  # the weight that each one drops from the density matrix
    missed: list[float]  # the weights dropped, in all, of the `inserted` and the `last` states


class _Growth(NamedTuple):
    """A half row with one more site, in the variants whose states are kept.

    A variant has a member for each value of its operator bond.
    """

    bare: Sequence[Sum]
    bonds: Sequence[Sum]  # the sum of a term over all bonds
    inserted: Sequence[Sum]  # each sum of insertions, such as one end of a term on the first site
    last: Sequence[Sum]  # one end of the term, on the last site

    def mapped(self, function: Callable[[st.Tensor], st.Tensor]) -> _Growth:
        tensors = {id(x): x for kind in self for each in kind for pair in each for x in pair}
        new = {key: function(tensor) for key, tensor in tensors.items()}
        return _Growth(
            *([[(new[id(a)], new[id(b)]) for a, b in each] for each in kind] for kind in self)
        )

    def gram(self) -> st.Tensor:
        """Of the bare half row's lower legs, as a density matrix."""
        half, site = (Series({BASE: adjoint(tensor)}) for tensor in self.bare[0][0])
        return with_trace_one(upper_gram(half, site).base)

    def weighed(self, cut: Cut, rows: int, *, excited: bool) -> list[st.Tensor]:
        """The density matrices of the bare variant and perhaps the others, under that cut."""
        half = rescaled(join(*self.bare[0][0], *cut))[0]
        batch = thermal_vectors(half, rows, _VECTORS[not excited])
        found = densities(batch, half, cut.upper, [self.bare])
        if excited:
            kinds = [kind or [[(self.bare[0][0][0], self.bare[0][0][1] * 0)]] for kind in self[1:]]
            found += densities(dominant(batch, _EXCITED_VECTORS), half, cut.upper, kinds)
        return found


def _cut(sides: Sequence[_Growth], chi: int, rows: int, share: float) -> tuple[Cut, list[float]]:
    """With what each variant loses."""
    dtype, shares = sides[0].bare[0][0][0].dtype, [_EXCITED, share, share]

    def weighed(cut: Cut, excited: bool) -> list[list[st.Tensor]]:
        cut = Cut(*(x.astype(dtype) for x in cut))
        pairs = zip(sides, (cut, cut.adjoint()), strict=False)
        return [side.weighed(own, rows, excited=excited) for side, own in pairs]

    coarse = max(round(_COARSE * chi), min(chi, _LEAST_COARSE))
    rough = weighed(best_cut([[side.gram()] for side in sides], [], coarse)[0], True)
    bare = weighed(best_cut([side[:1] for side in rough], [], chi)[0], False)
    cut, lost = best_cut([a + b[1:] for a, b in zip(bare, rough, strict=True)], shares, chi)
    return Cut(*(x.astype(dtype) for x in cut)), lost


def _growth(rows: HalfRows, insertions: Sequence[Insertions]) -> _Growth:
    """The next step of the rows, with no gradient."""

    def members(tensor: st.Tensor) -> list[st.Tensor]:
        return components(st.stop_gradient(tensor))

    (site, bare), n = st.stop_gradient((rows.site, rows.bare[-1])), len(rows.bare)
    firsts, seconds = map(members, rows.basis.pair(0))
    closing = [(st.stop_gradient(rows.bonds(0, n)), site)] if n > 1 else []
    closing += zip(members(rows.last(n)), seconds, strict=True)
    inserted: list[Sum] = []
    for own in insertions:
        parts = [[(bare, x) for x in members(own[n])]] if n in own else []
        if min(own, default=n) < n:
            parts.append([(half, site) for half in members(rows.inserted(own, n))])
        inserted += zip(*parts, strict=True)
    return _Growth(
        [[(bare, site)]],
        [closing] * bool(closing),
        inserted,
        [[(bare, first)] for first in firsts],
    )


def grow_isometries(
    rows: HalfRows,
    chi: int,
    insertions: Sequence[Insertions],
    share: float | None = None,
    aspect: float = 1.0,
    hermitian: bool = True,
) -> Losses:
    """Extend the rows by the cuts that suit their first term and each sum of `insertions`.

    `share` replaces the usual one for the states that a single operator excites. The torus has
    `aspect` rows a column.
    """
    found, site = Losses([], [0.0, 0.0]), rows.site
    for count in range(2, rows.lengths[0] + 1):
        bare = rows.bare[-1]
        if bare.shape[0] * site.shape[0] <= chi:
            cut, discarded = Cut.by(merger(bare.legs[:1], site.legs[0], site.dtype.type)), 0.0
        else:
            height = min(2 * max(round(count * aspect), 2), _MOST_ROWS)
            growth = _growth(rows, insertions)
            sides = [growth] if hermitian else [growth, growth.mapped(adjoint)]
            cut, lost = _cut(sides, chi, height, share or _EXCITED)
            discarded, found.missed[:] = lost[0], (found.missed[0] + lost[2], lost[3])
        rows.extend(cut)
        found.discarded.append(discarded)
    return found
