"""The built-in models by name."""

from ptmrg.models.builtin import J1J2, JQ, XXZ, XY, Heisenberg, TransverseIsing
from ptmrg.models.lattices import Bilayer, Honeycomb, Kitaev, ShastrySutherland, Triangular
from ptmrg.models.model import Model
from ptmrg.models.particles import BoseHubbard, Potts

BUILT_IN: dict[str, type[Model]] = {
    kind.name: kind
    for kind in (
        *(TransverseIsing, XY, Heisenberg, XXZ, J1J2, JQ, Triangular, Honeycomb, Kitaev),
        *(Bilayer, ShastrySutherland, BoseHubbard, Potts),
    )
}
ALIASES = {"ising": "tfim"} | {
    name.replace("-", other): name for name in BUILT_IN if "-" in name for other in ("", "_")
}
