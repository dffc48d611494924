"""Where a descent begins: fresh tensors for each split of D, or the user's state."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ptmrg.errors import InputError, whole_number
from ptmrg.measurement.sectors import Sector, TotalSz
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.products import mean_field, product_states
from ptmrg.operators.spin import rotation, spin_matrices
from ptmrg.states.ansatz import USUAL, Ansatz
from ptmrg.states.grading import Grading, arrows, neutral_entries, reduced
from ptmrg.states.parameters import Parameters
from ptmrg.states.peps import PEPS, grading_of

# Beside a product state of norm 1: enough to leave it, and little enough to contract easily.
_NOISE = 0.1
_GROWTH_NOISE = 0.03  # on new indices, where more would spoil the state that is grown
_TILT = 0.3  # radians by which a symmetric state is turned to give it both parities
# Entries this far below the largest count as zero, and this share of zeros makes a tensor sparse.
_ZERO, _SPARSE = 1e-12, 0.25
_TIED = 1e-6  # product states this close are equally good, and the first is taken


def splits(symmetry: str, D: int) -> list[tuple[int, ...]]:
    """The virtual charges worth trying. Index 0 is neutral, and carries the product state."""
    if symmetry == "dense" or D == 1:
        return [(0,) * D]
    if symmetry == "z2":
        return [(0,) * even + (1,) * (D - even) for even in range(1, D)]
    # A flipped spin sends out charge −1; the opposite charge enters only at a higher order.
    return [
        (0,) * (D - lowered - raised) + (-1,) * lowered + (1,) * raised
        for lowered, raised in itertools.product(range(1, D), range(D))
        if D - lowered - raised >= lowered >= raised
    ]


def checked_split(
    split: Sequence[int] | Mapping[int, int], symmetry: str, D: int
) -> tuple[int, ...]:
    """The charges of a split given as (even, odd), or as a size for each charge."""
    if symmetry == "dense":
        raise InputError("a dense PEPS has no split of D")
    if not isinstance(split, Mapping):
        if symmetry != "z2" or not isinstance(split, Sequence) or len(split) != 2:
            raise InputError(
                f"a split is (even, odd) for z2, or charge: size for u1; got {split!r}"
            )
        split = dict(enumerate(split))
    sizes = {
        whole_number("a charge", q, *((0, 1) if symmetry == "z2" else (-D, D))): whole_number(
            "a sector's size", n, 0
        )
        for q, n in split.items()
    }
    if sum(sizes.values()) != D or not sizes.get(0):
        raise InputError(f"the split {sizes} must add up to D={D} and have a state of charge 0")
    return tuple(q for q in sorted(sizes, key=abs) for _ in range(sizes[q]))


def _noisy(array: np.ndarray, grading: Grading, noise: np.ndarray) -> PEPS:
    tensor = grading.tensor(array + noise, tolerance=1)
    return PEPS(Parameters(grading).symmetrised(tensor), grading)


def _noise(generator: np.random.Generator, shape: Sequence[int], ansatz: Ansatz) -> np.ndarray:
    real = np.asarray(generator.standard_normal(shape))
    return (real + 1j * generator.standard_normal(shape)) / math.sqrt(2) if ansatz.complex else real


def _canted(sector: Sector) -> np.ndarray:
    """The spin along the tensor's z, tilted towards its y until it has the sector's mean."""
    angle = math.asin(sector.value / sector.top)
    return rotation(spin_matrices(sector.frame.dim)["x"], -angle)[:, 0]


def _with_mean_charge(state: np.ndarray, sector: Sector) -> np.ndarray:
    """A cell's state with some of every charge, reweighted until it has the sector's mean."""
    from scipy.optimize import brentq

    charges, vectors = np.linalg.eigh(sector.charge)
    amplitudes = vectors.conj().T @ state
    amplitudes = np.where(np.abs(amplitudes) > _NOISE, amplitudes, _NOISE)
    excess = charges - np.clip(sector.value / sector.cells, charges[0] + 1e-3, charges[-1] - 1e-3)

    def weighted(power: float) -> np.ndarray:
        return amplitudes * np.exp(power * excess)

    found = vectors @ weighted(brentq(lambda x: np.abs(weighted(x)) ** 2 @ excess, -10, 10))
    return found / np.linalg.norm(found)


def product_starts(
    hamiltonian: Hamiltonian, ansatz: Ansatz, sector: Sector | None
) -> list[np.ndarray]:
    """The states of one cell from which bosons, clocks and cells of several sites begin.

    A cell's sites may order, or be entangled among themselves, and a descent seldom leads from the
    one to the other. So both are tried if they differ.
    """
    found: list[tuple[float, np.ndarray]] = []
    for factors in dict.fromkeys([hamiltonian.space.sites, 1]):
        terms = hamiltonian.all_terms
        energies, states = product_states(terms, real=not ansatz.complex, factors=factors)
        state = states[np.argmax(energies <= energies.min() + _TIED * hamiltonian.width), 0]
        if isinstance(sector, TotalSz) and sector.far:
            state = _with_mean_charge(state, sector)
        if not found or energies.min() < found[0][0] - _TIED * hamiltonian.width:
            found.append((energies.min(), state if ansatz.complex else state.real))
    return [state for _, state in found]


def around(state: np.ndarray, D: int, generator: np.random.Generator, ansatz: Ansatz) -> PEPS:
    """A dense tensor that is that product state, plus noise."""
    array = np.zeros((len(state), *[D] * 4), state.dtype)
    array[:, 0, 0, 0, 0] = state
    # The noise has the norm that it would have for a spin 1/2.
    noise = _NOISE * _noise(generator, array.shape, ansatz) * math.sqrt(2 / len(state))
    return _noisy(array, Grading.of("dense", len(state), (0,) * D, 0, ansatz), noise)


def fresh(
    symmetry: str,
    charges: Sequence[int],
    hamiltonian: Hamiltonian,
    generator: np.random.Generator,
    parity: int | None = None,
    ansatz: Ansatz = USUAL,
    sector: Sector | None = None,
) -> PEPS:
    """The best product state that has the Z2 symmetry, or the U(1) if asked for, plus noise.

    A `parity` is that of one site: a Z2 tensor has to have it, and a dense one prefers it. A dense
    complex tensor begins at the best product state of all, or at one with its sector's Sᶻ.
    """
    dim, terms = hamiltonian.space.dim, hamiltonian.all_terms
    neutral, charged = [], []
    for term in terms:
        sublattices = hamiltonian.frame.sublattices(term.sites)
        allowed = neutral_entries("u1" if symmetry == "u1" else "z2", dim, sublattices)
        neutral.append(replace(term, matrix=term.matrix.real * allowed))
        charged.append(replace(term, matrix=term.matrix.real * ~allowed))
    energies, states = product_states(neutral, real=True)
    same = _ZERO * hamiltonian.width
    unwanted = np.where(np.arange(dim) % 2 == parity, 0, np.inf if symmetry == "z2" else 2 * same)
    costs = energies[:dim] + (0 if parity is None else unwanted)
    spin = int(np.argmax(costs <= costs.min() + same))
    shape, state = (dim, *[len(charges)] * 4), states[spin, 0]
    noise = _NOISE * _noise(generator, shape, ansatz)
    # Terms that break Z2 favour one side; noise alone could send a descent down the other.
    pull = -mean_field(charged, state) @ state
    if symmetry == "dense" and ansatz.complex and isinstance(sector, TotalSz):
        state = _canted(sector)
    elif symmetry == "dense" and ansatz.complex:
        energies, states = product_states(terms)
        state = states[np.argmax(energies <= energies.min() + _TIED * hamiltonian.width), 0]
    elif symmetry == "dense" and np.linalg.norm(pull) > same:
        noise[:, 0, 0, 0, 0] = 2 * _NOISE * pull / np.linalg.norm(pull)
    array = np.zeros(shape, noise.dtype)
    array[:, 0, 0, 0, 0] = state
    return _noisy(array, Grading.of(symmetry, dim, charges, spin, ansatz), noise)


def tilted(state: PEPS, angle: float = _TILT) -> PEPS:
    """A dense state with every spin turned a little about y."""
    array = state.to_dense()
    turn = rotation(spin_matrices(len(array))["y"], angle).real
    return _noisy(np.tensordot(turn, array, 1), grading_of(state), np.zeros(array.shape))


def _used(array: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.abs(array).max(axis=(0, 2, 3, 4)) > _ZERO * np.abs(array).max())


def is_sparse(state: PEPS) -> bool:
    """Whether zeros in the tensor would hide directions from its gradient."""
    x = Parameters(grading_of(state)).of(state.tensor)
    zeros = np.mean(np.abs(x) < _ZERO * np.abs(x).max())
    return bool(zeros > _SPARSE) or len(_used(state.to_dense())) < state.D


def padded(state: PEPS, D: int) -> PEPS:
    """The same state with a larger D; the new indices repeat the first one's charge."""
    old, extra = grading_of(state), D - state.D
    grading = replace(old, charges=old.charges + old.charges[:1] * extra)
    return PEPS(grading.tensor(np.pad(state.to_dense(), [(0, 0), *[(0, extra)] * 4])), grading)


def grown(
    state: PEPS, choices: Sequence[Sequence[int]], generator: np.random.Generator
) -> list[PEPS]:
    """The indices that `state` uses, extended to each choice of charges that has room for them."""
    old, array = grading_of(state), state.to_dense()
    used = _used(array)
    array = array[np.ix_(np.arange(len(array)), *[used] * 4)] / np.abs(array).max()
    array /= np.linalg.norm(array)
    # Shifting every charge changes nothing; the choices expect the leading index to be neutral.
    leading = old.charges[used[np.argmax((np.abs(array) ** 2).sum(axis=(0, 2, 3, 4)))]]
    kept = [reduced(old.symmetry, old.charges[i] - leading) for i in used]
    extra = len(choices[0]) - len(kept)
    additions = [Counter(choice) - Counter(kept) for choice in choices]
    fitting = [list(added.elements()) for added in additions if added.total() == extra]
    array = np.pad(array, [(0, 0), *[(0, extra)] * 4])
    total = old.total - sum(arrows(old.symmetry, old.ansatz)) * leading
    return [
        _noisy(
            array,
            Grading.of(old.symmetry, len(array), kept + added, total, old.ansatz),
            _GROWTH_NOISE * _noise(generator, array.shape, old.ansatz) * (array == 0),
        )
        for added in fitting or [[0] * extra]
    ]
