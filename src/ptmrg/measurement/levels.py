"""Several sectors of one state, from the same contractions, so that errors cancel in the gaps."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

import symtn as st
from ptmrg import defaults
from ptmrg.contraction.winding.closure import Winding
from ptmrg.measurement import methods
from ptmrg.measurement.accuracy import Accuracy
from ptmrg.measurement.energy import Measurement, measurement_of
from ptmrg.measurement.gaps import Gap, Level, gaps_above_lowest
from ptmrg.measurement.ladder import Estimate
from ptmrg.measurement.projection import Projected
from ptmrg.measurement.setting import Place, Setting, setting_for, setting_with_warnings
from ptmrg.options import Options
from ptmrg.states.peps import PEPS


@dataclass(frozen=True, kw_only=True)
class SectorMeasurement(Measurement):
    sector_kind: str
    gap: float | None
    """The total energy above the lowest sector, which has `None`."""
    gap_error: float | None


# Each method returns the energy of every sector, and then each one's distance from the lowest.


def _lowest(energies: Sequence[Estimate]) -> int:
    return int(np.argmin([each.value for each in energies]))


def _above(problems: Sequence[Projected], energies: Sequence[Estimate]) -> list[Projected]:
    return [replace(each, baseline=problems[_lowest(energies)].sector) for each in problems]


def _by_ring(accuracy: Accuracy, ket: st.Tensor, problems: Sequence[Projected]) -> list[Estimate]:
    if not all(problem.serves_others(ket) for problem in problems):
        # Each sector needs contractions of its own, so that no error cancels.
        found = [accuracy.climbed(accuracy.ladder(ket, problem)) for problem in problems]
        return found + [replace(each, reliable=False) for each in found]
    ladder = accuracy.ladder(ket, replace(problems[0], memory={}))
    leading, shared = accuracy.climbed(ladder), cast(Projected, ladder.problem)

    def estimate(problem: Projected) -> Estimate:
        problem = replace(shared, sector=problem.sector, baseline=problem.baseline)
        return replace(ladder, problem=problem).again(leading)

    found = list(map(estimate, problems))
    return found + list(map(estimate, _above(problems, found)))


def _by_expansion(
    accuracy: Accuracy, ket: st.Tensor, problems: Sequence[Projected]
) -> list[Estimate]:
    began, found = time.perf_counter(), methods.by_expansion(accuracy, ket, problems)

    def aim(gap: float) -> float:
        return defaults.GAP_SHARE * abs(gap) or accuracy.expansion_aim

    def with_gaps(accuracy: Accuracy, energies: list[Estimate]) -> list[Estimate]:
        both, method = [*problems, *_above(problems, energies)], energies[0].contractor
        aims: list[Callable[[float], float]] = [aim] * len(problems)
        return methods.by_expansion(accuracy, ket, both, aims, cast(Winding, method))

    both = with_gaps(accuracy.after(began), found)
    if _lowest(energies := both[: len(problems)]) != _lowest(found):
        both = with_gaps(replace(accuracy, spent=math.inf), energies)
    # What stopped the gaps short of their own aim is no concern of the energies.
    return [
        replace(x, stopped=y.stopped) if x.reliable and y.reliable else x
        for x, y in zip(both, found + found, strict=True)
    ]


def _gaps(
    setting: Setting,
    sectors: Sequence[float],
    energies: Sequence[Estimate],
    differences: Sequence[Estimate],
) -> list[Gap | None]:
    """The `differences` from the lowest energy have their own error bars, which may be smaller."""
    levels, sites, base = [], setting.sites, _lowest(energies)
    for sector, own, difference in zip(sectors, energies, differences, strict=True):
        level = Level(sector=sector, energy=sites * own.value, error=sites * own.error)
        fair = difference.reliable and energies[base].reliable and own is not energies[base]
        if fair and difference.error < own.error + energies[base].error:
            gap = Gap(sites * (own.value - energies[base].value), sites * difference.error)
            level = replace(level, own_gaps={sectors[base]: gap})
        levels.append(level)
    return gaps_above_lowest(levels, setting.lattice.label)


def _with_gap(
    state: PEPS, setting: Setting, found: Estimate, gap: Gap | None, began: float
) -> SectorMeasurement:
    assert setting.sector
    return SectorMeasurement(
        **vars(measurement_of(state, setting, found, began)),
        sector_kind=setting.sector.kind,
        gap=gap.value if gap else None,
        gap_error=gap.error if gap else None,
    )


def measure_sectors(
    state: PEPS, place: Place, sectors: Sequence[float], options: Options, *, quiet: bool = False
) -> list[SectorMeasurement]:
    """One for each of the `sectors`, which stand in for that of the `place`."""
    began = time.perf_counter()
    state, first = setting_with_warnings(state, *place._replace(sector=sectors[0]))
    accuracy, ket = Accuracy(options, unit=first.hamiltonian.unit), state.tensor
    # The highest sector leads, since it needs the most angles and has the least weight.
    order = sorted(sectors, key=abs, reverse=True)
    settings = [setting_for(state, *place._replace(sector=sector))[1] for sector in order]
    problems = [setting.problem(state) for setting in settings]
    projected = [problem for problem in problems if isinstance(problem, Projected)]
    if len(projected) < len(problems):  # the state lies in one sector, and the others were refused
        return [_with_gap(state, first, methods.estimate(accuracy, ket, problems[0]), None, began)]
    found = methods.chosen(
        accuracy,
        ket,
        projected[0],
        lambda own: _by_ring(own, ket, projected),
        lambda own: _by_expansion(own, ket, projected),
    )
    energies, differences = found[: len(order)], found[len(order) :]
    if not quiet:
        worst, problem = max(zip(energies, projected, strict=True), key=lambda x: x[0].error)
        methods.warn_about(worst, accuracy, ket, problem)
    gaps = _gaps(first, order, energies, differences)
    measured = {
        sector: _with_gap(state, setting, energy, gap, began)
        for sector, setting, energy, gap in zip(order, settings, energies, gaps, strict=True)
    }
    return [measured[sector] for sector in sectors]
