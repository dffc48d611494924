"""What the columns of a table of results mean, under the names that people give them."""

from __future__ import annotations

import difflib
import logging
import re
from collections.abc import Sequence

from ptmrg.errors import FileFormatError

logger = logging.getLogger(__name__)

INFINITE = "inf"
"""The size of the infinite lattice in a record, since JSON has no such number."""

QUANTITIES = {
    key: "error" if key == "energy" else f"{key}_error"
    for key in (
        *("energy", "magnetization", "m_squared", "gap", "stiffness"),
        *("binder_ratio", "scaling_dimension", "correlation_length"),
    )
}
"""What can be fitted or shown, with the key of its error bar."""

UNSTATED = {"field": 0.0, "jy": 1.0, "j3": 0.0}
"""The couplings that a model's settings leave out at these values."""

LIKE_A_COUPLING = re.compile(
    r"(model_)?([hbgj]_?[xyz\d]?|j_?2_j_?1|s|sz|u|k|lam|lambda|gamma|delta|alpha|theta|phi|spin"
    r"|(\w+_)?field|longitudinal|anisotropy|coupling|twist\w*|flux|temperature)"
)

_ALIASES = {
    "l": "lx l_x nx n_x columns linear_size",
    "ly": "l_y ny n_y rows",
    "twist": "twist_angle twist_x",
    "stiffness": "spin_stiffness",
    "d": "bond_dimension bond_dim",
    "energy": "e e0 e_0 eps epsilon e_n e_site e_per_site energy_per_site energy_site energy_n",
    "magnetization": "m mag magnetisation",
    "m_squared": "m2 m_2 msq m_sq magnetization_squared",
    "gap": "energy_gap",
    "binder_ratio": "binder",
    "correlation_length": "xi",
    "sector": "total_spin total_sz parity",
}
_PROPER = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}
_SPELT = {"ε": "epsilon", "σ": "sigma_", "δ": "delta_", "χ": "chi", "λ": "lambda", "γ": "gamma"}
_SPELT |= {"ξ": "xi", "²": "2", "₀": "0", "+/-": "error", "+-": "error", "±": "error"}
_ERROR = (
    r"(?:(?:std|standard|stat|statistical)_?)?(?:errors?|err|dev|deviation)(?:_?bars?)?"
    r"|sigma|sem|se|sd|std|stdev|unc|uncertainty"
)
_OWN_ERRORS = ("estimate_error", "correlation_error")
# Such a column may mean rectangles, which a fit would take for squares.
_LIKE_A_SHAPE = re.compile(r"aspect(_ratio)?|shape|w|width|height|ly_lx?|lx?_ly")
_LIKE_AN_ERROR = re.compile(r"(?<![a-z])(std)?err|sigma|stdd?ev|_std$|uncert")
_MISSPELT = 0.8  # difflib's likeness; one slip in five letters


def error_key(quantity: str) -> str:
    return QUANTITIES.get(quantity, f"{quantity}_error")


def spelt(name: str) -> str:
    """In lower case and ASCII words, without a unit in brackets."""
    text = re.sub(r"\s+[(\[].*[)\]]$|\[.*\]$|\(l\)$", "", name.strip().lower())
    for sign, word in _SPELT.items():
        text = text.replace(sign, word)
    return re.sub(r"[\W_]+", "_", text).strip("_")


def plain_name(name: str) -> str:
    return _PROPER.get(spelt(name), spelt(name))


def _owner(name: str) -> str | None:
    """The quantity whose error bar the name spells, as dE and m_err do."""
    for pattern in (rf"(?:{_ERROR})_?(.+)", rf"(.+?)_?(?:{_ERROR})", r"(?:delta|d)_?(.+)"):
        if (match := re.fullmatch(pattern, name)) and plain_name(match[1]) in QUANTITIES:
            return plain_name(match[1])
    return None


def _errors_named(keys: list[str]) -> list[str]:
    """An error that names no quantity belongs to the only one, or to the one on its left."""
    present, named = [key for key in keys if key in QUANTITIES], list(keys)
    for place, key in enumerate(keys):
        owner = _owner(key)
        if re.fullmatch(_ERROR, key):
            left = keys[place - 1] if place else None
            owner = present[0] if len(present) == 1 else left if left in present else None
            if key == "error" and "energy" in present and keys.index(key) == place:
                if owner not in (None, "energy") and QUANTITIES[owner] not in keys:
                    logger.warning("the column error is taken for the energy's, not the %s's", left)
                continue
        if owner in present and (QUANTITIES[owner] not in keys or key == "error"):
            named[place] = QUANTITIES[owner]
    return named


def _require_understood(keys: list[str], names: Sequence[str]) -> None:
    """Other columns are free, but a misnamed one of those that are fitted would drop data."""
    fitted = [*QUANTITIES, *QUANTITIES.values(), "sector", "twist"]
    absent = [key for key in fitted if key not in keys and not key.startswith("correlation")]
    unbarred = [error for key, error in QUANTITIES.items() if key in keys and error not in keys]
    for key, name in zip(keys, names, strict=True):
        if key and keys.count(key) > 1:
            twins = [other for twin, other in zip(keys, names, strict=True) if twin == key]
            raise FileFormatError(
                f"the columns {' and '.join(twins)} have the same name or meaning"
            )
        if _LIKE_A_SHAPE.fullmatch(key):
            raise FileFormatError(
                f"the column {name!r} may give the torus's shape; use Lx and Ly, or remove it"
            )
        if key not in (*fitted, *_OWN_ERRORS, "magnetization_resolved", "sector_kind"):
            close = unbarred if _LIKE_AN_ERROR.search(key) else []
            if close := close or difflib.get_close_matches(key, absent, n=1, cutoff=_MISSPELT):
                raise FileFormatError(f"unknown column {name!r}; did you mean {close[0]}?")


def keys_of(names: Sequence[str]) -> list[str]:
    """The key in a record of each column. A column with the proper name keeps others from it."""
    keys = words = [spelt(name) for name in names]
    if "log_z" not in words:  # classical output is our own, and has no error bars
        keys = [word if _PROPER.get(word) in words else _PROPER.get(word, word) for word in words]
        _require_understood(keys := _errors_named(keys), names)
    return [{"l": "L", "d": "D", "ly": "Ly"}.get(key, key) for key in keys]
