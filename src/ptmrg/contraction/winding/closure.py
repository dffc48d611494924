"""The winding expansion as a method of contraction."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

from ptmrg.contraction.contractor import Contraction, Truncating, layer_bytes
from ptmrg.contraction.winding.evidence import CYLINDERS, MOST_WINDING, Check, Expanded, doubts_from
from ptmrg.contraction.winding.networks import for_networks
from ptmrg.contraction.winding.phases import above
from ptmrg.contraction.winding.torus import Expansion, Torus
from ptmrg.lattice import Lattice
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Terms

FIRST_CHI = 16
"""The lowest χ of each kind that still has a check below it."""

# How many tensors of the size of an enlarged corner, with and without a leg p, are alive together.
_CORNERS, _OPEN_CORNERS = 8, 5
# The same for a channel of two rows: halves of a column with a leg p, and vectors for each χ.
_HALF_COLUMNS, _VECTORS = 5, 20
# Without blocks: the seconds of the plane for each (χ·D²)³, and of the cylinders for each χ³·D¹⁰.
_PLANE_SECONDS, _CYLINDER_SECONDS = 3e-10, 3e-10
# The factors of both without the square's symmetry.
_OBLIQUE_PLANE, _OBLIQUE_CYLINDERS = 40, 7


def expanded(torus: Torus) -> Expanded:
    """The value of a network that has a positive Z."""
    values = torus.values.real
    return Expanded(
        1.0,
        values[0],
        float(torus.logs[0].real),
        discarded=[torus.discarded],
        converged=torus.converged and torus.winding <= MOST_WINDING,
        doubts=doubts_from({check: values[check] - values[0] for check in Check if check}),
        winding=torus.winding,
        correction=torus.correction.real,
        settled=torus.converged,
    )


@dataclass(frozen=True)
class Winding(Truncating):
    """`chi` is the plane's. A sector's rotated planes and the cylinders need far less."""

    label = "winding expansion"
    angle_chi: int = FIRST_CHI
    cylinder_chi: int = FIRST_CHI

    def raised(self, name: str) -> Self:
        """With the χ of that name on its next rung. The plane's is never below the others."""
        higher = replace(self, **{name: above(getattr(self, name))})
        return higher.at(max(higher.chi, higher.angle_chi, higher.cylinder_chi))

    def seconds(self, layer: DoubleLayer, name: str) -> float:
        """What the χ of that name costs for one network, on one fast core."""
        chi, d = getattr(self, name), layer.ket.shape[1] ** 2
        symmetric = layer.mirrors and layer.group.diagonal
        if name == CYLINDERS:
            work = _CYLINDER_SECONDS * chi**3 * d**5 * (1 if symmetric else _OBLIQUE_CYLINDERS)
        else:
            work = _PLANE_SECONDS * (chi * d) ** 3 * (1 if symmetric else _OBLIQUE_PLANE)
        return work / layer.blocks**2

    def expansion(self, layer: DoubleLayer, terms: Terms, lattice: Lattice, chi: int) -> Expansion:
        return Expansion(layer.under_parity(), terms, lattice, chi, self.cylinder_chi)

    def contract(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        expansion = self.expansion(layer, terms, lattice, self.chi)
        return expanded(*for_networks([(expansion.layer, expansion.of)]))

    def error(self, found: Contraction, terms: Terms) -> float:
        assert isinstance(found, Expanded)
        return sum(found.doubts.values())

    def array_bytes(self, layer: DoubleLayer, lattice: Lattice, gradient: bool) -> float:
        spin, d = layer.ket.shape[0], layer.ket.shape[1] ** 2
        plane = 8 * (self.chi * d) ** 2 * (_CORNERS + _OPEN_CORNERS * spin**2)
        chi = self.cylinder_chi
        cylinders = 4 * (chi * d) ** 2 * (_HALF_COLUMNS * spin**2 * d + _VECTORS * chi)
        sides = 1 if layer.mirrors and layer.group.diagonal else 2
        return sides * max(plane, cylinders) / layer.blocks + layer_bytes(layer.ket)
