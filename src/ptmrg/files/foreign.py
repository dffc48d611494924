"""Other programs' tensors: NumPy's .npy, and the plain and U(1) JSON files of peps-torch."""

from __future__ import annotations

import io
import math
import tokenize
from typing import Any

import numpy as np

from ptmrg.errors import FileFormatError
from ptmrg.files.entries import array_of, as_list, checked_shape
from ptmrg.files.reading import keyed

NPY_MARK = b"\x93NUMPY"


def npy_array(data: bytes) -> np.ndarray:
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
        # NumPy would allocate whatever the header asks for before it looked at the file's length.
        if not dtype.hasobject and math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
            raise ValueError(f"it is too short for its shape {shape}")
        return np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, tokenize.TokenError) as error:
        raise FileFormatError(f"the .npy file is truncated or not of numbers: {error}") from None


def _only(items: Any, what: str) -> Any:
    if len(as_list(items, what)) != 1:
        raise FileFormatError(f"it has {len(items)} different sites, and a PEPS here has one")
    return items[0]


def _listed(table: dict[str, Any], shape: tuple[int, ...]) -> np.ndarray:
    array, given = array_of(table["entries"], shape)
    if (promised := table.get("numentries", given.sum())) != given.sum():
        raise FileFormatError(
            f"the file is truncated or edited: numEntries is {promised!r}, "
            f"and {given.sum()} entries follow"
        )
    return array


def _tensor(table: Any) -> np.ndarray:
    site = keyed(table, "a tensor", ("entries", "physDim", "auxDim"), None)
    return _listed(site, checked_shape(site["physDim"], site["auxDim"]))


def peps_torch_array(document: dict[str, Any]) -> np.ndarray:
    """A[s, u, l, d, r] from a document whose keys are in lower case."""
    if "aux_ind_seq" in document and document["aux_ind_seq"] != [0, 1, 2, 3]:
        raise FileFormatError("aux_ind_seq must be [0, 1, 2, 3]: up, left, down, right")
    if "coeffs" not in document and "elem_tensors" not in document:
        return _tensor(_only(keyed(document, "the state", ["sites"], None)["sites"], "sites"))
    document = keyed(document, "the state", ("coeffs", "elem_tensors"), None)
    basis = [_tensor(table) for table in as_list(document["elem_tensors"], "elem_tensors")]
    if len({tensor.shape for tensor in basis}) > 1:
        raise FileFormatError("the elem_tensors differ in shape")
    coefficients = keyed(_only(document["coeffs"], "coeffs"), "coeffs", ["entries"], None)
    return np.tensordot(_listed(coefficients, (len(basis),)), basis, 1)
