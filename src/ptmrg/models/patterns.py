"""Which orders a Hamiltonian's product states prefer, and whether one tensor can hold them."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from ptmrg.lattice import CHECKERBOARD, PATTERNS, STRIPES, Lattice
from ptmrg.models.frames import Demands, best_of, choose_frame
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.products import (
    CHECKERBOARD_CELL,
    PLAQUETTE,
    STRIPED_CELLS,
    UNSETTLED,
    Cell,
    in_units_of_width,
    lowest_energy,
    product_states,
    weighted_gain,
)
from ptmrg.operators.frame import ROTATIONS, Frame
from ptmrg.operators.matrices import exchange_symmetric

TURNING = ROTATIONS[1:]
"""The rotations that turn a sublattice. Without one, all patterns are the same."""

# Fluctuations favour the checkerboard, so it stays in the running until stripes lead by this share
# of the terms' width among product states. For J1–J2 that is from j2 = 0.5 to about 0.7.
_CLEAR_LEAD = 0.12
_WINDINGS = 32  # the most pitches of a spiral that are tried


@functools.lru_cache(maxsize=256)
def _uniform_energy(hamiltonian: Hamiltonian) -> float:
    """That of the best product state that is uniform in its frame, in units of its width."""
    return lowest_energy(hamiltonian.all_terms)


@functools.lru_cache(maxsize=256)
def _cell_energy(hamiltonian: Hamiltonian, cell: Cell) -> float:
    """That of the best product state with this unit cell, whatever the frame."""
    unturned = hamiltonian.in_frame(Frame(hamiltonian.space.dim))
    return lowest_energy(unturned.all_terms, cell) * unturned.width


@functools.lru_cache(maxsize=64)
def needs_complex(hamiltonian: Hamiltonian) -> bool:
    """Whether a real tensor would miss some term, the best product state, or its fluctuations."""
    if not hamiltonian.real:
        return True
    terms = in_units_of_width(hamiltonian.all_terms)
    energies, states = product_states(terms, real=True)
    if energies.min() > _uniform_energy(hamiltonian) + UNSETTLED:
        return True
    # Along a stripe the tensor has no mirror, and so its pairs can have either sign.
    x, y = (exchange_symmetric(term.matrix) for term in terms[:2])
    bond = {CHECKERBOARD: (x + y) / 2, "columns": x, "rows": y}[hamiltonian.frame.pattern]
    return weighted_gain(bond, terms, states[np.argmin(energies), 0]) < -UNSETTLED


def _stripe_energies(own: Hamiltonian) -> dict[str, float]:
    found = {x: choose_frame(own, Demands(x, (own.frame.basis,), TURNING)) for x in STRIPES}
    return {name: _uniform_energy(striped) for name, striped in found.items() if striped}


def stripes_for(own: Hamiltonian, lattice: Lattice) -> list[str]:
    """The directions of stripes that fit the torus, and are the best or not told apart."""
    energies = {k: v for k, v in _stripe_energies(own).items() if lattice.fits(PATTERNS[k])}
    best = best_of(list(energies), energies.__getitem__, UNSETTLED)
    return best[:1] if (own.mirrors & lattice.mirrors).diagonal else best


def hopeful_patterns(own: Hamiltonian, lattice: Lattice) -> list[str]:
    """Those that fit the torus and may have the lowest energy, as product states judge."""
    usual = [CHECKERBOARD] * lattice.fits(own.frame.wave)
    if not (stripes := stripes_for(own, lattice)):
        return usual
    lead = _uniform_energy(own) - _stripe_energies(own)[stripes[0]]
    if not usual:
        return stripes if lead >= -UNSETTLED else []
    return usual if lead <= UNSETTLED else stripes if lead > _CLEAR_LEAD else usual + stripes


def order_beyond_patterns(own: Hamiltonian) -> str | None:
    """Why no torus lets one tensor hold the best product state, if that is so."""
    margin, checkerboard = UNSETTLED * own.width, _cell_energy(own, CHECKERBOARD_CELL)
    striped = min(_cell_energy(own, cell) for cell in STRIPED_CELLS)
    if _cell_energy(own, PLAQUETTE) < min(checkerboard, striped) - margin:
        return "product states prefer a unit cell of four sites"
    if (
        checkerboard + margin < _uniform_energy(own) * own.width
        and checkerboard <= striped + margin
    ):
        return f"with rotation={own.frame.rotation!r} the best product state has two sublattices"
    return None


def missed_order(searched: Sequence[Hamiltonian], lattice: Lattice) -> str | None:
    """An order that product states prefer to any in those frames of one untwisted model."""

    def energy(hamiltonian: Hamiltonian) -> float:
        return _uniform_energy(hamiltonian) * hamiltonian.width

    own = min(searched, key=energy)
    least = energy(own) - UNSETTLED * own.width
    if _cell_energy(own, PLAQUETTE) < least:
        return (
            "a larger unit cell, which no turn of half of the sites makes uniform on this lattice"
        )
    mirrored = own.mirrors.left_right, own.mirrors.up_down
    for along, side in enumerate((lattice.columns, lattice.rows)):
        if len(own.conserved_axes) and not mirrored[along]:
            count = int(min(side, _WINDINGS))
            if any(
                energy(own.twisted(math.tau * n / count, along)) < least for n in range(1, count)
            ):
                return "a spiral"
    return None
