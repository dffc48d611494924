"""The errors that ptmrg raises, and checks of plain numbers."""

from __future__ import annotations

import cmath
import contextlib
import math
import numbers
import re


class PtmrgError(Exception):
    """Base class of ptmrg's errors. The command line prints one as a single line."""


class InputError(PtmrgError, ValueError):
    """A setting, model or tensor cannot be used."""


class FileFormatError(InputError):
    """A file is damaged, of an unknown kind, or from a newer version."""


class ResourceError(PtmrgError):
    """A job would not fit into the memory that it may use."""


class WriteError(PtmrgError, OSError):
    """A file or folder cannot be written."""


class ContractionError(PtmrgError, ArithmeticError):
    """A network is zero, or truncation left nothing of it."""


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most}, not {value}")
    return int(value)


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite real number, not {value!r}")
    return float(value)


def complex_number(name: str, value: object) -> complex:
    """A number, or text such as "1+2j", which is how a file holds one. A real one is a float."""
    number = value
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            number = complex(re.sub(r"i(?=\)?$)", "j", "".join(value.replace("−", "-").split())))
    if isinstance(number, bool) or not isinstance(number, numbers.Complex):
        raise InputError(f'{name} must be a finite number, such as 2 or "1+2j", not {value!r:.40}')
    if not cmath.isfinite(found := complex(number)):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return found if found.imag else found.real


def positive_number(name: str, value: object) -> float:
    if (number := finite_number(name, value)) <= 0:
        raise InputError(f"{name} must be above 0, not {value}")
    return number
