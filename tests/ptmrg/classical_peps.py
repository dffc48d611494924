"""A PEPS whose double layer is the classical Ising model, so that Kaufman's formula judges it."""

import numpy as np

import ptmrg
from ptmrg.classical import kaufman_log_z

# It has no symmetry that could hide anything, and its x is the tensor's z.
MODEL = ptmrg.TransverseIsing(longitudinal=1.0)
BOND = {"Sx Sx": 4}


def ising_state(T, Jx=1.0, Jy=1.0, field=0.0):
    def root(K):
        values, vectors = np.linalg.eigh(np.exp(K / 2 * np.array([[1, -1], [-1, 1]])))
        return vectors * np.sqrt(values) @ vectors.T

    spins = np.exp(field / T / 2 * np.array([1, -1]))
    array = np.einsum("s,su,sl,sd,sr->suldr", spins, *[root(Jy / T), root(Jx / T)] * 2)
    return ptmrg.PEPS.from_dense(array, symmetry="dense", mirrors="auto")


def exact_bond(shape, T, Jy=1.0, step=2e-4):
    """⟨σσ⟩ along x."""
    columns, rows = shape
    logs = [
        kaufman_log_z(columns, Ly=rows, temperature=T, Jx=1 + n * step, Jy=Jy)
        for n in (-2, -1, 1, 2)
    ]
    return np.dot(logs, [1, -8, 8, -1]) / (12 * step) * T / (columns * rows)
