"""The static structure factor, and the squared order parameter."""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, Unpack

import numpy as np

from ptmrg.errors import InputError
from ptmrg.lattice import AT_REST, Momentum, Size, opposite, shifted
from ptmrg.measurement.observer import (
    PAIR_SENSITIVITY,
    ObservableKeywords,
    Observation,
    Observer,
    place_and_options,
)
from ptmrg.models.model import Model
from ptmrg.operators.matrices import exchanged, rounded_off
from ptmrg.operators.terms import PairSum, Terms
from ptmrg.states.peps import PEPS


@dataclass(frozen=True, kw_only=True)
class StructureFactor(Observation):
    """`value` is S(Q) = Σ ⟨Sᵢ·Sⱼ⟩ exp(iQ·(i − j)) / N, over all i and j of the N sites.

    Attributes
    ----------
    m_squared, m_squared_error
        The squared order parameter m²(L) = S(Q) / N. A spiral has equal peaks at Q and at −Q, so
        at its own pitch both are counted, unless you name the `momentum`.

    Examples
    --------
    >>> import ptmrg
    >>> neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    >>> round(structure_factor(neel, ptmrg.Heisenberg(), L=4, sector=0).m_squared, 12)
    0.3125
    """

    m_squared: float
    m_squared_error: float


def structure_factor(
    state: PEPS,
    model: Model,
    L: Size,
    *,
    axes: str | None = None,
    staggered: bool | None = None,
    pattern: str | None = None,
    momentum: tuple[int, int] | Literal["all"] | None = None,
    **options: Unpack[ObservableKeywords],
) -> StructureFactor:
    """The structure factor at the wave vector Q of the state's order, or of another.

    Parameters
    ----------
    state, model, L, **options
        As for `measure`, `sector` included, on a torus. `tolerance` applies to m².
    axes, staggered
        The spin components to sum, and whether Q is (π, π) or 0. Both default to the model's
        order parameter, in the state's pattern or spiral. The sites of a cell count with the signs
        that they have in the model's order, and at the position of their cell.
    pattern
        In place of `staggered`: "checkerboard", "uniform", "columns" for (π, 0), "rows" for
        (0, π), or "stripes" for the mean of those two.
    momentum
        In place of both: any Q of the torus, in units of 2π/L along each axis. With "all"
        the results are arrays, which have each Q at the index [x, y].

    Returns
    -------
    StructureFactor

    Examples
    --------
    >>> import ptmrg
    >>> neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    >>> found = structure_factor(neel, ptmrg.Heisenberg(), L=10)
    >>> round(found.value, 10), round(found.m_squared, 10)
    (25.5, 0.255)
    """
    observer = Observer(state, *place_and_options(model, L, options, "structure_factor"))
    return structure_factor_of(observer, axes, staggered, pattern, momentum)


def _pair_sums(
    observer: Observer, parts: list[np.ndarray], momenta: list[Momentum]
) -> list[PairSum]:
    """A frame that turns the spins shifts each of their harmonics to a momentum of its own."""
    sums: dict[Momentum, np.ndarray] = defaultdict(lambda: np.zeros((observer.dim**2,) * 2))
    for part, momentum in itertools.product(parts, momenta):
        for k, wave in observer.frame.harmonics(part).items():
            pair, own = np.kron(wave.conj().T, wave) / len(momenta), shifted(momentum, k)
            if own > opposite(own):
                pair, own = exchanged(pair), opposite(own)
            # Of exp(ik·r) the cosine meets the Hermitian part, and the sine meets the rest.
            odd = (pair - pair.conj().T) / 2j * (own != opposite(own))
            sums[own] = sums[own] + (pair + pair.conj().T) / 2 - odd
    return [
        PairSum(rounded_off(matrix), k, sensitivity=PAIR_SENSITIVITY)
        for k, matrix in sums.items()
        if matrix.any()
    ]


def structure_factor_of(
    observer: Observer,
    axes: str | None = None,
    staggered: bool | None = None,
    pattern: str | None = None,
    momentum: object = None,
) -> StructureFactor:
    if (lattice := observer.lattice).infinite:
        raise InputError("the structure factor diverges on the infinite lattice; use magnetization")
    shape: tuple[int, ...] = ()
    if momentum is None:
        each = [observer.momenta(staggered, pattern)]
    elif staggered is not None or pattern is not None:
        raise InputError("momentum, staggered and pattern each name Q; give one of them")
    elif isinstance(momentum, str) and momentum == "all":
        each, shape = [[lattice.momentum(k)] for k in np.ndindex(lattice.shape)], lattice.shape
    else:
        each = [[lattice.momentum(momentum)]]
    parts = observer.order(axes).parts(observer.space)
    squares = observer.frame.harmonics(np.sum([part @ part for part in parts], 0))[AT_REST]
    groups: list[Terms] = [[observer.term(squares / lattice.sites)]]
    groups += [_pair_sums(observer, parts, momenta) for momenta in each]
    value, error = ((x[0] + x[1:]).reshape(shape) for x in observer.estimates(groups))
    peaks = 1 if momentum is not None or each[0][0] == opposite(each[0][0]) else 2
    sites = lattice.sites * observer.space.sites
    return StructureFactor(
        m_squared=peaks * (value if shape else value.item()),
        m_squared_error=peaks * (error if shape else error.item()),
        **vars(observer.observation(sites * value, sites * error)),
    )
