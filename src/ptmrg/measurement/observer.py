"""What every observable shares: the checked request, the estimates behind it, and the result."""

from __future__ import annotations

import copy
import math
import time
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ptmrg.errors import InputError
from ptmrg.lattice import (
    CHECKERBOARD,
    ORIGIN,
    PATTERNS,
    RIGHT,
    STRIPES,
    UNIFORM,
    Momentum,
    Sites,
    Size,
    momentum_of,
)
from ptmrg.measurement.accuracy import Accuracy
from ptmrg.measurement.ladder import Estimate
from ptmrg.measurement.methods import estimate
from ptmrg.measurement.problem import Problem
from ptmrg.measurement.setting import Place, Setting, setting_with_warnings
from ptmrg.models.hamiltonian import Order
from ptmrg.models.model import Model
from ptmrg.operators.matrices import cleaned, exchange_symmetric, real_if_possible
from ptmrg.operators.terms import LocalTerm, Pair, PairSum, Terms, local_term
from ptmrg.options import MeasureKeywords, Options, Use
from ptmrg.states.grading import neutral_entries
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Values
from ptmrg.support.names import known_name

# Entries this far below an operator's largest are what a symmetry's average leaves of zero.
_CANCELLED = 1e-13
# Observables are not stationary as the energy is, and an order parameter is the most sensitive.
PAIR_SENSITIVITY, _SITE_SENSITIVITY = 2.0, 4.0


class ObservableKeywords(MeasureKeywords, total=False):
    """The keywords of `measure`."""

    sector: float | None
    twist: float


@dataclass(frozen=True, kw_only=True)
class Observation:
    """An expectation value or an array of them.

    Attributes
    ----------
    value, error
        `error` has the shape of `value`, and covers its distance from this state's exact value.
    L, D, sector, twist, reliable, chi, method, stopped, seconds
        As in `Measurement`. Where several contractions were needed, they tell of the least
        accurate. `method` is "symmetry" where none was.

    Examples
    --------
    >>> import ptmrg
    >>> neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    >>> ptmrg.expectation(neel, ptmrg.Heisenberg(), "Sx", L=6).method
    'symmetry'
    """

    L: Size
    D: int
    value: Values
    error: Values
    reliable: bool
    chi: int | None
    method: str
    stopped: str
    seconds: float
    sector: float | None = None
    twist: float = 0.0


def observation_of(
    state: PEPS, setting: Setting, like: Estimate, value: ArrayLike, error: ArrayLike, began: float
) -> Observation:
    """It tells of the contraction that gave the estimate `like`."""
    return Observation(
        L=setting.lattice.L,
        D=state.D,
        value=value if np.ndim(value) else np.asarray(value).item(),
        error=error if np.ndim(error) else np.asarray(error).item(),
        reliable=like.reliable,
        chi=like.chi,
        method=like.method,
        stopped=like.stopped,
        seconds=time.perf_counter() - began,
        sector=setting.sector_value,
        twist=setting.twist,
    )


def place_and_options(
    model: Model, L: Size, keywords: ObservableKeywords, caller: str
) -> tuple[Place, Options]:
    """From the keywords that a user gave to the observable named `caller`."""
    rest = keywords.copy()
    place = Place(model, L, rest.pop("sector", None), rest.pop("twist", 0.0))
    return place, Options.of(rest, Use.MEASURE, caller)


def _contents(term: LocalTerm | PairSum) -> Hashable:
    where = term.momentum if isinstance(term, PairSum) else term.sites
    return term.shape, where, term.sensitivity, (term.matrix + 0.0).tobytes()


class Observer:
    """One state in one setting, and the contractions made of it so far."""

    def __init__(self, state: PEPS, place: Place, options: Options) -> None:
        self._began, self.model = time.perf_counter(), place.model
        self.state, self._setting = setting_with_warnings(state, *place)
        self.lattice, self.frame = self._setting.lattice, self._setting.hamiltonian.frame
        self.space, self.dim = self._setting.hamiltonian.space, self.frame.dim
        self.accuracy = Accuracy(options)
        self.first = self.accuracy.first(self.state.tensor, self.lattice)
        self._sector = self._setting.projecting(self.state.tensor)
        self._found: list[Estimate] = []

    def aiming_at(self, error: float) -> Observer:
        """Another one with that tolerance. The two share the time allowed."""
        other = copy.copy(self)
        other.accuracy, other._found = self.accuracy.aiming_at(error), []
        return other

    def order(self, axes: str | None) -> Order:
        """The model's order parameter, with the user's changes."""
        order, known = self._setting.hamiltonian.order, list(self.space.components())
        if axes is not None:
            letters = axes.lower() if isinstance(axes, str) else ""
            if not letters or len(set(letters) & set(known)) != len(letters):
                names = f"{', '.join(known[:-1])} and {known[-1]}"
                raise InputError(f"axes holds each of {names} at most once, not {axes!r}")
            order = order._replace(axes=letters)
        return order

    def momenta(self, staggered: bool | None, pattern: str | None) -> list[Momentum]:
        """Those of the order. Stripes have two, and the result is their mean."""
        if staggered is not None:
            if not isinstance(staggered, bool | np.bool_):
                raise InputError(f"staggered must be True or False, not {staggered!r}")
            if pattern is not None:
                raise InputError("staggered and pattern both name the order; give one of them")
            pattern = CHECKERBOARD if staggered else "uniform"
        elif pattern is None and self.frame.spiral:
            return [self.frame.spiral.pitch]
        elif pattern is None:
            turned = self._setting.hamiltonian.order.staggered and self.frame.turned
            pattern = self.frame.pattern if turned else "uniform"
        name = known_name("pattern", pattern, (*PATTERNS, "stripes", "uniform"))
        waves = [PATTERNS.get(each, UNIFORM) for each in (STRIPES if name == "stripes" else [name])]
        if not all(map(self.lattice.fits, waves)):
            kind = "staggered order" if name == CHECKERBOARD else f"the pattern {name}"
            raise InputError(f"{kind} needs an even L, not {self.lattice.label}")
        return list(map(momentum_of, waves))

    def term(self, matrix: np.ndarray, sites: Sites = (ORIGIN, RIGHT)) -> LocalTerm:
        """The Hermitian part of an operator, in the basis of the PEPS, that symmetry leaves.

        The first of the `sites` is (0, 0). An operator on one site becomes one on a bond.
        """
        floor, sensitivity = _CANCELLED * np.abs(matrix).max(), PAIR_SENSITIVITY
        if len(matrix) == self.dim:
            matrix = exchange_symmetric(np.kron(matrix, np.eye(self.dim)))
            sites, sensitivity = (ORIGIN, RIGHT), _SITE_SENSITIVITY
        term = local_term((matrix + matrix.conj().T) / 2, sites, sensitivity)
        if isinstance(term, Pair):
            term = term.visible(self._setting.mirrors(self.state))
        term = term.real() if self._setting.is_real(self.state) else term
        sublattices = self.frame.sublattices(sites)
        if self._sector:
            seen = self._sector.conserving(term.matrix, sublattices)
        else:
            seen = term.matrix * neutral_entries(self.state.symmetry, self.dim, sublattices)
        return replace(term, matrix=real_if_possible(cleaned(seen, floor)))

    def estimates(self, groups: Sequence[Terms]) -> tuple[np.ndarray, np.ndarray]:
        """The value and the error of each sum of terms. They share the time allowed."""
        values, errors = np.zeros((2, len(groups)))
        wanted: dict[Hashable, tuple[Problem, list[int]]] = {}
        for index, group in enumerate(groups):
            if any(term.width > _CANCELLED * np.abs(term.matrix).max() for term in group):
                problem = self._setting.problem(self.state, group)
                # Sums that the state's mirrors make equal share one contraction.
                key = frozenset(Counter(map(_contents, problem.terms)).items())
                wanted.setdefault(key, (problem, []))[1].append(index)
            else:
                values[index] = sum(term.constant for term in group)
        for done, (problem, places) in enumerate(wanted.values()):
            accuracy = replace(self.accuracy.after(self._began), parts=len(wanted) - done)
            warned = not all(found.reliable for found in self._found)
            self._found.append(estimate(accuracy, self.state.tensor, problem, quiet=warned))
            values[places], errors[places] = self._found[-1].value, self._found[-1].error
        return values, errors

    def observation(self, value: ArrayLike, error: ArrayLike) -> Observation:
        worst = max(
            self._found,
            key=lambda found: found.error if found.reliable else math.inf,
            default=Estimate(0.0, 0.0),
        )
        return observation_of(self.state, self._setting, worst, value, error, self._began)
