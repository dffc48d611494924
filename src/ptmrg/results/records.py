"""Typed results as dicts, for a file, for `--json` or for a user."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from ptmrg.files.columns import INFINITE
from ptmrg.files.records import strict
from ptmrg.files.states import state_document
from ptmrg.lattice import Lattice
from ptmrg.measurement.energy import Measurement
from ptmrg.measurement.gaps import gaps_above_lowest
from ptmrg.optimization.objective import Step
from ptmrg.results.extras import Observed
from ptmrg.results.rows import SHARED, rows_of
from ptmrg.states.peps import PEPS, ansatz_of
from ptmrg.support.aliases import Json, Record

EXPECTATION = "expectation_"  # and an operator's name make its key


def sides(L: Json) -> Record:
    """A result's size: the columns, and the rows of a rectangle."""
    if (lattice := Lattice.of(L)).infinite:
        return {"L": INFINITE, "Ly": None}
    return {"L": lattice.columns, "Ly": None if lattice.square else lattice.rows}


def record_of(found: Measurement | Step) -> Record:
    values = {field.name: getattr(found, field.name) for field in dataclasses.fields(found)}
    states = {key: state_document(x) for key, x in values.items() if isinstance(x, PEPS)}
    return strict(values) | sides(found.L) | states


def tensor_record(state: PEPS) -> Record:
    """Its ansatz, and the pitch of a spiral."""
    pitch = (state.origin or {}).get("pitch")
    return ansatz_of(state).names | ({"pitch": pitch} if pitch else {})


def observed_record(found: Observed) -> Record:
    record: Record = {}
    if found.magnetization:
        record["magnetization"] = float(found.magnetization.value)
        record["magnetization_error"] = float(found.magnetization.error)
    if found.structure_factor:
        record["m_squared"] = found.structure_factor.m_squared
        record["m_squared_error"] = found.structure_factor.m_squared_error
    if found.stiffness:
        record["stiffness"] = float(found.stiffness.value)
        record["stiffness_error"] = float(found.stiffness.error)
        record["stiffness_reliable"] = bool(found.stiffness.reliable)
    for name, observation in found.expectations.items():
        key, value = EXPECTATION + name, complex(observation.value)
        record |= {key: value.real, f"{key}_error": float(observation.error)}
        record |= {f"{key}_imaginary": value.imag} if value.imag else {}
    if found.correlation:
        record["correlation_operator"], observation = found.correlation
        record["correlation"] = observation.value.real.tolist()
        record["correlation_error"] = observation.error.tolist()
        if observation.value.imag.any():
            record["correlation_imaginary"] = observation.value.imag.tolist()
    return strict(record)


def with_gaps(records: Sequence[Record]) -> list[Record]:
    """The results of points that differ in their sector alone, each with its gap to the lowest."""
    if not (rows := rows_of(records)):
        return []
    blank = dict.fromkeys(["gap", "gap_error"])
    if any("m_squared" in record for record in records):
        blank |= dict.fromkeys(["m_squared", "m_squared_error"])
    found = []
    gaps = gaps_above_lowest([row.level() for row in rows], rows[0].torus_name)
    for record, gap in zip(records, gaps, strict=True):
        own = {key: value for key, value in record.items() if key != SHARED}
        own |= {key: None for key in blank if key not in own}
        found.append(own | ({"gap": gap.value, "gap_error": gap.error} if gap else {}))
    return found
