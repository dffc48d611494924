"""The order parameters that commands add to an energy, under a result's keys."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable

from ptmrg import defaults
from ptmrg.contraction.winding.closure import Winding
from ptmrg.errors import InputError
from ptmrg.lattice import Lattice, Size, is_infinite
from ptmrg.measurement.observables import expectation, magnetization
from ptmrg.measurement.structure import structure_factor
from ptmrg.models.model import Model
from ptmrg.optimization.stiffness import check_stiffness, stiffness
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Json, Record

logger = logging.getLogger(__name__)

EXPECTATION = "expectation_"  # and an operator's name make its key
# The relative error of m² that a fit of its decay with L needs.
_SHARE = 3e-4
# m² is a pure number of at most about 1, and the lowest rungs of χ find its size to this.
_ROUGH = 1e-2


def magnetization_fields(state: PEPS, model: Model, L: Size, **options: Json) -> Record:
    found = magnetization(state, model, L, **options)
    if is_infinite(L) and found.method == "symmetry" and state.symmetry != "dense":
        logger.warning(
            "L=inf: the symmetry %s makes this state's order parameter zero, even in an ordered "
            "phase; optimise with the symmetry dense to let it order",
            state.symmetry,
        )
    return {"magnetization": float(found.value), "magnetization_error": float(found.error)}


def expectation_fields(state: PEPS, model: Model, name: str, L: Size, **options: Json) -> Record:
    found, key = expectation(state, model, name, L, **options), EXPECTATION + " ".join(name.split())
    value = complex(found.value)
    fields = {key: value.real, f"{key}_error": float(found.error)}
    return fields | ({f"{key}_imaginary": value.imag} if value.imag else {})


def require_stiffness(model: Model, L: Size, twist: float) -> None:
    if twist:
        raise InputError("the stiffness is a curvature at no twist; leave the twist out")
    check_stiffness(model, L)


def stiffness_fields(state: PEPS, model: Model, L: Size, **options: Json) -> Record:
    keys = ("sector", "chi", "closure", "max_seconds", "max_memory")
    found = stiffness(state, model, L, **{key: options[key] for key in keys})
    return {
        "stiffness": float(found.value),
        "stiffness_error": float(found.error),
        "stiffness_reliable": bool(found.reliable),
    }


def require_torus(sizes: Iterable[Size | str]) -> None:
    """The structure factor passes over the infinite lattice, so it needs another size."""
    if all(map(is_infinite, sizes)):
        raise InputError("the structure factor needs a torus: it diverges on the infinite lattice")


def structure_fields(state: PEPS, model: Model, L: Size, **options: Json) -> Record:
    """Unless the options say how well to contract, the aim is a small share of m² itself."""
    if any(options.get(key) for key in ("chi", "exact", "tolerance")):
        found = structure_factor(state, model, L, **options)
    else:
        given = options.get("max_seconds")
        seconds = given or defaults.measure_seconds(Lattice.of(L).extent, state.D)
        deadline = time.perf_counter() + seconds
        options["tolerance"] = _ROUGH
        found = structure_factor(state, model, L, **options)
        aim, left = _SHARE * abs(found.m_squared), deadline - time.perf_counter()
        if found.m_squared_error > aim > 0 and left > 0:
            # That default is the ring's and grows with L. The winding expansion keeps its own.
            own_limit = not given and found.method == Winding.label
            options |= {"tolerance": aim, "max_seconds": None if own_limit else left}
            finer = structure_factor(state, model, L, **options)
            found = min(finer, found, key=lambda each: each.m_squared_error)
    return {"m_squared": found.m_squared, "m_squared_error": found.m_squared_error}
