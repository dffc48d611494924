"""The Heisenberg antiferromagnet's magnons on a torus, beside spin-wave theory.

A magnon is the lowest triplet at its momentum. Spin-wave theory gives it the energy
√2·c·√(1 − γ²), with γ = (cos kx + cos ky)/2. Here c is the Monte Carlo velocity of Sandvik,
arXiv:2601.20189. Where that energy vanishes, the torus has a gap that closes as 1/L².
"""

import argparse
from pathlib import Path

import numpy as np

import ptmrg
import ptmrg.plots
from ptmrg.support.streams import escape_unprintable

VELOCITY = 1.6588


def spin_wave(kx, ky):
    return np.sqrt(2) * VELOCITY * np.sqrt(1 - ((np.cos(kx) + np.cos(ky)) / 2) ** 2)


def add_theory(figure):
    """The figure's x is the length of its path through the Brillouin zone, in units of π."""
    corners = [0, 1, 2, 2 + np.sqrt(2)]
    path = np.linspace(0, corners[-1], 400)
    kx, ky = (np.pi * np.interp(path, corners, ends) for ends in ([0, 1, 1, 0], [0, 0, 1, 0]))
    (curve,) = figure.axes[0].plot(path, spin_wave(kx, ky), "k--", linewidth=1)
    figure.axes[0].legend([curve], ["spin-wave theory"], frameon=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-L", type=int, default=6, help="4 takes seconds")
    parser.add_argument("--out", type=Path, default=Path("runs/heisenberg-magnons"))
    options = parser.parse_args()
    L, out = options.L, options.out
    ptmrg.runs.run_scan({"model": "heisenberg", "L": L, "D": 2, "spectrum": {"sector": 1}}, out=out)
    levels = [level for level in ptmrg.runs.load_levels(out) if level["L"] == L]
    add_theory(figure := ptmrg.plots.dispersion_figure(levels))
    figure.savefig(out / "heisenberg_magnons.png")

    print("momentum   weight   gap              spin waves")
    for level in levels:
        if (k := level["momentum"])[1] <= k[0] <= L // 2 and any(k):
            theory = spin_wave(*2 * np.pi * np.array(k) / L)
            gap = f"{level['gap']:.3f} ± {level['gap_error']:.3f}"
            print(f"{k[0]},{k[1]}        {level['weight']:6.3f}   {gap}    {theory:.3f}")


if __name__ == "__main__":
    escape_unprintable()
    main()
