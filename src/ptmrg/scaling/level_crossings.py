"""Where the lowest excitations of two sectors cross along a coupling, which marks a transition."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ptmrg.errors import InputError
from ptmrg.results.rows import ResultRecord
from ptmrg.scaling.series import Sizes
from ptmrg.scaling.spectra import LEAST_SIZES, Level, Limit, by_shape, extrapolated, level_groups

Curve = dict[float, Level]
"""A sector's lowest excitation at each value of the coupling."""


class LevelCrossing(NamedTuple):
    like: Level
    """One of its levels, which says what was computed."""
    coupling: str
    sectors: tuple[float | None, float | None]
    points: dict[int, tuple[float, float]]
    """For each size, the coupling there and its error."""
    limit: Limit | None


def scanned_coupling(records: Iterable[ResultRecord]) -> str | None:
    """The one that takes the most values, if any takes several."""
    values = defaultdict(set)
    for group in level_groups(records):
        for name, value in group[0].subject.couplings.items():
            if isinstance(value, int | float):
                values[name].add(value)
    varying = [name for name in values if len(values[name]) > 1]
    return max(varying, key=lambda each: len(values[each]), default=None)


def curves_of(levels: Iterable[Level], coupling: str) -> dict[float | None, Curve]:
    """By sector, for one size."""
    found: dict[float | None, Curve] = defaultdict(dict)
    for level in sorted((level for level in levels if level.gap), key=lambda each: -each.gap):
        found[level.sector][level.subject.couplings[coupling]] = level
    return dict(sorted(found.items(), key=lambda item: item[0] or 0))


def _roots(first: Curve, second: Curve) -> Iterator[tuple[float, float]]:
    """The error holds the levels' own, and the shift from a straight line to a curve."""
    from scipy.interpolate import PchipInterpolator

    x = sorted(first.keys() & second.keys())
    apart = np.array([first[at].gap - second[at].gap for at in x])
    errors = np.array([first[at].error + second[at].error for at in x])
    for n in np.flatnonzero((apart[:-1] > 0) != (apart[1:] > 0)):
        step, change = x[n + 1] - x[n], apart[n + 1] - apart[n]
        straight = x[n] - step * apart[n] / change
        curved = min(PchipInterpolator(x, apart).roots(), key=lambda root: abs(root - straight))
        # Two points show no curvature, so their line is trusted to a quarter of its length.
        bend = abs(curved - straight) if len(x) > 2 else step / 4
        yield float(curved), float(bend + step * errors[n : n + 2].max() / abs(change))


def level_crossings(records: Sequence[ResultRecord], sizes: Sizes = None) -> list[LevelCrossing]:
    if not (coupling := scanned_coupling(records)):
        raise InputError("a crossing of levels needs several values of one coupling")
    found = []
    for group in level_groups(records, [coupling]):
        points: dict[tuple[float | None, float | None], dict[int, tuple[float, float]]] = (
            defaultdict(dict)
        )
        for (L, _), levels in by_shape(group).items():
            curves = curves_of(levels, coupling) if sizes is None or L in sizes else {}
            for a, b in itertools.combinations(curves, 2):
                if len(roots := list(_roots(curves[a], curves[b]))) > 1:
                    raise InputError(
                        f"at L={L} the sectors {a:g} and {b:g} cross {len(roots)} times; choose a "
                        "narrower range with --where"
                    )
                points[a, b] |= {L: roots[0]} if roots else {}
        for sectors, own in points.items():
            values, errors = [x for x, _ in own.values()], [x for _, x in own.values()]
            limit = extrapolated(list(own), values, errors) if len(own) >= LEAST_SIZES else None
            found += [LevelCrossing(group[0], coupling, sectors, own, limit)] * bool(own)
    if not found:
        raise InputError(
            f"the lowest excitations of no two sectors cross in this range of {coupling}"
        )
    return found
