"""Our energies beside the tables of Fedorovich et al., Phys. Rev. B 111, 165124, and their fits.

Without --run it measures the stored states, which takes six minutes for all rows. With it, it
reads what `ptmrg run examples/paper_tables.toml` found.
"""

import argparse
import dataclasses
from pathlib import Path

import ptmrg
from ptmrg.scaling import fit_critical, fit_gapped
from ptmrg.support.streams import escape_unprintable

MODELS = {
    "heisenberg": ptmrg.Heisenberg(),
    "xy": ptmrg.XY(),
    "tfim": ptmrg.TransverseIsing(field=3.04438),
    "gapped": ptmrg.TransverseIsing(field=3.3),
}
CRITICAL = [-3.2837, -3.2541, -3.2442, -3.2399, -3.2378, -3.2366, -3.2359, -3.2355]
GAPPED = [-3.5092, -3.4827, -3.4748, -3.4719, -3.4707, -3.4701, -3.4698, -3.4697]
PAPER = {
    "heisenberg-D3": {4: -0.6993, 6: -0.6729, 8: -0.6679, 10: -0.6667},
    "heisenberg-D4": {4: -0.7005, 6: -0.6777, 8: -0.6710, 10: -0.6688},
    "xy-D3": {4: -0.5618, 6: -0.5515, 8: -0.5496, 10: -0.5485},
    "xy-D4": {4: -0.5623, 6: -0.5522, 8: -0.5498, 10: -0.5489},
    "tfim-D3": dict(enumerate(CRITICAL, 3)),
    "tfim-D4": dict(enumerate(CRITICAL[:5], 3)),
    "gapped-D3": dict(enumerate(GAPPED, 3)),
    "gapped-D4": dict(enumerate(GAPPED[:5], 3)),
}
TOLERANCE = 5e-5  # the paper gives four decimals
SMALLEST_FITTED = {"heisenberg": 4, "xy": 4, "tfim": 5, "gapped": 5}
# The velocity, and the Casimir constant: Monte Carlo's, or the paper's.
CASIMIR = {"heisenberg": (1.65847, 1.246), "xy": (1.123, 0.781), "tfim": (3.323, 0.375)}


def extrapolate(name, points):
    columns = list(zip(*points, strict=True))
    if name in CASIMIR:
        velocity, known = CASIMIR[name]
        fit = fit_critical(*columns, velocity=velocity)
        more = f"Casimir constant {fit.casimir:.3f} ± {fit.casimir_error:.3f}, against {known}"
    else:
        fit = fit_gapped(*columns)
        more = f"ξ = {fit.xi:.1f} ± {fit.xi_error:.1f}"
    return f"{fit.energy_infinite:.5f} ± {fit.energy_infinite_error:.0e}; {more}"


def measured(row):
    for L in PAPER[row]:
        state = ptmrg.load_state(f"{row}-L{L}")
        model = MODELS[row.partition("-")[0]]
        found = ptmrg.measure(state, model, L, closure="ring", tolerance=TOLERANCE)
        yield dataclasses.asdict(found)


def show(row, results):
    name, points = row.partition("-")[0], []
    for found in results:
        L, energy, error, chi = (found[key] for key in ("L", "energy", "error", "chi"))
        cells = [f"`{row}-L{L}`", f"{energy:.6f}", f"{error:.1e}" if chi else "exact", chi or ""]
        cells += [f"{found['seconds']:.0f}", f"{PAPER[row][L]:.4f}"]
        print("|", *(f"{cell} |" for cell in cells), flush=True)
        if SMALLEST_FITTED[name] <= L:
            points.append((L, energy, error))
    if len(points) >= 4:
        print(f"{row} L=∞: {extrapolate(name, points)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="row", help="such as xy-D3; by default all")
    parser.add_argument("--run", type=Path, help="the scan's folder, such as runs/paper_tables")
    options = parser.parse_args()
    if unknown := [row for row in options.rows if row not in PAPER]:
        parser.error(f"there is no row {unknown[0]!r}; the rows are {', '.join(PAPER)}")
    print("| State | Energy | Error | χ | Seconds | Paper |\n" + "|---" * 6 + "|")
    for row in options.rows or PAPER:
        if not options.run:
            show(row, measured(row))
        elif (folder := options.run / row.lower()).is_dir():
            show(row, ptmrg.runs.load_results(folder))
        else:
            print(f"{row}: there is no folder {folder}")


if __name__ == "__main__":
    escape_unprintable()
    main()
