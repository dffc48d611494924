"""How far the default optimisation's result moves with the seed.

python benchmarks/seeds.py [CASE ...] [--seeds N]
"""

import argparse
import math
import time

import numpy as np

import ptmrg

HEISENBERG, FRUSTRATED = ptmrg.Heisenberg(), ptmrg.J1J2(0.5)
# The arguments of `optimize`, and the energy that every seed should reach.
CASES = {
    "infinite-u1-D4": ((HEISENBERG, math.inf, 4), {"symmetry": "u1"}, -0.66896),
    "infinite-u1-D5": ((HEISENBERG, math.inf, 5), {"symmetry": "u1"}, -0.66935),
    "infinite-dense-D3": ((HEISENBERG, math.inf, 3), {"symmetry": "dense"}, -0.6681),
    "infinite-j1j2-D4": ((FRUSTRATED, math.inf, 4), {"symmetry": "u1"}, -0.4943),
    "heisenberg-6": ((HEISENBERG, 6, 3), {}, -0.6730),
    "heisenberg-8": ((HEISENBERG, 8, 3), {}, -0.6682),
    "heisenberg-10-D4": ((HEISENBERG, 10, 4), {"closure": "ring"}, -0.66952),
    "j1j2-4": ((FRUSTRATED, 4, 3), {}, -0.5264),
    "j1j2-6": ((FRUSTRATED, 6, 3), {}, -0.4955),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    for name in arguments.cases or CASES:
        (request, options, target), energies = CASES[name], []
        for seed in range(arguments.seeds):
            began = time.process_time()
            result = ptmrg.optimize(*request, seed=seed, **options)
            energies.append(result.energy)
            print(
                f"{name} seed {seed}: {result.energy:.7f} +- {result.error:.1e}, "
                f"converged {result.converged}, {time.process_time() - began:.0f} s of CPU",
                flush=True,
            )
        reached = sum(energy <= target for energy in energies)
        print(f"{name}: spread {np.ptp(energies):.1e}; {reached} of {len(energies)} reach {target}")


if __name__ == "__main__":
    main()
