"""The truncated eigendecomposition of a Hermitian matrix, and its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symtn.errors import NotHermitianError
from symtn.linalg.matrices import (
    Matrices,
    assemble,
    dagger,
    factor_layouts,
    matrix_form,
    quotient,
    read,
    read_finite,
)
from symtn.linalg.truncation import Limits, Truncation, distinct, rounding_level, truncate
from symtn.structure.layout import Layout
from symtn.tensor import Tensor
from symtn.tracing import record_linear


def hermitian_parts(tensor: Tensor, layout: Layout) -> Matrices:
    """Each sector's matrix, made exactly Hermitian if it is nearly so."""
    matrices = read_finite(tensor, layout)
    largest = np.abs(tensor._data).max(initial=0)
    for charge, matrix in matrices.items():
        skew = matrix - dagger(matrix)
        # Loose enough for the steps of a finite difference; the Hermitian part is what is used.
        if (defect := np.abs(skew).max()) > 1e-3 * largest:
            raise NotHermitianError(
                f"sector {charge} differs from its adjoint by {defect:.3g}, beside a largest "
                f"entry of {largest:.3g}; use svd, or take the Hermitian part first"
            )
        matrices[charge] = matrix - skew / 2
    return matrices


def diagonalise(tensor: Tensor, layout: Layout) -> tuple[Matrices, Matrices]:
    """Each sector's eigenvalues, by descending modulus, and eigenvectors."""
    values, vectors = {}, {}
    for charge, matrix in hermitian_parts(tensor, layout).items():
        w, v = np.linalg.eigh(matrix)
        order = np.argsort(-np.abs(w), kind="stable")
        values[charge], vectors[charge] = w[order], v[:, order]
    return values, vectors


def _hermitian_cotangent(v: np.ndarray, core: np.ndarray) -> np.ndarray:
    half = v @ core @ dagger(v[:, : core.shape[1]])
    return (half.conj() + half.T) / 2


def eigh(
    tensor: Tensor,
    left: Sequence[int] | None = None,
    *,
    max_dim: int | None = None,
    cutoff: float | None = None,
    max_weight: float | None = None,
    report: bool = False,
) -> tuple[Any, ...]:
    """`w, v` with tensor = v·w·v†, where the legs `left` are the rows and the rest their duals.

    `w` is a diagonal matrix whose moduli descend within each sector. The options are those of
    `svd`, applied to the moduli.

    >>> import symtn as st
    >>> V = st.Space(st.Z2, {0: 2})
    >>> w, v = eigh(st.from_dense([[2, 1], [1, 2]], [V, V.dual]), left=[0])
    >>> w.to_dense().round(12).tolist()
    [[3.0, 0.0], [0.0, 1.0]]
    """
    limits, dtype = Limits(max_dim, cutoff, max_weight), tensor.dtype
    layout = matrix_form(tensor, left, square=True)
    values, vectors = diagonalise(tensor, layout)
    sizes, truncation = truncate({q: np.abs(w) for q, w in values.items()}, limits)
    v_layout, w_layout, _ = factor_layouts(layout, sizes)
    result = (
        assemble(w_layout, {q: np.diag(values[q][:k]) for q, k in sizes.items()}, dtype),
        assemble(v_layout, {q: vectors[q][:, :k] for q, k in sizes.items()}, dtype),
    )

    def backward(cotangents: Sequence[Tensor]) -> Tensor:
        gw, gv = map(read, cotangents, (w_layout, v_layout))
        noise, pulled = rounding_level(values), {}
        for q in gw:
            w, v, k = values[q], vectors[q], sizes[q]
            apart = distinct(w[:, None], w[:k], noise)
            core = quotient(dagger(v) @ gv[q].conj(), w[:k] - w[:, None], apart)
            # Between equal eigenvalues the change goes into w's off-diagonal entries.
            core[:k] += np.where(apart[:k], 0, gw[q].conj())
            pulled[q] = _hermitian_cotangent(v, core)
        return assemble(layout, pulled, dtype)

    traced = record_linear(result, backward, tensor)
    return (traced[0], traced[1], *([truncation] if report else []))


def dominant_subspace(
    tensor: Tensor, left: Sequence[int] | None = None, *, max_dim: int, broaden: bool = False
) -> tuple[Tensor, Truncation]:
    """An isometry onto the leading eigenvectors of a Hermitian matrix, and what it leaves out.

    Use it where only the subspace matters, not its basis: the gradient couples kept with dropped
    vectors and nothing else, so it is safe at any degeneracy among the kept ones. `broaden`
    replaces 1/gap by gap/(gap² + λ²), with λ the largest dropped value. That gradient no longer
    matches finite differences, but stays small where values cross the cut.

    >>> import symtn as st
    >>> V = st.Space(st.Z2, {0: 2})
    >>> v, cut = dominant_subspace(st.from_dense([[2, 1], [1, 2]], [V, V.dual]), max_dim=1)
    >>> v.shape, round(cut.largest_dropped, 12)
    ((2, 1), 1.0)
    """
    limits, dtype = Limits(max_dim), tensor.dtype
    layout = matrix_form(tensor, left, square=True)
    values, vectors = diagonalise(tensor, layout)
    sizes, truncation = truncate({q: np.abs(w) for q, w in values.items()}, limits)
    v_layout = factor_layouts(layout, sizes)[0]
    result = assemble(v_layout, {q: vectors[q][:, :k] for q, k in sizes.items()}, dtype)

    def backward(cotangent: Tensor) -> Tensor:
        noise, pulled = rounding_level(values), {}
        width = truncation.largest_dropped if broaden else 0.0
        for q, gv in read(cotangent, v_layout).items():
            w, v, k = values[q], vectors[q], sizes[q]
            gap = w[:k] - w[k:, None]
            core = np.zeros((len(w), k), dtype)
            apart = np.abs(gap) > noise / 4
            softened = gap + width * quotient(np.full_like(gap, width), gap, apart)
            core[k:] = quotient(dagger(v[:, k:]) @ gv.conj(), softened, apart)
            pulled[q] = _hermitian_cotangent(v, core)
        return assemble(layout, pulled, dtype)

    return record_linear(result, backward, tensor), truncation
