"""From rows to series: the best result at each size, for each subject."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptmrg.errors import InputError
from ptmrg.files.columns import LIKE_A_COUPLING, QUANTITIES, error_key
from ptmrg.measurement.conservation import sector_kind
from ptmrg.measurement.gaps import gap_between
from ptmrg.models.model import hamiltonian_of
from ptmrg.results.rows import Row, Value, known_model
from ptmrg.results.subject import OF_A_TORUS, Subject, grouped, has_fair_bar, subject_of

logger = logging.getLogger(__name__)

Sizes = Collection[float] | None


@dataclass(frozen=True, kw_only=True)
class SizeSeries(Subject):
    rows: Sequence[Row] = ()
    """One for each torus, in the order of their sizes."""
    infinite: Row | None = None
    """The infinite lattice's, which no fit takes for a size."""

    @property
    def classical(self) -> bool:
        return any(row.classical for row in (*self.rows, self.infinite) if row)

    def has(self, key: str) -> bool:
        return any(key in row.values for row in self.rows)

    def columns(self, key: str, sizes: Sizes = None) -> tuple[list, list, list]:
        """The sizes, values and errors of a quantity."""
        chosen = [row for row in self.rows if sizes is None or row.L in sizes]
        found = {row.L: row.values[key] for row in chosen if key in row.values}
        # A sweep leaves out what it cannot resolve as a matter of course.
        if 0 < len(found) < len(chosen) and not self.classical:
            empty = [row.L for row in chosen if row.L not in found]
            logger.warning("the sizes %s have no %s, and are left out", empty, key)
        if 0 < len(bare := [L for L, x in found.items() if x.error is None]) < len(found):
            logger.warning(
                "the sizes %s have no %s, and get the others' median", bare, error_key(key)
            )
        return [*found], [x.value for x in found.values()], [x.error or 0 for x in found.values()]

    def at_infinity(self, key: str) -> Value | None:
        """The infinite lattice's value of a quantity."""
        if not (found := self.infinite.values.get(key) if self.infinite else None):
            return None
        # Without a field to choose it, the order's sign is that of the random start.
        if key == "magnetization" and not (self.model or {}).get("longitudinal"):
            return found._replace(value=abs(found.value))
        return found

    @property
    def field(self) -> float:
        """The h of a term −h·Σ Sᶻ, which shifts the sectors of total Sᶻ against each other."""
        if (model := known_model(self.model)) and not self.settings.get("field"):
            return hamiltonian_of(model).conserved_field
        return self.couplings.get("field") or 0

    @property
    def kind(self) -> str | None:
        """Whether the sector is a total "spin", a total "sz" or a "parity", if that is known."""
        if stated := [row.sector_kind for row in self.rows if row.sector_kind]:
            return stated[0]
        model = known_model(self.model)
        kind = sector_kind(model, self.twist) if model else None
        return kind.kind if kind else None


def _rank(row: Row) -> tuple[bool, float]:
    """Seeds and χ compete by energy plus error, so that truncation gains them nothing."""
    return (False, row.energy.value + (row.energy.error or 0)) if row.energy else (True, 0)


def varying(rows: Sequence[Row]) -> list[str]:
    """The columns of unknown meaning in which the rows differ."""
    columns = [row.unknown for row in rows]
    keys = sorted({key for each in columns for key in each})
    return [key for key in keys if any(each.get(key) != columns[0].get(key) for each in columns)]


def _mixed(rows: str, key: str) -> InputError:
    return InputError(
        f"{rows} differ in {key}, so they may belong to different models; "
        f"choose with --where {key}=VALUE, or remove that column"
    )


def _best(rivals: list[Row]) -> Row:
    """One of a size's results. In a user's table, an unknown column may hold a coupling."""
    if not all(row.ours for row in rivals) and (keys := varying(rivals)):
        raise _mixed(f"the rows for L={rivals[0].torus_name}", keys[0])
    attempts = defaultdict(set)
    for row in rivals:
        values = (row.values.get(key) for key in QUANTITIES)
        attempts[row.attempt].add(tuple(value and value.value for value in values))
    if any(len(values) > 1 for values in attempts.values()):
        logger.warning(
            "L=%s has different rows that no seed or chi tells apart; the %s is taken",
            rivals[0].torus_name,
            "first" if _rank(rivals[0]) == _rank(rivals[1]) else "lowest energy",
        )
    return min(rivals, key=_rank)


def _check_other_columns(rows: list[Row], used: Collection[str]) -> None:
    differing, first = varying(rows), rows[0]
    if couplings := [key for key in differing if LIKE_A_COUPLING.fullmatch(key)]:
        raise _mixed("the rows", couplings[0])
    if not all(row.ours for row in rows):
        # A constant matters only beside a named model, whose default it may be meant to replace.
        constants = first.unknown.keys() & first.values.keys() if first.model else set()
        if unused := {*differing, *constants} - {*used}:
            logger.warning("these columns are not used: %s", ", ".join(sorted(unused)))


def _series(subject: Subject, rows: list[Row]) -> SizeSeries:
    sizes = sorted({row.L for row in rows})
    tori = [_best([row for row in rows if row.L == L]) for L in sizes]
    infinite = tori.pop() if tori[-1].infinite else None
    if len(patterns := {row.pattern for row in tori if row.pattern}) > 1:
        logger.warning("the sizes mix the patterns %s", " and ".join(sorted(patterns)))
    return SizeSeries(**vars(subject), rows=tori, infinite=infinite)


def series_of(
    rows: Iterable[Row], quantity: str = "energy", couplings: Sequence[str] = ()
) -> list[SizeSeries]:
    """For a fit or a figure of that quantity. Some of the user's columns may be `couplings`."""
    groups: dict[str, tuple[Subject, list[Row]]] = {}
    for row in (row for row in rows if has_fair_bar(row, quantity)):
        subject = subject_of(row, quantity, couplings)
        groups.setdefault(subject.key(), (subject, []))[1].append(row)
    for _, own in groups.values():
        _check_other_columns(own, [*couplings, quantity, error_key(quantity)])
    found = [_series(*group) for group in groups.values()]
    # The infinite lattice stands beside each set of tori, and alone only if there is none.
    planes = {series.key(*OF_A_TORUS): series.infinite for series in found if series.infinite}
    with_tori = {series.key(*OF_A_TORUS) for series in found if series.rows}
    return [
        replace(series, infinite=planes.get(series.key(*OF_A_TORUS)))
        for series in found
        if series.rows or series.key(*OF_A_TORUS) not in with_tori
    ]


def families(found: Iterable[SizeSeries]) -> list[list[SizeSeries]]:
    """The series that differ in their sector alone, lowest first. Unprojected ones are alone."""
    return [_lowest_first(family) for family in grouped(found, "sector")]


def excited_sizes(family: Sequence[SizeSeries]) -> list[float]:
    """The sizes at which another sector lies below the family's first, by more than the errors."""
    own = {row.L: row.level() for row in family[0].rows if row.energy}
    others = [row for series in family[1:] for row in series.rows if row.energy and row.L in own]
    gaps = [(row.L, gap_between(own[row.L], row.level())) for row in others]
    return sorted({L for L, gap in gaps if gap.value > gap.error})


def _lowest_first(family: list[SizeSeries]) -> list[SizeSeries]:
    energies = [{row.L: row.energy.value for row in s.rows if row.energy} for s in family]

    def height(place: int) -> tuple[int, float]:
        own = energies[place]
        below = [sum(np.sign(own[L] - other[L]) for L in own.keys() & other) for other in energies]
        return sum(votes > 0 for votes in below), abs(family[place].sector or 0)

    return [family[place] for place in sorted(range(len(family)), key=height)]
