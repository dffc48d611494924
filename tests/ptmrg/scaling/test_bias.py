"""The estimate of the bias from a finite D, on known laws and on real sequences of results."""

import numpy as np
import pytest

from ptmrg.scaling import bias, fit_critical
from ptmrg.scaling.bias import Sample, trend_of


def trend(values, error=1e-9, **options):
    return trend_of([Sample(D, value, error) for D, value in values.items()], **options)


@pytest.mark.parametrize("D", [(2, 3), (2, 4), (5, 3, 4), (2, 3, 6, 7)])
@pytest.mark.parametrize(("variational", "power"), [(True, 2), (False, 1)])
def test_the_assumed_law_is_extrapolated_exactly(D, variational, power):
    found = trend({d: 1 + 0.3 / d**power for d in D}, variational=variational)
    assert (found.bias, found.reason) == (pytest.approx(0.3 / max(D) ** power), None)
    assert found.changes == pytest.approx(np.diff(0.3 / np.sort(D) ** power))


def test_a_third_value_reveals_a_slower_law():
    assert trend({D: 1 / D for D in (2, 3, 4)}, variational=True).bias == pytest.approx(1 / 4)


def test_a_step_that_gains_almost_nothing_is_not_taken_for_convergence():
    found = trend({2: 1 / 4, 3: 1 / 9, 4: 1 / 9 - 1e-6}, variational=True)
    assert found.bias == pytest.approx(1 / 16 / 4)


@pytest.mark.parametrize(
    ("values", "error", "variational", "reason"),
    [
        ({2: 1.0, 3: 0.985}, 0.01, False, bias.UNRESOLVED),
        ({2: 0.3, 3: 0.1 + 0.2}, 0, False, bias.UNRESOLVED),
        ({2: -1.0, 3: -0.9}, 0.01, True, bias.RISING),
        ({2: 1.0, 3: 0.5, 4: 0.6}, 0.01, False, bias.REVERSED),
        ({2: 1.0, 3: 0.9, 4: 0.7}, 0.01, False, bias.TOO_SLOW),
        ({2: 1.0, 3: 1.0, 4: 0.7}, 0.01, True, bias.TOO_SLOW),
    ],
)
def test_it_says_why_there_is_no_estimate(values, error, variational, reason):
    found = trend(values, error, variational=variational)
    assert (found.bias, found.reason) == (None, reason)


# Each table has the true value at each size, and for each D the values and their errors.
# "The paper" is Fedorovich et al., Phys. Rev. B 111, 165124 (2025), which also quotes the Monte
# Carlo values of the XY model. Those of the Heisenberg model are Sandvik's (arXiv:2601.20189).
# "Ours" are in docs/results.md. The infinite lattice's values are those of Juraj Hasik's states
# (github.com/jurajHasik/j1j2_ipeps_states, CC BY 4.0), and the large tori project those states.
ROUNDED = 5e-5
HEISENBERG = {4: -0.7017802, 6: -0.67887215, 8: -0.67349005, 10: -0.67155266, "fit": -0.669442}
LARGE = {12: -0.67068192, 16: -0.6699766, 24: -0.66960434, 32: -0.66951133, "fit": -0.669442}
XY = {4: -0.5624863, 6: -0.5527, 8: -0.5504, 10: -0.5496, "fit": -0.5487}
HEISENBERG_TORI = {
    "the paper": (
        HEISENBERG,
        {3: ([-0.6993, -0.6729, -0.6679, -0.6667], ROUNDED)}
        | {4: ([-0.7005, -0.6777, -0.6710, -0.6688], ROUNDED)},
    ),
    "ours": (
        HEISENBERG,
        {3: ([-0.699767, -0.673104, -0.668262, -0.666894], [0, 4.4e-5, 5e-5, 4.8e-5])}
        | {4: ([-0.701765, -0.677748, -0.671769, -0.669510], [0, 5.2e-4, 2.5e-4, 4.3e-5])},
    ),
    "ours, projected": (
        HEISENBERG,
        {2: ([-0.701356, -0.677417, -0.670381, -0.666966], [0, 4e-6, 2e-6, 2e-6])}
        | {4: ([-0.7017802, -0.67876, -0.67333, -0.67138], [0, 1.3e-4, 8e-5, 1.7e-4])},
    ),
    "large tori": (
        LARGE,
        {4: ([-0.670467, -0.669771, -0.669331, -0.669175], 3e-5)}
        | {5: ([-0.670625, -0.669922, -0.669557, -0.669470], 3e-5)},
    ),
}
XY_TORI = {
    "the paper": (
        XY,
        {3: ([-0.5618, -0.5515, -0.5496, -0.5485], ROUNDED)}
        | {4: ([-0.5623, -0.5522, -0.5498, -0.5489], ROUNDED)},
    ),
    "ours": (
        XY,
        {3: ([-0.562284, -0.551961, -0.549514, -0.548922], [0, 7.6e-5, 7.5e-5, 9.3e-5])}
        | {4: ([-0.562485, -0.552429, -0.549994, -0.549269], [0, 6.1e-5, 9.1e-5, 4.6e-5])},
    ),
}
# The Ising model at its critical field, from the paper. The true values are its DMRG energies.
ISING_TORI = {
    "the paper": (
        {4: -3.2541, 5: -3.2442, 6: -3.2399, 7: -3.2378},
        {2: ([-3.2537, -3.2434, -3.2388, -3.2363], ROUNDED)}
        | {3: ([-3.2541, -3.2442, -3.2399, -3.2378], ROUNDED)},
    )
}
# At D=3 there is a dense state, and a poorer one with U(1).
ENERGIES = [
    {2: -0.6602311, 3: third, 4: -0.6689673, 5: -0.6693803, 6: -0.6694235}
    for third in (-0.6681274, -0.6646014)
]
MAGNETIZATIONS = [
    {2: 0.3911237, 3: third, 4: 0.3359287, 5: 0.3209927, 6: 0.316102}
    for third in (0.3477411, 0.3713618)
]
# At J2=0.5 no true value is known. D=7 stands in for it, which understates the true bias.
FRUSTRATED_ENERGY = {2: -0.4703924, 3: -0.4910577, 4: -0.4943228, 5: -0.4955941, 6: -0.4960903}
FRUSTRATED_ORDER = {2: 0.3042724, 3: 0.1682763, 4: 0.1422872, 5: 0.107196, 6: 0.096643}


def on_tori(tables):
    """The trend of the energy at each size and of its extrapolation, with the true values."""
    for name, (truth, rows) in tables.items():
        sizes, samples = [L for L in truth if L != "fit"], {L: [] for L in truth}
        for D, (values, errors) in rows.items():
            for L, value, error in zip(sizes, *np.broadcast_arrays(values, errors), strict=True):
                samples[L].append(Sample(D, value, error))
            if "fit" in truth:
                terms = 1 if name in ("the paper", "ours") else "auto"  # as `ptmrg fit` chooses
                fit = fit_critical(sizes, values, errors, terms=terms)
                samples["fit"].append(Sample(D, fit.energy_infinite, fit.energy_infinite_error))
        yield from ((trend_of(samples[L], variational=True), truth[L]) for L in truth)


def at_infinity(sequences, truth, variational):
    """The same for every two and every three successive D."""
    rows = [[*sequence.items()] for sequence in sequences]
    parts = {tuple(row[i : i + n]) for row in rows for n in (2, 3) for i in range(len(row) - n + 1)}
    return [(trend(dict(part), variational=variational), truth) for part in sorted(parts)]


CASES = {
    "Heisenberg tori": [*on_tori(HEISENBERG_TORI)],
    "Heisenberg energy": at_infinity(ENERGIES, -0.669441857, True),
    "Heisenberg order": at_infinity(MAGNETIZATIONS, 0.307447, False),
    "XY tori": [*on_tori(XY_TORI)],
    "Ising tori": [*on_tori(ISING_TORI)],
    "J2=0.5 energy": at_infinity([FRUSTRATED_ENERGY], -0.4962869, True),
    "J2=0.5 order": at_infinity([FRUSTRATED_ORDER], 0.090426, False),
}


def record(cases):
    """How many cases there are, have an estimate, and are covered; and the median padding."""
    rows = [(t.bias, abs(t.values[-1] - truth), t.errors[-1]) for t, truth in cases if t.bias]
    covered = sum(miss <= estimate + error for estimate, miss, error in rows)
    paddings = [estimate / miss for estimate, miss, error in rows if miss > max(error, 1e-7)]
    return len(cases), len(rows), covered, float(np.median(paddings)) if paddings else None


@pytest.mark.parametrize(
    ("name", "counts", "padding"),
    [
        ("Heisenberg tori", (20, 20, 19), 4.9),
        ("Heisenberg energy", (11, 10, 9), 6.1),
        ("Heisenberg order", (11, 9, 8), 2.8),
        ("XY tori", (10, 10, 7), 1.5),
        ("Ising tori", (4, 4, 4), None),
        ("J2=0.5 energy", (7, 7, 7), 3.3),
        ("J2=0.5 order", (7, 6, 6), 5.9),
    ],
)
def test_it_covers_the_true_bias_as_often_as_the_manual_says(name, counts, padding):
    assert record(CASES[name]) == (*counts, pytest.approx(padding, abs=0.05))


def test_no_true_bias_is_far_beyond_its_estimate():
    cases = [(t, truth) for own in CASES.values() for t, truth in own if t.bias]
    assert max(abs(t.values[-1] - truth) / t.bias for t, truth in cases) < 2.5
