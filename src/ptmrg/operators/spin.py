"""The matrices of one spin, and of its rotations."""

from __future__ import annotations

import numpy as np


def spin_matrices(dim: int) -> dict[str, np.ndarray]:
    """Sx, Sy and Sz, with state 0 the one of highest Sz."""
    spin = (dim - 1) / 2
    m = spin - np.arange(dim)
    raising = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    return {"x": (raising + raising.T) / 2, "y": (raising - raising.T) / 2j, "z": np.diag(m)}


def rotation(generator: np.ndarray, angle: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(generator)
    return vectors * np.exp(-1j * angle * values) @ vectors.conj().T
