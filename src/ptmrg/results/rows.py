"""One result with types, read from a run folder, a table or a user's own dict."""

from __future__ import annotations

import contextlib
import functools
import json
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ptmrg.errors import InputError
from ptmrg.files.columns import QUANTITIES, error_key
from ptmrg.lattice import is_infinite
from ptmrg.measurement.gaps import Gap, Level
from ptmrg.models.model import Model, hamiltonian_of
from ptmrg.models.registry import model_from_settings
from ptmrg.optimization.verdicts import ON_INFINITE
from ptmrg.support.aliases import Json, Record

ResultRecord = Mapping[str, Json]
"""A result as users hand it over, with the keys that `--json` prints."""

SHARED = "shared"
"""The key under which a stored result names its tensor, and gives that tensor's own gap."""

# These tell apart several attempts at the same result.
_ATTEMPT = ("seed", "chi", "max_chi", "fixed_chi", "method", "mirrors", "dtype", "pattern", "pitch")
_KNOWN = {
    *(*QUANTITIES, *QUANTITIES.values(), *_ATTEMPT, "model", "L", "Ly", "twist", "D", "sector"),
    *("sector_kind", "wave_vector", "magnetization_resolved", "stiffness_reliable"),
    *("converged", "reliable", "iterations", "seconds"),
}


class Value(NamedTuple):
    value: float
    error: float | None = None
    fair: bool = True
    """Whether the error bar is a fair one."""
    resolved: bool = True
    """Whether the descent could resolve what this value depends on."""


@functools.lru_cache(maxsize=256)
def _model(settings: str) -> Model | None:
    with contextlib.suppress(InputError):
        return model_from_settings(json.loads(settings))
    return None


def known_model(settings: Record | None) -> Model | None:
    """The quantum model with those settings. A user's own dict need not describe one."""
    return _model(json.dumps(settings, default=str)) if settings else None


@dataclass(frozen=True, kw_only=True)
class Row:
    model: Record | None
    D: int | None
    L: float
    """The columns: a whole number, or infinite."""
    Ly: float
    sector: float | None
    sector_kind: str | None
    twist: float
    reliable: bool
    converged: bool
    values: Mapping[str, Value]
    """Every entry that is a number."""
    record: ResultRecord
    """All that was read, for columns that only the user knows the meaning of."""

    @classmethod
    def of(cls, record: ResultRecord) -> Row:
        values = {
            key: Value(
                record[key],
                record.get(error_key(key)),
                record.get(f"{key}_reliable") is not False,
                record.get(f"{key}_resolved") is not False,
            )
            for key, value in record.items()
            if isinstance(value, numbers.Real)
        }
        L = math.inf if is_infinite(record["L"]) else record["L"]
        return cls(
            model=record.get("model"),
            D=record.get("D"),
            L=L,
            Ly=record.get("Ly") or L,
            sector=record.get("sector"),
            sector_kind=record.get("sector_kind"),
            twist=float(record.get("twist") or 0),
            reliable=record.get("reliable") is not False,
            converged=record.get("converged") is not False,
            values=values,
            record=record,
        )

    @property
    def infinite(self) -> bool:
        return math.isinf(self.L)

    @property
    def sites(self) -> float:
        model = known_model(self.model)
        return self.L * self.Ly * (hamiltonian_of(model).space.sites if model else 1)

    @property
    def aspect(self) -> Fraction:
        """The rows over the columns."""
        return Fraction(1) if self.infinite else Fraction(self.Ly) / Fraction(self.L)

    @property
    def torus_name(self) -> str:
        return str(self.L) if self.infinite or self.Ly == self.L else f"{self.L}x{self.Ly}"

    @property
    def classical(self) -> bool:
        return "log_z" in self.record

    @property
    def ours(self) -> bool:
        """Whether this program wrote it, so that no column can hold an unknown coupling."""
        return "stopped" in self.record or self.classical

    @property
    def energy(self) -> Value | None:
        return self.values.get("energy")

    @property
    def pattern(self) -> str | None:
        return self.record.get("pattern")

    @property
    def wave_vector(self) -> str | None:
        """That of its m². Unless one was named, it is that of the state's own order."""
        if named := self.record.get("wave_vector"):
            return named
        if self.record.get("pitch"):
            return "spiral"  # whose pitch follows the size
        if not (model := known_model(self.model)):
            return None
        order, own = hamiltonian_of(model).order, hamiltonian_of(model).frame.pattern
        pattern = self.pattern or own
        return pattern if order.staggered or pattern != own else "uniform"

    @property
    def attempt(self) -> str:
        """The seed, χ and ansatz with which it was computed."""
        return str([self.record.get(key) for key in _ATTEMPT])

    @property
    def unknown(self) -> Record:
        """The columns that have no meaning for a fit."""
        return {key: value for key, value in self.record.items() if key not in _KNOWN}

    def level(self) -> Level:
        """It must have an energy."""
        energy, shared = self.values["energy"], self.record.get(SHARED, {})
        return Level(
            sector=self.sector,
            energy=self.sites * energy.value,
            error=self.sites * (energy.error or 0),
            tensor=shared.get("tensor"),
            own_gaps={shared["sector"]: Gap(shared["gap"], shared["error"])}
            if "sector" in shared
            else {},
            descended=self.record.get("optimized_on") != ON_INFINITE,
        )


def rows_of(records: Iterable[ResultRecord]) -> list[Row]:
    return list(map(Row.of, records))
