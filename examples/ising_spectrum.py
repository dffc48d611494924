"""The spectrum of the critical transverse-field Ising model on the torus.

At a critical point every gap closes as 1/L, and L·gap/v tends to a number that is the same for all
models of one universality class. Sizes 4, 5 and 6 take about four minutes, and 8 takes twenty more.
Run it again to resume.
"""

import argparse
from pathlib import Path

import ptmrg
import ptmrg.plots
from ptmrg.support.streams import escape_unprintable

VELOCITY = 3.323  # as Fedorovich et al., Phys. Rev. B 111, 165124 (2025) quote it


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-L", type=int, nargs="+", default=[4, 5, 6])
    parser.add_argument("--out", type=Path, default=Path("runs/ising-spectrum"))
    options = parser.parse_args()
    wanted = {"sector": [0, 1], "levels": 2}
    scan = {"model": "tfim", "L": options.L, "D": 2, "spectrum": wanted}
    ptmrg.runs.run_scan(scan, out=options.out)
    levels = ptmrg.runs.load_levels(options.out)
    largest = ptmrg.plots.dispersion_figure(levels, sizes=[max(options.L)])
    largest.savefig(options.out / "ising_dispersion.png")
    ptmrg.plots.levels_figure(levels).savefig(options.out / "ising_levels.png")

    fits = ptmrg.scaling.fit_levels(levels)
    print("The three lowest levels at momentum 0:")
    for fit in [fit for fit in fits if fit.momentum == (0, 0)][:3]:
        parity = "odd" if fit.sector else "even"
        print(f"{parity:>4}: L·gap/v = {fit.universal:.2f} ± {fit.universal_error:.2f}")
    velocity = fits[0].velocity
    print(f"v = {velocity.value:.2f} ± {velocity.error:.2f}; known {VELOCITY}")


if __name__ == "__main__":
    escape_unprintable()
    main()
