"""A four-leg tensor split into two three-leg tensors, for TRG and the core method."""

from __future__ import annotations

import numpy as np

import symtn as st
from ptmrg.contraction.perturbation import perturbed, square_root
from ptmrg.support.series import Series, einsum

# Extra vectors make the kept ones converge at the rate of a value well beyond the cut.
_OVERSAMPLING = 16
# More iterations would cost as much as the full SVD.
_ITERATIONS = 8
# Values that move by less than this share of the largest have converged to rounding.
_SETTLED_WITHIN = 1e-14


def _descending(s: st.Tensor) -> np.ndarray:
    return np.sort(np.concatenate(list(s.diagonal().values())).real)[::-1]


def _leading_svd(tensor: st.Tensor, chi: int) -> tuple[st.Tensor, st.Tensor, st.Tensor]:
    """The SVD between the first two legs and the others, cut to `chi`.

    Subspace iteration finds it in O(χ⁵) where the values fall quickly, as they mostly do.
    """
    rows = st.fuse_spaces(tensor.legs[:2])
    sizes = {
        rows.symmetry.negate(q) if rows.is_dual else q: min(size, chi + _OVERSAMPLING)
        for q, size in rows.sectors.items()
    }
    if rows.dim > 8 * sum(sizes.values()):
        legs = [*tensor.legs[:2], st.Space(rows.symmetry, sizes, dual=True)]
        u, previous = st.random(legs, seed=0), np.zeros(0)
        tensor_conj = tensor.conj()
        for _ in range(_ITERATIONS):
            v, _ = st.qr(st.einsum("abcd,abk->cdk", tensor_conj, u), [0, 1])
            u, r = st.qr(st.einsum("abcd,cdk->abk", tensor, v), [0, 1])
            x, s, y = st.svd(r, max_dim=chi)
            values = _descending(s)
            same = len(values) == len(previous)
            if same and np.abs(values - previous).max() < _SETTLED_WITHIN * values[0]:
                return st.einsum("abk,kx->abx", u, x), s, st.einsum("xk,cdk->xcd", y, v.conj())
            previous = values
    u, s, vh = st.svd(tensor, [0, 1], max_dim=chi)
    return u, s, vh


def halves(
    factors: tuple[st.Tensor, st.Tensor, st.Tensor], columns: Series, rows: Series
) -> tuple[Series, Series]:
    """U·√s and √s·V† at every order of a tensor T, given `columns` = T·V and `rows` = U†·T.

    The `factors` are U[a, b, k], s and V†[k, c, d] at the base.
    """
    u, s, vh = factors
    v = vh.transpose(1, 2, 0)
    root = square_root(einsum("abx,aby->xy", u.conj(), columns), s)
    first = einsum("abx,xk->abk", perturbed(u, u.conj(), columns), root)
    return first, einsum("kx,cdx->kcd", root, perturbed(v, v.conj(), rows))


def split(tensor: Series, chi: int) -> tuple[Series, Series, float]:
    """`first[a, b, k]` and `second[k, c, d]` of `tensor[a, b, c, d]`, and the discarded weight."""
    u, s, vh = _leading_svd(tensor.base, chi)
    columns = einsum("abcd,kcd->abk", tensor, vh.conj())
    rows = einsum("abk,abcd->cdk", u.conj(), tensor)
    lost = st.norm(tensor.base - st.einsum("abk,cdk->abcd", u, rows.base)) / st.norm(tensor.base)
    return *halves((u, s, vh), columns, rows), float(lost) ** 2
