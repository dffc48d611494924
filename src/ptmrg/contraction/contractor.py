"""What a method of contraction is asked, and what it answers.

Its error bar adds evidence of several kinds, so that none can hide an error by being small by
chance. benchmarks/calibration.py sets and tests the factors.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self, cast

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

import symtn as st
from ptmrg.contraction.guard import LARGEST_CHI
from ptmrg.errors import InputError
from ptmrg.lattice import Lattice, Sites
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import PairSum, Shape, Terms, width
from ptmrg.support.aliases import Traced
from ptmrg.support.checkpoints import differentiable_map
from ptmrg.support.remote import remote_map
from ptmrg.support.threads import run_all

# The factors of the weight dropped, in the bar and in a best guess.
_DISCARDED, _LIKELY = 1.0, 0.7
# Those of the disagreement of bonds that are equal by symmetry, and of the probes' scatter.
_SPREAD, NOISE = 0.5, 2.5
# What rounding leaves of an operator's norm, in single and in double precision.
SINGLE_ROUNDING, ROUNDING = 1e-6, 1e-12
# Beyond this weight the error is no longer in proportion to it, and can be 100 times larger.
LARGEST_DISCARDED = 5e-3
# ln Z is too rough to subtract beyond this error, but that of a sum is still of use.
MOST_LOG_ERROR = 0.5
# A network's cost goes as χ³ and its error about as χ⁻², so χ should go as this power of its
# weight.
_CHI_POWER = 0.2
_LEAST_CHI_SHARE = 0.3
PAIR_SHAPES = (Shape.NEIGHBOURS, Shape.DIAGONAL, Shape.ALONG_AXIS)
"""The pairs of sites that most methods reach."""
_NUMBERS = ("log_scale", "floor", "noise", "spread", "cut_error", "constant", "log_error")


@dataclass(frozen=True)
class Contraction:
    """Z = exp(log_scale)·norm, and the same with the terms inserted. Both are differentiable.

    They are complex only around a rotation of a complex state.
    """

    norm: Traced
    numerator: Traced
    log_scale: float = 0.0
    floor: float = 0.0
    """A norm up to this one may be nothing but the error of terms that cancel."""
    noise: float = 0.0
    """The standard deviation that random probes leave in `value`."""
    spread: float = 0.0
    """How far bonds that the symmetry makes equal came out from `value`."""
    cut_error: float = 0.0
    """The error to expect from what truncation dropped of the states that the terms excite."""
    discarded: Sequence[float] = ()
    """The weight that each truncation dropped."""
    constant: float = 0.0
    """The part of `value` that was taken out of the terms."""
    log_error: float = 0.0
    """The error to expect in `log_z`."""
    converged: bool = True
    """Whether an iteration reached its fixed point."""

    @property
    def value(self) -> Traced:
        """The sum of the terms' expectation values."""
        return self.numerator / self.norm + self.constant

    @property
    def log_z(self) -> Traced:
        return self.log_scale + anp.log(anp.abs(self.norm))

    @property
    def largest_discarded(self) -> float:
        return max(self.discarded, default=0.0)

    def packed(self) -> Traced:
        """As one array, which is all that autograd lets a job return."""
        rest = [getattr(self, name) for name in _NUMBERS]
        return anp.array([self.norm, self.numerator, self.converged, *rest, *self.discarded])

    @classmethod
    def unpacked(cls, array: Traced) -> Contraction:
        converged, *rest = getval(array)[2:].real.tolist()
        numbers = dict(zip(_NUMBERS, rest, strict=False))
        return cls(
            array[0], array[1], discarded=rest[len(numbers) :], converged=bool(converged), **numbers
        )


def added(parts: Sequence[Contraction]) -> Contraction:
    """The sum of several terms' values in one network, which were contracted apart."""
    found, *others = parts
    for other in others:
        found = replace(
            found,
            numerator=found.numerator + other.value * found.norm,
            noise=found.noise + other.noise,
            spread=found.spread + other.spread,
            cut_error=found.cut_error + other.cut_error,
            discarded=[*found.discarded, *other.discarded],
        )
    return found


class Job(NamedTuple):
    """One of several networks of the same ket, with its weight beside the heaviest."""

    layer: DoubleLayer
    terms: Terms
    share: float = 1.0


class Contractor(abc.ABC):
    """A method with its options. Subclasses are frozen dataclasses."""

    label: ClassVar[str]
    """What results call it."""
    title: ClassVar[str]
    """What messages call it."""
    shapes: ClassVar[tuple[Shape, ...]]
    """The shapes of term that it reaches."""

    @classmethod
    def reaches_all(cls, terms: Terms) -> bool:
        return all(term.shape in cls.shapes for term in terms)

    def memory_factor(self, terms: Terms) -> float:
        """How many times as much memory those terms need as a pair of sites does."""
        return 1.0

    def require_shape(self, shape: Shape, example: Sites = ()) -> None:
        if shape not in self.shapes:
            *others, last = (each.value for each in self.shapes)
            reached = f"{', '.join(others)} and {last}" if others else last
            where = f", as on the sites {', '.join(map(str, example))}" if example else ""
            raise InputError(f"{self.title} reaches {reached} only, and not {shape.value}{where}")

    def require_reach(self, terms: Terms) -> None:
        """Refuse any term that this method cannot contract."""
        for term in terms:
            self.require_shape(term.shape, () if isinstance(term, PairSum) else term.sites)

    @abc.abstractmethod
    def contract(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction: ...

    @abc.abstractmethod
    def array_bytes(self, layer: DoubleLayer, lattice: Lattice, gradient: bool) -> float:
        """An estimate, from above, of the arrays that are alive together."""

    def contract_all(self, jobs: Sequence[Job], lattice: Lattice) -> list[Contraction]:
        if not remote_map():
            return run_all(lambda job: self._for(job, lattice).contract(*job[:2], lattice), jobs)
        ket, group = jobs[0].layer.given, jobs[0].layer.group

        def packed(
            job: tuple[Contractor, np.ndarray | None, Terms], kets: Sequence[st.Tensor]
        ) -> Traced:
            return job[0].contract(DoubleLayer(kets[0], job[1], group), job[2], lattice).packed()

        plain = [(self._for(job, lattice), job.layer.between, job.terms) for job in jobs]
        return list(map(Contraction.unpacked, differentiable_map(packed, plain, [ket])))

    def _for(self, job: Job, lattice: Lattice) -> Contractor:
        return self

    def rounding(self, ket: st.Tensor, lattice: Lattice) -> float:
        return ROUNDING

    def gradient_error(self, discarded: float) -> float:
        """How far the gradient is from any smooth function's, in units of the terms' width."""
        return 0.0

    def as_noisy_as(self, other: Contractor | None) -> bool:
        """Whether both use about as many random probes."""
        return False

    def error(self, found: Contraction, terms: Terms) -> float:
        """The part of the error bar that one contraction can see by itself."""
        return _DISCARDED * width(terms) * found.largest_discarded + _direct(found)

    def likely_error(self, found: Contraction, terms: Terms) -> float:
        """A best guess at the error, with no margin, which would hold an optimiser back.

        It goes by the weight dropped last: earlier isometries are judged on smaller, hotter tori.
        """
        discarded = max(*found.discarded[-1:], found.largest_discarded / 3, 0.0)
        return _LIKELY * width(t.without_fields() for t in terms) * discarded + _direct(found)


@dataclass(frozen=True)
class Truncating(Contractor):
    """A method that cuts bonds to `chi`."""

    chi: int

    def at(self, chi: int) -> Self:
        return replace(self, chi=chi)

    def _for(self, job: Job, lattice: Lattice) -> Contractor:
        if self.chi >= self.uncut_chi(job.layer.ket.shape[1], lattice):
            return self
        return self.at(math.ceil(self.chi * max(job.share**_CHI_POWER, _LEAST_CHI_SHARE)))

    def suited_to(self, discarded: float) -> Self:
        """As cheap as it can be made for a state that loses this much weight."""
        return self

    def more_careful(self, found: Contraction, error: float) -> Self:
        """With more effort on whatever, other than χ, limits the accuracy of `found`."""
        return self

    def with_less_noise(self) -> Self:
        """With more random probes, if the method uses any."""
        return self

    def uncut_chi(self, D: int, lattice: Lattice) -> int:
        """The χ from which nothing is cut."""
        return LARGEST_CHI


def transposed(
    layer: DoubleLayer, terms: Terms, lattice: Lattice
) -> tuple[DoubleLayer, Terms, Lattice]:
    """The same contraction with rows and columns exchanged."""
    turned = cast(Terms, [term.transposed() for term in terms])
    return layer.transposed(), turned, lattice.transposed()


def chi_of(contractor: Contractor | None) -> int | None:
    return contractor.chi if isinstance(contractor, Truncating) else None


def layer_bytes(ket: st.Tensor) -> int:
    return 64 * ket.shape[0] ** 2 * ket.shape[1] ** 8


def _direct(found: Contraction) -> float:
    return _SPREAD * found.spread + NOISE * found.noise + found.cut_error
