"""Several sectors of one state, from the same contractions, so that errors cancel in the gaps."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Unpack, cast

import numpy as np

import symtn as st
from ptmrg import defaults
from ptmrg.contraction.winding.closure import Winding
from ptmrg.lattice import Size
from ptmrg.measurement import methods
from ptmrg.measurement.accuracy import Accuracy, Options
from ptmrg.measurement.energy import measured
from ptmrg.measurement.ladder import Estimate
from ptmrg.measurement.projection import Projected
from ptmrg.measurement.setting import Setting, placed, prepared
from ptmrg.models.model import Model
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Record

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


def measure_sectors(
    state: PEPS,
    model: Model,
    L: Size,
    sectors: Sequence[float],
    twist: float = 0.0,
    *,
    quiet: bool = False,
    **options: Unpack[Options],
) -> list[Record]:
    """A `Measurement`'s fields for each sector, with `sector_kind`, `gap` and `gap_error`.

    A gap is the total energy above the sector of lowest energy, which has `None`.
    """
    began = time.perf_counter()
    state, first = prepared(state, model, L, sectors[0], twist)
    accuracy = Accuracy(**options, unit=first.hamiltonian.unit)
    # The highest sector leads, since it needs the most angles and has the least weight.
    order = sorted(range(len(sectors)), key=lambda index: -abs(sectors[index]))
    settings = [placed(state, model, L, sectors[index], twist)[1] for index in order]
    ket, problems = state.tensor, [setting.problem(state) for setting in settings]
    projected = [problem for problem in problems if isinstance(problem, Projected)]
    if len(projected) < len(problems):  # the state lies in one sector, and the others were refused
        fields = measured(state, first, methods.estimate(accuracy, ket, problems[0]), began)
        return [fields | _labels(first, None)]
    found = methods.chosen(
        accuracy,
        ket,
        projected[0],
        lambda own: _by_ring(own, ket, projected),
        lambda own: _by_expansion(own, ket, projected),
    )
    energies, joint, records = found[: len(order)], found[len(order) :], {}
    worst = max(range(len(order)), key=lambda place: energies[place].error)
    if not quiet:
        methods.warn_about(energies[worst], accuracy, ket, projected[worst])
    lowest = energies[_lowest(energies)]
    for index, setting, own, gap in zip(order, settings, energies, joint, strict=True):
        apart = own.error + lowest.error
        error = min(apart, gap.error) if gap.reliable and lowest.reliable else apart
        labels = _labels(setting, None if own is lowest else (own.value - lowest.value, error))
        records[index] = measured(state, setting, own, began) | labels
    return [records[index] for index in range(len(order))]


def _labels(setting: Setting, gap: tuple[float, float] | None) -> Record:
    assert setting.sector
    value, error = (None, None) if gap is None else (x * setting.sector.sites for x in gap)
    return {"sector_kind": setting.sector.kind, "gap": value, "gap_error": error}
