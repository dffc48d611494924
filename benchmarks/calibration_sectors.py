"""How well the error bar covers the true error in sectors, at L=inf, and without mirrors.

    python benchmarks/calibration_sectors.py [sectors] [infinite] [oblique]

Projected D=3 states on 4×4 are judged by their state vector, which is withheld from the bar, and
D=2 states on 6×6 by the ring with no cut and all angles. Infinite states are judged by a far
larger χ. States with less symmetry are judged by their state vector or the uncut ring.
None of these states took part in setting the bar's factors.
"""

import dataclasses
import logging
import math
import sys

import numpy as np
from calibration import report

import ptmrg
from ptmrg.contraction.ring.closure import RingClosure
from ptmrg.contraction.state_vector import StateVector
from ptmrg.measurement.ladder import Budget, Ladder
from ptmrg.measurement.setting import Place, setting_with_warnings
from ptmrg.models.model import hamiltonian_of
from ptmrg.optimization.candidates import Candidates
from ptmrg.optimization.objective import DESCENT, Journal
from ptmrg.optimization.plan import Request, make_plans
from ptmrg.optimization.starts import fresh, tilted
from ptmrg.optimization.trials import Trials
from ptmrg.options import Options
from ptmrg.states.peps import under
from ptmrg.support.streams import escape_unprintable

HEISENBERG, XY, ISING = ptmrg.Heisenberg(), ptmrg.XY(), ptmrg.TransverseIsing()
BUDGET = Budget(math.inf, math.inf)


def stored(name):
    return ptmrg.load_state(name)


def random_state(model, symmetry, charges, strength, seed):
    array = fresh(symmetry, charges, hamiltonian_of(model), np.random.default_rng(seed))
    array = array.to_dense()
    array[0, 0, 0, 0, 0] = 0.1 / strength
    return ptmrg.PEPS.from_dense(array, symmetry=symmetry)


def rungs(ladder, chis):
    """The estimate at each χ but the first, from one climb."""
    found = []
    try:
        ladder.climb(lambda estimate: found.append(estimate), chis)
    except ptmrg.ContractionError:
        print("  a sector was too light to resolve", file=sys.stderr)
    return found


def sector_cases():
    yield 4, HEISENBERG, stored("heisenberg-D3-L8"), (0, 1, 2)
    yield 4, HEISENBERG, random_state(HEISENBERG, "u1", (0, -1, 0), 0.4, 1), (0, 1, 3)
    yield 4, ptmrg.J1J2(0.5), random_state(HEISENBERG, "u1", (0, -1, 1), 0.4, 2), (0, 1)
    yield 4, XY, stored("xy-D3-L10"), (0, 1, 3)
    yield 4, XY, random_state(XY, "z2", (0, 0, 1), 0.3, 3), (0, 2)
    yield 4, ISING, tilted(under(stored("tfim-D3-L6"), "dense")), (0, 1)
    yield 6, HEISENBERG, random_state(HEISENBERG, "u1", (0, -1), 0.6, 4), (0, 1, 3)
    yield 6, XY, random_state(XY, "z2", (0, 1), 0.5, 5), (0, 2)
    yield 6, ISING, random_state(ISING, "dense", (0, 0), 0.5, 6), (0, 1)


def sectors():
    table = []
    for L, model, given, values in sector_cases():
        state, setting = setting_with_warnings(given, model, L, max(values))
        whole = dataclasses.replace(setting.problem(state), memory={})
        tuned = dataclasses.replace(whole.tuned(state.tensor, 1e-4), memory={})
        for value in values:
            sector = dataclasses.replace(whole.sector, value=value)
            judge, problem = (dataclasses.replace(p, sector=sector) for p in (whole, tuned))
            if L == 4:
                exact = ptmrg.measure(state, model, L, sector=value).energy
            else:
                exact = judge.contract(state.tensor, RingClosure(64, effort=2)).value
            chis = (16, 24, 36, 54) if L == 4 else (5, 8, 12, 18)
            for found in rungs(Ladder(state.tensor, problem, BUDGET), chis):
                table.append((L, abs(found.value - exact), found.error, True))
    for L in (4, 6):
        report(f"sectors, L={L}", [row[1:] for row in table if row[0] == L])


def infinite():
    cases = [(HEISENBERG, stored(f"heisenberg-D{name}")) for name in ("3-L8", "3-L10", "4-L10")]
    cases += [(XY, stored("xy-D3-L10")), (ISING, stored("tfim-D3-L10"))]
    cases += [(ptmrg.J1J2(0.5), random_state(HEISENBERG, "u1", (0, -1, 0), 0.4, 7))]
    table = []
    for model, given in cases:
        state, setting = setting_with_warnings(given, model, math.inf, None)
        *found, best = rungs(
            Ladder(state.tensor, setting.problem(state), BUDGET), (8, 12, 18, 27, 40, 90)
        )
        table += [(abs(each.value - best.value), each.error, True) for each in found]
    report("infinite lattice", table)


def part_way(model, D, seed, options):
    """A state part of the way down a descent, which is entangled as real ones are."""
    place = Place(model, 4, options.get("sector"), options.get("twist", 0.0))
    rest = {key: value for key, value in options.items() if key not in Place._fields}
    plan = make_plans(Request(place, D, None, Options(seed=seed, starts=1, **rest)))[0]
    family = dataclasses.replace(plan.family, charges=plan.family.charges[-1:])
    plan = dataclasses.replace(plan, family=family)
    trial, *_ = Candidates(Trials(plan, Journal((), None))).begin()
    trial.run(20, plan.least_gain, DESCENT)
    return trial.best.step.state


def oblique():
    field, stripes = ptmrg.Heisenberg(field=1.0), ptmrg.J1J2(1.0)
    cases = [
        (field, {}),
        (field, {"sector": 3}),
        (XY, {"twist": 1.0, "sector": 0}),
        (XY, {"mirrors": "none", "dtype": "complex"}),
        (stripes, {"sector": 0}),
        (stripes, {"mirrors": "none"}),
        (ptmrg.Heisenberg(jy=0.5), {"mirrors": "none"}),
    ]
    table = []
    for seed, (model, options) in enumerate(cases):
        where = options.get("sector"), options.get("twist", 0.0)
        for D, L, chis in ((3, 4, (12, 18, 27, 40)), (2, (6, 6), (5, 8, 12, 18))):
            given = part_way(model, D, seed, options)
            state, setting = setting_with_warnings(given, model, L, *where)
            problem = setting.problem(state).tuned(state.tensor, 1e-6)
            judge = StateVector() if L == 4 else RingClosure(64, effort=2)
            exact = problem.contract(state.tensor, judge).value
            for each in rungs(Ladder(state.tensor, problem, BUDGET), chis):
                table.append((D, abs(each.value - exact), each.error, True))
    for D, name in ((3, "L=4"), (2, "L=6")):
        report(f"less symmetry, {name}", [row[1:] for row in table if row[0] == D])


if __name__ == "__main__":
    escape_unprintable()
    logging.disable(logging.WARNING)
    for name in sys.argv[1:] or ("sectors", "infinite", "oblique"):
        {"sectors": sectors, "infinite": infinite, "oblique": oblique}[name]()
