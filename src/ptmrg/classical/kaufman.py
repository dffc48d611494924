"""The exact partition function of the Ising torus (B. Kaufman, Phys. Rev. 76, 1232 (1949))."""

from __future__ import annotations

import math

import numpy as np

from ptmrg.classical.models import Ising
from ptmrg.errors import positive_number, whole_number


def kaufman_log_z(L: int, *, Ly: int | None = None, temperature: float | None = None) -> float:
    """ln Z of `Ising()` on the L×Ly torus; by default it is square, and critical.

    >>> round(math.exp(kaufman_log_z(2)), 9)
    80.0
    """
    width = whole_number("L", L, 1)
    height = width if Ly is None else whole_number("Ly", Ly, 1)
    if temperature is None:
        temperature = Ising().critical_temperature
    K = 1 / positive_number("temperature", temperature)
    # s = sinh 2K or its inverse, whichever is below 1; the factors of s are kept as logarithms.
    log_sinh = 2 * K + math.log(-math.expm1(-4 * K) / 2)
    s = math.exp(-abs(log_sinh))
    # The fermions' energies: cosh γ = s + 1/s − cos k, and γ(0) changes sign at Tc.
    excess = (1 - s) ** 2 + 2 * s * np.sin(np.pi * np.arange(1, 2 * width) / (2 * width)) ** 2
    gamma = abs(log_sinh) + np.log(s + excess + np.sqrt(excess * (excess + 2 * s)))
    gamma = np.append(2 * K + math.log(math.tanh(K)), gamma)

    logs, signs = [], []
    for half in (height * gamma[1::2] / 2, height * gamma[::2] / 2):
        size = np.abs(half)
        with np.errstate(divide="ignore"):  # sinh γ(0) vanishes at Tc
            logs += [np.sum(size + np.log1p(sign * np.exp(-2 * size))) for sign in (1, -1)]
        signs += [1, np.prod(np.sign(half))]
    total = np.dot(signs, np.exp(np.array(logs) - max(logs)))
    return float(width * height / 2 * (math.log(2) + log_sinh) + max(logs) + math.log(total / 2))
