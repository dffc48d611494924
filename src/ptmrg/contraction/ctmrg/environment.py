"""CTMRG's corners and edges, and their fixed point.

The gradient runs back through the last steps, one at a time, until they no longer matter (Liao,
Liu, Wang and Xiang, Phys. Rev. X 9, 031041 (2019)). Reusing one step would be cheaper, but needs
tensors that converge entry by entry, and no fixing of their gauge does that reliably.
"""

from __future__ import annotations

import abc
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import autograd
import numpy as np
from autograd.extend import defvjp, primitive
from autograd.tracer import getval

import symtn as st
from ptmrg.errors import ContractionError
from ptmrg.lattice import Offset
from ptmrg.support.aliases import Traced
from ptmrg.support.tensors import total
from ptmrg.support.threads import own_threads

_MOST_STEPS = 1500
# The iteration ends when the change still to come is below this, or below the weight that is cut.
_SETTLED = 1e-12
# An iteration that still changes the environment by this share gives no fair error bar.
_UNCONVERGED = 1e-3
# Steps over which the rate of convergence is judged, and without progress before it has stalled.
_WINDOW, _STALLED = 3, 30
# The gradient goes back until a step adds this share, and over this many steps at most.
_GRADIENT_TAIL, _KEPT_STEPS = 1e-5, 200
LEVEL_ERROR = 1e-10  # of an eigenvalue of the channel between two edges


@dataclass(frozen=True)
class Environment(abc.ABC):
    tensors: tuple[st.Tensor, ...]

    @classmethod
    @abc.abstractmethod
    def first(cls, site: st.Tensor, boundary: st.Tensor) -> Self:
        """Single sites, with the `boundary` vector on their outer legs."""

    @abc.abstractmethod
    def grown(self, site: st.Tensor, chi: int) -> Growth:
        """With one more row and column on each side."""

    @abc.abstractmethod
    def bond_density(self) -> np.ndarray:
        """It shows convergence whatever the basis and the sectors of the environment's own legs."""

    @abc.abstractmethod
    def closed(self, site: st.Tensor) -> Traced:
        """The partition function per site: Z(1×1)·Z(0×0) / Z(1×0)·Z(0×1), without a boundary."""

    @abc.abstractmethod
    def pair_density(self, site: st.Tensor, open_site: st.Tensor, offset: Offset) -> st.Tensor:
        """The legs p of two sites along an axis, up to a factor."""

    @abc.abstractmethod
    def plaquette_density(self, site: st.Tensor, open_site: st.Tensor, offset: Offset) -> st.Tensor:
        """The same for two of the four sites of a plaquette."""

    @abc.abstractmethod
    def levels(self) -> list[list[float]]:
        """For each direction, the largest moduli among the transfer matrix's eigenvalues."""


class Growth(NamedTuple):
    environment: Environment
    discarded: float
    """The weight that the cut drops."""
    cuts: Sequence[tuple[st.Tensor, st.Tensor]]
    """For each edge, the projectors [i, y, l] and [x, r, j] that cut its two ends."""


def in_plaquette(offset: Offset, offsets: Iterable[Offset]) -> bool:
    """Whether to measure that pair of sites in a plaquette, when a sum has all those `offsets`.

    Where diagonals compete with the bonds, their errors cancel only within one window.
    """
    return max(map(abs, offset)) == 1 and any(map(all, offsets))


def normalised(tensor: st.Tensor) -> st.Tensor:
    if not getval(size := st.norm(tensor)) > 0:
        raise ContractionError("the network vanishes on the infinite lattice")
    return tensor / size


class FixedPoint(NamedTuple):
    history: Sequence[Environment]
    """After each of the last steps."""
    chi: int
    discarded: float
    """The weight that the cut drops from the density matrix of four corners."""
    remainder: float
    """The relative change that further steps would still make."""

    @property
    def environment(self) -> Environment:
        return self.history[-1]

    @property
    def converged(self) -> bool:
        return self.remainder <= max(_UNCONVERGED, self.discarded)


def converge(site: st.Tensor, first: Environment, chi: int) -> FixedPoint:
    """Grow the lattice until nothing changes."""
    history = deque([first], _KEPT_STEPS)
    densities, drifts = [first.bond_density()] * 2, [1.0] * _WINDOW

    def moved(steps: int) -> float:
        return float(np.linalg.norm(densities[-1] - densities[-1 - steps]))

    for _ in range(_MOST_STEPS):
        environment, discarded, _ = history[-1].grown(site, chi)
        history.append(environment)
        densities.append(environment.bond_density())
        # Two steps, since two states may take turns at the cut.
        drifts.append(moved(2) / 2)
        rate = (drifts[-1] / (drifts[-1 - _WINDOW] or 1.0)) ** (1 / _WINDOW)
        remainder = drifts[-1] / max(1 - rate, 1 / _MOST_STEPS)
        # The rate is known once the window holds only real steps.
        if len(history) > _WINDOW + 1 and remainder <= max(_SETTLED, discarded):
            break
        if len(drifts) - np.argmin(drifts) > _STALLED and rate > 1:
            remainder = max(map(moved, range(1, _STALLED)))
            break
    return FixedPoint(history, chi, discarded, min(max(remainder, moved(1)), 1.0))


def attached(site: st.Tensor, found: FixedPoint) -> Environment:
    """The fixed point's environment as a function of `site`, for autograd."""
    return type(found.environment)(tuple(_fixed(site, found)))


@primitive
def _fixed(site: st.Tensor, found: FixedPoint) -> tuple[st.Tensor, ...]:
    return found.environment.tensors


def _fixed_vjp(_: object, site: st.Tensor, found: FixedPoint) -> Callable[..., st.Tensor]:
    def step(tensors: Traced) -> Traced:
        old = type(found.environment)(tuple(tensors)[1:])
        return autograd.builtins.tuple(old.grown(tensors[0], found.chi).environment.tensors)

    def vjp(cotangents: Sequence[st.Tensor]) -> st.Tensor:
        parts: list[st.Tensor] = []
        with own_threads():
            for environment in itertools.islice(reversed(found.history), 1, None):
                part, *cotangents = autograd.make_vjp(step)((site, *environment.tensors))[0](
                    cotangents
                )
                parts.append(part)
                if st.norm(part) <= max(_GRADIENT_TAIL, found.discarded) * st.norm(parts[0]):
                    break
        return total(parts)

    return vjp


defvjp(_fixed, _fixed_vjp)
