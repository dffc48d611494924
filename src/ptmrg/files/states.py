"""State files. docs/formats.md describes ours, and the others that can be read."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

import symtn as st
from ptmrg.errors import FileFormatError, InputError, finite_number, whole_number
from ptmrg.files.arrays import numpy_array
from ptmrg.files.entries import array_of, as_list, checked_shape
from ptmrg.files.peps_torch import is_peps_torch, peps_torch_array
from ptmrg.files.reading import decode, keyed, lowered, naming, parse_json, read_bytes, versioned
from ptmrg.files.stored import state_path
from ptmrg.lattice import CHECKERBOARD, Lattice
from ptmrg.measurement.conservation import checked_sector, checked_twist
from ptmrg.mirrors import Mirrors
from ptmrg.models.model import hamiltonian_of, require_fit, settings_of
from ptmrg.models.registry import model_from_settings
from ptmrg.operators.frame import Frame, bases_of, rotations_of
from ptmrg.operators.spaces import Clock, LocalSpace
from ptmrg.operators.spiral import Spiral, checked_pitch, direction_of, require_steps
from ptmrg.states.ansatz import USUAL, Ansatz, checked_pattern, is_complex
from ptmrg.states.document import STATE_FORMAT, STATE_VERSION, tensor_document
from ptmrg.states.grading import GROUPS, Grading
from ptmrg.states.origin import Origin
from ptmrg.states.peps import PEPS, ansatz_of, grading_of, loosened
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name
from ptmrg.support.writing import PathLike

_KEYS = ("symmetry", "spin_states", "charges", "total_charge", "entries")
_ORIGIN = ("model", "basis", "rotation", "L", "sector", "twist", "pitch", "pitch_axis")


def state_document(state: PEPS, *, origin: bool = True) -> Record:
    return tensor_document(state.tensor, grading_of(state), state.origin if origin else None)


def _spiral(given: Record, space: LocalSpace) -> Spiral | None:
    if not (keys := given.keys() & {"pitch", "pitch_axis"}):
        return None
    if len(keys) < 2:
        raise FileFormatError("a spiral needs both of the keys pitch and pitch_axis")
    axis, pitch = given["pitch_axis"], checked_pitch(given["pitch"])
    require_steps(space, pitch)
    if not isinstance(axis, list) or isinstance(space.site, Clock):
        return Spiral(direction_of(known_name("pitch_axis", axis, space.generators())), pitch)
    vector = [finite_number("an entry of pitch_axis", x) for x in axis]
    if len(vector) != 3 or abs(math.hypot(*vector) - 1) > 1e-12:
        raise FileFormatError(f"pitch_axis must be x, y, z or a unit vector, not {axis!r:.60}")
    return Spiral((vector[0], vector[1], vector[2]), pitch)


def _origin(fields: Record, spin_states: int, pattern: str) -> Origin | None:
    if not (given := {key: fields[key] for key in _ORIGIN if fields.get(key) is not None}):
        return None
    keyed(given, f"a state with the key {next(iter(given))!r}", _ORIGIN[:4], _ORIGIN)
    settings = given["model"]
    model = model_from_settings({"name": settings} if isinstance(settings, str) else settings)
    if (space := hamiltonian_of(model).space).dim != spin_states:
        raise FileFormatError(f"the state has {spin_states} spin states, and its model {space.dim}")
    frame = Frame(
        space,
        known_name("basis", given["basis"], bases_of(space)),
        known_name("rotation", given["rotation"], rotations_of(space)),
        pattern,
        _spiral(given, space),
    )
    if frame.spiral and (frame.turned or pattern != CHECKERBOARD):
        raise FileFormatError("a state with a pitch has neither a rotation nor stripes")
    lattice, sector = Lattice.of(given["L"]), given.get("sector")
    require_fit(model, frame, lattice)
    twist = checked_twist(model, lattice, given.get("twist", 0))
    sector = None if sector is None else checked_sector(model, frame, lattice, sector, twist).value
    return Origin(
        model=settings_of(model), frame=frame, lattice=lattice, sector=sector, twist=twist
    )


def _completed(array: np.ndarray, given: np.ndarray, mirrors: Mirrors) -> np.ndarray:
    """The array in which each given entry also stands at its mirror images."""
    whole = array.copy()
    for image, mask in zip(mirrors.images(array), mirrors.images(given), strict=True):
        if (clash := mask & given & (image != array)).any():
            raise FileFormatError(
                f"the entry {np.argwhere(clash)[0].tolist()} differs from a rotation or "
                f"reflection of itself, so the tensor lacks {mirrors}"
            )
        whole[mask] = image[mask]
    return whole


def state_from_document(document: Json) -> PEPS:
    fields = keyed(
        versioned(document, STATE_FORMAT, STATE_VERSION),
        "the state",
        _KEYS,
        (*_ORIGIN, *USUAL.names),
    )
    names = USUAL.names | {key: fields[key] for key in USUAL.names if fields.get(key) is not None}
    ansatz = Ansatz(
        Mirrors.named(names["mirrors"]),
        is_complex(names["dtype"]),
        checked_pattern(names["pattern"]),
    )
    charges = [whole_number("a charge", q, -99, 99) for q in as_list(fields["charges"], "charges")]
    shape = checked_shape(fields["spin_states"], len(charges))
    array = _completed(*array_of(fields["entries"], shape), ansatz.mirrors)
    if np.iscomplexobj(array) and not ansatz.complex:
        raise FileFormatError('the entries are complex, and the state lacks "dtype": "complex"')
    if not array.any():
        raise FileFormatError("the PEPS tensor is zero")
    total = whole_number("total_charge", fields["total_charge"], -999, 999)
    grading = Grading.of(
        known_name("symmetry", fields["symmetry"], GROUPS), shape[0], charges, total, ansatz
    )
    if not ansatz.allows(grading.symmetry):
        raise FileFormatError(f"{ansatz} cannot have the symmetry u1")
    origin = _origin(fields, shape[0], ansatz.pattern)
    try:
        return PEPS(grading.tensor(array, tolerance=0), grading, origin)
    except st.SymtnError:
        raise FileFormatError("an entry does not conserve the charges that it lists") from None


def _as_asked(state: PEPS, mirrors: str | None, pattern: str | None) -> PEPS:
    """Our own files say what they are, and nothing can make them something else."""
    if pattern is not None and checked_pattern(pattern) != state.pattern:
        raise InputError(f"the state was made in the pattern {state.pattern}, not {pattern}")
    if mirrors is None or mirrors == "auto":
        return state
    return loosened(state, replace(ansatz_of(state), mirrors=Mirrors.named(mirrors)))


def _state_of(data: bytes, symmetrize: bool, mirrors: str | None, pattern: str | None) -> PEPS:
    of_array = functools.partial(
        PEPS.from_dense, symmetrize=symmetrize, mirrors=mirrors, pattern=pattern
    )
    if (array := numpy_array(data)) is not None:
        return of_array(array)
    if "{" in (text := decode(data)):
        document = lowered(parse_json(text), "a state")
        if document.keys() & {"format", "spin_states"} and "sites" not in document:
            return _as_asked(state_from_document(document), mirrors, pattern)
        if is_peps_torch(document):
            return of_array(peps_torch_array(document))
    raise FileFormatError("it is not a ptmrg state, a .npy array or a peps-torch state")


def load_state(
    path: PathLike,
    *,
    symmetrize: bool = False,
    mirrors: str | None = None,
    pattern: str | None = None,
) -> PEPS:
    """Read one of our states, a NumPy array A[s, u, l, d, r], or a peps-torch JSON file.

    Parameters
    ----------
    path
        The file, whose contents tell which kind it is; or one of the `stored_states`, unless a
        file has that name.
    symmetrize, mirrors, pattern
        As for `PEPS.from_dense`, for another program's tensor. Our own files record theirs.

    Returns
    -------
    PEPS
        The state, with the `origin` that its file records. That of another program gets the
        largest symmetry that its entries have.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     PEPS.from_dense(np.ones((2, 2, 2, 2, 2))).save(f"{folder}/state.json")
    ...     load_state(f"{folder}/state.json")
    PEPS(D=2, symmetry='dense', charges=(0, 0))
    """
    with naming(path):
        if (path := state_path(path)).is_dir():
            raise InputError("it is a folder; a run keeps a state.json in each point's folder")
        return _state_of(read_bytes(path), symmetrize, mirrors, pattern)
