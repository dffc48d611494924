"""A user's state, model, size and sector, checked against each other."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import symtn as st
from ptmrg.errors import InputError
from ptmrg.lattice import Lattice, Size
from ptmrg.measurement.conservation import checked_sector, checked_twist, needs_projection
from ptmrg.measurement.problem import Problem
from ptmrg.measurement.projection import Projected
from ptmrg.measurement.sectors import Sector, TotalSz
from ptmrg.mirrors import Mirrors
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.model import Model, hamiltonian_of, require_fit, settings_of
from ptmrg.models.origin import hamiltonian_for, warn_about_changes
from ptmrg.operators.terms import Terms, around_torus, by_kind, folded, local_terms
from ptmrg.states.grading import GROUPS, implies
from ptmrg.states.origin import Origin
from ptmrg.states.peps import PEPS, SiteTensor, ansatz_of, under

logger = logging.getLogger(__name__)


class Place(NamedTuple):
    """Where a user wants a state to be measured or optimised, as it was given."""

    model: Model
    L: Size
    sector: float | None = None
    twist: float = 0.0


def checked_state(state: object) -> PEPS:
    if not isinstance(state, PEPS):
        raise InputError(
            f"expected a PEPS, not a {type(state).__name__}; get one from a result's .state, "
            "load_state(path) or PEPS.from_dense(array)"
        )
    return state


def checked_fit(state: PEPS, model: Model) -> PEPS:
    if (own := checked_state(state).tensor.shape[0]) != (wanted := hamiltonian_of(model).space.dim):
        raise InputError(f"the state has {own} spin states, and {model} has {wanted}")
    return state


def with_shared_symmetry(state: PEPS, model: Model, hamiltonian: Hamiltonian | None = None) -> PEPS:
    """`state` under the largest symmetry that it shares with the model."""
    offered = (hamiltonian or hamiltonian_for(checked_fit(state, model), model)).symmetries
    return under(state, next(s for s in GROUPS if s in offered and implies(state.symmetry, s)))


@dataclass(frozen=True)
class Setting:
    hamiltonian: Hamiltonian
    """With the twist spread evenly over the columns."""
    lattice: Lattice
    sector: Sector | None = None
    twist: float = 0.0

    @classmethod
    def of(
        cls, model: Model, L: Size, sector: float | None, untwisted: Hamiltonian, twist: float = 0.0
    ) -> Setting:
        lattice, frame = Lattice.of(L), untwisted.frame
        require_fit(model, frame, lattice)
        twist = checked_twist(model, lattice, twist)
        found = None if sector is None else checked_sector(model, frame, lattice, sector, twist)
        # A whole turn changes nothing, but spread over the bonds it would wind the state.
        angle = math.remainder(twist, math.tau) / lattice.columns
        return cls(untwisted.twisted(angle) if twist else untwisted, lattice, found, twist)

    def projecting(self, ket: st.Tensor) -> Sector | None:
        """The sector, unless tensors with these blocks lie in it anyway."""
        needed = self.sector and needs_projection(self.sector, self.hamiltonian, ket)
        return self.sector if needed else None

    def mirrors(self, state: SiteTensor) -> Mirrors:
        """Those of the state on this lattice."""
        return ansatz_of(state).mirrors & self.lattice.mirrors

    def is_real(self, state: SiteTensor) -> bool:
        """Whether the state is, after any projection."""
        sector = self.projecting(state.tensor)
        return not ansatz_of(state).complex and (sector is None or sector.keeps_real)

    def problem(self, state: SiteTensor, terms: Terms | None = None) -> Problem:
        """For tensors with the blocks and the ansatz of `state`. By default, of the energy."""
        sector, mirrors, slope = self.projecting(state.tensor), self.mirrors(state), 0.0
        if terms is None:
            hamiltonian = self.hamiltonian
            if isinstance(sector, TotalSz):
                hamiltonian, field = hamiltonian.field_apart
                slope = field / sector.cells
            terms = hamiltonian.terms_for(mirrors, self.lattice)
        elif local := local_terms(terms):
            terms = folded([around_torus(term, self.lattice) for term in local], mirrors)
        else:
            terms = [term.folded(mirrors) for term in by_kind(terms)[1]]
        if self.is_real(state):
            terms = cast(Terms, [term.real() for term in terms])
        own = ansatz_of(state).mirrors
        if sector:
            return Projected(terms, self.lattice, sector, slope=slope, mirrors=own)
        return Problem(terms, self.lattice, mirrors=own)

    def warn_about_twist(self) -> None:
        if self.twist and not self.hamiltonian.uniform:
            logger.warning(
                "this state's order lies along the twist's axis, where it cannot carry a current: "
                "its energy rises too fast with the twist; optimize with a sector, which turns it"
            )

    def origin(self, model: Model) -> Origin:
        """What a state that was optimised here records."""
        return Origin(
            model=settings_of(model),
            frame=self.hamiltonian.frame,
            lattice=self.lattice,
            sector=self.sector_value,
            twist=self.twist,
        )

    @property
    def sites(self) -> int:
        """All that the torus has, in all of its cells."""
        return self.lattice.sites * self.hamiltonian.space.sites

    @property
    def sector_value(self) -> float | None:
        return self.sector.value if self.sector else None


def setting_for(
    state: PEPS, model: Model, L: Size, sector: float | None, twist: float = 0.0
) -> tuple[PEPS, Setting]:
    """The state under the symmetry that it shares with the model, and its checked setting."""
    setting = Setting.of(model, L, sector, hamiltonian_for(checked_fit(state, model), model), twist)
    state = with_shared_symmetry(state, model, setting.hamiltonian)
    setting.projecting(state.tensor)
    return state, setting


def setting_with_warnings(
    state: PEPS, model: Model, L: Size, sector: float | None, twist: float = 0.0
) -> tuple[PEPS, Setting]:
    """As `setting_for`, with a warning for whatever differs from the state's origin."""
    state, setting = setting_for(state, model, L, sector, twist)
    warn_about_changes(state, model, setting.lattice, sector, twist)
    setting.warn_about_twist()
    return state, setting
