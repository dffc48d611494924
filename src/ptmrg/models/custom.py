"""The user's own Hamiltonian."""

from __future__ import annotations

import copy
import functools
import json
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ptmrg.errors import InputError
from ptmrg.models.frames import Demands, choose_frame
from ptmrg.models.hamiltonian import Hamiltonian, Order
from ptmrg.models.model import QUIET, Definition, Model, hamiltonian_of, settings_of
from ptmrg.models.names import ALIASES, BUILT_IN
from ptmrg.models.products import classical_state
from ptmrg.models.spirals import order_beyond_frames
from ptmrg.models.sums import checked_couplings, checked_terms, term_record, with_values
from ptmrg.models.terms import ALONG_X, ALONG_Y, DIAGONALS, ON_SITE, Term, standard_form
from ptmrg.operators.frame import BASES, NO_ROTATION, ROTATIONS, Frame, bases_of, rotations_of
from ptmrg.operators.matrices import exchanged, on_some
from ptmrg.operators.parsing import Operator, operator_matrix, plain_operator
from ptmrg.operators.spaces import (
    Boson,
    Clock,
    LocalSpace,
    Spin,
    cell_of,
    checked_space,
    checked_spin,
)
from ptmrg.support.aliases import Record
from ptmrg.support.names import known_name

logger = logging.getLogger(__name__)

CUSTOM = "custom"

# The sites that each keyword puts its operator on.
SHORT_FORMS = {
    "site": [ON_SITE],
    "bond": [ALONG_X, ALONG_Y],
    "diagonal": [*DIAGONALS],
    "bond_x": [ALONG_X],
    "bond_y": [ALONG_Y],
}


def _checked_name(name: object) -> str:
    """It becomes part of file names."""
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][\w-]{0,39}", name, re.ASCII)):
        raise InputError(f"a model's name is up to 40 letters, digits, - and _, not {name!r:.60}")
    if name.lower() in (*BUILT_IN, *ALIASES):
        raise InputError(f"{name} is a built-in model, so your own needs another name")
    return CUSTOM if name.lower() == CUSTOM else name


def _terms_of_keyword(keyword: str, operator: Operator, space: LocalSpace) -> list[Term]:
    if space.sites > 1:
        raise InputError(f"{keyword} cannot tell the sites of a cell apart; write it as terms")
    matrix, (sites, *others) = operator_matrix(operator, space), SHORT_FORMS[keyword]
    constant = np.array_equal(matrix, matrix[0, 0] * np.eye(len(matrix)))
    if len(matrix) != space.dim ** len(sites) and not constant:
        example = 'one site, as "Sz"' if keyword == "site" else 'two sites, as "Sz Sz"'
        raise InputError(f"the {keyword} term must act on {example} does")
    operator = matrix[0, 0] * np.eye(space.dim) if constant else operator
    terms = [Term(operator, each) for each in (sites, *others)]
    parts, _, noise = standard_form(space, terms[:1], f"the {keyword} term")
    # A keyword that stands for two directions cannot tell one end of a bond from the other.
    if others and sites in parts and np.abs(parts[sites] - exchanged(parts[sites])).max() > noise:
        advice = "; give it a direction, as bond_x or bond_y" if keyword == "bond" else ""
        raise InputError(
            f"the {keyword} term changes when its two sites are exchanged, so it lacks the "
            f"square's reflections{advice}"
        )
    return terms


def _order_of(hamiltonian: Hamiltonian) -> Order:
    """The sites of a cell count with the signs that they have in the best product state."""
    space, frame, axes = hamiltonian.space, hamiltonian.frame, "xyz"
    if isinstance(space.site, Boson):
        axes = "z" if frame.reverses("z") else "xy"
    elif isinstance(space.site, Clock):
        axes = "x" if hamiltonian.cyclic_axis == "z" else "z"
    if space.sites == 1:
        return Order(axes, frame.turned)
    state, parts = classical_state(hamiltonian).states[0], Order(axes).parts(space.site)
    matrices = [[on_some(x, [site], space.sites) for x in parts] for site in range(space.sites)]
    moments = np.array(
        [[np.vdot(state, frame.rotated(x) @ state).real for x in own] for own in matrices]
    )
    return Order(
        axes, frame.turned, signs=tuple(-1 if x < 0 else 1 for x in (moments @ moments[0]).round(3))
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class CustomModel(Model):
    """Your own Hamiltonian: a sum of `terms`, each repeated in every cell.

    A Hamiltonian that is not Hermitian is refused. One that the ansatz serves poorly gets a
    warning. Neither a constant nor the units change the frame or the symmetries.

    Parameters
    ----------
    spin
        The length of each spin, from 1/2 to 7/2.
    space
        A `Boson` or a `Clock` on each site, in place of a spin.
    cell
        The number of sites that share one tensor. Together they have at most 16 states.
    terms
        Each `Term` lies within a window of 3×2 or 2×3 cells, or is a pair along an axis.
    couplings
        The value of each coupling that a term names. Flags and scan files can set them.
    name
        What tables, figures and folders call the model.
    site, bond, diagonal
        Short forms for terms on every site, on every bond, and on both diagonals of every
        plaquette. Each is a table of operators' names and their coefficients, or a matrix.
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
    >>> third = [Term("S.S", [(0, 0), end], coupling="J3") for end in [(2, 0), (0, 2)]]
    >>> CustomModel(bond="S.S", terms=third, couplings={"J3": 0.3}).couplings
    {'J3': 0.3}
    """

    name: str = field(default=CUSTOM, metadata=QUIET)
    spin: float = 0.5
    space: Boson | Clock | None = field(default=None, metadata=QUIET)
    cell: int = field(default=1, metadata=QUIET)
    site: Operator | None = None
    bond: Operator | None = None
    diagonal: Operator | None = None
    bond_x: Operator | None = field(default=None, metadata=QUIET)
    bond_y: Operator | None = field(default=None, metadata=QUIET)
    terms: Sequence[Term] | None = field(default=None, metadata=QUIET)
    couplings: Mapping[str, float] | None = field(default=None, metadata=QUIET)
    rotation: str | None = "auto"
    basis: str = "auto"

    def __post_init__(self) -> None:
        store = functools.partial(object.__setattr__, self)
        store("spin", checked_spin(self.spin))
        if self.space is not None:
            store("space", checked_space(self.space))
            if self.spin != 0.5:
                raise InputError(f"a site holds either a spin or a {self.space}; give one of them")
        store("cell", (space := self._space()).sites)
        for keyword in SHORT_FORMS:
            given = getattr(self, keyword)
            empty = given is None or (isinstance(given, Mapping) and not given)
            store(keyword, None if empty else plain_operator(given, space.site))
        terms = checked_terms(() if self.terms is None else self.terms, space)
        couplings = checked_couplings({} if self.couplings is None else self.couplings, terms)
        store("name", _checked_name(self.name))
        store("terms", terms or None)
        store("couplings", couplings or None)
        rotation = NO_ROTATION if self.rotation is None else self.rotation
        rotation = known_name("rotation", rotation, ("auto", *sorted(rotations_of(space))))
        basis = known_name("basis", self.basis, ("auto", *bases_of(space)))
        given = Hamiltonian.of(space, self._terms())
        if not (given.width or given.constant):
            raise InputError("a custom model needs some term that is not zero")
        demands = Demands(
            bases=(BASES if isinstance(space, Spin) else BASES[:1])
            if basis == "auto"
            else (basis,),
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
        if reason := order_beyond_frames(hamiltonian_of(self)):
            logger.warning(
                "%s, which one tensor cannot describe; the energies of this model are upper "
                "bounds, and may be poor ones",
                reason,
            )

    def _space(self) -> LocalSpace:
        return cell_of(self.space or Spin(self.spin), self.cell)

    def _terms(self) -> list[Term]:
        given = {key: getattr(self, key) for key in SHORT_FORMS if getattr(self, key) is not None}
        short = [x for item in given.items() for x in _terms_of_keyword(*item, self._space())]
        return short + with_values(self.terms or (), self.couplings or {})

    def _settings(self) -> Record:
        """Each named coupling stands beside the other keys, as those of a built-in model do."""
        settings = super()._settings()
        if self.space:
            settings["space"] = str(self.space)
            del settings["spin"]
        if self.terms:
            settings["terms"] = [copy.deepcopy(term_record(term)) for term in self.terms]
        couplings = settings.pop("couplings", {})
        return settings | couplings

    def __str__(self) -> str:
        return "the custom model" if self.name == CUSTOM else f"the model {self.name}"

    def _definition(self) -> Definition:
        space, terms, frame = self._space(), self._terms(), (self.basis, str(self.rotation))
        order = _order_of(Hamiltonian.of(space, terms).in_frame(Frame(space, *frame)))
        return Definition(space, terms, order, *frame, symmetric_by_default=False)

    def __hash__(self) -> int:
        return hash(json.dumps(settings_of(self), sort_keys=True))
