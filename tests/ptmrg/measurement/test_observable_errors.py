"""Where χ cuts, the error bar of every kind of observable covers its true error."""

import functools

import numpy as np
import pytest

import ptmrg

OBSERVABLES = {
    "energy": ptmrg.measure,
    "magnetization": functools.partial(ptmrg.magnetization, axes="z"),
    "diagonal": functools.partial(ptmrg.expectation, operator="S.S", offset=(1, 1)),
    "correlation": functools.partial(ptmrg.correlation, operator="S.S"),
    "structure factor": ptmrg.structure_factor,
}


@functools.cache
def frustrated():
    """A state of the J1–J2 model, which is rotated by hand so that odd tori are allowed."""
    bond = {"Sx Sx": -1, "Sy Sy": 1, "Sz Sz": -1}
    model = ptmrg.CustomModel(bond=bond, diagonal={"S.S": 0.5}, rotation="none", basis="xyz")
    return ptmrg.optimize(model, 4, 2, max_iterations=12).state, model


@pytest.mark.parametrize("name", OBSERVABLES)
@pytest.mark.parametrize("L", [5, pytest.param(6, marks=pytest.mark.slow)])
def test_the_error_bar_covers_the_error(name, L):
    # So loose a tolerance ends the ladder at its second rung, where 24 of 64 states are kept.
    cut, exact = (
        OBSERVABLES[name](*frustrated(), L=L, **options)
        for options in ({"tolerance": 0.01}, {"exact": True})
    )
    field = "energy" if name == "energy" else "value"
    miss = np.abs(getattr(cut, field) - getattr(exact, field))
    assert (cut.chi, exact.method) == (24, "exact rows")
    assert np.all(miss <= cut.error + exact.error)
    assert 1e-8 < np.max(miss) < np.max(cut.error) < 1000 * np.max(miss)
