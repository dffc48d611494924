"""The values along each axis of a scan, as people write them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Final, Literal

import numpy as np

from ptmrg.errors import InputError, finite_number, whole_number
from ptmrg.lattice import Lattice, Size
from ptmrg.measurement.conservation import any_sector
from ptmrg.models.model import Model, hamiltonian_of, lattice_for
from ptmrg.support.aliases import Json

MOST_POINTS = 10_000  # more than any queue would finish, so a slip in a range

ALL: Final = "all"
Sectors = list[float] | Literal["all"]

NUMBER = r"[-+−]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
RANGE = re.compile(rf"({NUMBER})\s*(?:[-–]|\.\.)\s*({NUMBER})(?:\s*:\s*({NUMBER}))?")


def _spanned(value: Json) -> list[Json]:
    """A range's numbers, both ends included. Decimals keep 2.9 + 0.1 from missing 3.0."""
    if not (match := isinstance(value, str) and RANGE.fullmatch(value.strip())):
        return [value]
    first, last, step = (Decimal((part or "1").replace("−", "-")) for part in match.groups())
    if step <= 0 or last < first:
        raise InputError(f"the range {value} must rise, as in 4-8 or 2.9-3.1:0.05")
    if (steps := (last - first) / step) >= MOST_POINTS:
        raise InputError(f"{value} exceeds the limit of {MOST_POINTS} points")
    whole = all(x.as_tuple().exponent == 0 for x in (first, last, step))
    if steps % 1 or not (whole or match[3]):
        raise InputError(
            f"the range {value} needs a step that reaches its end, as in 4-12:4 or 2.9-3.1:0.05"
        )
    return [(int if whole else float)(first + n * step) for n in range(int(steps) + 1)]


def listed(value: Json) -> list[Json]:
    """One value or several, as a list."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, range) and value[MOST_POINTS:]:
        raise InputError(f"{value} exceeds the limit of {MOST_POINTS} points")
    return list(value) if isinstance(value, list | tuple | range) else [value]


def values(value: Json) -> list[Json]:
    """The same, with each range such as "4-8" written out."""
    return [each for item in listed(value) for each in _spanned(item)]


def filled(name: str, value: Json) -> list[Json]:
    if not (found := values(value)):
        raise InputError(f"{name} is an empty list")
    return found


def whole_numbers(name: str, value: Json, least: int, most: int | None = None) -> list[Json]:
    if value is None:
        return [None]
    return sorted({whole_number(name, v, least, most) for v in filled(name, value)})


def _lattices(models: Sequence[Model], value: Json) -> list[Lattice]:
    """A range passes over the odd sizes that a model cannot have, as long as it has others."""
    found, refusals = [], []
    for L in _spanned(value):
        lattice = Lattice.of(L)
        try:
            for model in models:
                lattice_for(model, lattice.L)
            found.append(lattice)
        except InputError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    return found


def sizes_of(models: Sequence[Model], value: Json, *, sort: bool = True) -> list[int | str]:
    """As points have them. If sorted, the tori ascend, and the infinite lattice follows."""
    filled("L", value)
    lattices = list(dict.fromkeys(x for each in listed(value) for x in _lattices(models, each)))
    if sort:
        lattices.sort(key=lambda lattice: (lattice.extent, lattice.columns))
    return [x.L if isinstance(x.L, int) else x.label for x in lattices]


def twists_of(value: Json) -> list[float]:
    # Adding zero turns −0.0 into 0.0.
    return sorted({finite_number("twist", angle) + 0.0 for angle in filled("twist", value)})


def _sector(value: Json) -> float | None:
    if isinstance(value, str):
        top, slash, bottom = value.strip().lower().replace("−", "-").partition("/")
        if top == "none" and not slash:
            return None
        with contextlib.suppress(ValueError, ZeroDivisionError):
            value = float(top) / float(bottom if slash else 1)
    if isinstance(value, str):
        raise InputError(
            f"a sector is a number such as 0, -1 or 1/2, or all or none; not {value!r}"
        )
    if value is None:
        return None
    number = finite_number("sector", value)
    return int(number) if number.is_integer() else number


def sectors_of(value: Json) -> Sectors:
    """In the order given; none without projection."""
    given = filled("sector", value)
    if any(isinstance(each, str) and each.strip().lower() == ALL for each in given):
        if len(given) > 1:
            raise InputError("the sector all stands alone")
        return ALL
    found = list(dict.fromkeys(map(_sector, given)))
    if None in found and len(found) > 1:
        raise InputError("the sector none stands alone; run the command again for the others")
    return [sector for sector in found if sector is not None]


def sectors_on(sectors: Sectors, model: Model, L: Size | str) -> list[float]:
    """With `ALL` written out for this torus: from the lowest that is not negative, upwards."""
    if sectors != ALL:
        return sectors
    _, highest = any_sector(model, hamiltonian_of(model).frame, Lattice.of(L)).limits
    if highest >= MOST_POINTS:
        raise InputError(f"all sectors of L={L} exceed the limit of {MOST_POINTS} points")
    twice = range(round(2 * highest) % 2, round(2 * highest) + 1, 2)
    return [n / 2 if n % 2 else n // 2 for n in twice]
