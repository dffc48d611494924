"""What a state's file records, as the defaults of a command's model, size and sector."""

from collections.abc import Sequence

from ptmrg.cli.options import numbers
from ptmrg.errors import InputError
from ptmrg.measurement.conservation import sector_kind
from ptmrg.models.model import Model
from ptmrg.models.origin import hamiltonian_for, recorded_model
from ptmrg.states.peps import PEPS, origin_of
from ptmrg.support.aliases import Json


def sizes_for(state: PEPS | None, given: Sequence[str] | None) -> list[Json]:
    """As a scan file would have them."""
    if words := numbers(given):
        return words
    if not (origin := state and origin_of(state)):
        raise InputError("give -L" + ("; this state does not record its size" if state else ""))
    return [origin.lattice.L]


def own_twist(state: PEPS | None) -> float:
    origin = state and origin_of(state)
    return origin.twist if origin else 0.0


def own_sectors(state: PEPS | None, model: Model, twist: float) -> list[float]:
    """The state's sector, unless the number would mean something else under this model."""
    if state is None or not (origin := origin_of(state)) or origin.sector is None:
        return []
    same_frame = hamiltonian_for(state, model).frame == origin.frame
    same_kind = sector_kind(recorded_model(state), origin.twist, origin.frame) is sector_kind(
        model, twist, origin.frame
    )
    return [origin.sector] if same_frame and same_kind else []
