"""The site tensor of q-state spins whose bond energy depends on their difference alone.

A bond's weights are diagonal in the Fourier basis, whose index is a Z_q charge. Each end of the
bond takes the square root of the eigenvalue.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

import symtn as st
from ptmrg.errors import InputError
from ptmrg.support.series import BASE, CURVATURE, SLOPE, Order, Series, einsum

# The square of E/T, which the specific heat needs, must not overflow.
_LARGEST_EXPONENT = 1e100
# A bond's eigenvalue this far below its largest has neither a sign nor a logarithmic derivative.
_NEGLIGIBLE_WEIGHT = 1e-15
# What the Fourier transform's rounding may leave outside the charge blocks.
_LEAK = 1e-12


def boltzmann(energies: np.ndarray, temperature: float) -> tuple[dict[Order, np.ndarray], float]:
    """The Taylor coefficients of exp(−E/T) over the largest weight, and that weight's log."""
    if float(np.abs(energies).max()) > _LARGEST_EXPONENT * temperature:
        raise InputError(f"temperature {temperature} is too low beside the model's energies")
    exponent = (energies.min() - energies) / temperature
    weight = np.exp(exponent)
    terms = {BASE: weight, SLOPE: weight * exponent, CURVATURE: weight * exponent**2 / 2}
    return terms, float(-energies.min() / temperature)


def _bond_ends(energies: np.ndarray, temperature: float, leg: st.Space) -> tuple[Series, Series]:
    """Two diagonal matrices whose product is the bond. The second has any negative signs."""
    weights, log = boltzmann(energies, temperature)
    value, slope, curvature = (np.fft.fft(w).real / len(w) for w in weights.values())
    value = np.where(np.abs(value) > _NEGLIGIBLE_WEIGHT * value[0], value, 0)
    first, second = (x / np.where(value, value, 1) for x in (slope, curvature))
    root = np.sqrt(np.abs(value))
    roots = {BASE: root, SLOPE: root * first / 2, CURVATURE: root * (second / 2 - first**2 / 8)}

    def end(sign: np.ndarray | float) -> Series:
        terms = {n: st.from_dense(np.diag(sign * x), [leg, leg.dual]) for n, x in roots.items()}
        return Series(terms, log / 2, log / 2)

    return end(1.0), end(np.sign(value))


def _sources(q: int) -> list[Order]:
    """The orders that give the moments of M, or for complex spins of |M|², up to the fourth."""
    powers = itertools.product(range(5), [0]) if q == 2 else itertools.product(range(3), repeat=2)
    return [(0, j, k) for j, k in powers if j or k]


def spin_site(
    horizontal: np.ndarray,
    vertical: np.ndarray,
    temperature: float,
    *,
    field: float = 0.0,
    observables: bool,
) -> Series:
    """The site, from each bond's energy by difference of spins. Only q = 2 takes a field."""
    q = len(horizontal)
    leg = st.Space(st.Trivial, {0: q}) if field else st.Space(st.ZN(q), dict.fromkeys(range(q), 1))
    spin = np.exp(2j * np.pi * np.arange(q) / q)
    weights, log = boltzmann(-field * spin.real, temperature)
    if observables:
        for order in _sources(q):
            _, j, k = order
            weights[order] = weights[BASE] * spin ** (j - k) / math.factorial(j) / math.factorial(k)
    else:
        weights = {BASE: weights[BASE]}

    u, l, d, r = np.ix_(*[range(q)] * 4)
    terms = {
        order: st.from_dense(
            np.fft.fft(weight).real[(u + l - d - r) % q],
            [leg, leg, leg.dual, leg.dual],
            charge=0 if field else order[1] - order[2],
            tolerance=_LEAK,
        )
        for order, weight in weights.items()
    }
    site = Series(terms, log, log)
    up, down = _bond_ends(vertical, temperature, leg)
    left, right = _bond_ends(horizontal, temperature, leg)
    for subscripts, end in (
        ("ux,xldr", up),
        ("lx,uxdr", left),
        ("xd,ulxr", down),
        ("xr,uldx", right),
    ):
        if not observables:
            end = replace(end, terms={BASE: end.base})
        site = einsum(f"{subscripts}->uldr", end, site)
    return site.normalised()
