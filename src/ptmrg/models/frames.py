"""`choose_frame`: the one place where a basis and a rotation are chosen for a Hamiltonian.

It lists the frames that meet the caller's demands and give both sublattices the same terms, and
narrows them down by a list of preferences. Other programs' tensors are read in the frame that it
finds, so its answers must never change.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ptmrg.lattice import CHECKERBOARD
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.products import (
    CHECKERBOARD_CELL,
    UNSETTLED,
    in_units_of_width,
    lowest_energy,
    pair_gain,
    product_states,
)
from ptmrg.operators.frame import BASES, ROTATIONS, Frame, bases_of, rotations_of
from ptmrg.operators.matrices import exchange_symmetric, total
from ptmrg.operators.spaces import Spin
from ptmrg.operators.spin import spin_matrices
from ptmrg.operators.terms import Pair

# These are in units of the terms' width. Product states whose energies are this close are alike:
_TIED = 1e-9
# Frames whose gains are this close serve alike, and their symmetries decide:
_SIMILAR_GAIN = 2e-2

_Item = TypeVar("_Item")


class Demands(NamedTuple):
    """What the frame must be like. By default it only has to suit the Hamiltonian."""

    pattern: str = CHECKERBOARD
    bases: tuple[str, ...] = BASES
    rotations: tuple[str, ...] = ROTATIONS
    projected: bool = False
    """Whether the state will be projected by rotations about the tensor's y."""


def best_of(items: list[_Item], cost: Callable[[_Item], float], within: float = 0) -> list[_Item]:
    """Those whose cost is the least, or `within` that distance of it."""
    costs = list(map(cost, items))
    return [item for item, own in zip(items, costs, strict=True) if own <= min(costs) + within]


class _Trial(NamedTuple):
    """How well a real, uniform product state does in one frame."""

    hamiltonian: Hamiltonian
    energy: float
    symmetric_energy: float
    """That of the best one that keeps the Z2 symmetry, if the terms have it."""
    gain: float
    """What pairs of excited neighbours can add; see `pair_gain`."""
    repulsion: float
    """The sum of the bond's couplings between like operators."""


def _trial(hamiltonian: Hamiltonian) -> _Trial:
    terms, dim = in_units_of_width(hamiltonian.all_terms), hamiltonian.space.dim
    energies, states = product_states(terms, real=True)
    # Of degenerate states the first is taken, so that rounding has no say.
    state = states[np.argmax(energies <= energies.min() + _TIED + _noise(hamiltonian)), 0]
    bond = exchange_symmetric(terms[0].matrix + terms[1].matrix).real / 2
    return _Trial(
        hamiltonian,
        energies.min(),
        energies[:dim].min() if hamiltonian.conserves("z2") else math.inf,
        pair_gain(bond, state),
        np.einsum("abba", bond.reshape((dim,) * 4)),
    )


def _noise(hamiltonian: Hamiltonian) -> float:
    return hamiltonian.noise / (hamiltonian.width or 1.0)


def _energy_by_rotation(candidates: Sequence[Hamiltonian]) -> Callable[[Hamiltonian], float]:
    """The energy of the best uniform product state, which does not depend on the basis."""
    first = {each.frame.rotation: each for each in reversed(candidates)}
    energies = {rotation: lowest_energy(each) for rotation, each in first.items()}
    return lambda hamiltonian: energies[hamiltonian.frame.rotation]


def _turns_about_y(hamiltonian: Hamiltonian) -> bool:
    return hamiltonian.frame.along("y") == hamiltonian.frame.rotation


def _for_checkerboard(given: Hamiltonian, candidates: list[Hamiltonian]) -> list[Hamiltonian]:
    """Where a real tensor holds the best product state and its leading correlations."""
    trials, noise = list(map(_trial, best_of(candidates, lambda h: not h.real))), _noise(given)
    unturned = given.in_frame(Frame(given.space))
    target = lowest_energy(unturned, CHECKERBOARD_CELL)
    if reaching := [trial for trial in trials if trial.energy <= target + UNSETTLED]:
        trials = reaching
    else:
        complex_energy = _energy_by_rotation(candidates)
        trials = best_of(trials, lambda trial: complex_energy(trial.hamiltonian), UNSETTLED)
        # A projection rotates about the tensor's y, and so a field across the order belongs there.
        trials = best_of(trials, lambda trial: not _turns_about_y(trial.hamiltonian))
        trials = best_of(trials, lambda trial: trial.energy, UNSETTLED)
    trials = best_of(trials, lambda trial: -trial.gain, _SIMILAR_GAIN)
    # Among near equals, a gain of the right sign still beats one of the wrong sign.
    trials = best_of(trials, lambda trial: bool(trial.gain < -noise))
    trials = best_of(trials, lambda trial: trial.symmetric_energy, _TIED + noise)
    if any(abs(trial.gain) > noise for trial in trials):
        # With the spins that the bond aligns parallel, a rotation means staggered order.
        trials = best_of(trials, lambda trial: trial.repulsion, _TIED + noise)
    found = best_of([trial.hamiltonian for trial in trials], lambda h: h.frame.turned)
    return best_of(found, lambda h: -len(h.symmetries))


def _basis_state_energy(hamiltonian: Hamiltonian) -> float:
    """The lowest energy with every site in the same basis state."""
    dim, energies = hamiltonian.space.dim, []
    for term in in_units_of_width(hamiltonian.all_terms):
        energies.append(term.matrix.diagonal().real[:: (len(term.matrix) - 1) // (dim - 1)])
    return float(np.sum(energies, axis=0).min())


def _for_stripes(given: Hamiltonian, candidates: list[Hamiltonian]) -> list[Hamiltonian]:
    """Where the spins order along the tensor's z. Among equals, nearest to the given frame."""

    def change(frame: Frame) -> tuple[bool, int, bool]:
        own = given.frame
        other_rotation = frame.rotation != own.rotation
        return other_rotation, ROTATIONS.index(frame.rotation), frame.basis != own.basis

    found = sorted(candidates, key=lambda h: change(h.frame))
    found = best_of(found, _energy_by_rotation(found), UNSETTLED)
    found = best_of(found, lambda h: not _turns_about_y(h))
    found = best_of(found, lambda h: not h.real)
    found = best_of(found, _basis_state_energy, UNSETTLED)
    return best_of(found, lambda h: not h.conserves("u1"))


def _for_projection(candidates: list[Hamiltonian]) -> list[Hamiltonian]:
    """Where the neighbours' components along the tensor's z attract each other most."""

    def repulsion(hamiltonian: Hamiltonian) -> float:
        space = hamiltonian.space
        spin = total([spin_matrices(space.site.dim)["z"]] * space.sites)
        both = np.kron(spin, spin)
        pairs = (term for term in hamiltonian.all_terms if isinstance(term, Pair))
        return sum(np.sum(pair.matrix * both).real for pair in pairs)

    found = [h for h in candidates if h.rotates_about_y]
    # A cell's own order may be staggered, which its total spin does not show.
    return best_of(found, lowest_energy if found and found[0].space.sites > 1 else repulsion)


def _for_other_spaces(candidates: list[Hamiltonian]) -> list[Hamiltonian]:
    """Bosons, clocks and cells are turned only if their classical order needs it."""
    found = best_of(candidates, _energy_by_rotation(candidates), UNSETTLED)
    found = best_of(best_of(found, lambda h: h.frame.turned), lambda h: not h.real)
    return best_of(found, lambda h: -_trial(h).gain, _SIMILAR_GAIN) if found[1:] else found


@functools.lru_cache(maxsize=256)
def choose_frame(given: Hamiltonian, demands: Demands) -> Hamiltonian | None:
    """The Hamiltonian in the best frame that meets the demands, if one tensor can follow any."""
    frames = [
        Frame(given.space, basis, rotation, demands.pattern)
        for basis, rotation in itertools.product(demands.bases, demands.rotations)
        if basis in bases_of(given.space) and rotation in rotations_of(given.space)
    ]
    found = [each for each in map(given.in_frame, frames) if each.uniform]
    if demands.projected:
        found = _for_projection(found)
    elif len(found) > 1 and not isinstance(given.space, Spin):
        found = _for_other_spaces(found)
    elif len(found) > 1:
        found = (_for_checkerboard if demands.pattern == CHECKERBOARD else _for_stripes)(
            given, found
        )
    return found[0] if found else None


def with_default_symmetry(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Dense becomes the default if the best product state breaks the Z2 symmetry.

    A symmetric tensor would then spend half of D on a superposition of the broken states.
    """
    if not hamiltonian.conserves("z2"):
        return hamiltonian
    trial = _trial(hamiltonian)
    lowest = trial.energy if hamiltonian.real else lowest_energy(hamiltonian)
    return replace(hamiltonian, prefers_dense=bool(trial.symmetric_energy > lowest + UNSETTLED))
