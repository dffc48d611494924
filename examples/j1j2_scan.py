"""The J1–J2 model on 6×6 from J2 = 0 to 1: the energy, the gap and both order parameters.

    python examples/j1j2_scan.py [D] [folder]

At D=2 it takes about ten minutes of one core. Run it again to resume.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ptmrg
from ptmrg.support.streams import escape_unprintable

# Exact diagonalisation from the VarBench data set (Wu et al., Science 386, 296 (2024)), and at
# J2 = 0 Sandvik's Monte Carlo (arXiv:2601.20189).
EXACT = {
    0.0: -0.67887215,
    0.3: -0.56245947,
    0.4: -0.52974501,
    0.5: -0.50380965,
    0.6: -0.49323859,
    0.7: -0.53000123,
    1.0: -0.71436043,
}
COUPLINGS = [0.0, 0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0]
ORDERS = {"checkerboard": r"Néel, $(\pi, \pi)$", "stripes": r"stripes, $(\pi, 0)$ and $(0, \pi)$"}


def row(result, triplet):
    """Values and errors of the energy, the triplet's gap, and m² of each order."""
    state, model = ptmrg.load_state(result["state"]), ptmrg.J1J2(result["model"]["j2"])
    gap = 36 * (triplet["energy"] - result["energy"]), 36 * (triplet["error"] + result["error"])
    orders = (
        ptmrg.structure_factor(state, model, 6, sector=0, pattern=name, tolerance=3e-3)
        for name in ORDERS
    )
    squares = [(found.m_squared, found.m_squared_error) for found in orders]
    print(f"J2={model.j2:<5} {state.pattern:13}{result['energy']:.6f}  gap {gap[0]:.3f}", end="")
    print("".join(f"  m² {value:.3f}" for value, _ in squares), flush=True)
    return [(result["energy"], result["error"]), gap, *squares]


def main(D=2, folder="runs/j1j2"):
    scan = {"model": {"name": "j1j2", "j2": COUPLINGS}, "L": 6, "D": int(D), "sector": [0, 1]}
    results = sorted(
        ptmrg.runs.run_scan(scan, out=folder), key=lambda x: (x["model"]["j2"], x["sector"])
    )
    energy, gap, *orders = np.array(list(map(row, results[::2], results[1::2]))).transpose(1, 2, 0)

    figure = Figure(figsize=(9.6, 3), layout="constrained")
    panels = figure.subplots(1, 3)
    panels[0].errorbar(COUPLINGS, *energy, fmt="o-", ms=4, label=f"$D = {D}$")
    panels[0].plot(EXACT.keys(), EXACT.values(), "k_", ms=12, label="exact")
    panels[1].errorbar(COUPLINGS, *gap, fmt="o-", ms=4)
    for label, values in zip(ORDERS.values(), orders, strict=True):
        panels[2].errorbar(COUPLINGS, *values, fmt="o-", ms=4, label=label)
    for panel, label in zip(panels, ("energy per site", "triplet gap", "$m^2$"), strict=True):
        panel.set(xlabel="$J_2$", ylabel=label)
    panels[0].legend(frameon=False)
    panels[2].legend(frameon=False, fontsize=8)
    figure.savefig(Path(folder) / "j1j2_scan.png", dpi=150)

    above = [1 - energy[0][COUPLINGS.index(j2)] / exact for j2, exact in EXACT.items()]
    print("above the exact energies:", ", ".join(f"{share:.2%}" for share in above))
    assert min(above) > 0, "a variational energy cannot lie below the ground state's"
    assert orders[0][0][0] > orders[1][0][0] and orders[0][0][-1] < orders[1][0][-1]


if __name__ == "__main__":
    escape_unprintable()
    main(*sys.argv[1:])
