"""What CTMRG's corners and edges can do, whatever the symmetry of the site."""

from __future__ import annotations

import abc
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
from autograd.tracer import getval

import symtn as st
from ptmrg.errors import ContractionError
from ptmrg.lattice import Offset
from ptmrg.support.aliases import Traced

LEVEL_ERROR = 1e-10  # of an eigenvalue of the channel between two edges


@dataclass(frozen=True)
class Environment(abc.ABC):
    tensors: tuple[st.Tensor, ...]

    @classmethod
    @abc.abstractmethod
    def first(cls, site: st.Tensor, boundary: st.Tensor) -> Self:
        """Single sites, with the `boundary` vector on their outer legs."""

    @abc.abstractmethod
    def grown(self, site: st.Tensor, chi: int) -> Growth[Self]:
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
    def plaquette_densities(
        self, site: st.Tensor, open_site: st.Tensor, offsets: Sequence[Offset]
    ) -> list[st.Tensor]:
        """The same for pairs among the four sites of a plaquette."""

    @abc.abstractmethod
    def levels(self) -> list[list[float]]:
        """For each direction, the largest moduli among the transfer matrix's eigenvalues."""


Kind = TypeVar("Kind", bound=Environment)


class Growth(NamedTuple, Generic[Kind]):
    environment: Kind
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
