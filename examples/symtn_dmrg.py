"""Two-site DMRG for the open Heisenberg chain, conserving Sz, against exact diagonalisation.

A site tensor A[l, s, r] has legs [bond, spin, bond.dual], and an operator W[a, s, t, b] has
legs [channel, spin, spin.dual, channel.dual]. The last bond carries the chain's total 2·Sz.
"""

import itertools

import numpy as np

import symtn as st

SPIN = st.SpinOperators(1 / 2, st.U1)
# Ascending by charge: S+ is owed, nothing has acted, Sz is owed, the term is complete, S− is owed.
CHANNEL = st.Space(st.U1, {-2: 1, 0: 3, 2: 1})
OWES_PLUS, EMPTY, OWES_Z, DONE, OWES_MINUS = range(5)


def hamiltonian():
    """The matrix product operator of Σ S·S."""
    w = np.zeros((5, 2, 2, 5))
    w[EMPTY, :, :, EMPTY] = w[DONE, :, :, DONE] = np.eye(2)
    for channel, first, second in (
        (OWES_Z, SPIN.z, SPIN.z),
        (OWES_MINUS, SPIN.plus / 2, SPIN.minus),
        (OWES_PLUS, SPIN.minus / 2, SPIN.plus),
    ):
        w[EMPTY, :, :, channel], w[channel, :, :, DONE] = first.to_dense(), second.to_dense()
    return st.from_dense(w, [CHANNEL, SPIN.space, SPIN.space.dual, CHANNEL.dual])


def product_state(charges):
    bonds = [st.Space(st.U1, {q: 1}) for q in itertools.accumulate(charges, initial=0)]
    return [
        st.from_blocks({(l.charges[0], q, r.charges[0]): [[[1.0]]]}, [l, SPIN.space, r.dual])
        for q, (l, r) in zip(charges, itertools.pairwise(bonds), strict=True)
    ]


def edge(bond, channel, state):
    return st.from_dense(np.eye(5)[state].reshape(1, 5, 1), [bond, channel, bond.dual])


def dmrg(charges, chi, sweeps):
    """The lowest energy at the total charge of the product state `charges`."""
    w, sites, length = hamiltonian(), product_state(charges), len(charges)
    # left[i] holds the sites before i, and right[i] those from i on: [bra, channel, ket].
    left = {0: edge(sites[0].legs[0], CHANNEL.dual, EMPTY)}
    right = {length: edge(sites[-1].legs[2], CHANNEL, DONE)}

    def grow_left(i):
        left[i + 1] = st.einsum("Lal,lsr,aSsb,LSR->Rbr", left[i], sites[i], w, sites[i].conj())

    def grow_right(i):
        right[i] = st.einsum("Rbr,lsr,aSsb,LSR->Lal", right[i + 1], sites[i], w, sites[i].conj())

    def optimise(i):
        def apply(pair):
            return st.einsum("Lal,lstr,aSsb,bTtc,Rcr->LSTR", left[i], pair, w, w, right[i + 2])

        (energy,), (pair,) = st.eigsh(apply, st.tensordot(sites[i], sites[i + 1], 1), tol=1e-10)
        return energy, *st.svd(pair, left=[0, 1], max_dim=chi)

    for i in reversed(range(length)):
        grow_right(i)
    for _ in range(sweeps):
        for i in range(length - 1):
            energy, sites[i], s, vh = optimise(i)
            sites[i + 1] = st.tensordot(s, vh, 1)
            grow_left(i)
        for i in reversed(range(length - 1)):
            energy, u, s, sites[i + 1] = optimise(i)
            sites[i] = st.tensordot(u, s, 1)
            grow_right(i + 1)
    return energy


def exact(charges):
    """S·S is half the exchange of two spins, less a quarter."""
    states = [s for s in itertools.product((-1, 1), repeat=len(charges)) if sum(s) == sum(charges)]
    number = {state: n for n, state in enumerate(states)}
    h = -(len(charges) - 1) / 4 * np.eye(len(states))
    for s, i in itertools.product(states, range(len(charges) - 1)):
        h[number[s], number[(*s[:i], s[i + 1], s[i], *s[i + 2 :])]] += 1 / 2
    return np.linalg.eigvalsh(h)[0]


if __name__ == "__main__":
    for start in ([1, -1] * 5, [1, -1] * 4 + [1, 1]):
        found, expected = dmrg(start, chi=32, sweeps=3), exact(start)
        print(f"Sz = {sum(start) // 2}: DMRG {found:.12f}, exact {expected:.12f}")
        assert abs(found - expected) < 1e-9
