"""From a user's options to a method."""

from __future__ import annotations

import symtn as st
from ptmrg.contraction.contractor import Contractor, Truncating
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.contraction.guard import checked_chi
from ptmrg.contraction.paper import PaperClosure
from ptmrg.contraction.ring.closure import RingClosure
from ptmrg.contraction.ring.exact_rows import ExactRows
from ptmrg.contraction.state_vector import StateVector
from ptmrg.contraction.winding.closure import Winding
from ptmrg.errors import InputError
from ptmrg.lattice import Lattice
from ptmrg.support.names import known_name

WINDING = "winding"
_CLOSURES: dict[str, type[Truncating]] = {
    "ring": RingClosure,
    "paper": PaperClosure,
    WINDING: Winding,
}


def checked_closure(name: object) -> str:
    return known_name("closure", name, _CLOSURES)


def differentiable_closure(name: object) -> str:
    if (known := checked_closure(name)) == WINDING:
        raise InputError("the winding expansion has no gradient; choose the closure ring or paper")
    return known


def truncating(lattice: Lattice, chi: int, closure: str | None = None) -> Truncating:
    """By default the ring on a torus, and CTMRG on the infinite lattice."""
    name = checked_closure("ring" if closure is None else closure)
    if not lattice.infinite:
        return _CLOSURES[name](checked_chi(chi))
    if closure is not None:
        raise InputError("a closure makes a torus; the infinite lattice is contracted by CTMRG")
    return CTMRG(checked_chi(chi))


def exact_contractor(ket: st.Tensor, lattice: Lattice) -> Contractor:
    for kind in (StateVector, ExactRows):
        if kind.reaches(ket, lattice):
            return kind()
    raise InputError(
        f"no exact contraction reaches L={lattice.label} at D={ket.shape[1]}; the limits are "
        "L=10 at D≤2, L=6 at D=3, L=5 at D=4 and L=4 at D=5"
    )
