"""Exact diagonalisation of a small torus, with which users check a model and see what D costs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ptmrg.errors import ResourceError, whole_number
from ptmrg.lattice import ORIGIN, Lattice, Sites, Size
from ptmrg.measurement.conservation import checked_sector, checked_twist
from ptmrg.measurement.sectors import Cyclic, Sector, TotalSpin
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.model import Model, hamiltonian_of
from ptmrg.operators.matrices import product, rounded_off
from ptmrg.operators.spaces import Spin
from ptmrg.operators.spin import spin_matrices
from ptmrg.operators.spiral import generator_along
from ptmrg.operators.terms import around_torus, local_term
from ptmrg.support.memory import GIB, memory_limit

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_STATES = 2**20
MOST_LEVELS = 50
_BYTES_PER_ENTRY = 60  # of the sparse matrix, while two copies of it are being added
_LANCZOS_VECTORS = 40

Couplings = Mapping[Sites, np.ndarray]


class _Basis:
    """Product states of a torus. Each is a number whose digits are the states of the sites."""

    def __init__(self, lattice: Lattice, dim: int, states: np.ndarray) -> None:
        self._lattice, self._dim, self.states = lattice, dim, states

    def matrix(self, couplings: Couplings, image: _Basis) -> csr_array:
        """The sum of the couplings over all sites, from this basis to the `image`."""
        from scipy.sparse import csr_array

        lattice, dim = self._lattice, self._dim
        shape = len(image.states), len(self.states)
        row_of = np.full(dim**self._lattice.sites, -1)
        row_of[image.states] = np.arange(shape[0])
        found, cells = csr_array(shape), list(np.ndindex(lattice.shape))
        for (sites, matrix), (x, y) in itertools.product(couplings.items(), cells):
            places = [dim ** lattice.number((x + dx, y + dy)) for dx, dy in sites]
            # What each row of the matrix adds to a state's number.
            parts = np.array(list(np.ndindex(*[dim] * len(sites)))) @ places
            digits = [self.states // place % dim for place in places]
            before = np.ravel_multi_index(digits, [dim] * len(sites))
            after, column = np.nonzero((matrix != 0)[:, before])
            row = row_of[self.states[column] + parts[after] - parts[before[column]]]
            kept = row >= 0  # only rounding leads out of a sector
            entries = matrix[after, before[column]][kept], (row[kept], column[kept])
            found += csr_array(entries, shape=shape)
        return found


def _in_basis(hamiltonian: Hamiltonian, vectors: np.ndarray) -> Couplings:
    found = {}
    for sites, matrix in hamiltonian.couplings.items():
        change = product([vectors] * len(sites))
        found[sites] = rounded_off(change.conj().T @ matrix @ change)
    return found


def _require_memory(couplings: Couplings, size: int, lattice: Lattice, levels: int) -> None:
    per_row = lattice.sites * sum(np.count_nonzero(m) / len(m) for m in couplings.values())
    needed = size * (_BYTES_PER_ENTRY * per_row + 16 * (_LANCZOS_VECTORS + levels))
    if needed > (free := memory_limit(None)):
        raise ResourceError(
            f"the exact levels of {lattice} need {needed / GIB:.1f} GiB of memory, and only "
            f"{free / GIB:.1f} GiB are free; choose a smaller torus, or a sector"
        )


def _lowest(matrix: csr_array, raising: csr_array | None, bound: float, count: int) -> np.ndarray:
    """The lowest eigenvalues among the states that `raising` annihilates. All lie within ±`bound`.

    One run of Lanczos can miss the copies of a degenerate level. So each level gets a run of its
    own, in which those found before are lifted above all others.
    """
    from scipy.sparse.linalg import LinearOperator, eigsh

    size, generator = matrix.shape[0], np.random.default_rng(0)
    known, values = np.zeros((size, 0), matrix.dtype), []

    def shifted(vectors: np.ndarray) -> np.ndarray:
        """Every level that is wanted is negative here, since ARPACK overlooks a level at zero."""
        found = matrix @ vectors / bound - 2 * vectors + 3 * known @ (known.conj().T @ vectors)
        return found if raising is None else found + 1.5 * (raising.T @ (raising @ vectors))

    if size <= 2 * _LANCZOS_VECTORS:
        return bound * (np.linalg.eigvalsh(shifted(np.eye(size)))[:count] + 2)
    operator = LinearOperator(matrix.shape, shifted, dtype=matrix.dtype)
    for _ in range(count):
        start = generator.standard_normal(size)
        _, vector = eigsh(operator, 1, which="SA", v0=start, ncv=_LANCZOS_VECTORS, tol=1e-11)
        values.append(np.vdot(vector, matrix @ vector).real)
        known = np.hstack([known, vector])
    return np.sort(values)


def _levels(
    hamiltonian: Hamiltonian, lattice: Lattice, sector: Sector | None, levels: int
) -> np.ndarray:
    """Total energies, without the Hamiltonian's constant."""
    dim, couplings = hamiltonian.space.dim, hamiltonian.couplings
    states = np.arange(dim**lattice.sites)
    inside, raising = np.full(len(states), True), None
    if sector:
        charges, vectors = np.linalg.eigh(generator_along(hamiltonian.space, sector.axis))
        charges, couplings = charges[::-1], _in_basis(hamiltonian, vectors[:, ::-1])
        total = sum(charges[states // dim**cell % dim] for cell in range(lattice.sites))
        if isinstance(sector, Cyclic):
            spins = isinstance(hamiltonian.space.site, Spin)
            total = np.rint(sector.top - total if spins else total) % sector.order
        inside &= np.isclose(total, sector.value)
    basis = _Basis(lattice, dim, states[inside])
    _require_memory(couplings, count := len(basis.states), lattice, levels)
    if isinstance(sector, TotalSpin):  # its states with Sᶻ = S are those that S⁺ annihilates
        above = _Basis(lattice, dim, states[np.isclose(total, sector.value + 1)])
        raising = basis.matrix({(ORIGIN,): 2 * np.triu(spin_matrices(dim)["x"])}, above)
        count -= len(above.states)
    bound = lattice.sites * sum(float(np.linalg.norm(m, 2)) for m in couplings.values())
    return _lowest(basis.matrix(couplings, basis), raising, bound or 1.0, min(levels, count))


def exact_levels(
    model: Model, L: Size, *, sector: float | None = None, twist: float = 0.0, levels: int = 1
) -> np.ndarray:
    """The lowest energies per site of a small torus, by exact diagonalisation.

    The torus may have up to 2²⁰ states, which is 20 spins 1/2 or 12 spins 1. An odd side is allowed
    for every model.

    Parameters
    ----------
    model, L, sector, twist
        As for `measure`.
    levels
        How many to find, up to 50. A sector with fewer states gives all that it has.

    Returns
    -------
    numpy.ndarray
        In rising order, and at any momentum. A degenerate level appears once for each of its
        states, except that a sector of total spin counts each multiplet once.

    Examples
    --------
    >>> import ptmrg
    >>> exact_levels(ptmrg.TransverseIsing(), L=3, sector=0).round(6).tolist()
    [-3.283723]
    """
    hamiltonian, lattice = hamiltonian_of(model), Lattice.of(L)
    levels, dim = whole_number("levels", levels, 1, MOST_LEVELS), hamiltonian.space.dim
    if lattice.sites * math.log2(dim) > math.log2(MOST_STATES):
        most = int(math.log2(MOST_STATES) / math.log2(hamiltonian.space.site.dim))
        raise ResourceError(
            f"exact diagonalisation reaches {most} such sites, and {lattice} has more"
        )
    for sites, matrix in hamiltonian.couplings.items():
        around_torus(local_term(matrix, sites), lattice)
    twist = checked_twist(model, lattice, twist)
    frame = hamiltonian.frame
    checked = None if sector is None else checked_sector(model, frame, lattice, sector, twist)
    twisted = hamiltonian.twisted(twist / lattice.columns) if twist else hamiltonian
    return _levels(twisted, lattice, checked, levels) / lattice.sites + hamiltonian.constant
