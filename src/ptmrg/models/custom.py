"""The user's own Hamiltonian."""

from __future__ import annotations

import functools
import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ptmrg.errors import InputError
from ptmrg.models.frames import Demands, choose_frame
from ptmrg.models.hamiltonian import Hamiltonian, Order
from ptmrg.models.model import QUIET, Definition, Model, hamiltonian_of, settings_of
from ptmrg.models.patterns import order_beyond_patterns
from ptmrg.models.terms import ALONG_X, ALONG_Y, DIAGONALS, ON_SITE, Term, standard_form
from ptmrg.operators.frame import BASES, NO_ROTATION, ROTATIONS
from ptmrg.operators.matrices import exchanged
from ptmrg.operators.parsing import Operator, operator_matrix, plain_operator
from ptmrg.operators.spaces import Spin, checked_spin
from ptmrg.support.names import known_name

logger = logging.getLogger(__name__)

# The sites that each keyword puts its operator on.
_PLACES = {
    "site": [ON_SITE],
    "bond": [ALONG_X, ALONG_Y],
    "diagonal": [*DIAGONALS],
    "bond_x": [ALONG_X],
    "bond_y": [ALONG_Y],
}


def _checked_terms(keyword: str, operator: Operator, space: Spin) -> list[Term]:
    matrix, (sites, *others) = operator_matrix(operator, space), _PLACES[keyword]
    if np.array_equal(matrix, matrix[0, 0] * np.eye(len(matrix))):
        matrix = matrix[0, 0] * np.eye(space.dim ** len(sites))  # a constant fits any sites
        operator = matrix
    if len(matrix) != space.dim ** len(sites):
        example = 'one site, as "Sz"' if keyword == "site" else 'two sites, as "Sz Sz"'
        raise InputError(f"the {keyword} term must act on {example} does")
    terms = [Term(operator, each, label=f"the {keyword} term") for each in (sites, *others)]
    parts, _, noise = standard_form(space, terms[:1])
    # A keyword that stands for two directions cannot tell one end of a bond from the other.
    if others and sites in parts and np.abs(parts[sites] - exchanged(parts[sites])).max() > noise:
        advice = "; give it a direction, as bond_x or bond_y" if keyword == "bond" else ""
        raise InputError(
            f"the {keyword} term changes when its two sites are exchanged, so it lacks the "
            f"square's reflections{advice}"
        )
    return terms


@dataclass(frozen=True, kw_only=True, repr=False)
class CustomModel(Model):
    """H = Σ `site` over the sites + Σ `bond` over the bonds + Σ `diagonal` over all diagonals.

    A Hamiltonian that is not Hermitian is refused. One that the ansatz serves poorly gets a
    warning. Neither a constant nor the units change the frame or the symmetries.

    Parameters
    ----------
    spin
        The length of each spin, from 1/2 to 7/2.
    site, bond, diagonal
        Each is a table of operators' names and their coefficients, or a matrix.
    bond_x, bond_y
        Added to `bond` along one direction, with the left or the upper site first. Only these may
        change when their sites are exchanged, as a Dzyaloshinskii–Moriya term does.
    rotation
        The axis about which one sublattice is turned by π, or "none". It is found unless given.
    basis
        The axes that lie along the x, y and z of the PEPS. They are found unless given.

    Examples
    --------
    >>> model = CustomModel(spin=1, bond={"S.S": 1}, site={"Sz^2": -0.2})
    >>> model.rotation, model.basis, model.symmetries
    ('y', 'xyz', ('z2', 'u1', 'dense'))
    """

    name: ClassVar[str] = "custom"
    spin: float = 0.5
    site: Operator | None = None
    bond: Operator | None = None
    diagonal: Operator | None = None
    bond_x: Operator | None = field(default=None, metadata=QUIET)
    bond_y: Operator | None = field(default=None, metadata=QUIET)
    rotation: str | None = "auto"
    basis: str = "auto"

    def __post_init__(self) -> None:
        store = functools.partial(object.__setattr__, self)
        store("spin", checked_spin(self.spin))
        for keyword in _PLACES:
            given = getattr(self, keyword)
            empty = given is None or (isinstance(given, Mapping) and not given)
            store(keyword, None if empty else plain_operator(given, Spin(self.spin)))
        rotation = NO_ROTATION if self.rotation is None else self.rotation
        rotation = known_name("rotation", rotation, ("auto", *sorted(ROTATIONS)))
        basis = known_name("basis", self.basis, ("auto", *BASES))
        given = Hamiltonian.of(Spin(self.spin), self._terms())
        if not (given.width or given.constant):
            raise InputError("a custom model needs a site, bond or diagonal term that is not zero")
        demands = Demands(
            bases=BASES if basis == "auto" else (basis,),
            rotations=ROTATIONS if rotation == "auto" else (rotation,),
        )
        if not (found := choose_frame(given, demands)):
            raise InputError(
                f"turning one sublattice about {rotation} staggers some term, such as a field "
                "across that axis, and one tensor cannot follow it; choose another rotation"
            )
        # What was found becomes part of the settings, so saved states keep their meaning.
        store("rotation", found.frame.rotation)
        store("basis", found.frame.basis)
        if reason := order_beyond_patterns(hamiltonian_of(self)):
            logger.warning(
                "%s, which one tensor cannot describe; the energies of this model are upper "
                "bounds, and may be poor ones",
                reason,
            )

    def _terms(self) -> list[Term]:
        given = {key: getattr(self, key) for key in _PLACES if getattr(self, key) is not None}
        return [term for item in given.items() for term in _checked_terms(*item, Spin(self.spin))]

    def _definition(self) -> Definition:
        order = Order("xyz", staggered=self.rotation != NO_ROTATION)
        frame = self.basis, str(self.rotation)
        return Definition(Spin(self.spin), self._terms(), order, *frame, symmetric_by_default=False)

    def __hash__(self) -> int:
        return hash(json.dumps(settings_of(self), sort_keys=True))
