"""What a fit needs to know of classical results: error bars, limits and exact values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ptmrg.classical.driver import SCHEMES
from ptmrg.classical.models import needs_even_rings, velocity_of
from ptmrg.errors import InputError
from ptmrg.results.rows import Row, Value
from ptmrg.results.subject import subject_of
from ptmrg.runs.temperatures import classical_model
from ptmrg.support.aliases import Record

SWEEP = ("chi", "method")
"""Truncation differs with these, so a curve never mixes them."""
# These cut a tensor in two, and err by the amplitude that they discard rather than by its weight.
_SPLITTING = ("trg", "core")
_ANISOTROPIC = 2.0  # the factor beyond which a sweep shortens the ring of its transfer matrix


class Exact(NamedTuple):
    temperature: float
    delta_sigma: float
    power: float | None  # of 1/L in Δσ's error without truncation, where one power describes it


_ISING, _POTTS = (1 / 8, 2.0), (2 / 15, None)
_SPIN_DIMENSIONS = {("ising", None): _ISING, ("potts", 4): (1 / 8, None)}
_SPIN_DIMENSIONS |= dict.fromkeys([("potts", 2), ("clock", 2), ("clock", 4)], _ISING)
_SPIN_DIMENSIONS |= dict.fromkeys([("potts", 3), ("clock", 3)], _POTTS)


def exact_point(model: Record | None) -> Exact | None:
    """For the figure of Δσ's error. No fit uses it."""
    if not model or model.get("field"):
        return None
    known = _SPIN_DIMENSIONS.get((model["name"], model.get("q")))
    return Exact(classical_model(model).critical_temperature, *known) if known else None


def crossable(model: Record | None, quantities: list[str]) -> list[str]:
    """Those whose crossings mark the model's critical point. Others' would look like one."""
    if not model:
        return quantities
    built = classical_model(model)
    if model.get("field"):
        raise InputError("a field removes the transition, so large tori's curves do not cross")
    if model["name"] == "six-vertex" or (model["name"] == "clock" and model["q"] > 4):
        raise InputError("this model has a critical phase, where curves merge and do not cross")
    isotropic = 1 / _ANISOTROPIC < velocity_of(built, built.critical_temperature) < _ANISOTROPIC
    if needs_even_rings(built, vertical=True) or needs_even_rings(built, vertical=False):
        usable = [key for key in quantities if isotropic and key != "binder_ratio"]
        if not usable:
            raise InputError(
                "the Binder ratio is that of the mean spin, which is not an antiferromagnet's "
                "order parameter; scan the ferromagnet, whose critical temperature is the same"
            )
        return usable
    if isotropic:
        return quantities
    if "binder_ratio" not in quantities:
        raise InputError(
            "at this anisotropy the scaling dimensions come from rings shorter than 2L; "
            "cross the binder_ratio, which --observables adds"
        )
    return ["binder_ratio"]


def _barred(sweep: list[Row]) -> Iterator[Row]:
    """The weight that all cuts of a torus discard is about the relative error of what is read."""
    lost, last, method = 0.0, 0.0, sweep[0].record.get("method")
    scheme, power = SCHEMES.get(method or ""), 0.5 if method in _SPLITTING else 1
    for row in sorted(sweep, key=lambda row: row.sites):
        side, weight = max(row.L, row.Ly), row.record.get("discarded_weight") or 0
        # A size that is missing discards no more than the next one.
        if scheme and scheme.doubles:
            copies = (side / max(last, 1)) ** 2
            lost = lost * copies + weight * (copies - 1) / 3
        else:
            lost += weight * (side - last)
        last, read = side, {"binder_ratio": row.record.get("binder_ratio")}
        read["scaling_dimension"] = min(row.record.get("scaling_dimensions") or [None])
        values = {key: Value(x, lost**power * abs(x)) for key, x in read.items() if x is not None}
        yield replace(row, values={**row.values, **values})


def with_errors(rows: Iterable[Row]) -> list[Row]:
    """Classical tori get their lowest `scaling_dimension`, and bars on it and the Binder ratio."""
    sweeps, others = defaultdict(list), []
    for row in rows:
        if row.classical and not row.infinite:
            sweeps[subject_of(row, "", ["temperature", *SWEEP]).key("aspect")].append(row)
        else:
            others.append(row)
    return [row for sweep in sweeps.values() for row in _barred(sweep)] + others
