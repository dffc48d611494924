"""A spiral: each cell is turned a little further than the last, about one axis."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ptmrg.errors import InputError
from ptmrg.lattice import LARGEST_L, Momentum
from ptmrg.operators.spaces import Clock, LocalSpace

Direction = tuple[float, float, float]
"""A unit vector in the user's axes."""

_DECIMALS = 6  # of a pitch that is no simple fraction
_NUMBER = re.compile(r"[-+]?(\d{1,9}/\d{1,9}|\d{1,9}(\.\d{0,20})?|\.\d{1,20})")


def direction_of(axis: str) -> Direction:
    return float(axis == "x"), float(axis == "y"), float(axis == "z")


def axis_name(direction: Direction) -> str | None:
    """The axis that it lies along, if there is one."""
    return next((axis for axis in "xyz" if direction == direction_of(axis)), None)


def unit_direction(vector: Sequence[float] | np.ndarray) -> Direction:
    """With its largest component positive, and without components that are only rounding."""
    vector = np.where(np.abs(vector) > 1e-12 * np.abs(vector).max(), vector, 0)
    x, y, z = vector / np.linalg.norm(vector) * np.sign(vector[np.argmax(np.abs(vector))]) + 0.0
    return float(x), float(y), float(z)


def generator_along(space: LocalSpace, direction: Direction) -> np.ndarray:
    generators = space.generators()
    return np.sum([x * generators[axis] for axis, x in zip("xyz", direction, strict=True) if x], 0)


@dataclass(frozen=True)
class Spiral:
    """The cell at r is turned by exp(−2πi·(pitch·r)·G), with G the generator along the `axis`."""

    axis: Direction
    pitch: Momentum


def as_turns(number: float | Fraction) -> Fraction:
    """A number that is a simple fraction but for rounding becomes that fraction."""
    simple = Fraction(number).limit_denominator(LARGEST_L)
    return (
        simple if abs(float(simple) - float(number)) < 1e-9 else round(Fraction(number), _DECIMALS)
    ) % 1


def _turns(given: object) -> Fraction | None:
    if isinstance(given, str):
        text = given.replace("−", "-").replace(" ", "")
        if not _NUMBER.fullmatch(text) or re.search(r"/0+$", text):
            return None
        return as_turns(Fraction(text))
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not math.isfinite(given):
        return None
    return as_turns(given if isinstance(given, Fraction) else float(given))


def checked_pitch(given: object) -> Momentum:
    """From two numbers or fractions, or from text such as "1/3,1/3"."""
    parts = given.strip("()[] ").split(",") if isinstance(given, str) else given
    found = [*map(_turns, parts)] if isinstance(parts, Sequence | np.ndarray) else []
    if len(found) != 2 or found[0] is None or found[1] is None:
        raise InputError(
            "a pitch is the turns from one cell to the next along x and along y, such as "
            f"1/3,1/3; not {given!r:.40}"
        )
    return found[0], found[1]


def require_steps(space: LocalSpace, pitch: Momentum) -> None:
    if isinstance(site := space.site, Clock) and any(turns * site.q % 1 for turns in pitch):
        raise InputError(
            f"a clock of {site.q} states turns in steps of 1/{site.q}, and cannot have the pitch "
            f"{pitch_text(pitch)}"
        )


def pitch_text(pitch: Momentum) -> str:
    """As `checked_pitch` reads it."""
    return ",".join(
        str(x) if x.denominator <= LARGEST_L else f"{float(x):.{_DECIMALS}f}" for x in pitch
    )
