"""Which sectors a Hamiltonian has, and whether a state can be projected on one of them."""

from __future__ import annotations

from dataclasses import replace

import symtn as st
from ptmrg.errors import InputError, finite_number
from ptmrg.lattice import Lattice
from ptmrg.measurement.sectors import (
    Cyclic,
    Number,
    Parity,
    Sector,
    SpinParity,
    TotalSpin,
    TotalSz,
    state_parity,
)
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.model import Model, hamiltonian_of, has_parity_sectors
from ptmrg.models.spirals import CLEAR_LEAD, spiral_lead
from ptmrg.operators.frame import Frame
from ptmrg.operators.spaces import Boson, Clock, Spin
from ptmrg.operators.spiral import direction_of, generator_along
from ptmrg.states.grading import symmetry_name

_MOST_SPIN, _MOST_CHARGE = 500, 5000


def sector_kind(
    model: Model, twist: float = 0.0, frame: Frame | None = None
) -> type[Sector] | None:
    """That of the largest symmetry that the model has.

    Only single spins are projected on a total spin. A twist or a spiral leaves one component.
    """
    own = hamiltonian_of(model)
    if has_parity_sectors(model):
        return SpinParity
    if axes := len(own.conserved_axes):
        if isinstance(own.space.site, Boson):
            return Number
        turning = twist or (frame and frame.spiral) or spiral_lead(own) > CLEAR_LEAD
        return TotalSpin if axes == 3 and isinstance(own.space, Spin) and not turning else TotalSz
    if isinstance(own.space, Spin) or not own.cyclic_axis:
        return None
    return Cyclic if isinstance(own.space.site, Clock) else Parity


def any_sector(model: Model, frame: Frame, lattice: Lattice, twist: float = 0.0) -> Sector:
    """One of the model's kind, whose value is still to be set."""
    if lattice.infinite:
        raise InputError("a sector needs a torus: the infinite lattice has none")
    if (kind := sector_kind(model, twist, frame)) is None:
        raise InputError(f"{model} has no symmetry, and so no sector")
    own = hamiltonian_of(model)
    if issubclass(kind, Cyclic):
        name = frame.along("z") if kind is SpinParity else str(own.cyclic_axis)
        return kind(0, frame, lattice.sites, direction_of(name))
    return kind(0, frame, lattice.sites, own.conserved_direction)


def checked_twist(model: Model, lattice: Lattice, twist: object) -> float:
    if not (angle := finite_number("twist", twist)):
        return 0.0
    if lattice.infinite:
        raise InputError("a twist needs a torus: the infinite lattice has no boundary")
    if not len(hamiltonian_of(model).conserved_axes):
        raise InputError(f"a twist needs a conserved Sz to turn about, and {model} has none")
    return angle


def checked_sector(
    model: Model, frame: Frame, lattice: Lattice, value: object, twist: float = 0.0
) -> Sector:
    sector, number = any_sector(model, frame, lattice, twist), finite_number("sector", value)
    sector = replace(sector, value=int(number) if number.is_integer() else number)
    lowest, highest = sector.limits
    if not (lowest <= number <= highest and float(highest - number).is_integer()):
        raise InputError(
            f"{model} has no sector {number:g} on {lattice}: its {sector.title} runs from "
            f"{lowest:g} to {highest:g} in steps of 1"
        )
    if abs(number) > (most := _MOST_SPIN if isinstance(sector, TotalSpin) else _MOST_CHARGE):
        raise InputError(
            f"the limit of a {sector.title} is {most}, since each unit needs one more angle of the "
            f"projection; {number:g} is beyond it"
        )
    return sector


def projects_on_sz(hamiltonian: Hamiltonian) -> bool:
    """Whether the tensor's y is the conserved axis, which is z if all three are conserved."""
    along_y = len(hamiltonian.conserved_axes) < 3 or hamiltonian.frame.along("y") == "z"
    return along_y and hamiltonian.rotates_about_y


def keeps_charge(sector: Sector) -> bool:
    """Whether the sector's charge is the same on every cell of its frame."""
    frame = sector.frame
    if isinstance(sector, SpinParity) and not frame.spiral:
        return True  # a rotation changes it only by the sector's `shift`
    return frame.keeps(generator_along(frame.space, sector.axis))


def has_zero_sz(hamiltonian: Hamiltonian, symmetry: str) -> bool:
    """Whether tensors of that symmetry have no total spin along the tensor's z."""
    reversed_z = hamiltonian.frame.reverses(hamiltonian.frame.along("z"))
    return symmetry == "u1" and reversed_z and hamiltonian.conserves_spin_along("z")


def needs_projection(sector: Sector, hamiltonian: Hamiltonian, ket: st.Tensor) -> bool:
    """False if the tensor's blocks put it into the sector already. Raises if nothing can."""
    symmetry, own = symmetry_name(ket.symmetry), None
    if isinstance(sector, SpinParity) and keeps_charge(sector):
        own = None if symmetry == "dense" else (state_parity(ket, sector.cells) + sector.shift) % 2
    elif isinstance(sector, TotalSpin):
        if not (has_zero_sz(hamiltonian, symmetry) and hamiltonian.rotates_about_y):
            raise InputError(
                f"a total spin needs a state with Sz = 0, and this {symmetry} one has none: it "
                "takes a u1 state, of an antiferromagnet that is turned about the tensor's y"
            )
    elif not keeps_charge(sector):
        if not has_zero_sz(hamiltonian, symmetry):
            raise InputError(
                f"this state cannot be projected on {sector}: its sites are not turned about "
                "the conserved axis; optimize with that sector, which chooses a basis that serves"
            )
        own = 0
    if own is not None and own != sector.value:
        raise InputError(
            f"{sector} holds none of this state: its {symmetry} tensor has {sector.title} {own}"
        )
    return own is None
