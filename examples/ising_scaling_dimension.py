"""Δσ of the 3D Ising class, from m ∝ L^(3 − 2Δσ) at the critical point in a field of 1e-3.

The field changes the energy by 1e-5, less than truncation does at D=3, so a plain descent cannot
converge m above L=4. Each torus is optimised without the field, and `field_response` adds it.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy.sparse.linalg

import ptmrg
import ptmrg.plots
from ptmrg.support.streams import escape_unprintable

MODEL = ptmrg.TransverseIsing(longitudinal=1e-3)


def exact_magnetization(L):
    """⟨σᶻ⟩ by Lanczos on all 2^(L²) configurations."""
    states, sites = np.arange(2 ** (L * L)), np.arange(L * L).reshape(L, L)
    z = 1.0 - 2 * (states >> sites[..., None] & 1)
    bonds = (z * (np.roll(z, 1, 0) + np.roll(z, 1, 1))).sum(axis=(0, 1))
    diagonal = -bonds - MODEL.longitudinal * z.sum(axis=(0, 1))

    def apply(psi):
        return diagonal * psi - MODEL.field * sum(psi[states ^ 1 << n] for n in sites.flat)

    hamiltonian = scipy.sparse.linalg.LinearOperator((len(states),) * 2, apply, dtype=float)
    psi = scipy.sparse.linalg.eigsh(hamiltonian, 1, which="SA", v0=np.ones(len(states)))[1]
    return psi[:, 0] ** 2 @ z[0, 0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="D=2 and L up to 5")
    parser.add_argument("--largest", type=int, default=8, help="the largest L")
    parser.add_argument("--chi", type=int, default=54)
    parser.add_argument("--out", type=Path, default=Path("runs/ising-scaling-dimension"))
    options = parser.parse_args()
    D, largest, chi = (2, 5, 16) if options.quick else (3, options.largest, options.chi)

    small = {"model": "tfim", "L": [3, 4], "D": [2, D], "start_from": "D", "workers": 1}
    results = ptmrg.runs.run_scan(small, out=options.out / "exact")[-2:]
    large = {"model": "tfim", "L": range(5, largest + 1), "chi": chi, "max_seconds": 2}
    large["start"] = results[-1]["state"]
    results += ptmrg.runs.run_scan(large, out=options.out / "truncated")

    rows = []
    for result in results:
        L, state = result["L"], ptmrg.load_state(result["state"])
        found = ptmrg.scaling.field_response(state, MODEL, L, chi=result["fixed_chi"])
        check = f"  exact diagonalisation {exact_magnetization(L):.6f}" if L <= 4 else ""
        print(f"L={L}  m = {found.magnetization:.6f} ± {found.error:.6f}{check}", flush=True)
        if found.error >= abs(found.magnetization):
            print(f"L={L} is left out of the fit, because its error exceeds its value")
            continue
        row = {"magnetization": found.magnetization, "magnetization_error": found.error}
        rows.append({"model": {"name": "tfim", **vars(MODEL)}, "L": L, "D": D, **row})

    # The smallest tori lie furthest from the power law.
    sizes = [row["L"] for row in rows][-max(3, len(rows) - 2) :]
    keys = ("L", "magnetization", "magnetization_error")
    fit = ptmrg.scaling.fit_dimension(
        *([row[k] for row in rows if row["L"] in sizes] for k in keys)
    )
    ptmrg.plots.dimension_figure(rows, sizes=sizes).savefig(options.out / "dimension.png")
    print(f"Δσ = {fit.delta_sigma:.3f} ± {fit.delta_sigma_error:.3f} from L = {fit.sizes}, D={D}")
    print("The paper has 0.508 at D=3, and the conformal bootstrap 0.518.")


if __name__ == "__main__":
    escape_unprintable()
    main()
