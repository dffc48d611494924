"""The best product states of a Hamiltonian, which show what order it favours."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ptmrg.lattice import CHECKERBOARD, PATTERNS, STRIPES, Offset, Wave, sign_at
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.operators.terms import LocalTerm, width

# Enough to find the lowest of the few minima that a cell of four spins has.
_RANDOM_STARTS = 8
# A slower descent is in a valley so flat that its energy hardly changes.
_STEPS = 400
# A state that moves less has its energy to rounding.
_SETTLED = 1e-7
# Added to the cost of an excitation, in units of the terms' width, since some cost nothing.
_LEAST_GAP = 1e-2
# Missed pairs matter from this share of those that are held. A Mott insulator's pairs of a
# particle and a hole are half of each kind.
_MISSED = 0.5
_TIED = 1e-6  # product states this close are equally good, and the first is taken
UNSETTLED = 2e-3
"""What an unfinished descent may leave of an energy, in units of the terms' width."""

Cell: TypeAlias = tuple[Wave, ...]
"""A unit cell, given by the waves whose signs tell its sites apart."""

UNIFORM_CELL: Cell = ()
CHECKERBOARD_CELL: Cell = (PATTERNS[CHECKERBOARD],)
STRIPED_CELLS: list[Cell] = [(PATTERNS[name],) for name in STRIPES]
PLAQUETTE: Cell = tuple(PATTERNS[name] for name in STRIPES)


class ProductStates(NamedTuple):
    """The ends of descents from several starts.

    The first starts are the basis states, which keep whatever symmetry the terms have.
    """

    energies: np.ndarray
    states: np.ndarray
    """Indexed by the start, the site of the cell and the state of that site."""


class Classical(NamedTuple):
    energy: float
    """In units of the terms' width."""
    states: np.ndarray
    """One for each tensor of the unit cell."""


def in_units_of_width(terms: Sequence[LocalTerm]) -> list[LocalTerm]:
    unit = width(terms) or 1.0
    return [replace(term, matrix=term.matrix / unit) for term in terms]


def _place(cell: Cell, offset: Offset) -> int:
    """The site of the cell that lies at this offset from site 0. Other sites follow by XOR."""
    return sum((sign_at(wave, offset) < 0) << bit for bit, wave in enumerate(cell))


def _influences(terms: Sequence[LocalTerm], cell: Cell) -> dict[tuple[int, ...], np.ndarray]:
    """Tensors that take the density matrices at some places to half the field on site 0."""
    found: dict[tuple[int, ...], np.ndarray] = {}
    for term in terms:
        count, dim = term.count, term.dim
        paired = [leg for site in range(count) for leg in (site, count + site)]
        legs = term.matrix.reshape((dim,) * (2 * count)).transpose(paired)
        legs = legs.reshape((dim**2,) * count)
        for n, own in enumerate(term.sites):
            others = (site for site in term.sites if site != own)
            places = tuple(_place(cell, site) ^ _place(cell, own) for site in others)
            found[places] = found.get(places, 0) + np.moveaxis(legs, n, -1) / 2
    return found


def _fields(influences: dict[tuple[int, ...], np.ndarray], states: np.ndarray) -> list[np.ndarray]:
    """The matrix that each influence puts on each site, for each start."""
    starts, sites, dim = states.shape
    densities = (states.conj()[..., None] * states[..., None, :]).reshape(starts, sites, -1)
    found = []
    for places, tensor in influences.items():
        first, *others = (densities[:, np.arange(sites) ^ place] for place in places)
        field = first.reshape(-1, dim**2) @ tensor.reshape(dim**2, -1)  # one product for all starts
        for density in others:
            field = density[..., None, :] @ field.reshape(starts, sites, dim**2, -1)
        found.append(field.reshape(starts, sites, dim, dim))
    return found


def mean_field(terms: Sequence[LocalTerm], state: np.ndarray) -> np.ndarray:
    """Half the Hamiltonian that one site feels if all others are in that state."""
    return np.sum(_fields(_influences(terms, UNIFORM_CELL), state[None, None]), axis=0)[0, 0]


def _joined(factors: np.ndarray) -> np.ndarray:
    """The Kronecker product over the last axis but one."""
    found = factors[..., 0, :]
    for n in range(1, factors.shape[-2]):
        found = (found[..., None] * factors[..., n, None, :]).reshape(*found.shape[:-1], -1)
    return found


def _on_factors(vectors: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """For each factor of a product, the vectors' overlap with all the other factors."""
    *leading, count, dim = factors.shape
    found = []
    for n in range(count):
        others = factors.conj().copy()
        others[..., n, :] = 1
        weighted = (vectors * _joined(others)).reshape(*leading, dim**n, dim, -1)
        found.append(weighted.sum(axis=(-3, -1)))
    return np.stack(found, axis=-2)


def product_states(
    terms: Sequence[LocalTerm], cell: Cell = UNIFORM_CELL, *, real: bool = False, factors: int = 1
) -> ProductStates:
    """With `real`, the states are real and feel only the real part of the terms.

    Each tensor's state is itself a product of that many `factors`.
    """
    terms = [term.real() for term in terms] if real else terms
    dim, generator = round(terms[0].dim ** (1 / factors)), np.random.default_rng(0)
    shape = (_RANDOM_STARTS, 2 ** len(cell), factors, dim)
    noise = np.asarray(generator.standard_normal(shape))
    if not real:
        noise = noise + 1j * generator.standard_normal(shape)
    states = np.concatenate([np.broadcast_to(np.eye(dim)[:, None, None], (dim, *shape[1:])), noise])
    step, influences = 1 / (sum(t.count * t.width for t in terms) or 1), _influences(terms, cell)
    # Each step would otherwise copy these, which are large for a cell of several sites.
    influences = {
        places: np.ascontiguousarray(tensor, np.result_type(tensor, states))
        for places, tensor in influences.items()
    }
    for _ in range(_STEPS):
        parts = states / np.linalg.norm(states, axis=-1, keepdims=True)
        fields = _fields(influences, reached := _joined(parts))
        pushed = (sum(fields) @ reached[..., None])[..., 0]
        pushed = _on_factors(pushed, parts) if factors > 1 else pushed[..., None, :]
        along = np.sum(parts.conj() * pushed, axis=-1, keepdims=True).real
        states = parts - step * factors * (pushed - along * parts)
        if np.abs(states - parts).max() < _SETTLED:
            break
    # A term on n sites has been counted n/2 times.
    own = sum(2 / (len(x) + 1) * field for x, field in zip(influences, fields, strict=True))
    energies = np.einsum("nia,niab,nib->ni", reached.conj(), own, reached).real
    return ProductStates(energies.mean(axis=1), reached)


@functools.lru_cache(maxsize=1024)
def classical_state(hamiltonian: Hamiltonian, cell: Cell = UNIFORM_CELL) -> Classical:
    """The best state with that unit cell in the Hamiltonian's frame, with no entangled sites.

    Not even the sites of one tensor are entangled, since a singlet would hide which order is next.
    """
    terms = in_units_of_width(hamiltonian.all_terms)
    energies, states = product_states(terms, cell, factors=hamiltonian.space.sites)
    first = np.argmax(energies <= energies.min() + _TIED)
    return Classical(float(energies.min()), states[first])


def lowest_energy(hamiltonian: Hamiltonian, cell: Cell = UNIFORM_CELL) -> float:
    """That of the `classical_state`, in units of the terms' width."""
    return classical_state(hamiltonian, cell).energy


def _second_order(terms: Sequence[LocalTerm], state: np.ndarray) -> float:
    """What excited pairs add to a uniform product state. It is infinite for an unstable one."""
    field = 2 * mean_field(terms, state)
    levels, vectors = np.linalg.eigh(field)
    if np.vdot(state, field @ state).real > levels[0] + UNSETTLED:
        return math.inf
    others = vectors.conj().T @ (np.eye(len(state)) - np.outer(state, state.conj()))
    costs = np.add.outer(levels, levels) - 2 * levels[0] + _LEAST_GAP
    pairs = (term.matrix @ np.kron(state, state) for term in terms if term.count == 2)
    amplitudes = (others @ pair.reshape(len(state), -1) @ others.T for pair in pairs)
    return -float(sum(np.sum(np.abs(each) ** 2 / costs) for each in amplitudes))


@functools.lru_cache(maxsize=256)
def energy_with_pairs(hamiltonian: Hamiltonian) -> float:
    """The lowest of any uniform product state with its fluctuations, in units of the width."""
    terms = in_units_of_width(hamiltonian.all_terms)
    ends = zip(*product_states(terms, factors=hamiltonian.space.sites), strict=True)
    return min(energy + _second_order(terms, states[0]) for energy, states in ends)


def _pair_amplitudes(bond: np.ndarray, state: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The eigenvalues of the matrix with which a real bond excites two neighbours together.

    Two neighbours share one real tensor, so the amplitudes of their joint excitations from the
    product `state` form a positive matrix. It lowers the energy only where the bond's is negative.
    """
    others = weights @ (np.eye(len(state)) - np.outer(state, state))
    amplitudes = others @ (bond @ np.kron(state, state)).reshape(len(state), -1) @ others.T
    return np.linalg.eigvalsh(amplitudes)


def pair_gain(bond: np.ndarray, state: np.ndarray) -> float:
    """How strongly a real bond excites pairs that a real tensor can hold, less those it cannot."""
    values = _pair_amplitudes(bond, state, np.eye(len(state)))
    return float(np.linalg.norm(values[values < 0]) - np.linalg.norm(values[values > 0]))


def misses_pairs(bond: np.ndarray, terms: Sequence[LocalTerm], state: np.ndarray) -> bool:
    """Whether those that it cannot hold matter, in second-order perturbation theory.

    A large spin has costly excitations, whose signs matter little. The terms' width is 1.
    """
    levels, vectors = np.linalg.eigh(2 * mean_field(terms, state))
    values = _pair_amplitudes(bond, state, (vectors * (levels - levels[0] + _LEAST_GAP) ** -0.25).T)
    held, missed = np.linalg.norm(values[values < 0]), np.linalg.norm(values[values > 0])
    return bool(missed > _MISSED * held + UNSETTLED)
