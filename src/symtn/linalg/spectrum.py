"""Eigenvalues, sector by sector."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symtn.errors import SymtnError
from symtn.linalg.hermitian import hermitian_parts
from symtn.linalg.matrices import assemble, dagger, matrix_form, read_finite
from symtn.structure.symmetry import Charge
from symtn.tensor import Tensor
from symtn.tracing import TracedTensor, record_linear


def _inverse(vectors: np.ndarray, charge: Charge) -> np.ndarray:
    if np.linalg.cond(vectors) * np.finfo(vectors.dtype).eps > 0.01:
        raise SymtnError(
            f"sector {charge} has no basis of eigenvectors, so its eigenvalues have no gradient"
        )
    return np.linalg.inv(vectors)


def eigenvalues(
    tensor: Tensor, left: Sequence[int] | None = None, *, hermitian: bool = False
) -> dict[Charge, np.ndarray]:
    """The eigenvalues for each total charge of the legs `left`, by descending modulus.

    They are complex, unless the matrix is declared `hermitian`.

    >>> import symtn as st
    >>> V = st.Space(st.Z2, {0: 2, 1: 1})
    >>> eigenvalues(st.from_dense([[1, 5, 0], [0, -2, 0], [0, 0, 3]], [V, V.dual]))
    {0: array([-2.+0.j,  1.+0.j]), 1: array([3.+0.j])}
    """
    layout, dtype = matrix_form(tensor, left, square=True), tensor.dtype
    matrices = (hermitian_parts if hermitian else read_finite)(tensor, layout)
    values, vectors = {}, {}
    for charge in sorted(matrices):
        if type(tensor) is TracedTensor:
            w, vectors[charge] = (np.linalg.eigh if hermitian else np.linalg.eig)(matrices[charge])
        else:
            w = (np.linalg.eigvalsh if hermitian else np.linalg.eigvals)(matrices[charge])
        order = np.lexsort((-w.imag, -w.real, -np.abs(w)))
        values[charge] = w[order] if hermitian else w[order].astype(np.result_type(w, 1j))
        if vectors:
            vectors[charge] = vectors[charge][:, order]

    def backward(cotangents: Sequence[np.ndarray]) -> Tensor:
        pulled = {
            q: ((v * g) @ (dagger(v) if hermitian else _inverse(v, q))).T
            for (q, v), g in zip(vectors.items(), cotangents, strict=True)
            if g.any()
        }
        return assemble(layout, pulled, dtype if hermitian else np.result_type(dtype, 1j))

    traced = record_linear(tuple(values.values()), backward, tensor)
    return {charge: traced[i] for i, charge in enumerate(values)}
