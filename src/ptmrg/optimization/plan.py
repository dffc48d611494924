"""A request to optimise, checked. That costs nothing, so bad input fails before any work."""

from __future__ import annotations

import contextlib
import itertools
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import symtn as st
from ptmrg import defaults
from ptmrg.contraction.choice import WINDING, checked_closure, truncating
from ptmrg.contraction.contractor import LARGEST_DISCARDED, ROUNDING, Contractor, Truncating, chi_of
from ptmrg.contraction.guard import checked_chi
from ptmrg.contraction.state_vector import StateVector
from ptmrg.contraction.winding.plane import PlaneAlone
from ptmrg.errors import InputError, ResourceError, positive_number, whole_number
from ptmrg.lattice import Lattice, Size
from ptmrg.measurement.accuracy import Accuracy
from ptmrg.measurement.ladder import RATIO, rungs
from ptmrg.measurement.problem import Problem
from ptmrg.measurement.projection import Projected
from ptmrg.measurement.sectors import Parity, TotalSz
from ptmrg.measurement.setting import Setting, checked_fit, suited, symmetries_in
from ptmrg.models.model import Model, hamiltonian_of
from ptmrg.models.origin import hamiltonian_for
from ptmrg.models.patterns import missed_order
from ptmrg.optimization import choices
from ptmrg.optimization import starts as origins
from ptmrg.states.ansatz import Ansatz
from ptmrg.states.grading import Grading, checked_symmetry
from ptmrg.states.peps import LARGEST_D, PEPS, ansatz_of
from ptmrg.support.memory import memory_limit

logger = logging.getLogger(__name__)

Split = Sequence[int] | Mapping[int, int]

# A rung this close below the largest χ is not worth a descent of its own.
_NEAR_TOP = 1.2
# The final measurement aims for this many times the descent's tolerance, if that is tighter.
_MEASURED = 100


@dataclass(frozen=True)
class Family:
    """Fresh tensors, and the problem that they are for."""

    setting: Setting
    ansatz: Ansatz
    kinds: list[tuple[str, tuple[int, ...]]]
    """Symmetries and virtual charges. Z2 has U(1) tensors too, which are easier and come first."""

    def splits(self, symmetry: str) -> list[tuple[int, ...]]:
        return [charges for kind, charges in self.kinds if kind == symmetry]


@dataclass(frozen=True)
class Plan:
    setting: Setting
    D: int
    symmetry: str
    ansatz: Ansatz
    start: PEPS | None
    restricted: bool  # whether the start had more symmetry than the search
    family: Family
    warm_up: Family | None  # the infinite lattice, if its optimum is near this torus's
    methods: list[Contractor]  # the ladder, lowest first
    checks: list[Contractor]  # further rungs, for a descent that the ladder's top leaves in doubt
    accuracy: Accuracy
    seed: int
    starts: int | None
    tolerance: float
    max_iterations: int
    parity: int | None  # of one tensor, where the sector fixes it
    samples: int  # the most fresh starts, where a search samples the many minima of a small torus
    rivals: tuple[Plan, ...] = ()  # the same in other patterns
    planes: list[Contractor] = field(default_factory=list)  # a large torus's ladder without loops
    infinite: Plan | None = None  # the search that a large torus begins with

    @property
    def large(self) -> bool:
        return bool(self.planes)

    @property
    def splits(self) -> list[tuple[int, ...]]:
        return self.family.splits(self.symmetry)

    @property
    def shape(self) -> PEPS:
        """A state with the blocks of those that are searched."""
        return _shape(self.setting, self.symmetry, self.splits[0], self.ansatz)

    def check_exact(self) -> None:
        """Raise at once if the result could not be contracted exactly."""
        accuracy = Accuracy(exact=True, max_memory=self.accuracy.max_memory)
        accuracy.check(self.shape.tensor, self.setting.problem(self.shape))


def tensor_parity(setting: Setting) -> int | None:
    """On an odd torus, a Z2 tensor's own parity is the state's."""
    sector = setting.sector
    return int(sector.value) if isinstance(sector, Parity) and sector.sites % 2 else None


def _shape(setting: Setting, symmetry: str, charges: tuple[int, ...], ansatz: Ansatz) -> PEPS:
    dim = setting.hamiltonian.frame.dim
    grading = Grading.of(symmetry, dim, charges, tensor_parity(setting) or 0, ansatz)
    return PEPS(grading.zeros(), grading)


def _family(
    model: Model, setting: Setting, ansatz: Ansatz, symmetry: str, D: int, split: Split | None
) -> Family:
    if split is not None:
        return Family(setting, ansatz, [(symmetry, origins.checked_split(split, symmetry, D))])
    has_u1 = "u1" in symmetries_in(model, setting.hamiltonian) and ansatz.allows("u1")
    names = ["u1"] * (symmetry == "z2" and has_u1 and D > 2) + [symmetry]
    return Family(setting, ansatz, [(s, c) for s in names for c in origins.splits(s, D)])


def _warm_up(model: Model, family: Family, D: int, named: bool) -> Family | None:
    """Without what only a torus has, and so with as much symmetry as the user has not `named`."""
    setting, frame = family.setting, family.setting.hamiltonian.frame
    if isinstance(setting.sector, TotalSz) and family.ansatz.complex:
        return None  # the infinite lattice would not keep the magnetisation
    untwisted = replace(setting, hamiltonian=hamiltonian_of(model).in_frame(frame))
    infinite = Setting(choices.acting(untwisted), Lattice.of(math.inf))
    if named:
        return replace(family, setting=infinite)
    symmetry = family.kinds[-1][0]
    ansatz = choices.ansatz_for(infinite, symmetry, None, None, None)
    if ansatz.complex > family.ansatz.complex or not ansatz.mirrors.includes(family.ansatz.mirrors):
        ansatz = family.ansatz
    if symmetry == "dense" and (setting.twist or infinite.hamiltonian is not untwisted.hamiltonian):
        symmetry = symmetries_in(model, infinite.hamiltonian)[0]
        return _family(model, infinite, ansatz, symmetry, D, None)
    return Family(infinite, ansatz, family.kinds)


def is_large(lattice: Lattice, D: int, closure: str | None, limited: bool) -> bool:
    """Whether the search begins on the infinite lattice, and leaves it only for a clear gain.

    A χ that the user has `limited` is the ring's, unless the closure is named.
    """
    if lattice.infinite or closure is not None:
        return closure == WINDING
    return not limited and defaults.is_large(D, min(lattice.shape))


def _with_infinite(model: Model, plan: Plan, max_chi: int | None) -> Plan:
    """That of a large torus. Its `methods` stay those of the ring, and may be none."""
    infinite, shape = Lattice.of(math.inf), plan.shape
    top = max_chi or defaults.max_chi(plan.D, math.inf)
    problem = plan.setting.problem(shape).without_sector().on(infinite)
    methods = _methods(shape.tensor, problem, plan.accuracy, top)
    planes: list[Contractor] = [PlaneAlone(chi_of(method) or 1) for method in methods]
    # A start keeps its own ansatz and charges, which the warm-up may not have.
    family = _warm_up(model, plan.family, plan.D, True) if plan.start else plan.warm_up
    if family is None:
        return replace(plan, planes=planes)
    aim = defaults.measure_tolerance(math.inf) * plan.setting.hamiltonian.unit
    own = replace(
        plan,
        setting=family.setting,
        symmetry=family.kinds[-1][0],
        ansatz=family.ansatz,
        family=family,
        warm_up=None,
        methods=methods,
        checks=_checks(shape.tensor, problem, plan.accuracy, methods[-1], 1),
        accuracy=replace(plan.accuracy, closure=None, tolerance=aim),
    )
    return replace(plan, planes=planes, infinite=own)


def _methods(ket: st.Tensor, problem: Problem, accuracy: Accuracy, top: int) -> list[Contractor]:
    D, lattice, memory = ket.shape[1], problem.lattice, memory_limit(accuracy.max_memory)
    if accuracy.chi is not None:
        chis = [accuracy.chi]
    elif problem.quick_and_exact(ket, memory, gradient=True):
        return [StateVector()]
    else:
        top = min(top, truncating(lattice, 1).uncut_chi(D, lattice))
        lowest = defaults.lowest_chi(D, lattice.extent, isinstance(problem, Projected))
        chis = [
            *itertools.takewhile(lambda rung: _NEAR_TOP * rung < top, rungs(D, first=lowest)),
            top,
        ]
    methods = [truncating(lattice, rung) for rung in chis]
    problem.require_memory(ket, methods[0], memory, gradient=True)
    return [m for m in methods if problem.peak_bytes(ket, m, gradient=True) <= memory]


def _checks(
    ket: st.Tensor, problem: Problem, accuracy: Accuracy, top: Contractor, count: int
) -> list[Contractor]:
    if not isinstance(top, Truncating) or top.chi >= top.uncut_chi(ket.shape[1], problem.lattice):
        return []
    higher = [top.at(math.ceil(top.chi * RATIO**n)) for n in range(1, count + 1)]
    # Only a state that is hard to contract gets this far, and it runs in single precision.
    memory, hard = memory_limit(accuracy.max_memory), LARGEST_DISCARDED
    return [m for m in higher if problem.peak_bytes(ket, m.suited_to(hard), True) <= memory]


def make_plan(
    model: Model,
    L: Size,
    D: int | None = None,
    *,
    sector: float | None = None,
    twist: float = 0.0,
    chi: int | None = None,
    closure: str | None = None,
    symmetry: str | None = None,
    mirrors: str | None = None,
    dtype: str | type | None = None,
    pattern: str | None = None,
    seed: int = 0,
    start: PEPS | None = None,
    split: Split | None = None,
    starts: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    max_chi: int | None = None,
    max_seconds: float | None = None,
    max_memory: float | None = None,
) -> Plan:
    start = None if start is None else checked_fit(start, model)
    if D is None and start is None:
        raise InputError("give D, or a start to take it from")
    bond = whole_number("D", start.D if D is None and start else D, 1, LARGEST_D)
    if chi is not None and max_chi is not None:
        raise InputError("chi fixes the dimension and max_chi lets it rise; give one of them")
    iterations = defaults.MAX_ITERATIONS if max_iterations is None else max_iterations
    closure = None if closure is None else checked_closure(closure)
    if closure == "paper":
        raise InputError("the paper's closure is too rough to optimise with; use ring or winding")
    asked = None if symmetry is None else checked_symmetry(symmetry)

    def plan(setting: Setting, given: PEPS | None) -> Plan:
        given = given and suited(given, model, setting.hamiltonian)
        group = choices.symmetry_for(model, setting, symmetry, given)
        ansatz = choices.ansatz_for(setting, group, mirrors, dtype, given)
        first = given and choices.fitted_start(given, group, ansatz, bond, setting)
        family = _family(model, setting, ansatz, group, bond, split)
        charges = family.splits(group)[0]
        unit, lattice = setting.hamiltonian.unit, setting.lattice
        least = defaults.OPTIMIZE_TOLERANCE * unit if tolerance is None else tolerance
        least = positive_number("tolerance", least)
        large = is_large(lattice, bond, closure, chi is not None or max_chi is not None)
        usual = defaults.measure_tolerance(lattice.extent) * unit
        accuracy = Accuracy(
            chi=chi,
            closure=closure,
            tolerance=_MEASURED * least if _MEASURED * least < usual * (1 - ROUNDING) else None,
            max_seconds=max_seconds,
            max_memory=max_memory,
            unit=unit,
        )
        shape = first if first and bond == first.D else _shape(setting, group, charges, ansatz)
        problem = setting.problem(shape)
        top = defaults.max_chi(bond, lattice.extent, isinstance(problem, Projected))
        top = top if max_chi is None else checked_chi(max_chi, "max_chi")
        methods: list[Contractor] = []
        if closure is not None or large:
            accuracy.check(shape.tensor, problem)
        if closure != WINDING:
            with contextlib.suppress(*[ResourceError] * large):  # it can do without the ring
                methods = _methods(shape.tensor, problem, accuracy, top)
        cheap = bond <= 3 and not isinstance(problem, Projected)
        checks = 1 + (cheap and not (chi or max_chi or lattice.infinite))
        found = Plan(
            setting,
            bond,
            group,
            ansatz,
            first,
            given is not None and ansatz_of(given) != ansatz,
            family,
            _warm_up(model, family, bond, mirrors is not None or dtype is not None),
            methods,
            _checks(shape.tensor, problem, accuracy, methods[-1], checks) if methods else [],
            accuracy,
            whole_number("seed", seed, 0),
            None if starts is None else whole_number("starts", starts, 0 if first else 1, 1000),
            least,
            whole_number("max_iterations", iterations, 0),
            tensor_parity(setting),
            defaults.samples(ansatz.mirrors.diagonal and ansatz.mirrors.both, len(settings)),
        )
        return _with_infinite(model, found, max_chi) if large else found

    names = choices.patterns_for(model, L, pattern, start)
    settings = [
        setting
        for name in names
        for setting in choices.settings_for(model, L, sector, twist, name, asked, start)
    ]
    own = start and hamiltonian_for(start, model).frame
    kept = [setting for setting in settings if setting.hamiltonian.frame == own]
    if start and not kept and start.pattern in names:
        logger.warning("the start belongs to another basis than this search, and is left out")
    settings = kept if kept and starts == 0 else settings
    if pattern is None:
        _point_out_order(model, settings)
    plans = [plan(x, start if x.hamiltonian.frame == own else None) for x in settings]
    return replace(plans[0], rivals=tuple(plans[1:]))


def _point_out_order(model: Model, settings: Sequence[Setting]) -> None:
    untwisted = (hamiltonian_of(model).in_frame(x.hamiltonian.frame) for x in settings)
    searched = [
        choices.acting(replace(x, hamiltonian=h)) for x, h in zip(settings, untwisted, strict=True)
    ]
    if order := missed_order(searched, settings[0].lattice):
        logger.warning(
            "product states prefer %s; the energy is an upper bound, and may be a poor one", order
        )
