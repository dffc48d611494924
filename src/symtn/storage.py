"""Tensors in files.

A file is a numpy `.npz` archive. Its entry `header` is JSON, with the format's name and version,
the nesting of the tensors, and each one's symmetry, legs and charge. Entry `data<n>` holds the
blocks of tensor n, by ascending charges, each in C order. So no file depends on how a tensor
lies in memory.

Version 2 adds `fermionic`, the positions of a symmetry's fermionic factors. A file without fermions
is written as version 1.
"""

from __future__ import annotations

import contextlib
import errno
import json
import os
import sys
import uuid
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from symtn.aliases import Traceable
from symtn.errors import FileFormatError
from symtn.operations.blocks import from_blocks
from symtn.operations.convert import from_vector
from symtn.structure.layout import new_layout
from symtn.structure.space import Space
from symtn.structure.symmetry import Symmetry
from symtn.tensor import Tensor
from symtn.tracing import traces, untraced

Saved: TypeAlias = Tensor | Sequence["Saved"] | Mapping[str, "Saved"]

_FORMAT, _VERSIONS = "symtn", (1, 2)


def _encode(
    given: Traceable, arrays: dict[str, Traceable], found: list[Tensor]
) -> dict[str, object]:
    value = untraced(given)
    if isinstance(value, Tensor):
        found.append(given)
        name, blocks = f"data{len(arrays)}", value.blocks().values()
        arrays[name] = np.concatenate([np.zeros(0, value.dtype), *map(np.ravel, blocks)])
        legs = [{"charges": x.charges, "sizes": x.sizes, "dual": x.is_dual} for x in value.legs]
        entry = {
            "data": name,
            "moduli": value.symmetry.moduli,
            "charge": value.charge,
            "legs": legs,
        }
        return entry | ({"fermionic": value.symmetry.fermionic} if value.symmetry.fermionic else {})
    if isinstance(value, list | tuple):
        return {
            "list" if isinstance(value, list) else "tuple": [
                _encode(x, arrays, found) for x in given
            ]
        }
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": {key: _encode(x, arrays, found) for key, x in given.items()}}
    raise TypeError(
        "save takes a tensor, or lists, tuples and dicts with string keys that hold tensors; "
        f"found a {type(value).__name__} that is none of these"
    )


def _decode_leg(symmetry: Symmetry, entry: Traceable) -> Space:
    charges = [tuple(q) if isinstance(q, list) else q for q in entry["charges"]]
    return Space(symmetry, dict(zip(charges, entry["sizes"], strict=True)), dual=entry["dual"])


def _decode(entry: Traceable, arrays: Mapping[str, np.ndarray]) -> Traceable:
    if "list" in entry:
        return [_decode(x, arrays) for x in entry["list"]]
    if "tuple" in entry:
        return tuple(_decode(x, arrays) for x in entry["tuple"])
    if "dict" in entry:
        return {key: _decode(x, arrays) for key, x in entry["dict"].items()}
    symmetry = Symmetry(tuple(entry["moduli"]), tuple(entry.get("fermionic", ())))
    data = arrays[entry["data"]]
    legs = [_decode_leg(symmetry, leg) for leg in entry["legs"]]
    # This checks the type and the number of the entries, and its blocks have the right shapes.
    template = from_vector(data, like=Tensor(new_layout(legs, entry["charge"], symmetry), data))
    blocks, start = template.blocks(), 0
    for key, block in blocks.items():
        blocks[key] = data[start : start + block.size].reshape(block.shape)
        start += block.size
    tensor = from_blocks(blocks, legs, charge=template.charge, symmetry=symmetry)
    return tensor.astype(template.dtype)


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # there fsync leaves the data in the drive's own cache
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _sync_folder(folder: Path) -> None:
    """Put the new name on the disk, so that a crash cannot bring the old file back."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:
        return  # Windows opens no folder, and nobody opens one that may only be written to
    try:
        _sync(descriptor)
    except OSError as error:
        # Some network file systems cannot sync a folder.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def save(path: str | os.PathLike[str], tensors: Saved) -> None:
    """Write a tensor, or nested lists, tuples and dicts of them, to exactly this path.

    An existing file is replaced only once the new one is complete, and that is on the disk when
    this returns. A file holds no gradient, so saving a tensor that is being differentiated warns.

    Parameters
    ----------
    path : str or path-like
    tensors : Tensor or container
        The keys of a dict are strings.

    Examples
    --------
    >>> import symtn as st, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(f"{folder}/a.npz", {"one": st.identity(st.Space(st.Z2, {0: 2}))})
    ...     load(f"{folder}/a.npz")["one"].shape
    (2, 2)
    """
    arrays: dict[str, Traceable] = {}
    found: list[Tensor] = []
    content = _encode(tensors, arrays, found)
    version = 2 if any(tensor.symmetry.fermionic for tensor in found) else 1
    header = {"format": _FORMAT, "version": version, "content": content}
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: there is no folder {target.parent}")
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with open(partial, "xb") as file:
            np.savez(file, header=json.dumps(header), **arrays)
            file.flush()
            _sync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
    _sync_folder(target.parent)
    if any(map(traces, found)):
        warnings.warn(
            f"{path} holds a tensor that is being differentiated, and no gradient flows through "
            "what is loaded from it; save stop_gradient(tensor) if a constant is meant",
            RuntimeWarning,
            stacklevel=2,
        )


def load(path: str | os.PathLike[str]) -> Traceable:
    """What `save` wrote. Loading never unpickles, so it runs no code from the file.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Tensor or container

    Examples
    --------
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
                if (version := header["version"]) in _VERSIONS:
                    return _decode(header["content"], arrays)
        except MemoryError:
            raise
        except Exception as error:  # zipfile, zlib, numpy and json each have errors of their own
            raise FileFormatError(f"{path} is damaged, or not a symtn file: {error}") from error
    raise FileFormatError(
        f"{path} has format version {version!r}, and this symtn reads up to "
        f"{_VERSIONS[-1]}; upgrade symtn"
    )
