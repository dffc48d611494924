"""Minimise the energy of a ring of Z2 tensors for the critical Ising chain, by gradients.

H = −Σ XX − Σ Z on L sites has the ground energy −2/sin(π/2L), from free fermions.
"""

import numpy as np

import symtn as st

L = 8
SPIN = st.SpinOperators(1 / 2, st.Z2)
BOND_TERM = -4 * st.outer(SPIN.x, SPIN.x) - 2 * st.outer(SPIN.z, SPIN.identity)


def energy(a):
    """⟨H⟩ of the periodic matrix product state whose every site is a[l, s, r]."""
    transfer = st.einsum("lsr,LsR->lLrR", a, a.conj())
    rest = transfer
    for _ in range(L - 3):
        rest = st.tensordot(rest, transfer, 2)
    density = st.einsum("lsm,mtr,LSM,MTR,rRlL->sStT", a, a, a.conj(), a.conj(), rest)
    return L * st.einsum("sStT,SsTt", density, BOND_TERM).item() / st.einsum("sstt", density).item()


if __name__ == "__main__":
    bond = st.Space(st.Z2, {0: 3, 1: 3})
    result = st.minimize(energy, st.random([bond, SPIN.space, bond.dual], seed=0), tol=1e-12)
    expected = -2 / np.sin(np.pi / (2 * L))
    print(f"variational {result.fun:.8f}, exact {expected:.8f}")
    assert -1e-9 < result.fun - expected < 1e-3
