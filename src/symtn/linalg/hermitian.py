"""The truncated eigendecomposition of a Hermitian matrix, and its gradient."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, overload

import numpy as np

from symtn.errors import NotHermitianError
from symtn.linalg import perturbation
from symtn.linalg.higher import record_expanded
from symtn.linalg.matrices import (
    Matrices,
    assemble,
    assemble_traced,
    dagger,
    factor_layouts,
    matrix_form,
    quotient,
    read,
    read_finite,
)
from symtn.linalg.ties import with_ties
from symtn.linalg.truncation import Limits, Truncation, distinct, rounding_level, truncate
from symtn.probing import Probe
from symtn.structure.jobs import decompose_all
from symtn.structure.layout import Layout
from symtn.structure.symmetry import Charge
from symtn.tensor import Tensor, entries_of
from symtn.tracing import traces

# Relative to the largest entry; loose enough for the steps of a finite difference.
_SKEW = 1e-3


def hermitian_parts(tensor: Tensor, layout: Layout) -> Matrices:
    """Each sector's matrix, made exactly Hermitian if it is nearly so."""
    matrices = read_finite(tensor, layout)
    largest = np.abs(entries_of(tensor)).max(initial=0)
    for charge, matrix in matrices.items():
        skew = matrix - dagger(matrix)
        if (defect := np.abs(skew).max()) > _SKEW * largest:
            raise NotHermitianError(
                f"sector {charge} differs from its adjoint by {defect:.3g}, beside a largest "
                f"entry of {largest:.3g}; use svd, or take the Hermitian part first"
            )
        matrices[charge] = matrix - skew / 2
    return matrices


def diagonalise(tensor: Tensor, layout: Layout) -> tuple[Matrices, Matrices]:
    """Each sector's eigenvalues, by descending modulus, and eigenvectors."""
    values, vectors = {}, {}
    for charge, (w, v) in decompose_all(np.linalg.eigh, hermitian_parts(tensor, layout)).items():
        order = np.argsort(-np.abs(w), kind="stable")
        values[charge], vectors[charge] = w[order], v[:, order]
    return values, vectors


def hermitian_cotangent(v: np.ndarray, core: np.ndarray) -> np.ndarray:
    half = v @ core @ dagger(v[:, : core.shape[1]])
    return (half.conj() + half.T) / 2


def expand_spectrum(
    probe: Probe,
    values: Matrices,
    vectors: Matrices,
    sizes: Mapping[Charge, int],
    changes: Matrices,
    order: int,
) -> tuple[Matrices, Matrices]:
    """The leading w and v of each sector, to this order in its change."""
    noise, w, v = rounding_level(values), {}, {}
    labels = {q: perturbation.clusters(values[q][:k], noise) for q, k in sizes.items() if k}
    for q in labels:
        w[q], v[q] = perturbation.hermitian_factors(
            values[q], vectors[q], changes[q], labels[q], order
        )
    return with_ties(probe, w, labels, {}), v


@overload
def eigh(
    tensor: Tensor,
    left: Sequence[int] | None = None,
    *,
    max_dim: int | None = None,
    cutoff: float | None = None,
    max_weight: float | None = None,
    report: Literal[False] = False,
) -> tuple[Tensor, Tensor]: ...


@overload
def eigh(
    tensor: Tensor,
    left: Sequence[int] | None = None,
    *,
    max_dim: int | None = None,
    cutoff: float | None = None,
    max_weight: float | None = None,
    report: Literal[True],
) -> tuple[Tensor, Tensor, Truncation]: ...


@overload
def eigh(
    tensor: Tensor,
    left: Sequence[int] | None = None,
    *,
    max_dim: int | None = None,
    cutoff: float | None = None,
    max_weight: float | None = None,
    report: bool,
) -> tuple[Tensor, Tensor] | tuple[Tensor, Tensor, Truncation]: ...


def eigh(
    tensor: Tensor,
    left: Sequence[int] | None = None,
    *,
    max_dim: int | None = None,
    cutoff: float | None = None,
    max_weight: float | None = None,
    report: bool = False,
) -> tuple[Tensor, Tensor] | tuple[Tensor, Tensor, Truncation]:
    """`w, v` with tensor = v·w·v†, where the legs `left` are the rows and the rest their duals.

    `w` is a diagonal matrix whose moduli descend within each sector. The options are those of
    `svd`, applied to the moduli.

    Parameters
    ----------
    tensor : Tensor
    left : sequence of int, optional
        The legs that are the rows, by default the first half.
    max_dim : int, optional
        Keep at most this many values.
    cutoff : float, optional
        Keep the values above this share of the largest.
    max_weight : float, optional
        Keep the fewest values whose dropped squares are at most this share of all squares.
    report : bool
        Whether to return what was dropped too.

    Returns
    -------
    w, v : Tensor
        On `[bond, bond.dual]` and `[*rows, bond.dual]`.
    truncation : Truncation
        Only with `report=True`.

    Examples
    --------
    >>> import symtn as st
    >>> V = st.Space(st.Z2, {0: 2})
    >>> w, v = eigh(st.from_dense([[2, 1], [1, 2]], [V, V.dual]), left=[0])
    >>> w.to_dense().round(12).tolist()
    [[3.0, 0.0], [0.0, 1.0]]
    """
    limits = Limits(max_dim, cutoff, max_weight)
    layout, dtype = matrix_form(tensor, left, square=True), tensor.dtype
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
            pulled[q] = hermitian_cotangent(v, core)
        return assemble(layout, pulled, dtype)

    def expand(changes: Matrices, order: int) -> list[Tensor]:
        w, v = expand_spectrum(probe, values, vectors, sizes, changes, order)
        return [assemble_traced(w_layout, w, dtype), assemble_traced(v_layout, v, dtype)]

    probe = Probe()
    traced = record_expanded(result, backward, expand, tensor, layout)
    w, v = traced[0], probe.companion(traced[1]) if len(traces(tensor)) > 1 else traced[1]
    return (w, v, truncation) if report else (w, v)
