"""The spirals that a Hamiltonian's product states prefer, and orders that no frame can hold."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ptmrg.lattice import Lattice, Momentum, momentum_of, standard_order
from ptmrg.models.frames import Demands, best_of, choose_frame
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.patterns import cell_energy, pattern_energy, uniform_energy, unturned
from ptmrg.models.products import (
    CHECKERBOARD_CELL,
    PLAQUETTE,
    STRIPED_CELLS,
    UNSETTLED,
    Cell,
    classical_state,
    product_states,
)
from ptmrg.operators.frame import BASES, Frame
from ptmrg.operators.matrices import permuted, product
from ptmrg.operators.spaces import Clock, Spin
from ptmrg.operators.spiral import (
    Direction,
    Spiral,
    axis_name,
    direction_of,
    generator_along,
    pitch_text,
    require_steps,
    unit_direction,
)

CLEAR_LEAD = 0.05
"""Fluctuations favour collinear order, but not against a spiral that leads by this share of the
terms' width among product states. On the triangular lattice it leads by 0.08."""

_INFINITE = Lattice.of(math.inf)
_GRID = 240  # pitches along each axis of the infinite lattice; it has every simple fraction
_RANDOM_STATES = 8  # each suggests a first pitch
_MOST_PITCHES = 12  # for which the best product state is found
# Fluctuations change the pitch, so a torus also tries a second one that is this close in energy.
_RUNNER_UP = 0.01
_ANTIPARALLEL = 1e-3  # two unit vectors whose sum is shorter have no axis between them


def in_spiral(own: Hamiltonian, spiral: Spiral) -> Hamiltonian:
    """For spins the axis lies along the tensor's y if it can, where a turn is real."""
    name = axis_name(spiral.axis) if isinstance(own.space.site, Spin) else None
    basis = next((basis for basis in BASES if basis[1] == name), own.frame.basis)
    return _in_frame(own, Frame(own.space, basis, spiral=spiral))


@functools.lru_cache(maxsize=256)
def _in_frame(own: Hamiltonian, frame: Frame) -> Hamiltonian:
    return own.in_frame(frame)


def _symmetry_axis(own: Hamiltonian) -> Direction | None:
    """The axis about which a spiral leaves every cell the same terms."""
    if isinstance(own.space.site, Clock):
        return direction_of(own.cyclic_axis) if own.cyclic_axis else None
    return own.conserved_direction if len(own.conserved_axes) else None


def _is_locked(hamiltonian: Hamiltonian) -> bool:
    """Whether a turn of the lattice by 120° is a symmetry that keeps the pitch.

    The square network lacks that symmetry, and would pull the triangular lattice's pitch 2% off.
    """
    # The bonds along the axes share the field between them, which the diagonal lacks.
    parts, (a, b) = hamiltonian.field_apart[0].couplings, hamiltonian.frame.momentum

    def is_symmetry(sign: int) -> bool:
        for sites, matrix in parts.items():
            image, order = standard_order(tuple((-sign * y, sign * x - y) for x, y in sites))
            if not np.allclose(permuted(matrix, order), parts.get(image, 0), atol=tiny):
                return False
        return True

    tiny = 1e-12 * hamiltonian.width
    return any(not (3 * a % 1 or (a - sign * b) % 1) and is_symmetry(sign) for sign in (1, -1))


def has_free_pitch(hamiltonian: Hamiltonian) -> bool:
    """Whether its spiral turns about a conserved axis, and no symmetry fixes its pitch."""
    if not ((spiral := hamiltonian.frame.spiral) and len(hamiltonian.conserved_axes)):
        return False
    return spiral.axis == hamiltonian.conserved_direction and not _is_locked(hamiltonian)


def _steps(own: Hamiltonian, lattice: Lattice) -> tuple[int, int]:
    """Into how many equal steps a whole turn is divided, along x and along y."""
    x, y = (_GRID, _GRID) if lattice.infinite else lattice.shape
    if isinstance(site := own.space.site, Clock):
        return (site.q, site.q) if lattice.infinite else (math.gcd(x, site.q), math.gcd(y, site.q))
    return x, y


def _energies_by_pitch(
    own: Hamiltonian, axis: Direction, state: np.ndarray, steps: tuple[int, int]
) -> np.ndarray:
    """Those of one cell's state in the user's basis, as a Fourier series in the pitch."""
    charges, vectors = np.linalg.eigh(generator_along(own.space, axis))
    levels, series = np.rint(charges - charges[0]).astype(int), np.zeros(steps, complex)
    for sites, matrix in own.couplings.items():
        change = product([vectors * (vectors.conj().T @ state)] * len(sites))
        # The charges' dipole moment in each product of eigenstates.
        moments = levels[np.array([*np.ndindex(*[len(levels)] * len(sites))])] @ np.array(sites)
        moved = (moments[:, None] - moments) % steps
        np.add.at(series, (moved[..., 0], moved[..., 1]), change.conj().T @ matrix @ change)
    return np.fft.ifft2(series, norm="forward").real


@functools.lru_cache(maxsize=256)
def _ranked(own: Hamiltonian, axis: Direction, steps: tuple[int, int]) -> list[Hamiltonian]:
    """Good spirals, the best first. The state and the pitch are improved in turn."""
    generator, site = np.random.default_rng(0), own.space.site
    shape = _RANDOM_STATES, own.space.sites, site.dim
    states = [*map(product, generator.normal(size=shape) + 1j * generator.normal(size=shape))]
    found: dict[Momentum, Hamiltonian] = {}
    while states and len(found) < _MOST_PITCHES:
        state = states.pop()
        energies = _energies_by_pitch(own, axis, state / np.linalg.norm(state), steps)
        # Rounding must not decide between equal energies.
        order = np.argsort(np.round(energies / own.width, 10), axis=None, kind="stable")
        for place in order[: 1 if steps[0] == _GRID else 3]:
            x, y = divmod(int(place), steps[1])
            if (pitch := (Fraction(x, steps[0]), Fraction(y, steps[1]))) not in found:
                found[pitch] = each = in_spiral(own, Spiral(axis, pitch))
                best = classical_state(each).states[0]
                states.append(each.frame.unitary(((0, 0),)).conj().T @ best)
    return sorted(found.values(), key=lambda x: (round(_energy(x, own), 5), x.frame.momentum))


def _energy(each: Hamiltonian, own: Hamiltonian) -> float:
    return uniform_energy(each) / own.width


@functools.lru_cache(maxsize=256)
def _entangled_lead(own: Hamiltonian, other: Hamiltonian, cell: Cell = ()) -> float:
    """Singlets within the cells may lie lower than any classical order, and need no turn."""
    if own.space.sites == 1:
        return math.inf
    plain, rival = product_states(own.all_terms), product_states(other.all_terms, cell)
    return float(plain.energies.min() - rival.energies.min()) / own.width


def _prefers_cell(own: Hamiltonian, cell: Cell, least: float) -> bool:
    """Whether product states with that unit cell lie below the `least` energy."""
    return cell_energy(own, cell) < least and _entangled_lead(own, unturned(own), cell) > UNSETTLED


@functools.lru_cache(maxsize=256)
def spiral_lead(own: Hamiltonian) -> float:
    """How far the best spiral lies below every product state with a cell of 2×2, over the width."""
    small = all(np.ptp(sites, axis=0).max() <= 1 for sites in own.couplings)
    # With both mirrors, reflections of the best plaquette fill the lattice.
    if not (axis := _symmetry_axis(own)) or (small and unturned(own).mirrors.both):
        return 0.0
    best = _ranked(own, axis, _steps(own, _INFINITE))[0]
    lead = cell_energy(own, PLAQUETTE) / own.width - _energy(best, own)
    return min(lead, _entangled_lead(own, best)) if lead > UNSETTLED else lead


def _half_turn(own: Hamiltonian, cell: Cell) -> Hamiltonian:
    """About the axis between the spins of two sublattices, which exchanges them."""
    spins = [x - np.eye(len(x)) * np.trace(x) / len(x) for x in own.space.generators().values()]
    states = classical_state(unturned(own), cell).states
    a, b = (np.array([np.vdot(state, x @ state).real for x in spins]) for state in states)
    axis = a / (np.linalg.norm(a) or 1) + b / (np.linalg.norm(b) or 1)
    if np.linalg.norm(axis) < _ANTIPARALLEL:
        axis = np.eye(3)[1] if abs(a[1]) <= _ANTIPARALLEL else np.cross(a, (1, 0, 1))
    rounded = unit_direction(np.round(axis / np.linalg.norm(axis), 6))
    return in_spiral(own, Spiral(rounded, momentum_of(cell[0])))


@functools.lru_cache(maxsize=256)
def half_turns(own: Hamiltonian) -> list[Hamiltonian]:
    """For two sublattices that no symmetry relates, as in a Rydberg antiferromagnet."""
    least = pattern_energy(own, _INFINITE) - UNSETTLED * own.width
    if isinstance(own.space.site, Clock) or not _prefers_cell(own, PLAQUETTE, least):
        return []
    # If a rotation would serve, then the user has chosen another on purpose.
    if free := choose_frame(own, Demands()):
        least = min(least, uniform_energy(free) - UNSETTLED * own.width)
    cells = [x for x in (CHECKERBOARD_CELL, *STRIPED_CELLS) if cell_energy(own, x) < least]
    found = [each for each in (_half_turn(own, x) for x in cells) if uniform_energy(each) < least]
    return sorted(found, key=lambda each: round(_energy(each, own), 5))


def hopeful_spirals(own: Hamiltonian, lattice: Lattice) -> list[Hamiltonian]:
    """Those that fit the lattice, and that product states prefer to any pattern there.

    On an odd torus that includes no turn at all, if the order is uniform too, as quadrupoles are.
    """
    found = [each for each in half_turns(own) if each.frame.fits(lattice)][:1]
    if not own.frame.fits(lattice):
        plain = _in_frame(own, Frame(own.space, own.frame.basis))
        found += [plain] * (uniform_energy(plain) <= uniform_energy(own) + UNSETTLED * own.width)
    if spiral_lead(own) > UNSETTLED and (axis := _symmetry_axis(own)):
        ranked = _ranked(own, axis, _steps(own, lattice))
        # Equal energies come from a symmetry, such as the reversal of the pitch.
        distinct = {round(_energy(x, own), 5): x for x in reversed(ranked)}
        close = best_of([*distinct.values()][::-1], lambda x: _energy(x, own), _RUNNER_UP)
        found += sorted(close, key=uniform_energy)[: 1 if lattice.infinite else 2]
    least = pattern_energy(own, lattice) - UNSETTLED * own.width
    return [each for each in found if uniform_energy(each) < least]


def leads_clearly(spirals: Sequence[Hamiltonian], own: Hamiltonian, lattice: Lattice) -> bool:
    """Whether the patterns are not worth a search beside them."""
    least = pattern_energy(own, lattice) - CLEAR_LEAD * own.width
    return any(uniform_energy(each) < least for each in spirals)


def with_pitch(own: Hamiltonian, pitch: Momentum) -> Hamiltonian:
    """About the conserved axis. Without one, about the axis that suits product states best."""
    require_steps(own.space, pitch)
    conserved = _symmetry_axis(own)
    axes = [conserved] if conserved else [*map(direction_of, own.space.generators())]
    found = [each for each in half_turns(own) if each.frame.momentum == pitch]
    found += [in_spiral(own, Spiral(axis, pitch)) for axis in axes]
    return best_of(found, uniform_energy, UNSETTLED * own.width)[0]


def order_beyond_frames(own: Hamiltonian) -> str | None:
    """Why no torus lets one tensor hold the best product state, if that is so."""
    margin, checkerboard = UNSETTLED * own.width, cell_energy(own, CHECKERBOARD_CELL)
    striped = min(cell_energy(own, cell) for cell in STRIPED_CELLS)
    reached = min(map(uniform_energy, [own, *hopeful_spirals(own, _INFINITE)]))
    if _prefers_cell(own, PLAQUETTE, min(checkerboard, striped, reached) - margin):
        return "product states prefer a unit cell of four sites"
    if checkerboard <= striped + margin and _prefers_cell(own, CHECKERBOARD_CELL, reached - margin):
        return f"with rotation={own.frame.rotation!r} the best product state has two sublattices"
    return None


def missed_order(own: Hamiltonian, searched: Sequence[Hamiltonian], lattice: Lattice) -> str | None:
    """An order that product states prefer to any in those frames of the untwisted model."""
    best = min(searched, key=uniform_energy)
    least = uniform_energy(best) - UNSETTLED * best.width
    if spiral_lead(own) > UNSETTLED and (axis := _symmetry_axis(own)):
        spiral = _ranked(own, axis, _steps(own, _INFINITE))[0].frame
        # A torus seldom has the very best pitch, so only a clear loss is worth a word.
        if uniform_energy(best.in_frame(spiral)) < least - CLEAR_LEAD * own.width / 2:
            return f"a spiral with the pitch {pitch_text(spiral.momentum)}"
    # A sector may rule out the model's own pattern, which is no fault of the cell's size.
    if _prefers_cell(
        own, PLAQUETTE, min(least, pattern_energy(own, lattice) - UNSETTLED * own.width)
    ):
        return "a larger unit cell, which no turn of the sites makes uniform on this lattice"
    return None
