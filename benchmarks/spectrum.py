"""The excited levels beside exact ones, and how well their error bars cover the true error.

    python benchmarks/spectrum.py [exact] [calibration [tuning] [held-out]] [--verbose]

`exact` compares the lowest gaps with exact diagonalisation. `calibration` cuts the trace short on
tori that exact methods reach, and compares the two. Each takes a few minutes.
"""

import logging
import sys
import time

import numpy as np

import ptmrg

ISING, HEISENBERG = ptmrg.TransverseIsing(), ptmrg.Heisenberg()
# Exact total energies: of the ground state, and of the lowest level of a sector and momentum.
EXACT = {
    (ISING, (4, 4)): (
        0,
        {(0, (1, 0)): 7.5337, (1, (0, 0)): 1.0976, (1, (1, 0)): 5.1186, (1, (1, 1)): 7.0929},
    ),
    (ISING, (4, 5)): (
        -64.979104,
        {(0, (1, 0)): -57.875654, (0, (0, 1)): -58.430966, (0, (1, 1)): -56.923878}
        | {(1, (0, 0)): -63.993723, (1, (1, 0)): -59.883449, (1, (0, 1)): -60.721973}
        | {(1, (1, 1)): -58.464357},
    ),
    (HEISENBERG, (4, 6)): (
        -16.552514,
        {(1, (2, 3)): -16.128503, (1, (2, 2)): -14.814249, (1, (1, 3)): -14.273836}
        | {(1, (0, 1)): -14.690018, (1, (2, 0)): -14.018358, (1, (0, 3)): -13.941920},
    ),
}
# Each model with its torus and the sector of its levels. Only the first group shaped the bar.
GROUPS = {
    "tuning": [
        (ISING, (4, 6), 1),
        (ISING, 4, 0),
        (HEISENBERG, 4, 1),
        (ptmrg.TransverseIsing(2.5), (4, 8), 0),
    ],
    "held-out": [
        (ptmrg.TransverseIsing(3.5), (4, 5), 1),
        (ptmrg.TransverseIsing(2.8), (4, 7), 1),
        (ptmrg.TransverseIsing(4.0), (4, 6), 0),
        (ptmrg.XY(), 4, 1),
        (ptmrg.XXZ(2), 4, 0),
        (ptmrg.TransverseIsing(jy=0.7), (3, 6), 1),
        (ptmrg.Potts(), 3, 1),
    ],
}


def exact():
    print("| model | torus | sector | momentum | gap | exact | off by |\n" + "|---" * 7 + "|")
    for (model, L), (ground, levels) in EXACT.items():
        began, state = time.perf_counter(), ptmrg.optimize(model, L, 2, sector=0).state
        for sector in sorted({sector for sector, _ in levels}):
            momenta = [momentum for own, momentum in levels if own == sector]
            for found in ptmrg.dispersion(state, model, L, sector=sector, momenta=momenta):
                gap = levels[sector, found.momentum] - ground
                cells = f"{found.gaps[0]:.4f} ± {found.errors[0]:.0e} | {gap:.4f}"
                where = f"{model.name} | {L[0]}×{L[1]} | {sector} | {found.momentum}"
                print(f"| {where} | {cells} | {found.gaps[0] / gap - 1:+.2%} |")
        print(f"That took {time.perf_counter() - began:.0f} s.", flush=True)


def calibration():
    for name, cases in GROUPS.items():
        if name not in sys.argv and GROUPS.keys() & sys.argv:
            continue
        rows = []
        for model, L, sector in cases:
            state = ptmrg.optimize(model, L, 2, sector=0).state
            whole = ptmrg.dispersion(state, model, L, sector=sector, levels=3, exact=True)
            for chi in 24, 60:
                cut = ptmrg.dispersion(state, model, L, sector=sector, levels=3, chi=chi)
                own = [
                    (gap - true, error, true)
                    for a, b in zip(cut, whole, strict=True)
                    for gap, error, true, doubt in zip(
                        a.gaps, a.errors, b.gaps, b.errors, strict=False
                    )
                    if true and doubt < error  # a less certain value cannot judge the bar
                ]
                rows += own
                if "--verbose" in sys.argv:
                    report(f"  {model} {L} sector {sector}, {chi} states", own)
        report(name, rows)


def report(title, rows):
    distance, bar, gap = np.transpose(rows)
    fair = np.isfinite(bar)
    print(f"{title}: {len(rows)} levels, {np.sum(~fair)} without a bar", flush=True)
    if fair.any():
        distance, bar, gap = distance[fair], bar[fair], gap[fair]
        ratios = distance / bar
        print(
            f"    {np.mean(abs(ratios) <= 1):.1%} of the others are covered, from "
            f"{ratios.min():.2f} to {ratios.max():.2f} bars; the median distance is "
            f"{np.median(abs(distance) / gap):.2%} of the gap, and the median bar "
            f"{np.median(bar / gap):.2%}",
            flush=True,
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in [part for part in (exact, calibration) if part.__name__ in sys.argv] or (
        exact,
        calibration,
    ):
        part()
