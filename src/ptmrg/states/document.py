"""A state as plain data and as text. docs/formats.md describes it, and `files` reads it."""

from __future__ import annotations

import json

import numpy as np

import symtn as st
from ptmrg.errors import InputError
from ptmrg.operators.spaces import MOST_SITE_STATES
from ptmrg.states.ansatz import USUAL
from ptmrg.states.grading import Grading
from ptmrg.support.aliases import Record

STATE_FORMAT, STATE_VERSION = "ptmrg state", 4


def _version(grading: Grading, origin: Record | None) -> int:
    """The lowest that can hold the state: run folders know their start by its digest."""
    if grading.spin_states > MOST_SITE_STATES or (origin and "pitch" in origin):
        return 4
    if grading.ansatz != USUAL or (origin and ("twist" in origin or "x" in str(origin["L"]))):
        return 3
    return 2 if origin else 1


def tensor_document(tensor: st.Tensor, grading: Grading, origin: Record | None = None) -> Record:
    """The state as plain data: of entries that its mirrors equate, only the first."""
    array, ansatz, version = grading.array(tensor), grading.ansatz, _version(grading, origin)
    if not all(np.array_equal(image, array) for image in ansatz.mirrors.images(array)):
        raise InputError(f"the tensor lacks {ansatz.mirrors}; build it with PEPS.from_dense")
    numbers = np.arange(array.size).reshape(array.shape)
    first = numbers == np.min(list(ansatz.mirrors.images(numbers)), axis=0)
    listed = np.argwhere(first & ((array != 0) | np.signbit(array.real))).tolist()
    parts = (array.real, array.imag)[: 1 + ansatz.complex]
    return {
        "format": STATE_FORMAT,
        "version": version,
        **(origin or {}),
        **(ansatz.names if version > 2 else {}),
        "symmetry": grading.symmetry,
        "spin_states": grading.spin_states,
        "charges": [int(charge) for charge in grading.charges],
        "total_charge": int(grading.total),
        "entries": [[*index, *(float(part[tuple(index)]) for part in parts)] for index in listed],
    }


def document_text(document: Record) -> str:
    rows = ",\n".join(f"    {json.dumps(entry)}" for entry in document["entries"])
    header = "".join(f'  "{k}": {json.dumps(v)},\n' for k, v in document.items() if k != "entries")
    return f'{{\n{header}  "entries": [\n{rows}\n  ]\n}}\n'
