"""Whether two results are results of the same thing. Every fit and figure asks here."""

from __future__ import annotations

import json
import logging
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeVar

from ptmrg.files.columns import UNSTATED
from ptmrg.models.registry import flattened
from ptmrg.results.rows import Row
from ptmrg.support.aliases import Record

logger = logging.getLogger(__name__)

OF_A_TORUS = ("sector", "projected", "aspect", "twist", "wave_vector")
"""The respects in which only tori can differ. The infinite lattice stands beside each."""

_WHOLE_TURN = 1e-9  # a twist this close to a multiple of 2π is none
_AT_A_WAVE_VECTOR = "m_squared"


@dataclass(frozen=True, kw_only=True)
class Subject:
    """All that says what was computed, apart from the size."""

    model: Record | None
    D: int | None
    sector: float | None = None
    aspect: Fraction = Fraction(1)
    """The rows over the columns."""
    twist: float = 0.0
    wave_vector: str | None = None
    settings: Record = field(default_factory=dict)
    """Couplings that the model does not hold, such as a table's own columns."""

    @property
    def couplings(self) -> Record:
        """All that a scan may run along."""
        unstated = UNSTATED if self.model else {}
        own = {key: value for key, value in self.settings.items() if value is not None}
        return {**unstated, **flattened(self.model or {}), **own, "twist": self.twist}

    @property
    def twisted(self) -> bool:
        return abs(math.remainder(self.twist, math.tau)) > _WHOLE_TURN

    def key(self, *ignoring: str, free: Collection[str] = ()) -> str:
        """Equal for subjects that differ only in those respects, and in the `free` couplings.

        A projected subject differs from a plain one in the respect "projected" too.
        """
        respects = {
            "D": self.D,
            "sector": self.sector,
            "projected": self.sector is not None,
            "aspect": str(self.aspect),
            "wave_vector": self.wave_vector,
        }
        free = {*free, *{"twist"}.intersection(ignoring)}
        return json.dumps(
            [_without(respects, ignoring), _without(self.couplings, free)],
            sort_keys=True,
            default=str,
        )


def _without(values: Record, names: Collection[str]) -> Record:
    """With every number as a float, so that its spelling does not count."""
    return {
        name: float(value) + 0.0 if isinstance(value, int | float) else value
        for name, value in values.items()
        if name not in names
    }


def subject_of(row: Row, quantity: str, columns: Sequence[str] = ()) -> Subject:
    """That of one of the row's quantities. The user's `columns` count as couplings."""
    settings = {key: row.record.get(key) for key in columns}
    if row.infinite:
        return Subject(model=row.model, D=row.D, settings=settings)
    return Subject(
        model=row.model,
        D=row.D,
        sector=row.sector,
        aspect=row.aspect,
        twist=row.twist,
        wave_vector=row.wave_vector if quantity == _AT_A_WAVE_VECTOR else None,
        settings=settings,
    )


def has_fair_bar(row: Row, quantity: str) -> bool:
    """A row without one is left out of every fit and figure, and the user is told."""
    value = row.values.get(quantity)
    if not (fair := row.reliable and (value is None or value.fair)):
        logger.warning("L=%s has no fair error bar, and is left out", row.torus_name)
    return fair


_Kind = TypeVar("_Kind", bound=Subject)


def grouped(subjects: Iterable[_Kind], *ignoring: str) -> list[list[_Kind]]:
    """Those that differ only in these respects go together."""
    groups = defaultdict(list)
    for subject in subjects:
        groups[subject.key(*ignoring)].append(subject)
    return list(groups.values())
