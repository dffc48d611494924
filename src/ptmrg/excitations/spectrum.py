"""`spectrum` and `dispersion`: the excited levels of a torus, above an optimised state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Unpack

from ptmrg.errors import InputError
from ptmrg.excitations.levels import Request, Spectrum, Wanted, spectra
from ptmrg.lattice import Size
from ptmrg.measurement.observer import ObservableKeywords, place_and_options
from ptmrg.models.model import Model
from ptmrg.models.terms import Term
from ptmrg.operators.parsing import Operator
from ptmrg.states.peps import PEPS


def _spectra(
    state: PEPS, model: Model, L: Size, wanted: Wanted, keywords: ObservableKeywords, caller: str
) -> list[Spectrum]:
    place, options = place_and_options(model, L, keywords, caller)
    wanted = wanted._replace(sectors=[] if place.sector is None else [place.sector])
    return spectra(Request(state, place, wanted, options))


def spectrum(
    state: PEPS,
    model: Model,
    L: Size,
    *,
    momentum: tuple[int, int] = (0, 0),
    levels: int = 1,
    operator: Operator | Term | Sequence[Term] | None = None,
    **options: Unpack[ObservableKeywords],
) -> Spectrum:
    """The lowest levels of a torus, in one sector and at one momentum.

    The state's tensor is replaced on one site by any other tensor B, and that site is summed over
    with the momentum's phase. The levels are the best that such states give. So the method can miss
    a level, or place it too high: above all one of two distant particles, or of another order.

    Parameters
    ----------
    state
        An optimum in the ground state's sector, best for this size.
    model, L
        As for `measure`, on a torus.
    momentum
        In units of 2π/L along each axis, and counted from the ground state's.
    levels
        How many, up to 50. Fewer are returned, with a warning, if the tensors B resolve no more.
    operator
        That of the weights: an operator on one site, or terms within one cell. By default the
        weights of all components of the order parameter are added.
    **options
        As for `measure`. `sector` is that of the levels. `tolerance` is the error of a gap to aim
        for, by default 0.1% of it, and `chi` fixes the number of states in the torus's trace.

    Returns
    -------
    Spectrum

    Examples
    --------
    >>> import ptmrg
    >>> model = ptmrg.TransverseIsing()
    >>> state = ptmrg.optimize(model, L=4, D=2, sector=0).state
    >>> spectrum(state, model, L=4, sector=1, momentum=(1, 0)).gaps.round(2)  # exactly, 5.1186
    array([5.12])
    """
    return _spectra(state, model, L, Wanted([], [momentum], levels, operator), options, "spectrum")[
        0
    ]


def dispersion(
    state: PEPS,
    model: Model,
    L: Size,
    *,
    momenta: Sequence[tuple[int, int]] | None = None,
    levels: int = 1,
    operator: Operator | Term | Sequence[Term] | None = None,
    **options: Unpack[ObservableKeywords],
) -> list[Spectrum]:
    """The `spectrum` at several momenta, in about the time that one takes.

    Parameters
    ----------
    state, model, L, levels, operator, **options
        As for `spectrum`, `sector` included.
    momenta
        By default, every one that the symmetry does not repeat.

    Returns
    -------
    list of Spectrum

    Examples
    --------
    >>> import ptmrg
    >>> model = ptmrg.TransverseIsing()
    >>> state = ptmrg.optimize(model, L=3, D=2, sector=0).state
    >>> [found.momentum for found in dispersion(state, model, L=3, sector=1)]
    [(0, 0), (1, 0), (1, 1)]
    """
    if momenta is not None and not (isinstance(momenta, Sequence) and momenta):
        raise InputError(
            f"momenta is a list of pairs such as [(0, 0), (1, 0)], not {momenta!r:.40}"
        )
    return _spectra(state, model, L, Wanted([], momenta, levels, operator), options, "dispersion")
