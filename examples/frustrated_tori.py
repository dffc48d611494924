"""The J1–J2 model at J2 = 0.5 on large tori, beside the energies that other methods have published.

It measures the stored states of D=4 and D=5, which takes 20 minutes of one core. Each D is kept,
so run it again to resume. To make such a state, run
`ptmrg optimize j1j2 --j2 0.5 -L inf -D 5 --symmetry u1`.
"""

import argparse
import json
from pathlib import Path

from matplotlib.figure import Figure

import ptmrg
from ptmrg.support.streams import escape_unprintable

# In this order: VarBench (Wu et al., Science 386, 296 (2024)); Hu, Becca, Parola and Sorella,
# arXiv:1304.2630; and Chen and Heyl, arXiv:2302.01941, whose last two are as others quote them.
PUBLISHED = {
    "DMRG": ("v", {10: -0.49140, 14: -0.48238}),
    "projected fermions": ("^", {10: -0.49521, 14: -0.49447, 18: -0.49426}),
    "the same with a Lanczos step": ("<", {10: -0.49718, 14: -0.49638, 18: -0.49611}),
    "large neural networks": ("*", {10: -0.497692, 12: -0.49679, 16: -0.49691}),
}
SIZES = {4: [10, 12, 16, 20, 24, 32], 5: [12, 16, 20, 24, 32]}


def energies(D, out):
    """Rows of L, the singlet's energy and its error."""
    if not (path := out / f"D{D}.json").exists():
        state = ptmrg.load_state(f"j1j2-D{D}-Linf")
        found = (ptmrg.measure(state, L=L, sector=0, closure="winding") for L in SIZES[D])
        path.write_text(json.dumps([(x.L, x.energy, x.error) for x in found if x.reliable]))
    return json.loads(path.read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-D", type=int, nargs="+", default=list(SIZES), choices=list(SIZES))
    parser.add_argument("--out", type=Path, default=Path("runs/frustrated-tori"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for D in options.D:
        rows = energies(D, options.out)
        label = f"ptmrg, $D = {D}$"
        axes.errorbar(*zip(*rows, strict=True), fmt="o-", ms=4, capsize=2, label=label)
        for L, energy, error in rows:
            lowest = min((x[L] for _, x in PUBLISHED.values() if L in x), default=None)
            print(f"D={D} L={L}: {energy:.6f} ± {error:.1e}; lowest published {lowest or 'none'}")
    for name, (marker, values) in PUBLISHED.items():
        axes.plot(values.keys(), values.values(), ":", marker=marker, color="0.35", label=name)
    axes.set(xlabel="side $L$ of the torus", ylabel="energy per site", xticks=range(8, 33, 4))
    axes.set_title("The $J_1$–$J_2$ model at $J_2 = 0.5$; lower is better", fontsize=11)
    axes.legend(frameon=False, fontsize=9)
    figure.savefig(options.out / "frustrated.png", dpi=150)


if __name__ == "__main__":
    escape_unprintable()
    main()
