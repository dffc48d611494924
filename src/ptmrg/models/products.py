"""The best product states of a Hamiltonian, which show what order it favours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ptmrg.lattice import CHECKERBOARD, PATTERNS, STRIPES, Offset, Wave, sign_at
from ptmrg.operators.terms import LocalTerm, width

# Enough to find the lowest of the few minima that a cell of four spins has.
_RANDOM_STARTS = 8
# A slower descent is in a valley so flat that its energy hardly changes.
_STEPS = 400
# A state that moves less has its energy to rounding.
_SETTLED = 1e-7
# Added to the cost of an excitation, in units of the terms' width, since some cost nothing.
_LEAST_GAP = 1e-2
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
        field = first @ tensor.reshape(dim**2, -1)
        for density in others:
            field = density[..., None, :] @ field.reshape(starts, sites, dim**2, -1)
        found.append(field.reshape(starts, sites, dim, dim))
    return found


def mean_field(terms: Sequence[LocalTerm], state: np.ndarray) -> np.ndarray:
    """Half the Hamiltonian that one site feels if all others are in that state."""
    return np.sum(_fields(_influences(terms, UNIFORM_CELL), state[None, None]), axis=0)[0, 0]


def product_states(
    terms: Sequence[LocalTerm], cell: Cell = UNIFORM_CELL, *, real: bool = False
) -> ProductStates:
    """With `real`, the states are real and feel only the real part of the terms."""
    terms = [term.real() for term in terms] if real else terms
    dim, generator = terms[0].dim, np.random.default_rng(0)
    shape = (_RANDOM_STARTS, 2 ** len(cell), dim)
    noise = np.asarray(generator.standard_normal(shape))
    if not real:
        noise = noise + 1j * generator.standard_normal(shape)
    states = np.concatenate([np.repeat(np.eye(dim)[:, None], shape[1], 1), noise])
    step, influences = 1 / (sum(t.count * t.width for t in terms) or 1), _influences(terms, cell)
    for _ in range(_STEPS):
        reached = states / np.linalg.norm(states, axis=-1, keepdims=True)
        fields = _fields(influences, reached)
        pushed = (sum(fields) @ reached[..., None])[..., 0]
        along = np.sum(reached.conj() * pushed, axis=-1, keepdims=True).real
        states = reached - step * (pushed - along * reached)
        if np.abs(states - reached).max() < _SETTLED:
            break
    # A term on n sites has been counted n/2 times.
    own = sum(2 / (len(x) + 1) * field for x, field in zip(influences, fields, strict=True))
    energies = np.einsum("nia,niab,nib->ni", reached.conj(), own, reached).real
    return ProductStates(energies.mean(axis=1), reached)


def lowest_energy(terms: Sequence[LocalTerm], cell: Cell = UNIFORM_CELL) -> float:
    """That of the best product state with this unit cell, in units of the terms' width."""
    return float(product_states(in_units_of_width(terms), cell).energies.min())


def pair_gain(bond: np.ndarray, state: np.ndarray, weights: np.ndarray | None = None) -> float:
    """How strongly a real bond excites pairs that a real tensor can hold, less those it cannot.

    Two neighbours share one real tensor, so the amplitudes of their joint excitations from the
    product `state` form a positive matrix. It lowers the energy only where the bond's is negative.
    """
    others = np.eye(len(state)) - np.outer(state, state)
    if weights is not None:
        others = weights @ others
    amplitudes = others @ (bond @ np.kron(state, state)).reshape(len(state), -1) @ others.T
    values = np.linalg.eigvalsh(amplitudes)
    return float(np.linalg.norm(values[values < 0]) - np.linalg.norm(values[values > 0]))


def weighted_gain(bond: np.ndarray, terms: Sequence[LocalTerm], state: np.ndarray) -> float:
    """`pair_gain` with the weights of second-order perturbation theory: amplitude²/cost.

    A large spin has costly excitations, whose signs matter little. The terms' width is 1.
    """
    levels, vectors = np.linalg.eigh(2 * mean_field(terms, state))
    return pair_gain(bond, state, (vectors * (levels - levels[0] + _LEAST_GAP) ** -0.25).T)
