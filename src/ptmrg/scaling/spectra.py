"""Fits of excited levels: the limit of L·gap, and the velocity."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ptmrg.errors import InputError
from ptmrg.models.model import hamiltonian_of
from ptmrg.results.rows import ResultRecord, Row, known_model
from ptmrg.results.subject import Subject, subject_of
from ptmrg.scaling.regression import Solver, checked_data, linear, regress
from ptmrg.scaling.series import Sizes

Pair = tuple[int, int]

LEAST_SIZES = 3  # for two parameters and their uncertainty
_NEAREST: tuple[Pair, ...] = (0, 0), (1, 0), (1, 1)


class Level(NamedTuple):
    subject: Subject
    shape: Pair
    momentum: Pair
    number: int
    """Counted from 0 within its sector and momentum."""
    gap: float
    error: float
    weight: float | None
    kind: str | None

    @property
    def sector(self) -> float | None:
        return self.subject.sector


def _levels(records: Iterable[ResultRecord]) -> list[Level]:
    """Of several attempts at one level, the one with the smallest error. Each has an error bar."""
    found: dict[object, Level] = {}
    for record in (record for record in records if record.get("gap_error") is not None):
        row, (x, y) = Row.of(record), record["momentum"]
        shape = int(row.L), int(row.Ly)
        place = subject_of(row, "gap"), shape, (x % shape[0], y % shape[1]), record["level"]
        level = Level(
            *place, record["gap"], record["gap_error"], record.get("weight"), row.sector_kind
        )
        key = level.subject.key(), *place[1:]
        found[key] = min(found.get(key, level), level, key=lambda each: each.error)
    return list(found.values())


def level_groups(records: Iterable[ResultRecord], free: Sequence[str] = ()) -> list[list[Level]]:
    """Those of each Hamiltonian, D, twist and shape of torus, apart from the `free` couplings."""
    groups = defaultdict(list)
    for level in _levels(records):
        groups[level.subject.key("sector", free=free)].append(level)
    return list(groups.values())


def by_shape(levels: Iterable[Level]) -> dict[Pair, list[Level]]:
    found = defaultdict(list)
    for level in sorted(levels, key=lambda each: each.shape):
        found[level.shape].append(level)
    return found


@dataclass(frozen=True, kw_only=True)
class Limit:
    """A quantity of each size, and where value + slope/L² takes it on the infinite lattice."""

    sizes: tuple[int, ...]
    per_size: tuple[float, ...]
    per_size_error: tuple[float, ...]
    value: float
    error: float
    slope: float


def extrapolated(sizes: Sequence[int], values: Sequence[float], errors: Sequence[float]) -> Limit:
    """The uncertainty includes the shift under a correction in 1/L, which is seldom excluded."""

    def form(*powers: int) -> Solver:
        return lambda data: linear(data.L[:, None] ** -np.array(powers), data)

    data = checked_data(sizes, values, errors, 2)
    other = form(0, 2, 1) if len(sizes) > 3 else form(0, 1)
    (value, slope), (error, _) = regress(form(0, 2), data, other)
    own = (tuple(column.tolist()) for column in data[1:])
    return Limit(
        sizes=data.sizes,
        per_size=next(own),
        per_size_error=next(own),
        value=value,
        error=error,
        slope=slope,
    )


def _soft_point(levels: Sequence[Level]) -> tuple[Fraction, Fraction]:
    """In turns, where a sector's lowest level lies at every size. By default that is 0."""
    lowest = (
        min(own, key=lambda x: (round(x.gap, 8), x.momentum)) for own in by_shape(levels).values()
    )
    points = {
        (Fraction(x.momentum[0], x.shape[0]), Fraction(x.momentum[1], x.shape[1])) for x in lowest
    }
    return points.pop() if len(points) == 1 else (Fraction(0), Fraction(0))


def _is_square(level: Level) -> bool:
    model = known_model(level.subject.model)
    return level.subject.aspect == 1 and (model is None or hamiltonian_of(model).mirrors.diagonal)


class Branch(NamedTuple):
    """One level through all sizes."""

    sector: float | None
    soft_point: tuple[Fraction, Fraction]
    step: Pair
    """Its momentum beyond that point, in units of 2π/L."""
    number: int
    levels: list[Level]


def branches(levels: Sequence[Level]) -> Iterator[Branch]:
    """Those at each sector's soft point, and at the smallest momenta beside it."""
    for sector in dict.fromkeys(level.sector for level in levels):
        own = [level for level in levels if level.sector == sector]
        (a, b), known = _soft_point(own), {(x.shape, x.momentum, x.number): x for x in own}
        for (x, y), number in itertools.product(_NEAREST, sorted({level.number for level in own})):
            steps = [(x, y)]
            if _is_square(own[0]):  # any mirror image serves
                steps = [
                    (s * p, t * q) for p, q in [(x, y), (y, x)] for s in (1, -1) for t in (1, -1)
                ]
            found = []
            for n, m in by_shape(own):
                places = (
                    ((n, m), (int(a * n + p) % n, int(b * m + q) % m), number) for p, q in steps
                )
                found += [known[place] for place in places if place in known][:1]
            if found := [level for level in found if level.gap]:
                yield Branch(sector, (a, b), (x, y), number, found)


def _slope(own: dict[Pair, dict[int, Level]], low: Pair, high: Pair, power: int) -> Limit | None:
    """The velocity v, if that power of the gap rises between two momenta as that of v·k does."""
    sizes = sorted(own.get(low, {}).keys() & own.get(high, {}).keys())
    pairs = [(own[low][L], own[high][L]) for L in sizes]
    if len(sizes) < LEAST_SIZES or any(not 0 < a.gap < b.gap for a, b in pairs):
        return None
    gaps = np.array([(a.gap, b.gap) for a, b in pairs])
    errors = np.array([(a.error, b.error) for a, b in pairs])
    rises, step = gaps**power @ (-1, 1), math.hypot(*high) ** power - math.hypot(*low) ** power
    values = (rises / step) ** (1 / power) * sizes / math.tau
    shares = (gaps ** (power - 1) * errors).sum(axis=1) / rises
    return extrapolated(sizes, values.tolist(), (values * shares).tolist())


def _velocity(found: Sequence[Branch]) -> Limit | None:
    """From gap² = mass² + velocity²·k², between the two smallest momenta that are not zero.

    On a critical torus the mass depends on k however large the torus is, which no size reveals.
    So the uncertainty includes the spread over three ways to read the velocity.
    """
    lowest = min(found, key=lambda branch: branch.levels[-1].gap * branch.levels[-1].shape[0])
    own = {
        x.step: {each.shape[0]: each for each in x.levels}
        for x in found
        if x.sector == lowest.sector and not x.number
    }
    soft, along, across = _NEAREST
    ways = (along, across, 2), (soft, along, 2), (along, across, 1), (soft, along, 1)
    limits = [limit for way in ways if (limit := _slope(own, *way))][:3]
    if not (limits and _is_square(lowest.levels[0])):
        return None
    spread = float(np.ptp([limit.value for limit in limits]))
    return replace(limits[0], error=math.hypot(limits[0].error, spread))


@dataclass(frozen=True, kw_only=True)
class LevelFit:
    """The limit of L·gap for one level. At a critical point, over the velocity, it is universal.

    Attributes
    ----------
    sector, soft_point, momentum, level
        The level lies `momentum` steps of 2π/L beyond its sector's lowest one, whose own momentum
        is the `soft_point`, in turns.
    scaled_gap
        L·gap at each size, with the `value` and the `error` of its limit.
    velocity
        The same for the velocity. It is `None` without two small momenta on square tori.
    universal, universal_error
        The limit of L·gap/velocity.

    Examples
    --------
    >>> rows = [{"L": L, "sector": 1, "momentum": [0, 0], "level": 0, "gap": 4 / L, "gap_error": 0}
    ...         for L in (4, 6, 8)]
    >>> round(fit_levels(rows)[0].scaled_gap.value, 9)
    4.0
    """

    sector: float | None
    soft_point: tuple[float, float]
    momentum: Pair
    level: int
    scaled_gap: Limit
    velocity: Limit | None
    universal: float | None
    universal_error: float | None


def level_fits(
    levels: Sequence[Level], sizes: Sizes, velocity: float | None = None
) -> list[LevelFit]:
    """Of one of the `level_groups`, in rising order."""
    found = list(branches([x for x in levels if sizes is None or x.shape[0] in sizes]))
    if not (found := [branch for branch in found if len(branch.levels) >= LEAST_SIZES]):
        raise InputError("too few points: a fit of levels needs the same level at three sizes")
    own, fits = _velocity(found), []
    speed, blur = (velocity, 0.0) if velocity or not own else (own.value, own.error / own.value)
    for branch in found:
        L = [level.shape[0] for level in branch.levels]
        gaps, errors = (
            np.multiply(L, x).tolist()
            for x in zip(*(level[4:6] for level in branch.levels), strict=True)
        )
        limit = extrapolated(L, gaps, errors)
        fits.append(
            LevelFit(
                sector=branch.sector,
                soft_point=(float(branch.soft_point[0]), float(branch.soft_point[1])),
                momentum=branch.step,
                level=branch.number,
                scaled_gap=limit,
                velocity=own,
                universal=speed and limit.value / speed,
                universal_error=speed and math.hypot(limit.error, blur * limit.value) / speed,
            )
        )
    return sorted(fits, key=lambda fit: fit.scaled_gap.value)


def fit_levels(
    records: Iterable[ResultRecord], *, sizes: Sizes = None, velocity: float | None = None
) -> list[LevelFit]:
    """Extrapolate L·gap for the levels at the smallest momenta, and find the velocity.

    Parameters
    ----------
    records
        As `ptmrg.runs.load_levels` gives them, for one model, D and shape of torus.
    sizes
        Those to fit; by default all.
    velocity
        A known one, to take the place of the fitted one in `universal`.

    Returns
    -------
    list of LevelFit
        In rising order.

    Examples
    --------
    >>> rows = [{"L": L, "sector": 1, "momentum": [0, 0], "level": 0, "gap": 4 / L, "gap_error": 0}
    ...         for L in (4, 6, 8)]
    >>> round(fit_levels(rows, velocity=2)[0].universal, 9)
    2.0
    """
    if len(groups := level_groups(records)) > 1:
        raise InputError(
            "these levels belong to several models, D, twists or shapes; fit each apart"
        )
    return level_fits(groups[0] if groups else [], sizes, velocity)
