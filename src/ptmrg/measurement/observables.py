"""Operators on a few sites, in the model's own unrotated names and basis.

Site (0, 0) lies on sublattice 0, which a model's sublattice rotation leaves alone.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Unpack, cast

import numpy as np

from ptmrg.errors import InputError, ResourceError, whole_number
from ptmrg.lattice import DOWN, LARGEST_L, ORIGIN, RIGHT, Lattice, Offset, Sites, Size, opposite
from ptmrg.measurement.observer import ObservableKeywords, Observation, Observer, place_and_options
from ptmrg.models.model import Model, named_couplings
from ptmrg.models.sums import with_values
from ptmrg.models.terms import Term, cells_of, summands_of
from ptmrg.operators.matrices import on_some, total
from ptmrg.operators.parsing import Operator, operator_matrix
from ptmrg.operators.spaces import LocalSpace
from ptmrg.operators.terms import Shape
from ptmrg.states.peps import PEPS
from ptmrg.support.names import known_name

# How far a correlation goes by default where no torus bounds it: a few correlation lengths.
_INFINITE_DISTANCE = 10
# What is left of a unit operator that others already span.
_SPANNED = 1e-9
_MOST_STATES = 64  # of a density matrix, each of whose entries is a contraction


def _first_site(observer: Observer, sublattice: int) -> Offset:
    return observer.frame.first_site(whole_number("sublattice", sublattice, 0, 1))


def _sites(count: int, offset: Sequence[int] | None, sublattice: int, observer: Observer) -> Sites:
    """One or two sites, at an offset that can be contracted."""
    x, y = _first_site(observer, sublattice)
    if count == 1:
        if offset is not None:
            raise InputError("an offset needs two sites")
        return ((x, y),)
    offset = RIGHT if offset is None else offset
    if not isinstance(offset, Sequence | np.ndarray) or len(offset) != 2:
        raise InputError(f"an offset is (columns, rows), not {offset!r}")
    dx, dy = observer.lattice.shortest(*offset)
    if (dx, dy) == ORIGIN:
        raise InputError(f"the offset {tuple(offset)} must lead to another site")
    return (x, y), (x + dx, y + dy)


def _placed(observer: Observer, term: Term, sublattice: int) -> tuple[np.ndarray, Sites]:
    """The matrix of a user's term, and its cells."""
    (term,) = with_values([term], named_couplings(observer.model))
    dx, dy = _first_site(observer, sublattice)
    matrix = np.sum(summands_of(term, observer.space), 0)
    return matrix, tuple((x + dx, y + dy) for x, y in cells_of(term))


def _offsets(sites: Sites) -> Sites:
    return tuple((x - sites[0][0], y - sites[0][1]) for x, y in sites)


def _complex_values(
    observer: Observer, operators: Sequence[tuple[np.ndarray, Sites]]
) -> tuple[np.ndarray, np.ndarray]:
    """Of operators in the basis of the PEPS; real unless an imaginary part escapes the symmetry."""
    groups = [
        [observer.term(part, _offsets(sites))]
        for matrix, sites in operators
        for part in (matrix, -1j * matrix)
    ]
    values, errors = observer.estimates(groups)
    real = not any(term.matrix.any() for (term,) in groups[1::2])
    return values[::2] if real else values.view(complex), np.hypot(errors[::2], errors[1::2])


def _values(
    observer: Observer, operators: Sequence[tuple[np.ndarray, Sites]]
) -> tuple[np.ndarray, np.ndarray]:
    """The same of the user's operators."""
    return _complex_values(observer, [(observer.frame.rotated(m, x), x) for m, x in operators])


def _on_cells(matrix: np.ndarray, space: LocalSpace) -> np.ndarray:
    """An operator on one site stands for its mean over a cell."""
    if space.sites > 1 and len(matrix) > space.site.dim:
        raise InputError(
            "a cell has several sites, so name the operator's own in a Term, as in "
            'Term("S.S", [(0, 0, 0), (0, 0, 1)])'
        )
    return total([matrix] * space.sites) / space.sites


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
        or a matrix with the highest Sᶻ first. Or a `Term`, or a list of terms to add up. In a cell
        of several sites, an operator on one site gives the mean over them, and any other needs a
        `Term`.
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
        matrix = operator_matrix(cast(Operator, operator), observer.space.site)
        matrix = _on_cells(matrix, observer.space)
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

    For bosons it is the modulus of ⟨b⟩. For a clock it is that of ⟨X⟩ or ⟨Z⟩, whichever the
    symmetry changes.

    Parameters
    ----------
    state, model, L, **options
        As for `measure`, `sector` and `twist` included.
    axes, staggered
        Replace the model's own choice, as in `axes="xy"`.

    Returns
    -------
    Observation
        One axis gives a signed value, and several the length of the vector, as a mean over the
        sites of a cell. In a spiral it is the length of the part that turns. A state that keeps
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
    order, (momentum,) = observer.order(axes), observer.momenta(staggered, None)
    parts, count = order.parts(observer.space), observer.space.sites
    rows = [parts]
    if len(parts) > 1 and count > 1:  # the sites of a cell may point in any directions
        units = np.eye(count, dtype=int) * count
        rows = [order._replace(signs=tuple(unit)).parts(observer.space) for unit in units]
    waves = [observer.frame.harmonics(part).get(momentum, 0 * part) for row in rows for part in row]
    values, errors = _complex_values(observer, [(wave, (ORIGIN,)) for wave in waves])
    # A spiral is a wave and its opposite, and each holds half of the square.
    share = 1 if momentum == opposite(momentum) else math.sqrt(2)
    if len(values) == 1 and share == 1:
        return observer.observation(values[0].real, errors[0])
    value, error = (
        np.linalg.norm(x.reshape(len(rows), -1), axis=1).mean() for x in (values, errors)
    )
    return observer.observation(share * value, share * error)


def correlation(
    state: PEPS,
    model: Model,
    operator: Operator,
    L: Size,
    *,
    connected: bool = False,
    max_distance: int | None = None,
    along: str = "x",
    site: int = 0,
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
        "x" or "y". With "both" the array has every offset of a torus, at the index [x, y].
    site
        Which site of each cell, if a cell has several. Distances then count cells.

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
    return correlation_of(observer, operator, connected, max_distance, along, site)


def _distances(lattice: Lattice, along: str, most: int | None) -> np.ndarray:
    """The offsets of a correlation, each along the array's last axis."""
    if along == "both":
        if most is not None:
            raise InputError('along="both" gives every offset, so leave out max_distance')
        return np.moveaxis(np.indices(lattice.shape), 0, -1)
    half = int(min((lattice.rows if along == "y" else lattice.columns) / 2, LARGEST_L))
    most = (_INFINITE_DISTANCE if lattice.infinite else half) if most is None else most
    steps = np.arange(whole_number("max_distance", most, 0, half) + 1)
    return np.outer(steps, DOWN if along == "y" else RIGHT)


def correlation_of(
    observer: Observer,
    operator: Operator,
    connected: bool = False,
    max_distance: int | None = None,
    along: str = "x",
    site: int = 0,
) -> Observation:
    space, dim = observer.space, observer.dim
    matrix, site = (
        operator_matrix(operator, space.site),
        whole_number("site", site, 0, space.sites - 1),
    )
    observer.first.require_shape(Shape.ALONG_AXIS)
    matrix = np.kron(matrix, matrix) if len(matrix) == space.site.dim else matrix
    matrix = on_some(matrix, [site, space.sites + site], 2 * space.sites)
    grid = _distances(
        observer.lattice, known_name("direction", along, ("x", "y", "both")), max_distance
    )
    offsets, pair = (
        [observer.lattice.shortest(*x) for x in grid.reshape(-1, 2)],
        matrix.reshape((dim,) * 4),
    )
    operators: list[tuple[np.ndarray, Sites]] = [(np.einsum("abbd->ad", pair), (ORIGIN,))]
    operators += [(matrix, (ORIGIN, x)) for x in offsets[1:]]
    if connected:
        density, blur = _density(observer, (ORIGIN,))
    values, errors = _values(observer, operators)
    if connected:
        bases = [observer.frame.unitary((x,)) for x in offsets]
        sides = [basis.conj().T @ density @ basis for basis in bases]
        means = np.array([np.sum(np.kron(sides[0], side).T * matrix) for side in sides])
        values = values - np.real_if_close(means, 1000)
        # The trace norm of a density matrix's error is at most √dim times the Euclidean one.
        spoilt = np.sqrt(dim) * np.linalg.norm(blur)
        errors = errors + np.linalg.norm(matrix, 2) * spoilt * (2 + spoilt)
    return observer.observation(values.reshape(grid.shape[:-1]), errors.reshape(grid.shape[:-1]))


def _visible_basis(observer: Observer, sites: Sites) -> list[np.ndarray]:
    """Orthonormal Hermitian operators, the identity first, that span what symmetry leaves."""
    dim, size = observer.dim, observer.dim ** len(sites)
    basis = [np.eye(size) / math.sqrt(size)]
    for row, column in itertools.combinations_with_replacement(range(size), 2):
        for phase in (1, 1j):
            unit = np.zeros((size, size), complex)
            unit[row, column] = phase
            seen = observer.term(unit, _offsets(sites)).matrix
            if size == dim:
                seen = np.einsum("stSt->sS", seen.reshape((dim,) * 4))
            seen = seen - sum(known * np.vdot(known, seen).real for known in basis)
            if (length := np.linalg.norm(seen)) > _SPANNED:
                basis.append(seen / length)
    return basis


def _density(observer: Observer, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """The density matrix in the basis of the PEPS, and the error of each entry."""
    basis = _visible_basis(observer, sites)
    values, errors = observer.estimates([[observer.term(x, _offsets(sites))] for x in basis])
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
        1 or 2. Two sites are ordered as by `np.kron`. If a cell has several sites, this counts
        whole cells.
    offset, sublattice
        As for `expectation`.

    Returns
    -------
    Observation

    Examples
    --------
    >>> import ptmrg
    >>> neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    >>> pair = density_matrix(neel, ptmrg.Heisenberg(), L=4, sites=2).value
    >>> abs(pair.diagonal()).round(12).tolist()
    [0.0, 1.0, 0.0, 0.0]
    """
    observer = Observer(state, *place_and_options(model, L, options, "density_matrix"))
    where = _sites(whole_number("sites", sites, 1, 2), offset, sublattice, observer)
    if (size := observer.dim ** len(where)) > _MOST_STATES:
        raise ResourceError(
            f"a density matrix of {size} states needs too many contractions; the limit is "
            f"{_MOST_STATES}, so measure the terms that you need with expectation"
        )
    density, blur = _density(observer, where)
    basis = observer.frame.unitary(where)
    unrotated = np.real_if_close(basis.conj().T @ density @ basis)
    return observer.observation(unrotated, np.abs(basis).T @ blur @ np.abs(basis))
