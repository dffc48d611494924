"""What the rest of the package needs to know about a model."""

from __future__ import annotations

import abc
import copy
import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

from ptmrg.errors import InputError, finite_number
from ptmrg.lattice import CHECKERBOARD, Lattice, Size
from ptmrg.models.frames import Demands, choose_frame, with_default_symmetry
from ptmrg.models.hamiltonian import Hamiltonian, Order
from ptmrg.models.patterns import TURNING, hopeful_patterns
from ptmrg.models.spirals import hopeful_spirals
from ptmrg.models.terms import Term
from ptmrg.operators.frame import BASES, Frame
from ptmrg.operators.spaces import LocalSpace, Spin
from ptmrg.operators.spiral import pitch_text
from ptmrg.support.aliases import Record

QUIET = {"quiet": True}
"""The metadata of a coupling that names and files leave out while it has its default."""


class Definition(NamedTuple):
    """A model as plain data."""

    space: LocalSpace
    terms: Sequence[Term]
    order: Order
    basis: str
    rotation: str
    """With `basis`, the frame in which a tensor that records none is read."""
    symmetric_by_default: bool = True
    """If not, a tensor has no charges by default where product states break the symmetry."""


class Model(abc.ABC):
    """A Hamiltonian on a square lattice of cells. Subclasses are frozen dataclasses of couplings.

    Examples
    --------
    >>> import ptmrg
    >>> isinstance(ptmrg.Heisenberg(), Model)
    True
    """

    name: str

    @abc.abstractmethod
    def _definition(self) -> Definition: ...

    @property
    def symmetries(self) -> tuple[str, ...]:
        """Those of "z2", "u1" and "dense" that a PEPS for this model can have, default first."""
        return hamiltonian_of(self).symmetries

    def _settings(self) -> Record:
        return {key: copy.deepcopy(v) for key, v in _given(self).items() if v is not None}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in _given(self).items())})"


def make_floats(model: Model, *names: str) -> None:
    """Check those couplings of a new model."""
    for name in names:
        object.__setattr__(model, name, finite_number(name, getattr(model, name)))


def hamiltonian_of(model: Model) -> Hamiltonian:
    if not isinstance(model, Model):
        raise InputError(f"expected a model such as ptmrg.Heisenberg(), not {model!r}")
    return _built(model)


@functools.lru_cache(maxsize=256)
def _built(model: Model) -> Hamiltonian:
    space, terms, order, basis, rotation, symmetric_by_default = model._definition()
    found = Hamiltonian.of(space, terms).in_frame(Frame(space, basis, rotation))
    found = dataclasses.replace(found, order=order)
    return found if symmetric_by_default else with_default_symmetry(found)


def terms_of(model: Model) -> Sequence[Term]:
    """As they were written, with each named coupling's value in the coefficient."""
    return model._definition().terms


def has_parity_sectors(model: Model) -> bool:
    """Whether Z2 is the largest symmetry that is worth projecting on."""
    own = hamiltonian_of(model)
    axes = len(own.conserved_axes)
    return "z2" in model.symmetries and (not axes or (axes < 3 and own.classical))


def in_pattern(model: Model, pattern: str) -> Hamiltonian:
    """The model in the frame that suits that pattern, which for the checkerboard is its own."""
    if pattern == (own := hamiltonian_of(model)).frame.pattern:
        return own
    # The parity is about the basis's z axis, so its sectors need one basis in every pattern.
    # Other spaces than a spin keep their own too.
    bases = (
        (own.frame.basis,)
        if has_parity_sectors(model) or not isinstance(own.space, Spin)
        else BASES
    )
    if not (found := choose_frame(own, Demands(pattern, bases, TURNING))):
        raise InputError(
            f"the pattern {pattern} does not suit this model: any turn of half of its sites "
            "staggers some term, such as a field"
        )
    return found


def _given(model: Model) -> Record:
    assert dataclasses.is_dataclass(model)
    values = {
        field: getattr(model, field.name) for field in dataclasses.fields(model) if field.init
    }
    return {f.name: v for f, v in values.items() if f.metadata != QUIET or v != f.default}


def settings_of(model: Model) -> Record:
    """The name and the couplings, as plain data."""
    return {"name": model.name, **model._settings()}


def named_couplings(model: Model) -> dict[str, float]:
    return {key: value for key, value in model._settings().items() if isinstance(value, float)}


def require_fit(model: Model, frame: Frame, lattice: Lattice) -> None:
    if frame.fits(lattice):
        return
    if frame.spiral:
        columns, rows = lattice.shape
        raise InputError(
            f"the pitch {pitch_text(frame.spiral.pitch)} does not fit {lattice}, where the turns "
            f"must be multiples of 1/{columns} along x and of 1/{rows} along y; optimize finds "
            "a pitch that fits, also with this state as its start"
        )
    if frame.pattern != CHECKERBOARD:
        raise InputError(
            f"the pattern {frame.pattern} turns every second one of them, and does not fit "
            f"{lattice}, which has an odd number of {frame.pattern}"
        )
    raise InputError(
        f"{model.name} needs an even L, not {lattice.label}: an odd torus frustrates it, and the "
        "sublattice rotation would turn it into another model"
        + " (unless rotation='none' serves)"
        * hasattr(model, "rotation")
    )


def lattice_for(model: Model, L: Size) -> Lattice:
    """Refused if no pattern or spiral that suits the model fits it."""
    own, lattice = hamiltonian_of(model), Lattice.of(L)
    if not (
        own.frame.fits(lattice) or hopeful_patterns(own, lattice) or hopeful_spirals(own, lattice)
    ):
        require_fit(model, own.frame, lattice)
    return lattice


def checked_size(model: Model, L: Size) -> int:
    return lattice_for(model, L).side
