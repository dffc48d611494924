"""A state vector in the user's basis, for any space, cell and spiral, from numpy and scipy."""

import functools
import itertools

import numpy as np
import scipy.linalg

from .unrotated import spins


def boson(most):
    """The operator b, with state n at index n."""
    return np.diag(np.sqrt(np.arange(1, most + 1)), 1)


def clock(q):
    """X and Z."""
    return np.roll(np.eye(q), 1, 0), np.diag(np.exp(2j * np.pi * np.arange(q) / q))


def spin_basis(dim, basis):
    """The unitary that takes a tensor's spin to the user's, for the basis "xyz" or "yzx"."""
    turn = np.sum(spins(dim), 0) / np.sqrt(3) * 2 * np.pi / 3
    return scipy.linalg.expm(-1j * turn * (basis == "yzx"))


def hermitian(generator, size, real=False):
    matrix = generator.standard_normal((size, size))
    matrix = matrix if real else matrix + 1j * generator.standard_normal((size, size))
    return (matrix + matrix.conj().T) / size


def noisy_tensor(generator, dim, D=2, noise=0.25, real=False):
    """A product state with noise, and no symmetry at all."""
    array = generator.standard_normal((dim, *[D] * 4))
    array = array if real else array + 1j * generator.standard_normal(array.shape)
    array[:, 0, 0, 0, 0] /= noise * np.linalg.norm(array[:, 0, 0, 0, 0])
    return noise * array


def amplitudes(arrays, columns, rows):
    """ψ with an axis for each cell, row by row. `arrays(x, y)` is that cell's A[s, u, l, d, r]."""
    closed = []
    for y in range(rows):
        row = arrays(0, y)
        for x in range(1, columns):
            row = np.einsum("suldm,SUmDr->sSuUldDr", row, arrays(x, y), optimize=True)
            a, b, c, d, e, f, g, h = row.shape
            row = row.reshape(a * b, c * d, e, f * g, h)
        closed.append(np.einsum("suldl->sud", row))

    def stacked(upper, lower):
        whole = np.einsum("sum,tmd->stud", upper, lower, optimize=True)
        return whole.reshape(-1, *whole.shape[2:])

    halves = (functools.reduce(stacked, x) for x in (closed[: rows // 2], closed[rows // 2 :]))
    return np.tensordot(*halves, ([1, 2], [2, 1])).reshape([len(arrays(0, 0))] * (columns * rows))


class Vector:
    """The tensor's state, with `turn(x, y)` applied to each site of the cell there."""

    def __init__(self, array, shape, cell=1, turn=None):
        self.shape, self.cell, self.dim = shape, cell, round(len(array) ** (1 / cell))
        self.cells = list(itertools.product(*map(range, shape)))
        self.sites = [(x, y, n) for x, y in self.cells for n in range(cell)]
        psi = amplitudes(lambda x, y: array, *shape).reshape([self.dim] * len(self.sites))
        self.psi = psi / np.linalg.norm(psi)
        for site in self.sites if turn else ():
            self.psi = self.applied(turn(*site[:2]), [site])

    def applied(self, matrix, sites, psi=None):
        (columns, rows), count = self.shape, len(sites)
        axes = [(x % columns + columns * (y % rows)) * self.cell + sum(n) for x, y, *n in sites]
        legs = np.reshape(matrix, [self.dim] * (2 * count))
        psi = self.psi if psi is None else psi
        return np.moveaxis(
            np.tensordot(legs, psi, (range(count, 2 * count), axes)), range(count), axes
        )

    def mean(self, matrix, sites):
        return np.vdot(self.psi, self.applied(matrix, sites))

    def after(self, terms, psi=None):
        """H·ψ, for terms whose operators are matrices."""
        return sum(
            term.coefficient
            * self.applied(term.operator, [(a + x, b + y, *n) for a, b, *n in term.sites], psi)
            for term in terms
            for x, y in self.cells
        )

    def energy(self, terms):
        return np.vdot(self.psi, self.after(terms)).real / len(self.sites)

    def projected(self, charges, total, modulus=None):
        """On a sum of the sites' diagonal `charges`."""
        excess = functools.reduce(np.add.outer, [np.array(charges)] * len(self.sites)) - total
        self.psi = self.psi * np.isclose(excess % modulus if modulus else excess, 0)
        self.psi = self.psi / np.linalg.norm(self.psi)
        return self

    def structure_factor(self, matrices, momentum, signs=(1,)):
        phases = {
            (x, y, n): signs[n]
            * np.exp(2j * np.pi * np.dot(momentum, np.divide((x, y), self.shape)))
            for x, y, n in self.sites
        }
        waves = (sum(p * self.applied(m, [at]) for at, p in phases.items()) for m in matrices)
        return sum(np.linalg.norm(wave) ** 2 for wave in waves) / len(self.sites)


def translated(psi, shape, step, cell=1):
    """With the state of each cell moved on by that step."""
    places = np.arange(psi.ndim).reshape(*shape[::-1], cell)
    return psi.transpose(np.roll(places, step[::-1], (0, 1)).ravel())


def excited_levels(array, shape, terms, momentum, project, ground, cell=1, turn=None, parts=()):
    """Total energies, and weights under the `parts`, from all states with one tensor replaced.

    `project` and `ground` act on a `Vector`'s amplitudes. The momentum is counted from that of the
    `ground` projection of the state, and is projected on by translating in the user's basis.
    """
    torus = Vector(array, shape, cell, turn)
    base = ground(torus, torus.psi)
    base = base / np.linalg.norm(base)
    own = [np.vdot(translated(base, shape, step, cell), base) for step in [(1, 0), (0, 1)]]
    assert np.allclose(np.abs(own), 1)
    wave = np.exp(2j * np.pi * np.divide(momentum, shape))
    states = []
    for place, unit in itertools.product([(0, 0), (1, 0)], np.eye(array.size)):
        tensors = {place: unit.reshape(array.shape)}
        psi = amplitudes(lambda *at, tensors=tensors: tensors.get(at, array), *shape)
        psi = psi.reshape(torus.psi.shape)
        for site in torus.sites if turn else ():
            psi = torus.applied(turn(*site[:2]), [site], psi)
        moved = (
            np.prod((wave * own) ** at) * translated(psi, shape, at, cell) for at in torus.cells
        )
        states.append(project(torus, sum(moved)).ravel())
    vectors, values, _ = np.linalg.svd(np.transpose(states), full_matrices=False)
    basis = vectors[:, values > 1e-7 * values[0]].T
    images = [torus.after(terms, x.reshape(torus.psi.shape)).ravel() for x in basis]
    energies, mixtures = np.linalg.eigh(basis.conj() @ np.transpose(images))
    weights = np.zeros(len(energies))
    for part in parts:
        made = sum(np.prod(wave ** at[:2]) * torus.applied(part, [at], base) for at in torus.sites)
        weights += np.abs(mixtures.conj().T @ basis.conj() @ made.ravel()) ** 2 / len(torus.sites)
    return energies, weights
