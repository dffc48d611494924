"""Operators on a few sites, in the model's own unrotated names and basis.

Site (0, 0) lies on sublattice 0, which a model's sublattice rotation leaves alone.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, Unpack, cast

import numpy as np

from ptmrg.errors import InputError, whole_number
from ptmrg.lattice import LARGEST_L, ORIGIN, RIGHT, Sites, Size
from ptmrg.measurement.observer import ObservableKeywords, Observation, Observer, place_and_options
from ptmrg.models.model import Model, named_couplings
from ptmrg.models.sums import with_values
from ptmrg.models.terms import Term, summands_of
from ptmrg.operators.parsing import Operator, operator_matrix
from ptmrg.operators.terms import Shape
from ptmrg.states.peps import PEPS
from ptmrg.support.names import known_name

# How far a correlation goes by default where no torus bounds it: a few correlation lengths.
_INFINITE_DISTANCE = 10
# What is left of a unit operator that others already span.
_SPANNED = 1e-9


class _Sites(NamedTuple):
    sublattices: tuple[int, ...]
    offsets: Sites = (ORIGIN, RIGHT)


def _sites(count: int, offset: Sequence[int] | None, sublattice: int, observer: Observer) -> _Sites:
    """One or two sites, at an offset that can be contracted."""
    first = whole_number("sublattice", sublattice, 0, 1)
    if count == 1:
        if offset is not None:
            raise InputError("an offset needs two sites")
        return _Sites((first,))
    offset = RIGHT if offset is None else offset
    if not isinstance(offset, Sequence | np.ndarray) or len(offset) != 2:
        raise InputError(f"an offset is (columns, rows), not {offset!r}")
    shortest = observer.lattice.shortest(*offset)
    if shortest == ORIGIN:
        raise InputError(f"the offset {tuple(offset)} must lead to another site")
    return _Sites(observer.frame.sublattices((ORIGIN, shortest), first), (ORIGIN, shortest))


def _placed(observer: Observer, term: Term, sublattice: int) -> tuple[np.ndarray, _Sites]:
    """The matrix of a user's term, and its sites as seen from the first of them."""
    (term,) = with_values([term], named_couplings(observer.model))
    sites, first = tuple(term.sites), whole_number("sublattice", sublattice, 0, 1)
    offsets = tuple((x - sites[0][0], y - sites[0][1]) for x, y in sites)
    matrix = np.sum(summands_of(term, observer.space), 0)
    return matrix, _Sites(observer.frame.sublattices(sites, first), offsets)


def _values(
    observer: Observer, operators: Sequence[tuple[np.ndarray, _Sites]]
) -> tuple[np.ndarray, np.ndarray]:
    """Expectation values and errors; real unless some imaginary part escapes the symmetry."""
    groups = []
    for matrix, sites in operators:
        turned = observer.frame.rotated(matrix, sites.sublattices)
        groups += [[observer.term(part, sites.offsets)] for part in (turned, -1j * turned)]
    values, errors = observer.estimates(groups)
    real = not any(term.matrix.any() for (term,) in groups[1::2])
    return values[::2] if real else values.view(complex), np.hypot(errors[::2], errors[1::2])


def expectation(
    state: PEPS,
    model: Model,
    operator: Operator | Term | Sequence[Term],
    L: Size,
    *,
    offset: tuple[int, int] | None = None,
    sublattice: int = 0,
    **options: Unpack[ObservableKeywords],
) -> Observation:
    """The expectation value of an operator on one site or two, or of a `Term`.

    Parameters
    ----------
    state, model, L, **options
        As for `measure`, `sector` and `twist` included.
    operator
        A name such as "Sz", "Sx Sx" or "S.S", a sum of names such as {"S+ S-": 0.5, "S- S+": 0.5},
        or a matrix with the highest Sᶻ first. Or a `Term`, or a list of terms to add up.
    offset
        From the first of two sites to the second; (1, 0) by default.
    sublattice
        That of the first site, or for a `Term` that of the site (0, 0).

    Returns
    -------
    Observation
        Its value is complex only if the operator is not Hermitian.

    Examples
    --------
    >>> import ptmrg
    >>> neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    >>> round(expectation(neel, ptmrg.Heisenberg(), "Sz Sz", L=6).value, 12)
    -0.25
    """
    observer = Observer(state, *place_and_options(model, L, options, "expectation"))
    return expectation_of(observer, operator, offset, sublattice)


def expectation_of(
    observer: Observer,
    operator: Operator | Term | Sequence[Term],
    offset: tuple[int, int] | None = None,
    sublattice: int = 0,
) -> Observation:
    terms = operator if isinstance(operator, list | tuple) else [operator]
    if terms and all(isinstance(term, Term) for term in terms):
        if offset is not None:
            raise InputError("a Term has its own sites, so leave out the offset")
        placed = [_placed(observer, cast(Term, term), sublattice) for term in terms]
    else:
        matrix = operator_matrix(cast(Operator, operator), observer.space)
        count = 1 if len(matrix) == observer.dim else 2
        placed = [(matrix, _sites(count, offset, sublattice, observer))]
    values, errors = _values(observer, placed)
    return observer.observation(values.sum(), errors.sum())


def magnetization(
    state: PEPS,
    model: Model,
    L: Size,
    *,
    axes: str | None = None,
    staggered: bool | None = None,
    **options: Unpack[ObservableKeywords],
) -> Observation:
    """The order parameter per site: ⟨σᶻ⟩ for the Ising model, else the (staggered) spin.

    Parameters
    ----------
    state, model, L, **options
        As for `measure`, `sector` and `twist` included.
    axes, staggered
        Replace the model's own choice, as in `axes="xy"`.

    Returns
    -------
    Observation
        One axis gives a signed value, and several the length of the vector. A state that keeps
        the symmetry, as a projected one does, has none; see `structure_factor`.

    Examples
    --------
    >>> import ptmrg
    >>> tilted = ptmrg.PEPS.from_dense([[[[[0.8]]]], [[[[0.6]]]]])
    >>> round(magnetization(tilted, ptmrg.TransverseIsing(longitudinal=0.01), L=4).value, 12)
    0.96
    """
    observer = Observer(state, *place_and_options(model, L, options, "magnetization"))
    return magnetization_of(observer, axes, staggered)


def magnetization_of(
    observer: Observer, axes: str | None = None, staggered: bool | None = None
) -> Observation:
    order, (wave,) = observer.order(axes), observer.waves(staggered, None)
    # A component is either staggered or uniform, as the rotation turns it or not.
    weights = [order.unit * (observer.frame.wave_of(axis) == wave) for axis in order.axes]
    spins = [w * observer.frame.spin(axis) for w, axis in zip(weights, order.axes, strict=True)]
    values, errors = observer.estimates([[observer.term(spin)] for spin in spins])
    value = values[0] if len(values) == 1 else np.linalg.norm(values)
    return observer.observation(value, np.linalg.norm(errors))


def correlation(
    state: PEPS,
    model: Model,
    operator: Operator,
    L: Size,
    *,
    connected: bool = False,
    max_distance: int | None = None,
    along: str = "x",
    **options: Unpack[ObservableKeywords],
) -> Observation:
    """⟨A(0) B(r)⟩ along an axis, as an array whose index is the distance r.

    Parameters
    ----------
    state, model, L, **options
        As for `measure`, `sector` and `twist` included.
    operator
        A B as in `expectation`; one on a single site serves as both A and B.
    connected
        Subtract ⟨A(0)⟩⟨B(r)⟩.
    max_distance
        By default L // 2, and 10 on the infinite lattice.
    along
        "x" or "y".

    Returns
    -------
    Observation

    Examples
    --------
    >>> import ptmrg
    >>> neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    >>> correlation(neel, ptmrg.Heisenberg(), "S.S", L=6).value.round(12).tolist()
    [0.75, -0.25, 0.25, -0.25]
    """
    observer = Observer(state, *place_and_options(model, L, options, "correlation"))
    return correlation_of(observer, operator, connected, max_distance, along)


def correlation_of(
    observer: Observer,
    operator: Operator,
    connected: bool = False,
    max_distance: int | None = None,
    along: str = "x",
) -> Observation:
    matrix, dim = operator_matrix(operator, observer.space), observer.dim
    observer.first.require_shape(Shape.ALONG_AXIS)
    matrix = np.kron(matrix, matrix) if len(matrix) == dim else matrix
    down = known_name("direction", along, "xy") == "y"
    half = int(min((observer.lattice.rows if down else observer.lattice.columns) / 2, LARGEST_L))
    if max_distance is None:
        max_distance = _INFINITE_DISTANCE if observer.lattice.infinite else half
    distances = np.arange(whole_number("max_distance", max_distance, 0, half) + 1)
    pair = matrix.reshape((dim,) * 4)
    operators = [(np.einsum("abbd->ad", pair), _Sites((0,)))]
    offsets = tuple((0, r) if down else (r, 0) for r in distances.tolist())
    operators += [
        (matrix, _Sites(observer.frame.sublattices((ORIGIN, x)), (ORIGIN, x))) for x in offsets[1:]
    ]
    if connected:
        density, blur = _density(observer, _Sites((0,)))
    values, errors = _values(observer, operators)
    if connected:
        bases = [observer.frame.unitary([side]) for side in (0, 1)]
        sides = [basis.conj().T @ density @ basis for basis in bases]
        means = np.array([np.sum(np.kron(sides[0], side).T * matrix) for side in sides])
        values = values - np.real_if_close(means, 1000)[[*observer.frame.sublattices(offsets)]]
        # The trace norm of a density matrix's error is at most √dim times the Euclidean one.
        spoilt = np.sqrt(dim) * np.linalg.norm(blur)
        errors = errors + np.linalg.norm(matrix, 2) * spoilt * (2 + spoilt)
    return observer.observation(values, errors)


def _visible_basis(observer: Observer, sites: _Sites) -> list[np.ndarray]:
    """Orthonormal Hermitian operators, the identity first, that span what symmetry leaves."""
    dim, size = observer.dim, observer.dim ** len(sites.sublattices)
    basis = [np.eye(size) / math.sqrt(size)]
    for row, column in itertools.combinations_with_replacement(range(size), 2):
        for phase in (1, 1j):
            unit = np.zeros((size, size), complex)
            unit[row, column] = phase
            seen = observer.term(unit, sites.offsets).matrix
            if size == dim:
                seen = np.einsum("stSt->sS", seen.reshape((dim,) * 4))
            seen = seen - sum(known * np.vdot(known, seen).real for known in basis)
            if (length := np.linalg.norm(seen)) > _SPANNED:
                basis.append(seen / length)
    return basis


def _density(observer: Observer, sites: _Sites) -> tuple[np.ndarray, np.ndarray]:
    """The density matrix in the basis of the PEPS, and the error of each entry."""
    basis = _visible_basis(observer, sites)
    values, errors = observer.estimates([[observer.term(x, sites.offsets)] for x in basis])
    return np.tensordot(values, basis, 1), np.tensordot(errors, np.abs(basis), 1)


def density_matrix(
    state: PEPS,
    model: Model,
    L: Size,
    *,
    sites: int = 1,
    offset: tuple[int, int] | None = None,
    sublattice: int = 0,
    **options: Unpack[ObservableKeywords],
) -> Observation:
    """The reduced density matrix of one site or two, with the highest Sᶻ first.

    Parameters
    ----------
    state, model, L, **options
        As for `measure`, `sector` and `twist` included.
    sites
        1 or 2. Two sites are ordered as by `np.kron`.
    offset, sublattice
        As for `expectation`.

    Returns
    -------
    Observation

    Examples
    --------
    >>> import ptmrg
    >>> neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    >>> density_matrix(neel, ptmrg.Heisenberg(), L=4, sites=2).value.diagonal().round(12).tolist()
    [0.0, 1.0, 0.0, 0.0]
    """
    observer = Observer(state, *place_and_options(model, L, options, "density_matrix"))
    where = _sites(whole_number("sites", sites, 1, 2), offset, sublattice, observer)
    density, blur = _density(observer, where)
    basis = observer.frame.unitary(where.sublattices)
    unrotated = np.real_if_close(basis.conj().T @ density @ basis)
    return observer.observation(unrotated, np.abs(basis).T @ blur @ np.abs(basis))
