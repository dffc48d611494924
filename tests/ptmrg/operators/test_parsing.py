"""Operators' names, and what is refused."""

import numpy as np
import pytest

from ptmrg import InputError
from ptmrg.operators import parsing
from ptmrg.operators.spaces import Spin

from ..unrotated import spins


def operator_matrix(operator, dim):
    return parsing.operator_matrix(operator, Spin((dim - 1) / 2))


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_names(dim):
    x, y, z = spins(dim)
    exchange = np.kron(x, x) + np.kron(y, y) + np.kron(z, z)
    for name, expected in {
        "sY": y,
        "S⁻": x - 1j * y,
        " S+ \t Sz ": np.kron(x + 1j * y, z),
        "Sx * Sy^2 I": np.kron(x @ y @ y, np.eye(dim)),
        "S·S": exchange,
        "(S.S)^2": exchange @ exchange,
    }.items():
        assert operator_matrix(name, dim) == pytest.approx(expected)
    assert operator_matrix({"Sx": 1, "Sy": "−1i"}, dim) == pytest.approx(x - 1j * y)
    flips = {"S+ S-": 0.5, "S- S+": 0.5, "Sz Sz": 1}
    assert operator_matrix(flips, dim) == pytest.approx(exchange)
    assert operator_matrix(exchange.reshape((dim,) * 4), dim) == pytest.approx(exchange)


@pytest.mark.parametrize("name", ["Y", "σʸ", "sigma_y"])
def test_pauli_matrices(name):
    assert operator_matrix(name, 2).tolist() == [[0, -1j], [1j, 0]]
    with pytest.raises(InputError, match="unknown operator"):
        operator_matrix(name, 3)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        ("sigmaxx", "did you mean sigmax"),
        ("SzSz", "space between two sites"),
        ("", "one word"),
        ("Sx Sy Sz", "one word"),
        ("Sz^-1", "unknown operator"),
        ("print(1)", "unknown operator"),
        ({"Sz": "1 + 1"}, "finite number"),
        ({"Sz": float("nan")}, "finite number"),
        ({"Sz": 1, "Sz Sz": 1}, "all on one site"),
        ({}, "all on one site"),
        ({1: 1}, "is text"),
        ([[1, 0], [0]], "differ in length"),
        ([[np.inf, 0], [0, 1]], "finite"),
        (None, "a name, a table of names or a matrix"),
    ],
)
def test_refusals(operator, message):
    with pytest.raises(InputError, match=message):
        operator_matrix(operator, 2)
