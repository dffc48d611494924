"""Results that differ in D alone, with each fitted and measured quantity's trend in D."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

from ptmrg.errors import InputError
from ptmrg.results.subject import OF_A_TORUS, subject_of
from ptmrg.scaling.bias import Sample, Trend, trend_of
from ptmrg.scaling.forms import Choice, CrossingForm, Fit, Form, Group
from ptmrg.scaling.levels import levels_of
from ptmrg.scaling.series import Sizes, SizeSeries

_ENERGIES = ("energy", "energy_infinite")
_ON_TORI = ("energy", "gap", "m_squared", "stiffness")
_AT_INFINITY = ("energy", "magnetization")

UNSHARED = "the fits have too few sizes or sectors in common"


class Quantity(NamedTuple):
    name: str
    trend: Trend
    L: float | None = None  # where it was measured; None for a fit's parameter
    sizes: tuple[int, ...] | None = None  # those that the fit of every D used


class Comparison(NamedTuple):
    subject: SizeSeries  # what is compared, without a D
    groups: list[Group]  # one for each D, in rising order
    fitted: list[Quantity]
    measured: list[Quantity]


def has_finite_D(series: SizeSeries) -> bool:
    return bool(series.D) and not series.classical


def _fits(form: Form[Fit], groups: Iterable[Group], choice: Choice) -> dict[int, Fit]:
    """For each D that has one. Whoever shows the fits themselves reports those that fail."""
    found = {}
    for group in groups:
        try:
            found[group[0].D or 0] = form.fit(group, choice)
        except InputError:
            continue
    return found


def _alike_fits(form: Form[Fit], groups: Sequence[Group], choice: Choice) -> dict[int, Fit]:
    """Fits of the sizes and sectors that the two largest D share, for each D that has them all.

    A fit changes with its sizes too, and that must not pass for an effect of D.
    """
    sizes = set.intersection(*({*fit.sizes} for fit in _fits(form, groups[-2:], choice).values()))
    sectors = {s.sector for s in groups[-1]} & {s.sector for s in groups[-2]}
    whole = [group for group in groups if sectors and sectors <= {s.sector for s in group}]
    kept = [[series for series in group if series.sector in sectors] for group in whole]
    fits = _fits(form, kept, choice._replace(sizes=sizes))
    return {D: fit for D, fit in fits.items() if {*fit.sizes} == sizes}


def _parameters(fits: dict[int, Fit]) -> Iterator[tuple[str, Trend]]:
    """Each number with an uncertainty that two or more of the fits give."""
    samples = defaultdict(list)
    for D, fit in fits.items():
        fields = asdict(fit)
        for name, value in fields.items():
            if isinstance(value, float) and (error := fields.get(f"{name}_error")) is not None:
                samples[name].append(Sample(D, value, error))
    for name, own in samples.items():
        if len(own) > 1:
            yield name, trend_of(own, variational=name in _ENERGIES)


def _fitted(form: Form[Fit], groups: Sequence[Group], choice: Choice) -> list[Quantity]:
    if len(groups) < 2 or len(own := _fits(form, groups, choice)) < 2:
        return []
    alike = _alike_fits(form, [group for group in groups if group[0].D in own], choice)
    if not alike.keys() >= {*sorted(own)[-2:]}:
        return [
            Quantity(name, replace(trend, bias=None, reason=UNSHARED))
            for name, trend in _parameters(own)
        ]
    sizes = alike[max(alike)].sizes
    return [Quantity(name, trend, sizes=sizes) for name, trend in _parameters(alike)]


class _Reading(NamedTuple):
    name: str
    L: float
    sample: Sample
    detail: float | str | None = None  # the sector of a gap's upper level, or m²'s wave vector


def _on_tori(group: Group, names: Sequence[str], sizes: Sizes) -> Iterator[_Reading]:
    """The lowest sector's quantities, and the gap above it."""
    D = group[0].D or 0
    for row in (row for row in group[0].rows if sizes is None or row.L in sizes):
        for name in (name for name in names if name != "gap"):
            if (found := row.values.get(name)) and found.fair:
                sample = Sample(D, found.value, found.error or 0)
                yield _Reading(name, row.L, sample, subject_of(row, name).wave_vector)
        torus = [replace(s, rows=[other for other in s.rows if other.L == row.L]) for s in group]
        for _, level, *_ in levels_of(torus).values():
            yield _Reading("gap", row.L, Sample(D, level.gap, level.error), level.sector)


def _measured(
    form: Form[Fit], groups: Sequence[Group], planes: Iterable[SizeSeries], sizes: Sizes
) -> list[Quantity]:
    names = [*dict.fromkeys([*_ON_TORI, form.quantity])]
    readings = [r for group in groups if len(groups) > 1 for r in _on_tori(group, names, sizes)]
    for series, name in itertools.product(planes, _AT_INFINITY):
        if known := series.at_infinity(name):
            sample = Sample(series.D or 0, known.value, known.error or 0)
            readings.append(_Reading(name, math.inf, sample))
    samples = defaultdict(list)
    for name, L, sample, detail in readings:
        samples[name, L, detail].append(sample)
    found = [
        Quantity(name, trend_of(own, variational=name in _ENERGIES), L)
        for (name, L, _), own in samples.items()
        if len(own) > 1
    ]
    order = [*names, *_AT_INFINITY]
    return sorted(found, key=lambda quantity: (order.index(quantity.name), quantity.L))


def comparisons(form: Form[Fit], groups: Sequence[Group], choice: Choice) -> list[Comparison]:
    """One for each model, shape and lowest sector in which several D have a quantity in common."""
    scan = isinstance(form, CrossingForm)  # it has no one value at a size, and no one lowest sector
    alike: dict[str, dict[str, list[Group]]] = defaultdict(lambda: defaultdict(list))
    planes: dict[str, dict[int | None, SizeSeries]] = defaultdict(dict)
    for group in sorted((g for g in groups if has_finite_D(g[0])), key=lambda g: g[0].D or 0):
        subject = form.subject(group)
        model = subject.key("D", *OF_A_TORUS)
        lowest = replace(subject, sector=group[0].sector)
        alike[model][lowest.key("D", "sector") if scan else lowest.key("D")].append(group)
        planes[model][subject.D] = subject
    found = []
    for model, places in alike.items():
        # The infinite lattice stands beside each set of tori, and alone only if there is none.
        with_tori = [own for own in places.values() if any(group[0].rows for group in own)]
        for own in with_tori or places.values():
            measured = [] if scan else _measured(form, own, planes[model].values(), choice.sizes)
            if (fitted := _fitted(form, own, choice)) or measured:
                subject = replace(form.subject(own[-1]), D=None)
                found.append(Comparison(subject, own, fitted, measured))
    return found
