"""Tensors in files.

A file is a numpy `.npz` archive. Its entry `header` is JSON, with the format's name and version,
the nesting of the tensors, and each one's symmetry, legs and charge. Entry `data<n>` holds the
blocks of tensor n, by ascending charges, each in C order. So no file depends on how a tensor
lies in memory.
"""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from symtn.errors import FileFormatError
from symtn.operations.blocks import from_blocks
from symtn.operations.construct import new_layout
from symtn.operations.convert import from_vector
from symtn.structure.space import Space
from symtn.structure.symmetry import Symmetry
from symtn.tensor import Tensor
from symtn.tracing import untraced

_FORMAT, _VERSION = "symtn", 1


def _encode(value: Any, arrays: dict[str, Any]) -> dict[str, Any]:
    value = untraced(value)
    if isinstance(value, Tensor):
        name, blocks = f"data{len(arrays)}", value.blocks().values()
        arrays[name] = np.concatenate([np.zeros(0, value.dtype), *map(np.ravel, blocks)])
        legs = [{"charges": x.charges, "sizes": x.sizes, "dual": x.is_dual} for x in value.legs]
        return {"data": name, "moduli": value.symmetry.moduli, "charge": value.charge, "legs": legs}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": [_encode(x, arrays) for x in value]}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": {key: _encode(x, arrays) for key, x in value.items()}}
    raise TypeError(
        "save takes a tensor, or lists, tuples and dicts with string keys that hold tensors; "
        f"found a {type(value).__name__} that is none of these"
    )


def _decode_leg(symmetry: Symmetry, entry: Any) -> Space:
    charges = [tuple(q) if isinstance(q, list) else q for q in entry["charges"]]
    return Space(symmetry, dict(zip(charges, entry["sizes"], strict=True)), dual=entry["dual"])


def _decode(entry: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if "list" in entry:
        return [_decode(x, arrays) for x in entry["list"]]
    if "tuple" in entry:
        return tuple(_decode(x, arrays) for x in entry["tuple"])
    if "dict" in entry:
        return {key: _decode(x, arrays) for key, x in entry["dict"].items()}
    symmetry, data = Symmetry(tuple(entry["moduli"])), arrays[entry["data"]]
    legs = [_decode_leg(symmetry, leg) for leg in entry["legs"]]
    # This checks the type and the number of the entries, and its blocks have the right shapes.
    template = from_vector(data, like=Tensor(new_layout(legs, entry["charge"], symmetry), data))
    blocks, start = template.blocks(), 0
    for key, block in blocks.items():
        blocks[key] = data[start : start + block.size].reshape(block.shape)
        start += block.size
    tensor = from_blocks(blocks, legs, charge=template.charge, symmetry=symmetry)
    return tensor.astype(template.dtype)


def save(path: str | os.PathLike[str], tensors: Any) -> None:
    """Write a tensor, or nested lists, tuples and dicts of them, to exactly this path.

    An existing file is replaced only once the new one is complete.

    >>> import symtn as st, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(f"{folder}/a.npz", {"one": st.identity(st.Space(st.Z2, {0: 2}))})
    ...     load(f"{folder}/a.npz")["one"].shape
    (2, 2)
    """
    arrays: dict[str, Any] = {}
    header = {"format": _FORMAT, "version": _VERSION, "content": _encode(tensors, arrays)}
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: there is no folder {target.parent}")
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with open(partial, "xb") as file:
            np.savez(file, header=json.dumps(header), **arrays)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Any:
    """What `save` wrote. Loading never unpickles, so it runs no code from the file.

    >>> import symtn as st, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(f"{folder}/a.npz", st.identity(st.Space(st.U1, {3: 1})))
    ...     load(f"{folder}/a.npz").legs[0]
    Space(U1, {3: 1})
    """
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                header = json.loads(arrays["header"].item())
                if header["format"] != _FORMAT:
                    raise ValueError(f"its format is {header['format']!r}")
                if (version := header["version"]) == _VERSION:
                    return _decode(header["content"], arrays)
        except MemoryError:
            raise
        except Exception as error:  # zipfile, zlib, numpy and json each have errors of their own
            raise FileFormatError(f"{path} is damaged, or not a symtn file: {error}") from error
    raise FileFormatError(
        f"{path} has format version {version!r}, and this symtn reads {_VERSION}; upgrade symtn"
    )
