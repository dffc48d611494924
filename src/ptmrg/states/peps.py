"""The PEPS: one tensor A[s, u, l, d, r], on every site."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

import symtn as st
from ptmrg.errors import InputError
from ptmrg.lattice import CHECKERBOARD
from ptmrg.mirrors import MIRRORS, NO_MIRRORS, Mirrors
from ptmrg.operators.matrices import ZERO_ENTRY
from ptmrg.operators.spaces import MOST_CELL_STATES
from ptmrg.states.ansatz import USUAL, Ansatz, checked_pattern
from ptmrg.states.document import document_text, tensor_document
from ptmrg.states.grading import GROUPS, Grading, checked_symmetry, find_grading, implies
from ptmrg.states.origin import Origin
from ptmrg.support.aliases import Record
from ptmrg.support.writing import write_atomically

LARGEST_D = 8
# Other codes leave asymmetries near 1e-9 in their files. More than this is another state.
_ASYMMETRY = 1e-7


class SiteTensor:
    """Entries laid out as a PEPS tensor's, such as its gradient."""

    def __init__(self, tensor: st.Tensor, grading: Grading) -> None:
        self._tensor, self._grading = tensor, grading

    @property
    def tensor(self) -> st.Tensor:
        """The block tensor. Its indices are those of `to_dense`, sorted by charge."""
        return self._tensor

    @property
    def D(self) -> int:
        return len(self._grading.charges)

    @property
    def symmetry(self) -> str:
        """One of "z2", "u1" and "dense"."""
        return self._grading.symmetry

    @property
    def charges(self) -> tuple[int, ...]:
        """The charge of each virtual index."""
        return self._grading.charges

    @property
    def mirrors(self) -> str:
        """One of "square", "both", "up-down", "left-right" and "none"."""
        return self._grading.ansatz.mirrors.name

    @property
    def dtype(self) -> str:
        """Either "real" or "complex"."""
        return self._grading.ansatz.names["dtype"]

    @property
    def pattern(self) -> str:
        """Which sites are turned: those of a "checkerboard", or alternate "columns" or "rows"."""
        return self._grading.ansatz.pattern

    def to_dense(self) -> np.ndarray:
        """A[s, u, l, d, r], with s = 0 the state of highest Z."""
        return self._grading.array(self._tensor)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.to_dense(), dtype)

    def __repr__(self) -> str:
        name, own = type(self).__name__, self._grading.ansatz.names
        more = "".join(f", {k}={v!r}" for k, v in own.items() if v != USUAL.names[k])
        return f"{name}(D={self.D}, symmetry={self.symmetry!r}, charges={self.charges}{more})"


class PEPS(SiteTensor):
    """A state on every torus. Get one from `optimize`, `load_state` or `PEPS.from_dense`.

    Examples
    --------
    >>> array = np.zeros((2, 2, 2, 2, 2))
    >>> array[0, 0, 0, 0, 0], array[0, 1, 1, 1, 1] = 1, 0.5
    >>> PEPS.from_dense(array, symmetry="dense")
    PEPS(D=2, symmetry='dense', charges=(0, 0))
    """

    def __init__(self, tensor: st.Tensor, grading: Grading, origin: Origin | None = None) -> None:
        super().__init__(tensor, grading)
        self._origin = origin

    @property
    def origin(self) -> Record | None:
        """The `model`, `basis`, `rotation`, `L` and `sector` it was optimised for, if known.

        A twisted state has `twist` too, and a spiral has `pitch` and `pitch_axis`.
        """
        return self._origin.record() if self._origin else None

    @classmethod
    def from_dense(
        cls,
        array: ArrayLike,
        *,
        symmetry: str | None = None,
        symmetrize: bool = False,
        mirrors: str | None = None,
        pattern: str | None = None,
    ) -> PEPS:
        """The state of A[s, u, l, d, r], under `symmetry` or else the largest that it has.

        Parameters
        ----------
        array
            Real or complex, of shape (spin states, D, D, D, D).
        symmetry
            "z2", "u1" or "dense".
        symmetrize
            Take the mean of the array's mirror images, which is another state. Without it, an
            array that lacks the `mirrors` is refused.
        mirrors
            "square" (the default), "both", "up-down", "left-right", "none", or "auto" for as many
            as the array has.
        pattern
            Which sites the model's rotation turns: "checkerboard" (the default), or every second
            one of the "columns" or the "rows".

        Returns
        -------
        PEPS

        Examples
        --------
        >>> PEPS.from_dense(np.ones((2, 3, 3, 3, 3))).D
        3
        """
        values = _checked_array(array)
        group = _mirrors_of(values) if mirrors == "auto" else Mirrors.named(mirrors or "square")
        values = _with_mirrors(values, group, symmetrize)
        ansatz = Ansatz(group, np.iscomplexobj(values), checked_pattern(pattern or CHECKERBOARD))
        present = np.abs(values) > ZERO_ENTRY * np.abs(values).max()
        for name in GROUPS if symmetry is None else [checked_symmetry(symmetry)]:
            if grading := find_grading(present, name, ansatz):
                return cls(grading.tensor(values, ZERO_ENTRY), grading)
        raise InputError(f"no choice of charges gives this tensor the symmetry {symmetry}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state and its origin as JSON; `load_state` reads them back exactly."""
        document = tensor_document(self.tensor, self._grading, self.origin)
        write_atomically(path, document_text(document))


def grading_of(state: SiteTensor) -> Grading:
    return state._grading


def origin_of(state: PEPS) -> Origin | None:
    return state._origin


def ansatz_of(state: SiteTensor) -> Ansatz:
    return state._grading.ansatz


def under(state: PEPS, symmetry: str) -> PEPS:
    """The same entries under a symmetry that the state's own implies."""
    if symmetry == state.symmetry:
        return state
    assert implies(state.symmetry, symmetry)
    grading = grading_of(state).under(symmetry)
    return PEPS(grading.tensor(state.to_dense()), grading, origin_of(state))


def loosened(state: PEPS, ansatz: Ansatz) -> PEPS:
    """The same entries, with fewer mirrors or as complex numbers."""
    if ansatz == ansatz_of(state):
        return state
    own = ansatz_of(state)
    if not own.mirrors.includes(ansatz.mirrors) or own.complex > ansatz.complex:
        raise InputError(f"the state is {own}, and {ansatz} was asked for")
    grading = replace(grading_of(state), ansatz=ansatz)
    return PEPS(grading.tensor(state.to_dense()), grading, origin_of(state))


def _checked_array(array: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(array)
    except ValueError as error:
        raise InputError(f"a PEPS tensor is a rectangular array: {error}") from None
    if values.dtype.kind not in "biufc":
        raise InputError(f"a PEPS tensor holds numbers, not {values.dtype}")
    if values.ndim != 5 or len(set(values.shape[1:])) != 1:
        raise InputError(f"a PEPS tensor has shape (spin, D, D, D, D), not {values.shape}")
    if not 1 <= values.shape[1] <= LARGEST_D:
        raise InputError(f"D must be between 1 and {LARGEST_D}, not {values.shape[1]}")
    if not 2 <= len(values) <= MOST_CELL_STATES:
        raise InputError(f"a site has 2 to {MOST_CELL_STATES} states, not {len(values)}")
    if not np.isfinite(values).all():
        index = tuple(np.argwhere(~np.isfinite(values))[0].tolist())
        raise InputError(f"entry {index} of the PEPS tensor is {values[index]}")
    if not values.any():
        raise InputError("the PEPS tensor is zero")
    real = np.abs(values.imag).max() <= ZERO_ENTRY * np.abs(values.real.astype(float)).max()
    return values.real.astype(float) if real else values.astype(complex)


def _mean_image(values: np.ndarray, mirrors: Mirrors) -> tuple[np.ndarray, float]:
    """With how far it is from the array, as a share of the largest entry."""
    copies = np.stack(list(mirrors.images(values)))
    # Sorted, so that equivalent entries round alike; an exactly symmetric tensor is left alone.
    mean = values if (copies == values).all() else np.sort(copies / len(copies), axis=0).sum(axis=0)
    return mean, float(np.abs(mean - values).max() / np.abs(values).max())


def _mirrors_of(values: np.ndarray) -> Mirrors:
    return next(
        (m for m in MIRRORS.values() if _mean_image(values, m)[1] <= _ASYMMETRY), NO_MIRRORS
    )


def _with_mirrors(values: np.ndarray, mirrors: Mirrors, symmetrize: bool) -> np.ndarray:
    mean, defect = _mean_image(values, mirrors)
    if defect > _ASYMMETRY and not symmetrize:
        raise InputError(
            f"the tensor lacks {mirrors} (by {defect:.1e} of its largest entry); check that its "
            f"legs are (spin, up, left, down, right), then give "
            f"mirrors={_mirrors_of(values).name!r} to take it as it is, or ask to symmetrize it"
        )
    if np.abs(mean).max() <= ZERO_ENTRY * np.abs(values).max():
        raise InputError(f"the tensor has no part with {mirrors}")
    return mean
