"""Measure the stored states beside the tables of Fedorovich et al., Phys. Rev. B 111, 165124.

    python examples/paper_tables.py [row ...]      # such as xy-D3; all rows take ten minutes

The files in examples/scans optimise such states anew.
"""

import sys
from pathlib import Path

import ptmrg

STATES = Path(__file__).parents[1] / "states"
HEISENBERG, XY, ISING = ptmrg.Heisenberg(), ptmrg.XY(), ptmrg.TransverseIsing(field=3.04438)
CRITICAL = [-3.2837, -3.2541, -3.2442, -3.2399, -3.2378, -3.2366, -3.2359, -3.2355]
ROWS = {
    "heisenberg-D3": (HEISENBERG, {4: -0.6993, 6: -0.6729, 8: -0.6679, 10: -0.6667}),
    "xy-D3": (XY, {4: -0.5618, 6: -0.5515, 8: -0.5496, 10: -0.5485}),
    "tfim-D3": (ISING, dict(enumerate(CRITICAL, 3))),
    "heisenberg-D4": (HEISENBERG, {4: -0.7005}),
    "xy-D4": (XY, {4: -0.5623}),
}
# The velocity, the smallest size to fit, and the Casimir constant: Monte Carlo's, or the paper's.
FITS = {HEISENBERG: (1.65847, 4, 1.246), XY: (1.123, 4, 0.781), ISING: (3.323, 5, 0.375)}


def show(row):
    model, paper = ROWS[row]
    velocity, smallest, casimir = FITS[model]
    points = []
    for L, theirs in paper.items():
        found = ptmrg.measure(ptmrg.load_state(STATES / f"{row}-L{L}.json"), model, L)
        print(
            f"{row} L={L}: {found.energy:.6f} ± {found.error:.1e} at chi={found.chi} in "
            f"{found.seconds:.0f} s; the paper has {theirs}",
            flush=True,
        )
        if smallest <= L:
            points.append((L, found.energy, found.error))
    if len(points) >= 3:
        fit = ptmrg.scaling.fit_critical(*zip(*points, strict=True), velocity=velocity)
        print(
            f"{row} L=∞: {fit.energy_infinite:.5f} ± {fit.energy_infinite_error:.0e}; Casimir "
            f"constant {fit.casimir:.3f} ± {fit.casimir_error:.3f}, against {casimir}"
        )


if __name__ == "__main__":
    for row in sys.argv[1:] or ROWS:
        show(row)
