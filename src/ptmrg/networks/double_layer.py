"""The double layer: a PEPS tensor joined with its conjugate, bare or around an operator.

Exchanging bra and ket leaves a real double layer unchanged, and it is used in one of two ways.

- With Z2 it is a second grading: each doubled leg splits into a symmetric and an antisymmetric
  part, and the blocks are those of Z2 × Z2.
- With U(1) it makes the network uniform. All legs of the tensor point outwards, so the other
  sublattice holds the conjugate, whose double layer is the same one with bra and ket exchanged.
  The exchange moves onto the down and right legs, and the other sublattice's operators are
  transposed.

The exchange conjugates a complex double layer, which is therefore real in a basis of Hermitian
matrices. It stays complex only around an operator that is not Hermitian.
"""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

import symtn as st
from ptmrg.lattice import mirror
from ptmrg.mirrors import SQUARE, Mirrors
from ptmrg.networks.gauge import balanced
from ptmrg.networks.network import Network
from ptmrg.operators.matrices import ZERO_ENTRY
from ptmrg.support.series import BASE, Series
from ptmrg.support.tensors import in_double, real_part, rescaled, without_blocks


class _Doubling(NamedTuple):
    basis: np.ndarray  # [ket, bra, doubled index], unitary
    fuser: st.Tensor  # the basis, under the PEPS's symmetry
    back_fuser: st.Tensor  # the same for a down or right leg
    leg: st.Space  # the doubled leg, under the double layer's symmetry


@functools.lru_cache(maxsize=64)
def _doubling(leg: st.Space, graded: bool, hermitian: bool) -> _Doubling:
    symmetry, units = leg.symmetry, np.eye(leg.dim)
    charges = [q for q, size in leg.sectors.items() for _ in range(size)]
    states = []
    for i, j in itertools.product(range(leg.dim), repeat=2):
        pair = np.outer(units[i], units[j])
        if (graded or hermitian) and i != j:
            pair = (
                (pair + np.sign(j - i) * pair.T) / np.sqrt(2) * (1j if hermitian and i > j else 1)
            )
        charge = cast(int, symmetry.add(charges[i], symmetry.negate(charges[j])))
        states.append(((charge, int(graded and i > j)), pair))
    states.sort(key=lambda state: state[0])
    labels = [label for label, _ in states]
    basis = np.stack([pair for _, pair in states], axis=-1)
    plain = st.Space(symmetry, {q: sum(p == q for p, _ in labels) for q, _ in labels})
    back = basis.transpose(1, 0, 2) if symmetry == st.U1 else basis.conj()
    return _Doubling(
        basis,
        st.from_dense(basis, [leg.dual, leg, plain]),
        st.from_dense(back, [leg.dual, leg, plain.dual]),
        st.Space(symmetry * st.Z2, {q: labels.count(q) for q in labels}) if graded else plain,
    )


def _as_parity(ket: st.Tensor) -> st.Tensor:
    """A U(1) tensor under Z2, where the direction of a leg no longer matters."""
    if ket.symmetry != st.U1:
        return ket
    dense, legs = without_blocks(ket), []
    for leg in ket.legs:
        odd = [cast(int, q) % 2 for q, size in leg.sectors.items() for _ in range(size)]
        sorting = np.eye(leg.dim)[:, np.argsort(odd, kind="stable")]
        dense = st.tensordot(
            dense, st.from_dense(sorting, [dense.legs[0].dual, dense.legs[0]]), (0, 0)
        )
        legs.append(st.Space(st.Z2, Counter(odd)))
    return st.regrade(dense, legs, charge=cast(int, ket.charge) % 2)


class DoubleLayer(Network):
    """The network of ⟨ψ|ψ⟩, or with a matrix `between` bra and ket on every site.

    `open_site[p, u, l, d, r]` has a leg p that takes an operator. The tensors are made on first
    use. The ket has the mirrors of the `group`, and so do its changes under a gradient. With
    `graded=False` a dense PEPS gets no blocks at all, and with `gauged=False` it keeps its gauge.
    """

    def __init__(
        self,
        ket: st.Tensor,
        between: np.ndarray | None = None,
        group: Mirrors = SQUARE,
        *,
        graded: bool = True,
        single: bool = False,
        gauged: bool = True,
    ) -> None:
        ket = ket.astype(complex) if between is not None and np.iscomplexobj(between) else ket
        real = ket.dtype.kind != "c"
        self.group, self.between, self.mirrors = group, between, real and group.both
        self.hermitian = real and group.up_down
        """Whether the transfer matrix from row to row is."""
        self.given = ket if self.mirrors else _as_parity(ket)
        self.ket = self.given if between is None else without_blocks(self.given)
        exchanges = between is None or np.allclose(
            between, between.conj().T, rtol=0, atol=ZERO_ENTRY
        )
        self.staggered = self.ket.symmetry == st.U1
        self._graded = real and (
            self.ket.symmetry == st.Z2 or (graded and exchanges and not self.staggered)
        )
        self._gauged = gauged
        self.dtype = np.dtype(np.float32 if single else float)
        self.dtype = self.dtype if real or exchanges else np.promote_types(self.dtype, np.complex64)
        self._physical, self._virtual = (
            _doubling(leg, self._graded, not real) for leg in self.ket.legs[:2]
        )

    def stored(self, *, graded: bool = True, single: bool = False) -> DoubleLayer:
        """The same network in other blocks or another precision."""
        return DoubleLayer(self.given, self.between, self.group, graded=graded, single=single)

    def under_parity(self) -> DoubleLayer:
        """The same network with U(1) reduced to Z2, so that both sublattices are alike."""
        return DoubleLayer(_as_parity(self.given), self.between, self.group)

    def transposed(self) -> DoubleLayer:
        """Reflected in the diagonal."""
        return DoubleLayer(mirror(self.given), self.between, self.group.transposed())

    @functools.cached_property
    def _scaled(self) -> tuple[st.Tensor, float]:
        # Both mirrors leave a real tensor no gauge but rotations, which change no cut.
        if self.mirrors or not self._gauged:
            return rescaled(self.ket)
        found = balanced(st.flip(self.ket, [3, 4]))
        return st.flip(found.base, [3, 4]), found.log

    @property
    def log(self) -> float:
        """The logarithm of the factor that was taken out of each site."""
        return 2 * self._scaled[1]

    @property
    def blocks(self) -> float:
        """By about how much a tensor is smaller than a dense and real one."""
        charged = 4 if self.staggered else 2 if self.ket.symmetry == st.Z2 else 1
        return charged * (2 if self._graded else 0.5 if self.dtype.kind == "c" else 1)

    @functools.cached_property
    def open_site(self) -> st.Tensor:
        near, far, leg = self._virtual.fuser, self._virtual.back_fuser, self._virtual.leg
        ket = self._scaled[0]
        doubled = st.einsum(
            "sabcd,SABCD,sSp,aAu,bBl,cCx,dDr->pulxr",
            *(ket, ket.conj(), self._physical.fuser, near, near, far, far),
        )
        if self._graded:
            doubled = st.regrade(doubled, [self._physical.leg, leg, leg, leg.dual, leg.dual])
        lost = doubled.dtype.kind == "c" and self.dtype.kind != "c"  # which is rounding
        return (real_part(doubled) if lost else doubled).astype(self.dtype)

    @functools.cached_property
    def identity(self) -> st.Tensor:
        return self.operator(np.eye(self.ket.shape[0]))

    @functools.cached_property
    def series(self) -> Series:  # type: ignore[override]
        return Series({BASE: st.tensordot(self.identity, self.open_site, 1)}, self.log)

    @functools.cached_property
    def turn(self) -> st.Tensor:
        basis, leg = self._virtual.basis, self._virtual.leg
        exchange = np.einsum("abx,bay->xy", basis, basis) if self.staggered else np.eye(leg.dim)
        return st.from_dense(exchange, [leg, leg])

    @property
    def boundary(self) -> st.Tensor:
        """The vector that joins the ket's leg to the bra's."""
        return st.from_dense(np.einsum("aax", self._virtual.basis).real, [self._virtual.leg.dual])

    def boundary_of(self, vector: np.ndarray) -> np.ndarray:
        """The dense vector that puts both the ket's leg and the bra's into that state."""
        return np.einsum("abx,a,b", self._virtual.basis.conj(), vector, vector.conj()).real

    def ordered(self, matrix: np.ndarray, count: int) -> np.ndarray:
        """An operator on `count` sites, in the ket's order of states: under Z2, even ones first."""
        dim = self.ket.shape[0]
        order = np.argsort([self.given.symmetry.add(s, 0) for s in range(dim)], kind="stable")
        return matrix.reshape((dim,) * (2 * count))[np.ix_(*[order] * (2 * count))]

    def operator(
        self, matrix: np.ndarray, sublattices: Sequence[int] = (0,), *, outward: bool = False
    ) -> st.Tensor:
        """An operator on sites of the given sublattices, with a leg for each site's leg p.

        Its parts that carry charge are dropped, since their expectation values vanish, and
        a real layer keeps only the real part of the value. With `outward`, the other sublattice
        holds the conjugate of the `outward` open site.
        """
        count = len(sublattices)
        if self.between is not None:
            matrix = matrix @ functools.reduce(np.kron, [self.between] * count)
        values = self.ordered(matrix, count)
        for done, sublattice in enumerate(sublattices):
            axes = (count - done, 0)  # the column meets the ket, and the row the bra
            if self.staggered and sublattice and not outward:
                axes = axes[::-1]
            values = np.tensordot(values, self._physical.basis.conj(), (axes, (0, 1)))
        leg = self._physical.leg
        legs = [leg if outward and sublattice else leg.dual for sublattice in sublattices]
        values = values if self.dtype.kind == "c" else values.real
        return st.from_dense(values, legs, tolerance=1).astype(self.dtype)

    def norm_matrix(self, environment: st.Tensor) -> st.Tensor:
        """N[a, b, c, d, A, B, C, D] on the ket's and the bra's legs, from ∂Z/∂site."""
        near, far = self._virtual.fuser, self._virtual.back_fuser
        legs = [near.legs[2].dual] * 2 + [far.legs[2].dual] * 2
        plain = st.regrade(in_double(environment), legs)
        return st.einsum("ulxr,aAu,bBl,cCx,dDr->abcdABCD", plain, near, near, far, far)
