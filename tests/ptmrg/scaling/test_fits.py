import numpy as np
import pytest

import ptmrg
from ptmrg.results.rows import rows_of
from ptmrg.scaling import fit_critical, fit_dimension, fit_gapped
from ptmrg.scaling.series import series_of

L = np.arange(3.0, 11)
ISING_D2 = [-3.2837, -3.2537, -3.2434, -3.2388, -3.2363, -3.2349, -3.2341, -3.2337]
ISING_D3 = [-3.2837, -3.2541, -3.2442, -3.2399, -3.2378, -3.2366, -3.2359, -3.2355]
GAPPED_D2 = [-3.5092, -3.4824, -3.4743, -3.4713, -3.4700, -3.4695, -3.4693, -3.4692]
GAPPED_D3 = [-3.5092, -3.4827, -3.4748, -3.4719, -3.4707, -3.4701, -3.4698, -3.4697]


def test_the_papers_ising_rows_give_its_constants():
    fit = fit_critical(L[2:], ISING_D3[2:], 3e-5, velocity=3.323)
    assert (round(fit.energy_infinite, 4), round(fit.casimir, 3)) == (-3.2342, 0.375)
    assert round(fit_critical(L[2:], ISING_D2[2:]).energy_infinite, 4) == -3.2322
    for row, limit in ((GAPPED_D2, -3.4690), (GAPPED_D3, -3.4696)):
        assert fit_gapped(L, row).energy_infinite == pytest.approx(limit, abs=1.5e-4)


@pytest.mark.parametrize(
    ("row", "velocity", "limit", "casimir"),
    [
        ([-0.5623, -0.5522, -0.5498, -0.5489], 1.123, -0.5479, 0.813),
        ([-0.5625, -0.5527, -0.5504, -0.5496], 1.123, -0.5487, 0.781),
        ([-0.7005, -0.6777, -0.6710, -0.6688], 1.65847, -0.6669, 1.302),
        ([-0.7018, -0.6789, -0.6735, -0.6715], 1.65847, -0.6694, 1.246),
    ],
)
def test_the_papers_xxz_rows_give_its_constants(row, velocity, limit, casimir):
    fit = fit_critical([4, 6, 8, 10], row, velocity=velocity)
    assert fit.energy_infinite == pytest.approx(limit, abs=1e-4)
    assert fit.casimir == pytest.approx(casimir, rel=0.01)
    assert abs(fit.casimir - casimir) < fit.casimir_error


def test_error_bars_propagate_as_in_the_textbook():
    fit = fit_critical(L, -1 - 2 / L**3, np.full(8, 1e-3))
    covariance = np.polyfit(L**-3, L, 1, w=np.full(8, 1e3), cov="unscaled")[1]
    assert [fit.alpha_error, fit.energy_infinite_error] == pytest.approx(np.diag(covariance) ** 0.5)
    assert (fit.alpha, fit.casimir) == (pytest.approx(-2), None)


@pytest.mark.parametrize(
    ("fit", "curve", "key", "truth"),
    [
        (fit_critical, -1 - 2 / L**3, "energy_infinite", -1),
        (fit_gapped, -1 - np.exp(-L / 3) / L**2, "xi", 3),
        (fit_dimension, -1e-3 * L**1.964, "delta_sigma", 0.518),
    ],
)
def test_uncertainties_cover_the_truth_without_being_idle(fit, curve, key, truth):
    assert getattr(fit(L[::-1], curve[::-1]), key) == pytest.approx(truth, abs=1e-7)
    assert fit(L, curve)(L) == pytest.approx(curve)
    errors, generator = 1e-5 * L, np.random.default_rng(0)
    fits = [fit(L, generator.normal(curve, errors), errors) for _ in range(50)]
    pulls = np.array([(getattr(f, key) - truth) / getattr(f, f"{key}_error") for f in fits])
    assert 0.3 < np.sqrt(np.mean(pulls**2)) < 1.1


def test_exact_small_tori_do_not_pin_the_fit():
    energies, errors = -1 - 2 / L**3 - 0.3 / L**5, np.where(L < 5, 1e-12, 1e-4)
    fit = fit_critical(L, energies, errors)
    assert abs(fit.alpha + 2) < 2.5 * fit.alpha_error


def test_a_point_with_a_large_error_counts_for_little():
    fit = fit_critical(L, -1 - 2 / L**3 + 0.01 * (L == 10), np.where(L == 10, 0.02, 1e-5))
    assert fit.energy_infinite == pytest.approx(-1, abs=1e-7)


@pytest.mark.parametrize(
    ("fit", "arguments", "message"),
    [
        (fit_critical, ([4, 6], [1, 2]), "too few points.*at least 3"),
        (fit_gapped, ([4, 6, 8], [1, 2, 3]), "too few points.*at least 4"),
        (fit_critical, ([4, 4, 6], [1, 2, 3]), "each size once"),
        (fit_critical, ([4, 6, 8], [1, 2, np.nan]), "finite"),
        (fit_critical, ([4, 6, 8], [1, 2]), "one value"),
        (fit_gapped, (L, -1 / L), "no exponential decay"),
        (fit_gapped, (L, 0 * L - 2), "no exponential decay"),
        (fit_dimension, ([4, 6, 8], [0, 0, 0]), "longitudinal field"),
    ],
)
def test_bad_data(fit, arguments, message):
    with pytest.raises(ptmrg.InputError, match=message):
        fit(*arguments)


def test_a_series_takes_the_lowest_bound_at_each_size():
    rows = [(-1.0, 1e-5, True), (-1.1, 0.2, True), (-0.9, 0.0, True), (-9.0, 1.0, False)]
    results = [{"L": 6, "D": 3, "energy": e, "error": s, "reliable": r} for e, s, r in rows]
    first, second = series_of(rows_of([*results, {"L": 6, "D": 2, "energy": -0.5}]))
    assert (first.columns("energy"), second.D) == (([6], [-1.0], [1e-5]), 2)
