"""The structure factor at the ordering wave vector, and the squared order parameter."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ptmrg.errors import InputError
from ptmrg.lattice import Size, Wave, times
from ptmrg.measurement.observer import (
    PAIR_SENSITIVITY,
    ObservableKeywords,
    Observation,
    Observer,
    place_and_options,
)
from ptmrg.models.model import Model
from ptmrg.operators.terms import PairSum
from ptmrg.states.peps import PEPS


@dataclass(frozen=True, kw_only=True)
class StructureFactor(Observation):
    """`value` is S(Q) = Σ ⟨Sᵢ·Sⱼ⟩ exp(iQ·(i − j)) / N, over all i and j of the N sites.

    Attributes
    ----------
    m_squared, m_squared_error
        The squared order parameter m²(L) = S(Q) / N.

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
    **options: Unpack[ObservableKeywords],
) -> StructureFactor:
    """The structure factor at the wave vector Q of the state's order, or of another.

    Parameters
    ----------
    state, model, L, **options
        As for `measure`, `sector` included, on a torus. `tolerance` applies to m².
    axes, staggered
        The spin components to sum, and whether Q is (π, π) or 0. Both default to the model's
        order parameter, in the state's pattern.
    pattern
        In place of `staggered`: "checkerboard", "uniform", "columns" for (π, 0), "rows" for
        (0, π), or "stripes" for the mean of those two.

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
    return structure_factor_of(observer, axes, staggered, pattern)


def structure_factor_of(
    observer: Observer,
    axes: str | None = None,
    staggered: bool | None = None,
    pattern: str | None = None,
) -> StructureFactor:
    if observer.lattice.infinite:
        raise InputError("the structure factor diverges on the infinite lattice; use magnetization")
    order, waves = observer.order(axes), observer.waves(staggered, pattern)
    frame, sites = observer.frame, observer.lattice.sites
    sums: dict[Wave, np.ndarray] = defaultdict(lambda: np.zeros((observer.dim**2,) * 2))
    for axis in order.axes:
        for wave in waves:
            # The sublattice rotation already staggers the components that it turns.
            sums[times(wave, frame.wave_of(axis))] += frame.pair(axis, 0).real / len(waves)
    pairs = [PairSum(order.unit**2 * m, x, sensitivity=PAIR_SENSITIVITY) for x, m in sums.items()]
    squares = np.sum([frame.spin(axis) @ frame.spin(axis) for axis in order.axes], 0)
    own = observer.term(order.unit**2 * squares.real / sites)
    value, error = map(np.sum, observer.estimates([[own], pairs]))
    return StructureFactor(
        m_squared=float(value),
        m_squared_error=float(error),
        **vars(observer.observation(sites * value, sites * error)),
    )
