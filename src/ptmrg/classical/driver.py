"""One sweep over the sizes of a torus, by any of the methods."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

import symtn as st
from ptmrg.classical.infinite import infinite_lattice
from ptmrg.classical.measure import Reader
from ptmrg.classical.models import ClassicalModel, site_of
from ptmrg.classical.results import Torus
from ptmrg.classical.tori import tori
from ptmrg.contraction.blocks import Scheme
from ptmrg.contraction.core import Core
from ptmrg.contraction.hotrg import HOTRG
from ptmrg.contraction.ptmrg import PTMRG, Paper
from ptmrg.contraction.trg import TRG
from ptmrg.errors import InputError, positive_number, whole_number
from ptmrg.lattice import Size, is_infinite
from ptmrg.networks.given import checked_site
from ptmrg.networks.network import Network
from ptmrg.support.aliases import Record
from ptmrg.support.memory import memory_limit
from ptmrg.support.names import known_name
from ptmrg.support.series import Series
from ptmrg.support.writing import PathLike

logger = logging.getLogger(__name__)

Source: TypeAlias = ClassicalModel | st.Tensor | np.ndarray | PathLike

SCHEMES: dict[str, type[Scheme]] = {kind.name: kind for kind in (PTMRG, TRG, HOTRG, Core, Paper)}
# The dense start of the eigensolver costs the sixth power of the number of levels.
_MOST_LEVELS = 40
_MOST_STEPS = 10**6


def _reaches(scheme: Scheme, size: int, short: int) -> bool:
    """Whether a sweep to a torus whose shorter side is `short` passes a longer side of `size`."""
    if not scheme.doubles:
        return True
    side = min(size, short)
    return side.bit_count() == 1 and size % side == 0


def _site(
    network: Source, temperature: float | None, observables: bool
) -> tuple[ClassicalModel | None, float | None, Series]:
    model = network if isinstance(network, ClassicalModel) else None
    if model is not None:
        if temperature is None:
            temperature = model.critical_temperature
        temperature = positive_number("temperature", temperature)
        site = site_of(model, temperature, observables)
    elif temperature is not None or observables:
        raise InputError("temperature and observables need a built-in model, not a fixed tensor")
    else:
        site = checked_site(network)
    return model, temperature, site


def sweep(
    network: Source,
    L: Size,
    *,
    chi: int,
    Ly: int | None = None,
    temperature: float | None = None,
    method: str = "ptmrg",
    levels: int = 4,
    observables: bool = False,
    sizes: Iterable[int] | None = None,
) -> Iterator[Torus]:
    """Contract the tori of every size up to `L`, and yield each as soon as it is done.

    The arguments are checked at once, before any work.

    Parameters
    ----------
    network
        A built-in model, or one site's tensor with the legs up, left, down, right: a symtn tensor,
        an array or the path of a .npy file.
    L, Ly
        Columns and rows. With `Ly`, the squares end at the shorter side and rectangles follow.
        `math.inf` gives the infinite lattice alone, with its magnetisation and correlation length.
    chi
        The dimension that bonds are cut to.
    temperature
        Of a model; by default its critical one.
    method
        "ptmrg", "paper", "core", "trg" or "hotrg". The last two reach powers of two only.
    levels
        The number of scaling dimensions; 0 skips the transfer matrix.
    observables
        Whether to add a model's energy, specific heat and magnetisation moments.
    sizes
        Limits the results to the tori with these longer sides.

    Returns
    -------
    Iterator[Torus]
        The tori, smallest first.

    Examples
    --------
    >>> from ptmrg.classical import Ising
    >>> [(torus.L, round(torus.log_z, 6)) for torus in sweep(Ising(), L=3, chi=8)]
    [(1, 1.574521), (2, 4.382027), (3, 9.020213)]
    """
    if is_infinite(L):
        if Ly is not None or sizes is not None or known_name("method", method, SCHEMES) != "ptmrg":
            raise InputError(
                "L=inf is one lattice, contracted by CTMRG: give no Ly, sizes or method"
            )
        # The order parameter is what the infinite lattice is for, so a model always gives it.
        _, temperature, site = _site(
            network, temperature, observables or isinstance(network, ClassicalModel)
        )
        return iter([infinite_lattice(site, chi, temperature, observables)])
    L, chi = whole_number("L", L, 1), whole_number("chi", chi, 1)
    shape = L, L if Ly is None else whole_number("Ly", Ly, 1)
    levels = whole_number("levels", levels, 0, _MOST_LEVELS)
    scheme = SCHEMES[known_name("method", method, SCHEMES)](chi, levels)
    method = scheme.name

    short, long = sorted(shape)
    if long > _MOST_STEPS and not scheme.doubles:
        raise InputError(
            f"{method} adds one row at a time, so its limit is a side of {_MOST_STEPS}; "
            "trg and hotrg double the side, and L=inf is the infinite lattice"
        )
    if sizes is not None and not isinstance(sizes, Iterable):
        raise InputError(f"sizes must be a list of whole numbers, not {sizes!r}")
    chosen = None if sizes is None else {whole_number("a size", n, 1, long) for n in sizes}
    if chosen == set():
        raise InputError("sizes is empty")
    for size in sorted(chosen or ([long] if short < long else [])):
        if not _reaches(scheme, size, short):
            raise InputError(
                f"{method} cannot reach {min(size, short)}×{size}: the shorter side must be a "
                "power of two, and the longer a multiple of it; ptmrg and core reach every size"
            )
    last = min(short, max(chosen or [short]))
    if scheme.doubles:
        last = 2 ** (last.bit_length() - 1)
        if chosen is None and last < short:
            logger.warning("%s reaches powers of two only, so it stops at L=%d", method, last)

    model, temperature, site = _site(network, temperature, observables)
    scheme.require_memory(Network(site), last, memory_limit(None))
    return tori(scheme, site, shape, chosen, last, Reader(model, temperature, levels))


def contract(
    network: Source,
    L: Size,
    *,
    chi: int,
    Ly: int | None = None,
    temperature: float | None = None,
    method: str = "ptmrg",
    levels: int = 4,
    observables: bool = False,
) -> Torus:
    """The one torus of `L` columns and `Ly` rows.

    Parameters
    ----------
    network, chi, temperature, method, levels, observables
        As for `sweep`.
    L, Ly
        Columns and rows. By default the torus is square.

    Returns
    -------
    Torus
        Its ln Z, and whatever else was asked for.

    Examples
    --------
    >>> round(contract(np.ones((2, 2, 2, 2)), L=3, Ly=5, chi=4).log_z / np.log(2).item(), 9)
    30.0
    """
    sizes = None
    if not is_infinite(L):
        sizes = [max(whole_number("L", L, 1), 1 if Ly is None else whole_number("Ly", Ly, 1))]
    options: Record = {"method": method, "levels": levels, "observables": observables}
    return next(sweep(network, L, chi=chi, Ly=Ly, temperature=temperature, sizes=sizes, **options))
