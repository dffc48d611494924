"""How well the error bars cover the true error, for wider terms, other spaces and spirals.

    python benchmarks/calibration_terms.py [MODEL ...] [--verbose]

None of these cases set a factor of any bar. The states have D=2 and are optima of the infinite
lattice, and exact rows are the judge. It takes about 15 minutes of one core. Give the names of
some models, such as `j1j2`, to check only those.
"""

import logging
import math
import sys
from collections import defaultdict

import numpy as np

import ptmrg

# Each model with its tori, and a sector of the first torus.
CASES = [
    (ptmrg.JQ(), (6,), 0),
    (ptmrg.J1J2(0.2, j3=0.1), (6,), 1),
    (ptmrg.Triangular(j2=0.05), (6,), None),
    (ptmrg.Honeycomb(), (5,), None),
    (ptmrg.Bilayer(jperp=2), (6,), None),
    (ptmrg.BoseHubbard(u=12, mu=4), (5, 6), None),
    (ptmrg.Potts(field=2.8), (5, 6), 0),
]
METHODS = {
    "ring": {"closure": "ring", "tolerance": 3e-3, "max_seconds": 3},
    "winding expansion": {"closure": "winding", "max_seconds": 3},
}


def quantities(state, model, L, sector, options):
    energy = ptmrg.measure(state, model, L, sector=sector, **options)
    yield "energy", energy.energy, energy.error, energy.reliable
    for momentum in [] if sector is not None else [(1, 0), (2, 1)]:
        found = ptmrg.structure_factor(state, model, L, momentum=momentum, **options)
        yield "structure factor", found.value, found.error, found.reliable


def main():
    logging.disable(logging.WARNING)
    ratios = defaultdict(list)
    for model, sizes, sector in [case for case in CASES if case[0].name in sys.argv] or CASES:
        symmetry = "u1" if "u1" in model.symmetries else "dense"
        state = ptmrg.optimize(model, math.inf, 2, symmetry=symmetry, tolerance=1e-5).state
        for L, own in dict.fromkeys([(sizes[0], sector), *((L, None) for L in sizes)]):
            exact = list(quantities(state, model, L, own, {"exact": True}))
            for method, options in METHODS.items():
                found = quantities(state, model, L, own, options)
                for (name, value, error, fair), (_, truth, *_) in zip(found, exact, strict=True):
                    ratio = abs(value - truth) / error if fair else math.nan
                    ratios[method, name].append(ratio)
                    if "--verbose" in sys.argv:
                        print(f"{model} {L} {own} {method}: {name} {ratio:.2f} × {error:.0e}")
    print("| method | quantity | cases | without a fair bar | covered | worst | median |")
    print("|---" * 7 + "|")
    for (method, name), found in ratios.items():
        fair = np.array(found)[~np.isnan(found)]
        counts = f"{len(found)} | {len(found) - len(fair)} | {np.sum(fair <= 1)}"
        print(f"| {method} | {name} | {counts} | {fair.max():.2f} | {np.median(fair):.2f} |")


if __name__ == "__main__":
    main()
