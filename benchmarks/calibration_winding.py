"""How well the winding expansion's error bar covers its true error.

    python benchmarks/calibration_winding.py [tuning] [held-out] [--verbose]

The judges are Kaufman's formula, for a PEPS whose double layer is the classical Ising model, and
exact rows or the ring at a large χ for optimised states. The states and the judges' values take
about half an hour, and are kept in build/winding. A second run takes ten minutes.

A distance counts only beyond the judge's own error, and a case counts only if that error is below
the expansion's bar. The padding is taken over the cases whose distance the judge resolves.
"""

import itertools
import json
import logging
import math
import sys
from pathlib import Path

import numpy as np
from winding_cases import CLASSICAL, GROUPS

import ptmrg
from ptmrg.classical.kaufman import kaufman_log_z
from ptmrg.contraction.ring.exact_rows import ExactRows
from ptmrg.lattice import Lattice
from ptmrg.measurement.levels import measure_sectors
from ptmrg.measurement.setting import Place
from ptmrg.options import Options
from ptmrg.support.streams import escape_unprintable

KEPT = Path(__file__).parents[1] / "build" / "winding"
RING = {"closure": "ring", "tolerance": 3e-7}
WINDING = {"closure": "winding"}


def ising_state(T, Jy):
    """Its squared amplitudes are the classical Ising model's weights."""

    def root(K):
        values, vectors = np.linalg.eigh(np.exp(K / 2 * np.array([[1, -1], [-1, 1]])))
        return vectors * np.sqrt(values) @ vectors.T

    array = np.einsum("su,sl,sd,sr->suldr", *[root(Jy / T), root(1 / T)] * 2)
    return ptmrg.PEPS.from_dense(array, symmetry="dense", mirrors="auto")


def ising_length(T, Jy):
    """The exact correlation length along the axis where it is longer."""
    gaps = [2 * a / T + math.log(math.tanh(b / T)) for a, b in ((1, Jy), (Jy, 1))]
    return max(1 / abs(gap) / (2 if gap > 0 else 1) for gap in gaps)


def kaufman_bond(lattice, T, Jy, step=2e-4):
    columns, rows = lattice.shape
    logs = [
        kaufman_log_z(columns, Ly=rows, temperature=T, Jx=1 + n * step, Jy=Jy)
        for n in (-2, -1, 1, 2)
    ]
    return np.dot(logs, [1, -8, 8, -1]) / (12 * step) * T / lattice.sites


def kaufman(group):
    model = ptmrg.TransverseIsing(longitudinal=1.0)
    operator = {"Sx Sx": 4}  # this model's x is the tensor's z
    for T, Jy in CLASSICAL[group]:
        state = ising_state(T, Jy)
        length = ising_length(T, Jy)
        sides = {max(round(ratio * length), 3) for ratio in (1, 1.5, 2, 3, 4, 5, 7, 10)}
        for L in [*sorted(sides), *((n, n + n // 2) for n in sorted(sides)[2::2])]:
            found = ptmrg.expectation(state, model, operator, L, **WINDING)
            exact = kaufman_bond(Lattice.of(L), T, Jy)
            yield (
                f"T={T} Jy={Jy}",
                L,
                length,
                "bond",
                found.value,
                found.error,
                found.reliable,
                exact,
                1e-10,
            )


def quantities(case, state, L, options):
    """Each one's name, value, error and whether that is fair."""
    found, model = {}, case.model
    if case.sectors == (None,):
        exact = options is not WINDING and ExactRows.reaches(state.tensor, Lattice.of(L))
        exact = exact and state.D ** (2 * min(Lattice.of(L).shape)) < 2**20
        own = ptmrg.measure(state, model, L, **({"exact": True} if exact else options))
        found["energy"] = own.energy, own.error, own.reliable
    else:
        for x in measure_sectors(
            state, Place(model, L, None, case.twist), case.sectors, Options(**options)
        ):
            found[f"energy {x.sector}"] = x.energy, x.error, x.reliable
            if x.gap is not None:
                found[f"gap {x.sector}"] = x.gap, x.gap_error, x.reliable
    if L in case.observed:
        options = options | {"sector": case.sectors[0]}
        order = ptmrg.structure_factor(state, model, L, **options)
        found["m²"] = order.m_squared, order.m_squared_error, order.reliable
        pairs = {"Sx": ("Sx", None), "diagonal": ("Sz Sz", (1, 1))}
        pairs |= {f"distance {x}": ("Sz Sz", (x, 0)) for x in (2, L // 2)}
        for name, (operator, offset) in pairs.items():
            own = ptmrg.expectation(state, model, operator, L, offset=offset, **options)
            if own.method != "symmetry":
                found[name] = own.value, own.error, own.reliable
    return found


def kept_state(case):
    if not (path := KEPT / f"{case.name}.json").exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        case.make().save(path)
    return ptmrg.load_state(path)


def judged(case, state, L):
    if not (path := KEPT / f"{case.name}-L{Lattice.of(L).label}.json").exists():
        ring = RING | {"max_seconds": case.seconds}
        path.write_text(json.dumps(quantities(case, state, L, ring), default=float))
    return json.loads(path.read_text())


def optimised(group):
    for case in GROUPS[group]():
        state = kept_state(case)
        length = ptmrg.measure(state, case.model, math.inf, max_seconds=2).correlation_length
        for L in case.sizes:
            judge = judged(case, state, L)
            for name, own in quantities(case, state, L, WINDING).items():
                if name in judge and judge[name][2]:
                    yield case.name, L, length, name, *own, *judge[name][:2]


def report(title, rows):
    fair = [row for row in rows if row[6]]
    table = np.array(
        [(abs(r[4] - r[7]), r[5], r[8], min(Lattice.of(r[1]).shape) / r[2]) for r in fair]
    )
    if not len(table):
        return
    distance, bar, blur, ratio = table[table[:, 2] < table[:, 1]].T
    misses = np.maximum(distance - blur, 0) / bar
    padding = np.median((bar / distance)[distance > blur])
    print(
        f"{title}: {len(rows) - len(fair)} of {len(rows)} refused, {len(bar)} judged with L/ξ from "
        f"{ratio.min():.1f} to {ratio.max():.1f}, {np.sum(misses <= 1)} covered, "
        f"worst {misses.max():.2f} bars, median padding {padding:.1f}"
    )


def main(groups, verbose):
    for group in groups:
        rows = []
        for row in itertools.chain(kaufman(group), optimised(group)):
            rows.append(row)
            name, L, length, quantity, value, bar, fair, exact, blur = row
            if verbose:
                print(
                    f"  {name} L={L} ξ={length:.2f} {quantity}: {exact:.6f}({blur:.0e}) off by "
                    f"{value - exact:.1e}, "
                    + (f"bar {bar:.1e}" if fair else "refused")
                    + " MISS" * bool(abs(value - exact) > bar + blur),
                    flush=True,
                )
        report(group, rows)
        for kind in ("bond", "energy", "gap", "m²", "distance"):
            report(f"  {kind}", [row for row in rows if row[3].startswith(kind)])


if __name__ == "__main__":
    escape_unprintable()
    logging.disable(logging.WARNING)
    names = [name for name in sys.argv[1:] if name != "--verbose"]
    main(names or list(GROUPS), "--verbose" in sys.argv)
