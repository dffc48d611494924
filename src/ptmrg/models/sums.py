"""The user's list of terms and its named couplings: checking them, and their plain form."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ptmrg.errors import InputError, finite_number
from ptmrg.lattice import within_window
from ptmrg.models.terms import Term, cells_of, summands_of
from ptmrg.operators.parsing import plain_number, plain_operator
from ptmrg.operators.spaces import LocalSpace
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name

_TERM_KEYS = ("operator", "sites", "coefficient", "coupling")
_COUPLING_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]{0,19}(_[A-Za-z0-9]{1,19})?")
# A coupling stands beside these in a model's settings, in a run's and in tables.
_RESERVED = {
    *("name", "spin", "site", "bond", "diagonal", "bond_x", "bond_y", "rotation", "basis"),
    *("terms", "couplings", "space", "cell", "pitch", "model", "command", "format", "version"),
    *("l", "ly", "sector", "twist", "chi", "seed", "closure", "symmetry", "mirrors", "dtype"),
    *("pattern", "starts", "tolerance", "max_iterations", "start_from", "versions"),
}


def _term(given: Json, number: int) -> Term:
    """From a `Term`, or from its table in a file."""
    if isinstance(given, Term):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"term {number} must be a Term or a table, not {given!r:.60}")
    table = {known_name(f"key in term {number}", key, _TERM_KEYS): x for key, x in given.items()}
    if missing := [key for key in _TERM_KEYS[:2] if key not in table]:
        raise InputError(f"term {number} lacks the key {missing[0]}")
    return Term(**table)


def checked_terms(given: Json, space: LocalSpace) -> tuple[Term, ...]:
    """With operators that a file can hold."""
    if isinstance(given, str) or not isinstance(given, Sequence):
        raise InputError(f"terms must be a list of terms, not {given!r:.60}")
    found = []
    for term in (_term(each, number) for number, each in enumerate(given, 1)):
        cells = cells_of(term)
        on_axis = len(cells) == 2 and any(a == b for a, b in zip(*cells, strict=True))
        if not (on_axis or within_window(cells)):
            raise InputError(
                f"{term} lies beyond a window of 3×2 or 2×3 cells; only a pair along an axis may"
            )
        summands_of(term, space)
        if not isinstance(term.operator, str):
            term = replace(
                term, operator=plain_operator(term.operator, space.site, len(term.sites))
            )
        found.append(term)
    return tuple(found)


def checked_couplings(given: Json, terms: Sequence[Term]) -> dict[str, float]:
    """A value for each coupling that a term names, under the term's spelling."""
    if not isinstance(given, Mapping):
        raise InputError(f"couplings must be a table of names and numbers, not {given!r:.60}")
    users = {term.coupling: term for term in terms if term.coupling is not None}
    for name, term in users.items():
        if not _COUPLING_NAME.fullmatch(name) or name.lower() in _RESERVED:
            raise InputError(
                f"{term} cannot call its coupling {name!r:.40}; use letters and digits, as in J2, "
                "and no word that has a meaning in a model or a run"
            )
        if twins := [other for other in users if other != name and other.lower() == name.lower()]:
            raise InputError(f"the couplings {name} and {twins[0]} must differ by more than case")
    if given and not users:
        raise InputError(f"unknown coupling {next(iter(given))!r}; no term names a coupling")
    values = {known_name("coupling", key, users): value for key, value in given.items()}
    if len(values) < len(given):
        raise InputError("a coupling is given twice, in different cases of letters")
    if missing := [name for name in users if name not in values]:
        raise InputError(f"{users[missing[0]]} has the coupling {missing[0]}, which has no value")
    return {name: finite_number(name, values[name]) for name in users}


def with_values(terms: Sequence[Term], couplings: Mapping[str, float]) -> list[Term]:
    """With each coupling's value in the coefficient."""
    found = []
    for term in terms:
        if term.coupling is not None:
            value = couplings[known_name("coupling", term.coupling, couplings)]
            term = replace(term, coefficient=term.coefficient * value, coupling=None)
        found.append(term)
    return found


def term_record(term: Term) -> Record:
    """As a model's file has it."""
    record: Record = {"operator": term.operator, "sites": [list(site) for site in term.sites]}
    if term.coefficient != 1:
        record["coefficient"] = plain_number(term.coefficient)
    return record | ({"coupling": term.coupling} if term.coupling else {})
