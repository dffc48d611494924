"""The three scaling forms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ptmrg.errors import InputError, positive_number
from ptmrg.scaling.regression import Data, Solution, checked_data, linear, regress


@dataclass(frozen=True, kw_only=True)
class _EnergyFit:
    sizes: tuple[int, ...]
    energy_infinite: float
    energy_infinite_error: float
    alpha: float
    alpha_error: float


@dataclass(frozen=True, kw_only=True)
class CriticalFit(_EnergyFit):
    """ε(L) = energy_infinite + alpha / L³. Call it to evaluate that."""

    velocity: float | None
    casimir: float | None
    """|alpha| / velocity."""
    casimir_error: float | None

    def __call__(self, L: ArrayLike) -> Any:
        return self.energy_infinite + self.alpha / np.asarray(L, float) ** 3


@dataclass(frozen=True, kw_only=True)
class GappedFit(_EnergyFit):
    """ε(L) = energy_infinite + alpha · exp(−L / xi) / L². Call it to evaluate that."""

    xi: float
    xi_error: float

    def __call__(self, L: ArrayLike) -> Any:
        return self.energy_infinite + self.alpha * _decay(np.asarray(L, float), 1 / self.xi)


@dataclass(frozen=True, kw_only=True)
class DimensionFit:
    """m(L) = amplitude · L^(3 − 2 delta_sigma). Call it to evaluate that."""

    sizes: tuple[int, ...]
    delta_sigma: float
    delta_sigma_error: float
    amplitude: float
    amplitude_error: float

    def __call__(self, L: ArrayLike) -> Any:
        return self.amplitude * np.asarray(L, float) ** (3 - 2 * self.delta_sigma)


def _sizes(data: Data) -> tuple[int, ...]:
    return tuple(int(L) if L.is_integer() else L for L in data.L.tolist())


def _line(x: np.ndarray, data: Data) -> Solution:
    return linear(np.column_stack([np.ones(len(x)), x]), data)


def _energy_fields(data: Data, values: list[float], errors: list[float]) -> dict[str, Any]:
    fields = {"energy_infinite": values[0], "energy_infinite_error": errors[0]}
    return {"sizes": _sizes(data), **fields, "alpha": values[1], "alpha_error": errors[1]}


def fit_critical(
    L: ArrayLike,
    energies: ArrayLike,
    errors: ArrayLike | None = None,
    *,
    velocity: float | None = None,
) -> CriticalFit:
    """Fit ε₀ + α/L³ to the energies per site of three or more sizes.

    >>> fit = fit_critical([4, 6, 8, 10], [-0.7018, -0.6789, -0.6735, -0.6715], velocity=1.65847)
    >>> round(fit.energy_infinite, 4), round(fit.casimir, 2)
    (-0.6694, 1.25)
    """
    data = checked_data(L, energies, errors, 2)
    speed = None if velocity is None else positive_number("velocity", velocity)
    values, bars = regress(lambda part: _line(part.L**-3, part), data)
    return CriticalFit(
        **_energy_fields(data, values, bars),
        velocity=speed,
        casimir=None if speed is None else abs(values[1]) / speed,
        casimir_error=None if speed is None else bars[1] / speed,
    )


def _decay(L: np.ndarray, rate: float) -> np.ndarray:
    return np.exp(-rate * L) / L**2


def _fastest_rate(data: Data) -> float:
    """Beyond this, nothing is left of the correction at the second size."""
    return min(12 / (data.L[1] - data.L[0]), 100 / data.L[0])


def _gapped(data: Data) -> Solution:
    """The parameters are ε₀, ᾱ and 1/ξ; for a given ξ, the other two follow linearly."""
    from scipy.optimize import least_squares

    def misses(rate: float) -> np.ndarray:
        return _line(_decay(data.L, rate), data).residuals / data.errors * data.errors.min()

    top = _fastest_rate(data)
    rates = [-1 / data.L[-1], *np.geomspace(0.03 / data.L[-1], top, 40)]
    first = min(rates, key=lambda rate: float(np.linalg.norm(misses(rate))))
    scale, bounds = np.ptp(data.values) or 1, (-2 / data.L[-1], 1.01 * top)
    rate = least_squares(lambda x: misses(x[0]) / scale, first, bounds=bounds, gtol=1e-15).x[0]
    (energy, alpha), residuals, design = _line(_decay(data.L, rate), data)
    slope = -(alpha or 1) * data.L * design[:, 1]
    return Solution(np.array([energy, alpha, rate]), residuals, np.column_stack([design, slope]))


def fit_gapped(L: ArrayLike, energies: ArrayLike, errors: ArrayLike | None = None) -> GappedFit:
    """Fit ε₀ + ᾱ·exp(−L/ξ)/L² to the energies per site of four or more sizes.

    >>> L = np.arange(3, 9)
    >>> round(fit_gapped(L, -1 - np.exp(-L / 2.5) / L**2).xi, 6)
    2.5
    """
    data = checked_data(L, energies, errors, 3)
    values, bars = regress(_gapped, data)
    if not 0 < values[2] < _fastest_rate(data) or not np.ptp(data.values):
        raise InputError("these energies show no exponential decay that would fix a length xi")
    xi = 1 / values[2]
    return GappedFit(**_energy_fields(data, values, bars), xi=xi, xi_error=bars[2] * xi**2)


def fit_dimension(
    L: ArrayLike, magnetizations: ArrayLike, errors: ArrayLike | None = None
) -> DimensionFit:
    """Fit m ∝ L^(3 − 2Δσ), the response of a critical torus to a small field, to three or more.

    >>> round(fit_dimension([3, 4, 6], [0.009, 0.016, 0.036]).delta_sigma, 6)
    0.5
    """
    sizes, m, bars = checked_data(L, magnetizations, errors, 2)
    sign = float(np.sign(m[0]))
    if (sign * m <= bars).any():
        raise InputError(
            "a power law needs magnetisations of one sign and larger than their errors; "
            "they need a longitudinal field, and a very small one needs field_response"
        )
    data = Data(sizes, np.log(sign * m), bars / np.abs(m))
    (offset, power), (offset_error, power_error) = regress(lambda d: _line(np.log(d.L), d), data)
    return DimensionFit(
        sizes=_sizes(data),
        delta_sigma=(3 - power) / 2,
        delta_sigma_error=power_error / 2,
        amplitude=sign * float(np.exp(offset)),
        amplitude_error=offset_error * float(np.exp(offset)),
    )
