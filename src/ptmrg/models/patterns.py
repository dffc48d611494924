"""Which orders a Hamiltonian's product states prefer, and whether one tensor can hold them."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from ptmrg.lattice import CHECKERBOARD, PATTERNS, STRIPES, Lattice
from ptmrg.models.frames import Demands, best_of, choose_frame
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.products import (
    UNSETTLED,
    Cell,
    energy_with_pairs,
    in_units_of_width,
    lowest_energy,
    misses_pairs,
    product_states,
)
from ptmrg.operators.frame import ROTATIONS, Frame
from ptmrg.operators.matrices import exchange_symmetric
from ptmrg.states.ansatz import Ansatz

TURNING = ROTATIONS[1:]
"""The rotations that turn a sublattice. Without one, all patterns are the same."""

# Fluctuations favour the checkerboard, so it stays in the running until stripes lead by this share
# of the terms' width among product states. For J1–J2 that is from j2 = 0.5 to about 0.7.
_CLEAR_LEAD = 0.12
_FAR_BEHIND = 0.2  # no fluctuations make up for this share


@functools.lru_cache(maxsize=256)
def unturned(hamiltonian: Hamiltonian) -> Hamiltonian:
    """In the user's own basis."""
    return hamiltonian.in_frame(Frame(hamiltonian.space))


def uniform_energy(hamiltonian: Hamiltonian) -> float:
    """That of the best product state that is uniform in its frame."""
    return lowest_energy(hamiltonian) * hamiltonian.width


def cell_energy(hamiltonian: Hamiltonian, cell: Cell) -> float:
    """That of the best product state with this unit cell, whatever the frame."""
    return lowest_energy(unturned(hamiltonian), cell) * unturned(hamiltonian).width


@functools.lru_cache(maxsize=64)
def needs_complex(hamiltonian: Hamiltonian) -> bool:
    """Whether a real tensor would miss some term, the best product state, or its fluctuations."""
    if not hamiltonian.real:
        return True
    terms = in_units_of_width(hamiltonian.all_terms)
    energies, states = product_states(terms, real=True)
    if energies.min() > product_states(terms).energies.min() + UNSETTLED:
        return True
    # Only a mirror ties the sign of the pairs across it, and the tensor has none along a stripe.
    mirrors = hamiltonian.mirrors & Ansatz(pattern=hamiltonian.frame.pattern).crossing
    across = itertools.compress(terms, (mirrors.left_right, mirrors.up_down))
    if not (bonds := [exchange_symmetric(term.matrix) for term in across]):
        return False
    return misses_pairs(np.mean(bonds, axis=0), terms, states[np.argmin(energies), 0])


def _stripe_energies(own: Hamiltonian) -> dict[str, float]:
    found = {x: choose_frame(own, Demands(x, (own.frame.basis,), TURNING)) for x in STRIPES}
    return {name: lowest_energy(striped) for name, striped in found.items() if striped}


def stripes_for(own: Hamiltonian, lattice: Lattice) -> list[str]:
    """The directions of stripes that fit the torus, and are the best or not told apart."""
    energies = {k: v for k, v in _stripe_energies(own).items() if lattice.fits(PATTERNS[k])}
    best = best_of(list(energies), energies.__getitem__, UNSETTLED)
    return best[:1] if (own.mirrors & lattice.mirrors).diagonal else best


def hopeful_patterns(own: Hamiltonian, lattice: Lattice) -> list[str]:
    """Those that fit the torus and may have the lowest energy."""
    usual = [CHECKERBOARD] * own.frame.fits(lattice)
    if not (stripes := stripes_for(own, lattice)):
        return usual
    lead = lowest_energy(own) - _stripe_energies(own)[stripes[0]]
    if not usual:
        return stripes if lead >= -UNSETTLED else []
    if lead > _CLEAR_LEAD:
        return stripes
    if -_FAR_BEHIND < lead <= UNSETTLED:
        # Fluctuations may still favour stripes, as over a ferromagnet, which has none.
        striped = choose_frame(own, Demands(stripes[0], (own.frame.basis,), TURNING))
        if energy_with_pairs(own) > energy_with_pairs(striped or own) + UNSETTLED:
            return usual + stripes
    return usual + stripes if lead > UNSETTLED else usual


def pattern_energy(own: Hamiltonian, lattice: Lattice) -> float:
    """That of the best product state in any pattern that fits."""
    stripes = [_stripe_energies(own)[name] * own.width for name in stripes_for(own, lattice)]
    return min([uniform_energy(own)] * own.frame.fits(lattice) + stripes, default=math.inf)
