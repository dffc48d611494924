"""A request to optimise, checked and planned. That is quick, so bad input fails before any work."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ptmrg import defaults
from ptmrg.contraction.choice import WINDING, truncating
from ptmrg.contraction.contractor import LARGEST_DISCARDED, ROUNDING, Contractor, Truncating
from ptmrg.contraction.rungs import rungs
from ptmrg.contraction.state_vector import StateVector
from ptmrg.errors import InputError, ResourceError, whole_number
from ptmrg.lattice import Lattice
from ptmrg.measurement.accuracy import Accuracy
from ptmrg.measurement.problem import Problem
from ptmrg.measurement.projection import Projected
from ptmrg.measurement.setting import Place, Setting, checked_fit, with_shared_symmetry
from ptmrg.models.model import Model
from ptmrg.optimization import choices
from ptmrg.optimization.effort import Effort, Kind, effort_for, truncating_kind
from ptmrg.optimization.families import Family, family_for, tensor_parity, warm_up_for
from ptmrg.options import Options
from ptmrg.states.peps import LARGEST_D, PEPS, ansatz_of, grading_of

# The final measurement aims for this many times the descent's least gain, if that is tighter.
_MEASURED = 100
# A tensor with fewer mirrors than the square's has slower steps, and gets this share of samples.
_SAMPLES_WITH_FEWER_MIRRORS = 0.36
_LEAST_SAMPLES = 4


class Request(NamedTuple):
    place: Place
    D: int | None
    start: PEPS | None
    options: Options


class Rungs(NamedTuple):
    """The contractions that a descent climbs through, lowest first, and its effort."""

    effort: Effort
    methods: Sequence[Contractor] = ()
    checks: Sequence[Contractor] = ()
    """Further rungs, for a descent that the last of the `methods` leaves in doubt."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """One search, in one frame."""

    model: Model
    family: Family
    D: int
    start: PEPS | None
    start_was_loosened: bool
    """Whether the start had more symmetry than the search."""
    warm_up: Family | None
    """The infinite lattice, if its optimum is near this torus's."""
    parity: int | None
    """That of one tensor, where the sector fixes it."""
    rungs: Rungs
    """A large torus has the ring's, or none."""
    accuracy: Accuracy
    """That of the final measurement."""
    least_gain: float
    plane_rungs: Rungs | None = None
    """Those of the infinite lattice, if the torus is large."""

    @property
    def options(self) -> Options:
        return self.accuracy.options

    @property
    def setting(self) -> Setting:
        return self.family.setting

    @property
    def max_iterations(self) -> int:
        given = self.options.max_iterations
        return defaults.MAX_ITERATIONS if given is None else given

    @property
    def shape(self) -> PEPS:
        """A state with the blocks of those that are searched."""
        return self.family.shape(self.parity)

    @property
    def placeholder(self) -> PEPS:
        """The same with the origin that the result will have, to check what is asked of that."""
        return PEPS(self.shape.tensor, grading_of(self.shape), self.setting.origin(self.model))

    def on_infinite_lattice(self) -> Plan | None:
        """The search that a large torus begins with, unless that lattice is no guide to it."""
        family = self.warm_up
        if self.start:  # it keeps its own ansatz and charges, which the warm-up may not have
            family = warm_up_for(self.model, self.family, keep_ansatz=True)
        if family is None or self.plane_rungs is None:
            return None
        options = replace(self.options, closure=None, tolerance=None)
        accuracy = replace(self.accuracy, options=options)
        changes = replace(self, family=family, accuracy=accuracy, rungs=self.plane_rungs)
        return replace(changes, warm_up=None, plane_rungs=None)

    def peak_bytes(self) -> float:
        """The memory with which the search climbs as high as it would with more."""
        ket, problem = self.shape.tensor, self.setting.problem(self.shape)
        needs = [problem.peak_bytes(ket, method, True) for method in self.rungs.methods]
        if self.plane_rungs:
            plane = problem.without_sector().on(Lattice.of(math.inf))
            needs += [plane.peak_bytes(ket, method, True) for method in self.plane_rungs.methods]
            needs.append(problem.peak_bytes(ket, self.accuracy.first_to_fit(ket, problem)))
        return max(needs)

    def check_exact(self, max_memory: float | None) -> None:
        """Raise at once if the result could not be contracted exactly."""
        accuracy = Accuracy(Options(exact=True, max_memory=max_memory))
        accuracy.check(self.shape.tensor, self.setting.problem(self.shape))


def is_large(lattice: Lattice, D: int, options: Options) -> bool:
    """Whether the search begins on the infinite lattice, and leaves it only for a clear gain.

    A χ that the user has limited is the ring's, unless the closure is named.
    """
    if lattice.infinite or options.closure is not None:
        return options.closure == WINDING
    if options.chi or options.max_chi:
        return False
    return defaults.is_large(D, min(lattice.shape))


def _rungs(shape: PEPS, problem: Problem, accuracy: Accuracy) -> Rungs:
    """As far up the ladder of χ as the effort, the user and the memory allow."""
    ket, D, lattice, options = shape.tensor, shape.D, problem.lattice, accuracy.options
    if not options.chi and problem.quick_and_exact(ket, accuracy.memory, gradient=True):
        return Rungs(effort_for(Kind.EXACT, D), [StateVector()])
    effort = effort_for(truncating_kind(lattice.infinite, isinstance(problem, Projected)), D)
    method = truncating(lattice, 1)
    method.require_reach(problem.varying)
    uncut, limit = method.uncut_chi(D, lattice), options.chi or options.max_chi
    top = options.chi or min(limit or effort.top_chi, uncut)
    ladder = list(map(method.at, rungs(options.chi or min(effort.lowest_chi, top), through=top)))
    problem.require_memory(ket, ladder[0], accuracy.memory, gradient=True)

    def fits(rung: Truncating) -> bool:
        if rung.chi > top:  # only a state that is hard to contract gets there, in single precision
            rung = rung.suited_to(LARGEST_DISCARDED)
        return problem.peak_bytes(ket, rung, gradient=True) <= accuracy.memory

    methods = list(itertools.takewhile(lambda rung: rung.chi <= top and fits(rung), ladder))
    count = 0 if methods[-1].chi >= uncut else 1 if limit else effort.checks
    checks = ladder[len(methods) : len(methods) + count]
    return Rungs(effort, methods, [rung for rung in checks if fits(rung)])


def _rungs_of_large_torus(shape: PEPS, problem: Problem, accuracy: Accuracy) -> Rungs:
    """It can do without the ring."""
    none = Rungs(effort_for(Kind.RING, shape.D))
    try:
        return none if accuracy.options.closure == WINDING else _rungs(shape, problem, accuracy)
    except ResourceError:
        return none


def _with_samples(rungs: Rungs, family: Family, searches: int) -> Rungs:
    """With the samples shared out, so that all the `searches` take about the time of one."""
    if not (samples := rungs.effort.samples):
        return rungs
    share = 1 if family.ansatz.mirrors.diagonal else _SAMPLES_WITH_FEWER_MIRRORS
    samples = max(int(samples * share / searches), _LEAST_SAMPLES)
    return rungs._replace(effort=rungs.effort._replace(samples=samples))


def _plan(request: Request, D: int, setting: Setting, searches: int) -> Plan:
    model, options, lattice = request.place.model, request.options, setting.lattice
    given = request.start and with_shared_symmetry(request.start, model, setting.hamiltonian)
    if options.starts is not None and given is None:
        whole_number("starts", options.starts, 1)
    symmetry = choices.symmetry_for(model, setting, options.symmetry, given)
    ansatz = choices.ansatz_for(setting, symmetry, options.mirrors, options.dtype, given)
    start = given and choices.fitted_start(given, symmetry, ansatz, D, setting)
    family, parity = family_for(setting, ansatz, symmetry, D, options.split), tensor_parity(setting)

    unit = setting.hamiltonian.unit
    least_gain = options.least_gain or defaults.LEAST_GAIN * unit
    accuracy = Accuracy(options, unit=unit)
    if _MEASURED * least_gain < accuracy.aim(lattice) * (1 - ROUNDING):
        accuracy = accuracy.aiming_at(_MEASURED * least_gain)

    shape = start if start and D == start.D else family.shape(parity)
    problem, large, plane_rungs = setting.problem(shape), is_large(lattice, D, options), None
    if options.closure is not None or large:
        accuracy.check(shape.tensor, problem)
    if large:
        plane_rungs = _rungs(shape, problem.without_sector().on(Lattice.of(math.inf)), accuracy)
    own_rungs = (_rungs_of_large_torus if large else _rungs)(shape, problem, accuracy)
    return Plan(
        model=model,
        family=family,
        D=D,
        start=start,
        start_was_loosened=given is not None and ansatz_of(given) != ansatz,
        warm_up=warm_up_for(model, family, keep_ansatz=bool(options.mirrors or options.dtype)),
        parity=parity,
        rungs=_with_samples(own_rungs, family, searches),
        accuracy=accuracy,
        least_gain=least_gain,
        plane_rungs=plane_rungs,
    )


def make_plans(request: Request) -> list[Plan]:
    """One for each frame that may hold the lowest energy."""
    model, start, options = request.place.model, request.start, request.options
    if start is not None:
        checked_fit(start, model)
    elif request.D is None:
        raise InputError("give D, or a start to take it from")
    D = whole_number("D", start.D if request.D is None and start else request.D, 1, LARGEST_D)
    if options.closure == "paper":
        raise InputError("the paper's closure is too rough to optimise with; use ring or winding")
    settings = choices.settings_for(request.place, start, options)
    without_start = request._replace(start=None)
    return [
        _plan(
            request if choices.takes_start(x, start, model) else without_start, D, x, len(settings)
        )
        for x in settings
    ]
