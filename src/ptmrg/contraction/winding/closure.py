"""The winding expansion as a method of contraction."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

from ptmrg.contraction.contractor import PAIR_SHAPES, Contraction, Truncating, layer_bytes
from ptmrg.contraction.ctmrg.closure import is_symmetric
from ptmrg.contraction.ctmrg.windows import window_memory
from ptmrg.contraction.rungs import above
from ptmrg.contraction.winding.evidence import CYLINDERS, MOST_WINDING, Check, Expanded, doubts_from
from ptmrg.contraction.winding.networks import for_networks
from ptmrg.contraction.winding.torus import Expansion, TorusSum
from ptmrg.lattice import Lattice
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Shape, Terms

FIRST_CHI = 16
"""The lowest χ of each kind that still has a check below it."""

# How many tensors of the size of an enlarged corner, with and without a leg p, are alive together.
_CORNERS, _OPEN_CORNERS = 8, 5
# The same for a channel of two rows: those with a leg p for each D, and vectors for each χ.
_OPEN_ROWS, _VECTORS = 12, 12
# Without blocks: the seconds of the plane and of the cylinders, for a power of χ·D² each.
_PLANE_SECONDS, _PLANE_POWER, _CYLINDER_SECONDS, _CYLINDER_POWER = 3e-10, 3, 3e-9, 3.5
# The factors of both without the square's symmetry.
_OBLIQUE_PLANE, _OBLIQUE_CYLINDERS = 40, 7


def expanded(torus: TorusSum) -> Expanded:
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
    title = "the winding expansion"
    shapes = (*PAIR_SHAPES, Shape.KNIGHT, Shape.PATCH, Shape.ALL_PAIRS)
    angle_chi: int = FIRST_CHI
    cylinder_chi: int = FIRST_CHI

    def raised(self, name: str) -> Self:
        """With the χ of that name on its next rung. The plane's is never below the others."""
        higher = replace(self, **{name: above(getattr(self, name))})
        return higher.at(max(higher.chi, higher.angle_chi, higher.cylinder_chi))

    def seconds(self, layer: DoubleLayer, name: str) -> float:
        """What the χ of that name costs for one network, on one fast core."""
        size = getattr(self, name) * layer.ket.shape[1] ** 2
        symmetric = is_symmetric(layer)
        if name == CYLINDERS:
            work = (
                _CYLINDER_SECONDS * size**_CYLINDER_POWER * (1 if symmetric else _OBLIQUE_CYLINDERS)
            )
        else:
            work = _PLANE_SECONDS * size**_PLANE_POWER * (1 if symmetric else _OBLIQUE_PLANE)
        return work / layer.blocks**2

    def expansion(self, layer: DoubleLayer, terms: Terms, lattice: Lattice, chi: int) -> Expansion:
        return Expansion(layer.under_parity(), terms, lattice, chi, self.cylinder_chi)

    def contract(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        expansion = self.expansion(layer, terms, lattice, self.chi)
        return expanded(*for_networks([(expansion.layer, expansion.of)]))

    def error(self, found: Contraction, terms: Terms) -> float:
        assert isinstance(found, Expanded)
        return sum(found.doubts.values())

    def memory_factor(self, terms: Terms) -> float:
        return window_memory(terms)

    def array_bytes(self, layer: DoubleLayer, lattice: Lattice, gradient: bool) -> float:
        spin, d = layer.ket.shape[0], layer.ket.shape[1] ** 2
        plane = 8 * (self.chi * d) ** 2 * (_CORNERS + _OPEN_CORNERS * spin**2)
        chi = self.cylinder_chi
        cylinders = 4 * (chi * d) ** 2 * (_OPEN_ROWS * spin**2 * d**0.5 + _VECTORS * chi)
        sides = 1 if is_symmetric(layer) else 2
        return sides * max(plane, cylinders) / layer.blocks + layer_bytes(layer.ket)
