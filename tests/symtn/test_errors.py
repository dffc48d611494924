"""Bad input raises a named error that says what is wrong, and where."""

import numpy as np
import pytest

import symtn as st

V, W = st.Space(st.U1, {0: 1, 1: 2}), st.Space(st.U1, {0: 2, 1: 1})
M, N = st.random([V, V.dual], seed=0), st.random([W, W.dual], seed=0)
PARITY = st.identity(st.Space(st.Z2, {0: 1, 1: 2}))
CHARGED = st.random([V, V.dual], charge=1, seed=0)
JORDAN = st.from_blocks({(1, 1): [[1, 1], [0, 1]]}, M.legs)

CASES = {
    st.LegMismatchError: [
        ("leg 1 of the second.*leg 1 of the first.*arrow", lambda: st.tensordot(M, M, (1, 1))),
        ("leg 0 of the second.*sectors differ", lambda: st.tensordot(M, N, 1)),
        ("index 'j': leg 0 of tensor 1", lambda: st.einsum("ij,jk", M, N)),
        ("index 7: leg 0 of tensor 1", lambda: st.ncon([M, N], [[-1, 7], [7, -2]])),
        ("leg 0", lambda: M + N),
        ("leg 0", lambda: st.inner(M, M.conj())),
        ("leg 1", lambda: st.trace(st.zeros([V, V]))),
        ("leg 1", lambda: st.expm(st.zeros([V, W.dual]))),
        ("leg 1", lambda: st.zeros([V, W.dual]).diagonal()),
        ("leg 0.*does not fit", lambda: st.embed(M, N.legs)),
        ("leg 0.*does not fit", lambda: st.restrict(M, 0, V, skip={0: 1})),
        ("splitting leg 0", lambda: st.split(M, 0, [V, V])),
        ("leg 1 of tensor 1", lambda: st.direct_sum([M, N], 0)),
        ("arrow", lambda: st.union(V, V.dual)),
        ("axis 1 has length 2", lambda: st.from_dense(np.zeros((3, 2)), M.legs)),
        (r"block \(1, 1\).*\(2, 2\)", lambda: st.from_blocks({(1, 1): [1, 2]}, M.legs)),
        ("5 entries", lambda: st.from_vector([1], like=M)),
    ],
    st.SymmetryMismatchError: [
        ("leg 1", lambda: st.zeros([V, PARITY.legs[0]])),
        ("U1 and Z2", lambda: st.outer(M, PARITY)),
        ("index 'j'", lambda: st.einsum("ij,jk", M, PARITY)),
        ("U1 and Z2", lambda: M - PARITY),
        ("leg 0", lambda: st.embed(M, PARITY.legs)),
    ],
    st.SymmetryViolationError: [
        (r"entry \(0, 2\)", lambda: st.from_dense(np.eye(3) + 1e-9 * np.eye(3, k=2), M.legs)),
        (r"entry \(0, 2\)", lambda: st.from_dense(1e-30 * np.eye(3, k=2), M.legs)),
        (r"entry \(0, 1\) is nan", lambda: st.from_dense(np.diag([np.nan, 0], 1), M.legs)),
        (r"block \(0, 1\)", lambda: M.block((0, 1))),
    ],
    st.ChargeError: [
        ("charge 0 and 1", lambda: M + CHARGED),
        ("tensor 1 has total charge 1", lambda: st.direct_sum([M, CHARGED])),
        ("neutral", lambda: st.eigh(CHARGED)),
        ("tuple of 2", lambda: st.Space(st.Z2 * st.U1, {1: 2})),
        ("an integer", lambda: st.Space(st.U1, {0.5: 2})),
        ("twice", lambda: st.Space(st.Z2, {0: 1, 2: 1})),
        ("only charge", lambda: st.Space(st.Trivial, {1: 1})),
        ("leg 0.*no sector 5", lambda: M.block((5, 5))),
        ("same block", lambda: st.diagonal({0: [1], 2: [1]}, PARITY.legs[0])),
        ("plus and minus", lambda: st.SpinOperators(0.5, st.U1).x),
    ],
    st.AxisError: [
        ("no leg 2", lambda: st.tensordot(M, M, ([2], [0]))),
        ("twice", lambda: st.svd(M, [0, -2])),
        ("each of the 2 legs", lambda: M.transpose([0])),
        ("each of the 2 legs", lambda: st.fuse(M, [[0]])),
        ("index 'j'", lambda: st.einsum("ij->i", M)),
        ("index 'i'", lambda: st.einsum("ii->i", M)),
        ("index 1", lambda: st.ncon([M], [[-1, 1]])),
        ("index -1", lambda: st.ncon([M], [[-1, -1]])),
        ("letters", lambda: st.einsum("...i", M)),
        ("names 2 tensors", lambda: st.einsum("ij,jk", M)),
        ("tensor 0 has 2 legs", lambda: st.einsum("ijk", M)),
        ("no legs", M.item),
    ],
    st.NotHermitianError: [
        ("sector 1", lambda: st.eigh(JORDAN)),
        ("sector 1", lambda: st.sqrtm(JORDAN * 1e-20)),
        ("sector 1", lambda: st.eigenvalues(JORDAN, hermitian=True)),
    ],
    st.SymtnError: [
        ("max_dim", lambda: st.svd(M, max_dim=0)),
        ("max_dim", lambda: st.svd(M, max_dim=2.5)),
        ("cutoff", lambda: st.pinv(M, cutoff=np.nan)),
        ("positive.*eigenvalue -1", lambda: st.sqrtm(-PARITY)),
        ("exponent", lambda: st.powm(PARITY, np.inf)),
        ("constant", lambda: st.grad(lambda p: st.norm(st.powm(PARITY, p)))(2.0)),
        ("no basis", lambda: st.grad(lambda m: abs(st.eigenvalues(m)[1][0]))(JORDAN)),
        ("imaginary", lambda: (M * 1j).astype(float)),
        ("whole size", lambda: st.Space(st.Z2, {0: -1})),
        ("a spin is", lambda: st.SpinOperators(0.7)),
    ],
    TypeError: [
        ("einsum or tensordot", lambda: M * M),
        ("scaled by a number", lambda: np.ones(3) * M),
        ("from_dense", lambda: st.tensordot(M, np.eye(3), 1)),
        ("from_dense", lambda: st.einsum("ij,jk", M, np.eye(3))),
        ("from_dense", lambda: st.svd(np.eye(3))),
        ("from_dense", lambda: st.norm(np.eye(3))),
        ("from_dense", lambda: st.inner(M, np.eye(3))),
        ("to_dense", lambda: np.asarray(M)),
    ],
}


@pytest.mark.parametrize(
    ("error", "message", "action"), [(error, *case) for error in CASES for case in CASES[error]]
)
def test_error(error, message, action):
    with pytest.raises(error, match=message):
        action()


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize(
    "decompose", [st.svd, st.eigh, st.qr, st.eigenvalues, st.expm, st.sqrtm, st.pinv]
)
def test_a_decomposition_names_the_entry_that_is_not_finite(decompose, value):
    dense = np.zeros((3, 3, 3, 3))
    dense[1, 0, 0, 2] = value
    tensor = st.from_dense(dense, [V, V, V.dual, V.dual]).transpose(1, 0, 3, 2)
    with pytest.raises(st.NonFiniteError, match=r"entry \(0, 1, 2, 0\)"):
        decompose(tensor)
