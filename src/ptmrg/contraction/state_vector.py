"""The smallest tori, exactly: the whole state vector, built from closed rows."""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

import symtn as st
from ptmrg.contraction.contractor import Contraction, Contractor, Job
from ptmrg.errors import ContractionError
from ptmrg.lattice import ORIGIN, Lattice, Sites, mirror
from ptmrg.mirrors import Mirrors
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.matrices import exchanged
from ptmrg.operators.terms import LocalTerm, PairSum, Shape, Terms
from ptmrg.support.aliases import Traced
from ptmrg.support.tensors import rescaled

# A state this far below its two factors is what rounding leaves of zero.
_CANCELLED = 1e-10
_MOST_COLUMNS, _MOST_ROWS = 4, 6


def _beside(left: st.Tensor, right: st.Tensor) -> st.Tensor:
    return st.fuse(st.einsum("suldm,SUmDr->sSuUldDr", left, right), [[0, 1], [2, 3], 4, [5, 6], 7])


def _closed(left: st.Tensor, right: st.Tensor) -> st.Tensor:
    return st.fuse(st.einsum("suldr,SUrDl->sSuUdD", left, right), [[0, 1], [2, 3], [4, 5]])


def _stacked(rows: Sequence[st.Tensor]) -> st.Tensor:
    """Rows [s, u, d] one below the other, as [s, t, ..., u, d]."""
    found = rows[0]
    for row in rows[1:]:
        own = "stw"[: found.ndim - 2]
        found = st.einsum(f"{own}um,xmd->{own}xud", found, row)
    return found


def _halves(tensor: st.Tensor, columns: int, rows: int) -> tuple[st.Tensor, st.Tensor]:
    """The upper and the lower rows, each with an axis for every row and then [u, d]."""
    if tensor.symmetry == st.U1:  # the other sublattice holds the conjugate
        pair = _beside(tensor, tensor.conj())
        row = _closed(pair, pair)
        below = row.conj()
    else:  # two legs turn inwards, which for Z2 reorders nothing
        site = st.flip(tensor, [3, 4])
        pair = _beside(site, site)
        row = below = _closed(pair, pair if columns == 4 else site)
    each, count = [row, below] * 3, rows - rows // 2
    upper = _stacked(each[:count])
    return upper, upper if rows == 4 else _stacked(each[count:rows])


def state_vector(tensor: st.Tensor, lattice: Lattice) -> Traced:
    """ψ for a torus of up to 4×6, as a dense array with an axis for each row."""
    (columns, rows), dim = lattice.shape, tensor.shape[0]
    if columns > _MOST_COLUMNS:
        psi = anp.reshape(state_vector(mirror(tensor), lattice.transposed()), [dim] * lattice.sites)
        order = np.arange(lattice.sites).reshape(columns, rows).T.ravel().tolist()
        return anp.reshape(anp.transpose(psi, order), [dim**columns] * rows)
    upper, lower = _halves(tensor, columns, rows)
    psi = st.tensordot(upper, lower, ([-2, -1], [-1, -2]))
    net, *sizes = map(st.norm, st.stop_gradient((psi, upper, lower)))
    if not net > _CANCELLED * math.prod(sizes):
        raise ContractionError(f"the state vanishes on {lattice}")
    spin, alternates = tensor.legs[0], tensor.symmetry == st.U1
    # A fused leg sorts its states by charge, so each row takes its own order back.
    legs = [
        tuple(spin.dual if alternates and (x + y) % 2 else spin for x in range(columns))
        for y in range(rows)
    ]
    return _row_by_row(psi.to_dense(), [_unfusing(row) for row in legs])


def _row_by_row(psi: Traced, matrices: Sequence[np.ndarray]) -> Traced:
    """Each row's axis times its matrix. Every product moves the next axis to the front."""
    for matrix in matrices:
        psi = anp.dot(anp.reshape(psi, (len(matrix), -1)).T, matrix)
    return anp.reshape(psi, [matrix.shape[1] for matrix in matrices])


@functools.lru_cache(maxsize=16)
def _unfusing(legs: tuple[st.Space, ...]) -> np.ndarray:
    """The permutation matrix from a row's fused leg to its sites."""
    halves = [st.fuse_spaces(legs[:2]), st.fuse_spaces(legs[2:])]
    one = st.split(st.identity(st.fuse_spaces(halves)), 0, halves)
    one = st.split(st.split(one, 1, legs[2:]), 0, legs[:2])
    return one.to_dense().reshape(-1, one.shape[-1]).T


def _applied(bra: Traced, matrix: np.ndarray, places: tuple[int, ...]) -> Traced:
    """The flat bra times an operator [s, t, ..., S, T, ...] on the sites with those numbers."""
    dim, count, ascending = len(matrix), len(places), sorted(places)
    # Each of those sites gets an axis, and so does the run of other sites that follows it.
    shape = [n for a, b in itertools.pairwise(ascending) for n in (dim, dim ** (b - a - 1))]
    order = [*(2 * ascending.index(place) for place in places), *range(1, 2 * count, 2)]
    parts = anp.transpose(anp.reshape(bra, (*shape, dim, -1)), order)
    product = anp.dot(matrix.reshape(dim**count, -1).T, anp.reshape(parts, (dim**count, -1)))
    return anp.ravel(anp.transpose(anp.reshape(product, parts.shape), tuple(np.argsort(order))))


def _placements(term: LocalTerm | PairSum, lattice: Lattice, group: Mirrors) -> dict[Sites, float]:
    """The sites that a term acts on, with their weights, up to the state's mirrors."""
    if not isinstance(term, PairSum):
        return {term.sites: 1.0}
    weights: dict[Sites, float] = defaultdict(float)
    symmetric = np.array_equal(term.matrix, exchanged(term.matrix))
    for pair in list(itertools.product(*map(range, lattice.shape)))[1:]:
        x, y = lattice.shortest(*pair)
        ends = [(x, y), (-x, -y)][: 1 + symmetric]
        images = (image for end in ends for image in group.offsets(end))
        weights[ORIGIN, max(images)] += term.weight((x, y)) / lattice.sites
    return weights


class _Overlaps:
    """The jobs of one state. Those of a sector's angles mostly have the same terms."""

    def __init__(self, psi: Traced, lattice: Lattice, log: float) -> None:
        self._psi, self._lattice, self._log = psi, lattice, log
        self._bra = anp.ravel(anp.conj(psi) if np.iscomplexobj(getval(psi)) else psi)
        self._with_terms: dict[Hashable, Traced] = {}

    def _bra_with(self, job: Job) -> Traced:
        lattice, layer = self._lattice, job.layer
        placed = [
            (weight * layer.ordered(term.matrix, term.count), tuple(map(lattice.number, sites)))
            for term in job.terms
            for sites, weight in _placements(term, lattice, layer.group & lattice.mirrors).items()
        ]
        key = tuple((matrix.tobytes(), places) for matrix, places in placed)
        if key not in self._with_terms:
            self._with_terms[key] = sum(_applied(self._bra, *each) for each in placed)
        return self._with_terms[key]

    def of(self, job: Job) -> Contraction:
        layer, ket, (columns, rows) = job.layer, self._psi, self._lattice.shape
        if layer.between is not None:
            row = functools.reduce(np.kron, [layer.ordered(layer.between, 1)] * columns)
            ket = _row_by_row(ket, [row.T] * rows)
        norm, numerator = (anp.dot(bra, anp.ravel(ket)) for bra in (self._bra, self._bra_with(job)))
        if layer.dtype.kind != "c":
            norm, numerator = anp.real(norm), anp.real(numerator)
        return Contraction(norm, numerator, self._log)


def _half_entries(ket: st.Tensor, lattice: Lattice) -> int:
    columns, rows = lattice.shape if lattice.columns <= _MOST_COLUMNS else lattice.shape[::-1]
    spin, D = ket.shape[:2]
    return int((spin ** (rows - rows // 2) * D**2) ** columns)


@dataclass(frozen=True)
class StateVector(Contractor):
    label = "exact state vector"
    title = "the state vector"
    shapes = tuple(Shape)

    @staticmethod
    def reaches(ket: st.Tensor, lattice: Lattice) -> bool:
        """Whether it takes about a second or less."""
        short, long = sorted((lattice.columns, lattice.rows))
        if short > _MOST_COLUMNS or long > _MOST_ROWS:
            return False
        most = 2**21 if long <= _MOST_COLUMNS else 2**18  # on 4×5 the ring is three times quicker
        return _half_entries(ket, lattice) <= 2**24 and ket.shape[0] ** lattice.sites <= most

    def contract(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        return self.contract_all([Job(layer, terms)], lattice)[0]

    def contract_all(self, jobs: Sequence[Job], lattice: Lattice) -> list[Contraction]:
        ket, log = rescaled(jobs[0].layer.given)
        psi = state_vector(ket, lattice)
        if any(job.layer.ket.dtype.kind == "c" for job in jobs) and ket.dtype.kind != "c":
            psi = psi * (1 + 0j)  # autograd cannot multiply real and complex matrices
        size = float(np.linalg.norm(getval(psi)))
        log = 2 * (math.log(size) + lattice.sites * log)
        return list(map(_Overlaps(psi / size, lattice, log).of, jobs))

    def array_bytes(self, layer: DoubleLayer, lattice: Lattice, gradient: bool) -> float:
        ket = layer.given
        entries = max(_half_entries(ket, lattice), ket.shape[0] ** lattice.sites)
        largest = entries * ket.dtype.itemsize
        return (7 if gradient else 4) * (1 if ket.symmetry == st.Trivial else 0.5) * largest
