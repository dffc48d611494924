"""Which sectors a Hamiltonian has, and whether a state can be projected on one of them."""

from __future__ import annotations

import symtn as st
from ptmrg.errors import InputError, finite_number
from ptmrg.lattice import Lattice
from ptmrg.measurement.sectors import Parity, Sector, TotalSpin, TotalSz, state_parity
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.model import Model, hamiltonian_of, has_parity_sectors
from ptmrg.operators.frame import Frame
from ptmrg.states.grading import symmetry_name


def sector_kind(model: Model, twist: float = 0.0) -> type[Sector] | None:
    """That of the largest symmetry that the model has. A twist leaves only one component."""
    if has_parity_sectors(model):
        return Parity
    axes = len(hamiltonian_of(model).conserved_axes)
    return TotalSpin if axes == 3 and not twist else TotalSz if axes else None


def checked_twist(model: Model, lattice: Lattice, twist: object) -> float:
    if not (angle := finite_number("twist", twist)):
        return 0.0
    if lattice.infinite:
        raise InputError("a twist needs a torus: the infinite lattice has no boundary")
    if not len(hamiltonian_of(model).conserved_axes):
        raise InputError(f"a twist needs a conserved Sz to turn about, and {model} has none")
    return angle


def sector_range(sector: Sector) -> tuple[float, float]:
    """The lowest and the highest value that sectors of its kind have on its torus."""
    highest = 1 if isinstance(sector, Parity) else sector.top
    return -highest if isinstance(sector, TotalSz) else highest % 1, highest


def checked_sector(
    model: Model, frame: Frame, lattice: Lattice, value: object, twist: float = 0.0
) -> Sector:
    if lattice.infinite:
        raise InputError("a sector needs a torus: the infinite lattice has none")
    if (kind := sector_kind(model, twist)) is None:
        raise InputError(f"{model} has no symmetry, and so no sector")
    number = finite_number("sector", value)
    sector = kind(int(number) if number.is_integer() else number, frame, lattice.sites)
    lowest, highest = sector_range(sector)
    if not (lowest <= number <= highest and float(highest - number).is_integer()):
        raise InputError(
            f"{model} has no sector {number:g} on {lattice}: its {kind.title} runs from "
            f"{lowest:g} to {highest:g} in steps of 1"
        )
    return sector


def projects_on_sz(hamiltonian: Hamiltonian) -> bool:
    """Whether the tensor's y is the conserved axis, which is z if all three are conserved."""
    along_y = len(hamiltonian.conserved_axes) < 3 or hamiltonian.frame.along("y") == "z"
    return along_y and hamiltonian.rotates_about_y


def has_zero_sz(hamiltonian: Hamiltonian, symmetry: str) -> bool:
    """Whether tensors of that symmetry have no total spin along the tensor's z."""
    reversed_z = hamiltonian.frame.reverses(hamiltonian.frame.along("z"))
    return symmetry == "u1" and reversed_z and hamiltonian.conserves_spin_along("z")


def needs_projection(sector: Sector, hamiltonian: Hamiltonian, ket: st.Tensor) -> bool:
    """False if the tensor's blocks put it into the sector already. Raises if nothing can."""
    symmetry, own = symmetry_name(ket.symmetry), None
    if isinstance(sector, Parity):
        own = None if symmetry == "dense" else (state_parity(ket, sector.sites) + sector.shift) % 2
    elif isinstance(sector, TotalSpin):
        if not (has_zero_sz(hamiltonian, symmetry) and hamiltonian.rotates_about_y):
            raise InputError(
                f"a total spin needs a state with Sz = 0, and this {symmetry} one has none: it "
                "takes a u1 state, of an antiferromagnet that is turned about the tensor's y"
            )
    elif not projects_on_sz(hamiltonian):
        if not has_zero_sz(hamiltonian, symmetry):
            raise InputError(
                f"this state cannot be projected on {sector}: the conserved spin does not lie "
                "along its tensor's y; optimize with that sector, which chooses a basis that serves"
            )
        own = 0
    if own is not None and own != sector.value:
        raise InputError(
            f"{sector} holds none of this state: its {symmetry} tensor has {sector.title} {own}"
        )
    return own is None
