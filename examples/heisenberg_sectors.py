"""Finite-size scaling of the Heisenberg antiferromagnet, from one tensor projected on each torus.

The tensor is that of `ptmrg optimize heisenberg -L inf -D 4 --symmetry u1`.

It fits the energy, the tower of states and m², and ends beside the Monte Carlo values of Sandvik,
arXiv:2601.20189. Each size takes several minutes and is kept, so run it again to resume.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import ptmrg
import ptmrg.plots
from ptmrg.support.streams import escape_unprintable

STATE = "heisenberg-D4-Linf"
ENERGIES = {6: -0.67887215, 8: -0.67349005, 10: -0.67155266, 12: -0.67068192, 16: -0.6699766}
M_SQUARED = {6: 0.2098368, 8: 0.1778419, 10: 0.159371}
LIMIT, CASIMIR, VELOCITY, SUSCEPTIBILITY, M = -0.669441857, 1.437745, 1.6588, 0.06569, 0.307447


def levels(options, L):
    """The singlet and the triplet, as `ptmrg measure` prints them."""
    path = options.out / f"levels-L{L}.json"
    if not path.exists():
        words = ["measure", options.state, "-L", L, "--sector", 0, 1, "--json", "--closure", "ring"]
        command = [sys.executable, "-m", "ptmrg", *words, "--max-seconds", options.max_seconds]
        path.write_bytes(subprocess.check_output(map(str, command)))
    return ptmrg.runs.load_results(path)


def order(options, L):
    path, state = options.out / f"order-L{L}.json", ptmrg.load_state(options.state)
    if not path.exists():
        limits = {"tolerance": 1e-3, "max_seconds": options.max_seconds / 3}
        found = ptmrg.structure_factor(state, ptmrg.Heisenberg(), L, sector=0, **limits)
        keys = "L", "D", "sector", "m_squared", "m_squared_error"
        path.write_text(json.dumps({key: getattr(found, key) for key in keys}))
    return json.loads(path.read_text())


def columns(results, *keys):
    return [[result[key] or 0 for result in results] for key in keys]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--state", type=Path, default=STATE)
    parser.add_argument("-L", type=int, nargs="+", default=[6, 8, 10, 12], choices=list(ENERGIES))
    parser.add_argument("--max-seconds", type=float, default=400, help="for each size")
    parser.add_argument("--out", type=Path, default=Path("runs/heisenberg-sectors"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    tower = [level for L in options.L for level in levels(options, L)]
    singlets, triplets = tower[::2], tower[1::2]
    orders = [order(options, L) for L in options.L if L in M_SQUARED]
    for low, high in zip(singlets, triplets, strict=True):
        print(
            f"L={low['L']}: {low['energy']:.6f} ± {low['error']:.1e}, Monte Carlo "
            f"{ENERGIES[low['L']]:.6f}; gap {high['gap']:.4f} ± {high['gap_error']:.4f}"
        )
    for L, value, error in zip(*columns(orders, "L", "m_squared", "m_squared_error"), strict=True):
        print(f"L={L}: m² = {value:.4f} ± {error:.4f}, Monte Carlo {M_SQUARED[L]:.4f}")
    ptmrg.plots.energy_figure(singlets).savefig(options.out / "heisenberg_energy.png")
    ptmrg.plots.tower_figure(tower).savefig(options.out / "heisenberg_tower.png")
    ptmrg.plots.order_figure(orders).savefig(options.out / "heisenberg_order.png")
    fits = ptmrg.scaling
    m = fits.fit_order(*columns(orders, "L", "m_squared", "m_squared_error"), degree="auto")
    chi = fits.fit_tower(*columns(tower, "L", "sector", "gap", "gap_error"))
    e = fits.fit_critical(
        *columns(singlets, "L", "energy", "error"), velocity=VELOCITY, terms="auto"
    )
    value, error = chi.susceptibility, chi.susceptibility_error
    print(f"m = {m.m:.3f} ± {m.m_error:.3f}; Monte Carlo {M}")
    print(f"χ⊥ = {value:.4f} ± {error:.4f}; Monte Carlo {SUSCEPTIBILITY}")
    print(f"Casimir constant {e.casimir:.2f} ± {e.casimir_error:.2f}; spin waves {CASIMIR}")
    print(f"ε∞ = {e.energy_infinite:.5f} ± {e.energy_infinite_error:.5f}; Monte Carlo {LIMIT}")


if __name__ == "__main__":
    escape_unprintable()
    main()
