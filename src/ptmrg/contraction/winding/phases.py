"""The fixed points of a network on the plane.

A torus sums over all of them, with the weights κᴺ, and CTMRG finds only the one that its boundary
leads to. So it starts from several boundaries, without the blocks that an ordered phase breaks.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np

import symtn as st
from ptmrg.contraction.ctmrg.closure import correlation_length_of, sites_of
from ptmrg.contraction.ctmrg.directional import Directional, all_round, channel_levels
from ptmrg.contraction.ctmrg.environment import Environment
from ptmrg.contraction.ctmrg.fixed_point import converge
from ptmrg.contraction.ctmrg.symmetric import Symmetric
from ptmrg.contraction.rungs import below
from ptmrg.contraction.winding.channel import Channel
from ptmrg.contraction.winding.modes import spectrum
from ptmrg.errors import ContractionError
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.support.tensors import with_arrows, without_blocks

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

LOWEST_CHI = 11
"""Phases are looked for at this χ, and every larger one starts from the next lower."""
# A small χ can break a symmetry that a larger one restores, so rivals are confirmed at this one.
_CONFIRMING_CHI = 24
# Two environments are one phase if the wall between them costs less than this for each site.
_NO_TENSION = 0.01
# An environment with a longer correlation length than this holds two phases at once.
_MIXED = 300
_LINGERING = 3  # the same holds if its length is this many times that from another boundary
_BESIDE_RIVAL = 1.2  # that factor, where a second phase is known to exist
_TILT = 0.7  # of a boundary, away from the ket's leading state


def kept(
    function: Callable[Concatenate[Phase, Arguments], Outcome],
) -> Callable[Concatenate[Phase, Arguments], Outcome]:
    """The function's first argument, a `Phase`, keeps each result for later sizes and sectors."""

    @functools.wraps(function)
    def recall(phase: Phase, /, *arguments: Arguments.args, **named: Arguments.kwargs) -> Outcome:
        key = function.__qualname__, *arguments, *named.items()
        if key not in phase.known:
            phase.known[key] = function(phase, *arguments, **named)
        return cast(Outcome, phase.known[key])

    return recall


class Plane(NamedTuple):
    """One phase at one χ."""

    environment: Environment
    discarded: float
    remainder: float
    converged: bool
    kappa: complex
    """The partition function per site."""
    length: float
    """The correlation length between two edges, along the axis where it is longer."""

    @property
    def states(self) -> int:
        """How many the environment keeps, which may be fewer than χ."""
        return max(tensor.shape[0] for tensor in self.environment.tensors)


class Phase:
    """The fixed point that grows from `first`, with all that has been computed of it."""

    def __init__(self, site: st.Tensor, open_site: st.Tensor, first: Environment) -> None:
        self.site, self.open_site, self._first = site, open_site, first
        self.symmetric = isinstance(first, Symmetric)
        self.known: dict[Hashable, object] = {}

    def as_own(self, site: st.Tensor) -> st.Tensor:
        """With the arrows that this kind of environment takes."""
        return with_arrows(site, [False] * 4) if self.symmetric else site

    @property
    def own_site(self) -> st.Tensor:
        return self.as_own(self.site)

    @kept
    def at(self, chi: int) -> Plane:
        start = self._first if chi <= LOWEST_CHI else self.at(max(below(chi), LOWEST_CHI))[0]
        found = converge(self.own_site, start, chi)
        environment = found.environment
        kappa = complex(environment.closed(self.own_site))
        if not (kappa and np.isfinite(kappa)):
            raise ContractionError("the network vanishes on the infinite lattice")
        length = max(map(correlation_length_of, environment.levels()))
        return Plane(environment, found.discarded, found.remainder, found.converged, kappa, length)

    def length(self, chi: int) -> float:
        """The edges alone do not show the correlations within chains that are barely coupled."""
        return max(self.at(chi).length, self.length_in_one_row())

    @kept
    def length_in_one_row(self) -> float:
        if not self.pure(LOWEST_CHI):
            return 0.0
        environment, lengths = self.all_round(self.at(LOWEST_CHI).environment), []
        for k in range(1 if self.symmetric else 2):
            channel = Channel(environment, self.site, self.open_site, k, self.symmetric)
            found = spectrum(channel.across_one, environment.side(k), 1, hermitian=self.symmetric)
            lengths.append(
                correlation_length_of([abs(x) for xs, _ in found[0].values() for x in xs])
            )
        return max(lengths)

    def all_round(self, environment: Environment) -> Directional:
        """With four corners and four edges, whichever kind it is."""
        return all_round(environment, self.site)

    def pure(self, chi: int) -> bool:
        """Whether CTMRG has found one phase, and only one."""
        try:
            return self.at(chi).converged and self.at(chi).length < _MIXED
        except (ContractionError, st.NonFiniteError):
            return False


@kept
def wall_tensions(a: Phase, b: Phase, chi: int) -> list[float]:
    """What a wall between two phases costs for each site, along x and along y."""
    sides = [
        [dense(phase.all_round(phase.at(chi).environment).edge(k)) for k in range(4)]
        for phase in (a, b)
    ]

    def level(top: int, bottom: int, k: int) -> float:
        edges = sides[top][k], sides[bottom][k + 2]
        return max(channel_levels(*edges, edges[0].symmetry.zero))

    shares = [level(0, 1, k) * level(1, 0, k) / level(0, 0, k) / level(1, 1, k) for k in (0, 1)]
    return [-math.log(share) / 2 if share else math.inf for share in shares]


def dense(tensor: st.Tensor) -> st.Tensor:
    return with_arrows(without_blocks(tensor), [leg.is_dual for leg in tensor.legs])


def _boundaries(layer: DoubleLayer) -> Iterator[np.ndarray]:
    """The ket's leading state, tilted two opposite ways in two directions, and its second state."""
    ket = layer.ket.to_dense()
    states = np.linalg.eigh(np.einsum("suldr,sUldr->uU", ket.conj(), ket))[1][:, ::-1]
    if len(states) > 1:
        for tilt in np.random.default_rng(0).standard_normal((2, len(states) - 1)):
            for sign in (_TILT, -_TILT):
                yield layer.boundary_of(states @ [1, *(sign * tilt / np.linalg.norm(tilt))])
        yield layer.boundary_of(states[:, 1])


def _same(phase: Phase, other: Phase, chi: int) -> bool:
    pure = phase.pure(chi) and other.pure(chi)
    return pure and max(wall_tensions(phase, other, chi)) <= _NO_TENSION


def distinct(phases: Sequence[Phase], chi: int) -> list[Phase]:
    """Each phase once. Two that a small χ keeps apart may become one at a larger χ."""
    found: list[Phase] = []
    for phase in phases:
        if not any(_same(phase, other, chi) for other in found):
            found.append(phase)
    return found


def _pure_and_distinct(phases: Sequence[Phase], chi: int) -> list[Phase]:
    """The heaviest comes first."""
    found = distinct([phase for phase in phases if phase.pure(chi)], chi)
    return sorted(found, key=lambda phase: -abs(phase.at(chi).kappa))


def phases_of(layer: DoubleLayer) -> list[Phase]:
    """Those that CTMRG finds, the heaviest first.

    If none is pure, the one from the layer's own boundary stands in.
    """
    kind, own_site, _ = sites_of(layer)
    natural = Phase(layer.site, layer.open_site, kind.first(own_site, layer.boundary))
    site, open_site, own_site = map(dense, (layer.site, layer.open_site, own_site))
    others = []
    for vector in _boundaries(layer):
        boundary = st.from_dense(vector, [own_site.legs[0].dual])
        with contextlib.suppress(ContractionError):
            others.append(Phase(site, open_site, kind.first(own_site, boundary)))
    found = _pure_and_distinct([*others, natural], LOWEST_CHI)
    found = _pure_and_distinct(found, _CONFIRMING_CHI) if found[1:] else found
    if not found or not natural.pure(LOWEST_CHI):
        return found or [natural]
    # The layer's own boundary keeps the blocks, but a second phase may linger in its environment.
    if found[1:]:
        chi = _CONFIRMING_CHI
        clean = _same(natural, found[0], chi)
        clean = clean and natural.at(chi).length < _BESIDE_RIVAL * found[0].at(chi).length
    else:
        clean = natural.at(LOWEST_CHI).length <= _LINGERING * (found[0].at(LOWEST_CHI).length + 1)
    return [natural, *found[1:]] if clean else found
