"""The frame in which a state is measured, and what differs from the state's own origin."""

from __future__ import annotations

import logging

import numpy as np

from ptmrg.errors import InputError
from ptmrg.lattice import Lattice
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.model import Model, hamiltonian_of, in_pattern, settings_of
from ptmrg.models.registry import flattened, model_from_settings
from ptmrg.states.origin import Origin
from ptmrg.states.peps import PEPS, origin_of
from ptmrg.support.aliases import Record

logger = logging.getLogger(__name__)

_SAME_TERMS = 1e-12  # two ways to write one term differ by less than this share


def recorded_model(state: PEPS) -> Model:
    if not (origin := origin_of(state)):
        raise InputError("this state does not record its model, so give one")
    return model_from_settings(origin.model)


def _follows_the_model(origin: Origin, model: Model) -> bool:
    """Whether a tensor that is written in its own model's usual frame is read in this model's.

    A change of the field alone does not count, since a state is often measured at several fields.
    """
    other = {**origin.model, "field": 0} != {**settings_of(model), "field": 0}
    return other and origin.frame == hamiltonian_of(model_from_settings(origin.model)).frame


def hamiltonian_for(state: PEPS, model: Model) -> Hamiltonian:
    """In the frame that the state carries. A bare tensor has the model's own."""
    origin = origin_of(state)
    other_space = origin and origin.frame.space != hamiltonian_of(model).space
    if origin is None or other_space or _follows_the_model(origin, model):
        return in_pattern(model, state.pattern)
    return hamiltonian_of(model).in_frame(origin.frame)


def _same_terms(a: Hamiltonian, b: Hamiltonian) -> bool:
    return [term.sites for term in a.terms] == [term.sites for term in b.terms] and all(
        np.abs(x.matrix - y.matrix).max() <= _SAME_TERMS * y.width
        for x, y in zip(a.terms, b.terms, strict=True)
    )


def _spelt(settings: Record) -> str:
    couplings = ", ".join(
        f"{key}={value}"
        for key, value in flattened(settings).items()
        if isinstance(value, int | float)
    )
    return f"{settings['name']}({couplings})"


def warn_about_changes(
    state: PEPS, model: Model, lattice: Lattice, sector: float | None, twist: float
) -> None:
    """Another model, basis, sector or twist is allowed, but is more often a slip than meant."""
    if not (origin := origin_of(state)):
        return
    frame, settings = hamiltonian_for(state, model).frame, settings_of(model)
    if frame != origin.frame:
        logger.warning(
            "the state was optimised for %s in %s, and is read in %s, where its tensor is another "
            "state",
            *(_spelt(origin.model), origin.frame, frame),
        )
    elif settings != origin.model and not _same_terms(
        hamiltonian_of(recorded_model(state)), hamiltonian_of(model)
    ):
        logger.warning(
            "the state was optimised for %s, and is measured under %s",
            *map(_spelt, (origin.model, settings)),
        )
    if sector is None and origin.sector is not None and not lattice.infinite:
        logger.warning(
            "the state was optimised in sector %g, and is measured without projection",
            origin.sector,
        )
    if origin.twist and not twist:
        logger.warning(
            "the state was optimised at the twist %g, and is measured without one", origin.twist
        )
