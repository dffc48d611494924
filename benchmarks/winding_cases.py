"""The states, sizes and quantities on which the winding expansion's error bar is judged.

The factors were set on the group "tuning". The others took no part in that.
"""

import itertools
from typing import NamedTuple

import numpy as np

import ptmrg
from ptmrg.optimization.starts import tilted
from ptmrg.states.peps import under

HEISENBERG, XY, ISING = ptmrg.Heisenberg(), ptmrg.XY(), ptmrg.TransverseIsing()


class Case(NamedTuple):
    name: str
    model: object
    make: object  # a function that returns the state
    sizes: tuple
    sectors: tuple = (None,)
    observed: tuple = ()  # the sizes at which observables are measured too
    twist: float = 0.0
    seconds: float = 12  # that the ring may take as a judge


def stored(name):
    return lambda: ptmrg.load_state(name)


def optimum(model, L, D=2, **options):
    """Optimised on a small torus, which leaves a long correlation length."""
    options = {"max_iterations": 40, "starts": 1} | options
    return lambda: ptmrg.optimize(model, L, D, **options).state


def on_plane(model, D, **options):
    return optimum(model, np.inf, D, **options)


def broken(name):
    return lambda: tilted(under(ptmrg.load_state(name), "dense"))


def tuning():
    singlet = optimum(HEISENBERG, 6, sector=0)
    yield Case("heisenberg-D2", HEISENBERG, singlet, (6, 8, 10, 12), (0, 1, 2), (8,))
    yield Case("heisenberg-D2-plain", HEISENBERG, singlet, (6, 8, (6, 10)), observed=(6, 8))
    yield Case("xy-D2", XY, optimum(XY, 6, sector=0), (6, 8, 10), (0, 1), (8,))
    yield Case("ising-D2", ISING, optimum(ISING, 4), (5, 6, 8, 10), observed=(8,))
    yield Case("ising-D2-parity", ISING, optimum(ISING, 4, sector=0), (6, 7, 8, 10), (0, 1), (8,))
    # On these small tori the angles near π have weight, which tests the image's part.
    for name, model in (("neel", HEISENBERG), ("frustrated", ptmrg.J1J2(0.5))):
        yield Case(f"{name}-D2", model, on_plane(model, 2, symmetry="u1"), (4, (4, 6)), (0, 1))
    yield Case("neel-D3", HEISENBERG, on_plane(HEISENBERG, 3, symmetry="u1"), (4,), (0, 1))
    yield Case("heisenberg-D3", HEISENBERG, stored("heisenberg-D3-L10"), (6,))
    yield Case("ising-D3", ISING, stored("tfim-D3-L10"), (6, 10))
    rough = ptmrg.J1J2(0.55)
    yield Case("j1j2-0.55-D2", rough, optimum(rough, 4, sector=0), (6, 8, 10), (0, 1), (8,))
    infinite = stored("heisenberg-D4-Linf")
    yield Case("heisenberg-D4", HEISENBERG, infinite, (4, 8), (0, 1), seconds=200)


def held_out():
    j1j2, weaker, stripes = ptmrg.J1J2(0.5), ptmrg.J1J2(0.3), ptmrg.J1J2(1.0)
    xxz, field, chains = ptmrg.XXZ(0.5), ptmrg.Heisenberg(field=1.0), ptmrg.Heisenberg(jy=0.5)
    ordered, gapped = ptmrg.TransverseIsing(2.8), ptmrg.TransverseIsing(3.3)
    spin_one = ptmrg.Heisenberg(spin=1)
    sizes = (6, 8, 10, 12)
    yield Case("j1j2-D2", j1j2, optimum(j1j2, 6, sector=0), (*sizes, (6, 10)), (0, 1), (8,))
    yield Case("stripes-plane-D2", stripes, on_plane(stripes, 2, symmetry="u1"), (6, 8), (0, 1))
    yield Case("j1j2-D2-plain", j1j2, optimum(j1j2, 4), (6, 8, 10), observed=(8,))
    yield Case("j1j2-weaker-D2", weaker, optimum(weaker, 4, sector=0), (8, 12, 16), (0, 1, 2))
    yield Case("stripes-D2", stripes, optimum(stripes, 4, sector=0), (6, 8, (6, 10)), (0, 1), (8,))
    yield Case("chains-D2", chains, optimum(chains, 4, sector=0), (8, (10, 6)), (0, 1), (8,))
    yield Case("xxz-D2", xxz, optimum(xxz, 4, sector=0), (*sizes, (8, 12)), (0, 1, 2), (8,))
    yield Case("twisted-D2", XY, optimum(XY, 4, sector=0, twist=0.6), (6, 8), (0, 1), twist=0.6)
    yield Case("field-D2", field, optimum(field, 4), (6, 8, 10), observed=(8,))
    yield Case("magnetised-D2", field, optimum(field, 4, sector=2), (6, 8), (5, 6))
    yield Case("spin-one-D2", spin_one, optimum(spin_one, 4, sector=0), (6, 8), (0, 1))
    yield Case("ordered-D2", ordered, optimum(ordered, 4), (5, 6, 9, 12), observed=(9,))
    yield Case("gapped-D2", gapped, optimum(gapped, 4, sector=0), (5, 8, (6, 9)), (0, 1), (8,))
    for j2, (D, small) in itertools.product((-0.5, 0.2, 0.4), ((2, (4, (4, 6))), (3, (4,)))):
        model = ptmrg.J1J2(j2)
        yield Case(f"plane{j2}-D{D}", model, on_plane(model, D, symmetry="u1"), small, (0, 1, 2))
    yield Case("j1j2-D3", j1j2, on_plane(j1j2, 3, symmetry="u1"), (6,))
    yield Case("xy-D3", XY, stored("xy-D3-L8"), (6, 8))
    yield Case("xy-D3-sectors", XY, stored("xy-D3-L10"), (8,), (0, 1))
    yield Case("gapped-D3", gapped, stored("gapped-D3-L8"), (5, 6, 8))
    yield Case("ising-D3-parity", ISING, broken("tfim-D3-L8"), (8,), (0, 1))
    yield Case("heisenberg-D3-L8", HEISENBERG, stored("heisenberg-D3-L8"), (6, 8, 10))


# The classical Ising model's temperatures, each with the coupling along y.
CLASSICAL = {
    "tuning": [(3.0, 1), (2.6, 1), (2.1, 1), (2.0, 1), (2.2, 0.5)],
    "held-out": [(3.5, 1), (2.8, 1), (2.5, 1), (2.15, 1), (1.9, 1), (1.7, 0.3), (1.7, 0.7), (4, 2)],
}
GROUPS = {"tuning": tuning, "held-out": held_out}
