"""Oracles that share no code with the package."""

import functools
import itertools

import numpy as np
import pytest


@pytest.fixture(params=["ptmrg", "core", "trg", "hotrg"])
def method(request):
    return request.param


@pytest.fixture
def row_matrix():
    """The transfer matrix of a closed row of site tensors."""

    def build(site, width):
        row = site
        for _ in range(width - 1):
            row = np.einsum("uldr,arbc->ualdbc", row, site)
            u, a, l, d, b, c = row.shape
            row = row.reshape(u * a, l, d * b, c)
        return np.einsum("uldl->ud", row)

    return build


def _averages(energy, m, temperature, sites):
    weight = np.exp((energy.min() - energy) / temperature)
    mean = functools.partial(np.average, weights=weight)
    found = {
        "log_z": np.log(weight.sum()) - energy.min() / temperature,
        "energy": mean(energy) / sites,
        "specific_heat": mean((energy - mean(energy)) ** 2) / temperature**2 / sites,
    }
    if m is not None:
        found["magnetization"] = mean(m).real
        found["magnetization_squared"] = mean(abs(m) ** 2)
        found["magnetization_fourth"] = mean(abs(m) ** 4)
        found["binder_ratio"] = mean(abs(m) ** 4) / mean(abs(m) ** 2) ** 2
    return found


@pytest.fixture
def sum_over_spins():
    """Averages over every configuration; `bond` is the energy for a difference of angles."""

    def total(q, bond, L, Ly, temperature, Jx=1.0, Jy=1.0, field=0.0):
        angle = 2 * np.pi / q * np.indices([q] * (L * Ly)).reshape(Ly, L, -1)
        energy = Jx * bond(angle - np.roll(angle, 1, 1)) + Jy * bond(angle - np.roll(angle, 1, 0))
        energy = (energy - field * np.cos(angle)).sum((0, 1))
        return _averages(energy, np.exp(1j * angle).mean((0, 1)), temperature, L * Ly)

    return total


@pytest.fixture
def sum_over_arrows():
    def total(energies, L, Ly, temperature):
        up, left = np.indices([2] * (2 * L * Ly), np.int8).reshape(2, Ly, L, -1)
        down, right = np.roll(up, -1, 0), np.roll(left, -1, 1)
        ice = (up + left == down + right).all((0, 1))
        kind = np.where(up != down, 2, np.where(up == left, 0, 1))[..., ice]
        return _averages(np.take(energies, kind).sum((0, 1)), None, temperature, L * Ly)

    return total


@pytest.fixture
def ising_levels():
    """Scaling dimensions and parities on a critical ring, from its free fermions."""

    def levels(width):
        gamma = np.arccosh(2 - np.cos(np.pi * np.arange(2 * width) / width))
        found = []
        for parity, modes in enumerate((gamma[1::2], gamma[::2])):
            vacuum = (gamma[1::2].sum() - modes.sum()) / 2
            for n in (parity, parity + 2, parity + 4):
                for filled in itertools.combinations(np.sort(modes)[:8], n):
                    found.append((width * (vacuum + sum(filled)) / (2 * np.pi), parity))
        return sorted(found)[1:]

    return levels
