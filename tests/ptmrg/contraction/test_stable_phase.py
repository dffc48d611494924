"""The infinite lattice where CTMRG could settle on the wrong fixed point, against closed forms."""

import math

import numpy as np
import pytest
from scipy.linalg import sqrtm

import ptmrg
from ptmrg import classical
from ptmrg.classical.kaufman import kaufman_log_z

PLAIN = {"rotation": "none", "basis": "xyz"}


def root(beta):
    return sqrtm(np.exp(beta * np.array([[1, -1], [-1, 1]]))).real


def spins_on_sites(beta):
    """[spin, u, l, d, r], which gives the Ising model's weights."""
    return np.einsum("su,sl,sd,sr->suldr", *[root(beta)] * 4)


def onsager(beta):
    return kaufman_log_z(200, temperature=1 / beta) / 200**2 - (beta > 0.45) * math.log(2) / 200**2


@pytest.mark.parametrize("beta", [0.1, 0.3, 0.6])
@pytest.mark.parametrize("angle", [0, 0.3, math.pi / 4, math.pi / 2, 3 * math.pi / 4])
def test_an_own_site_has_its_free_energy_in_any_basis(beta, angle):
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    site = np.einsum("suldr,uU,lL,dD,rR->ULDR", spins_on_sites(beta), *[turn] * 4)
    assert classical.contract(site, math.inf, chi=16).log_z == pytest.approx(
        onsager(beta), abs=1e-7
    )


def test_a_phase_that_only_a_later_state_leads_to_wins():
    site = np.zeros((4,) * 4)
    site[:2, :2, :2, :2] = spins_on_sites(0.3).sum(axis=0)
    site[2, 2, 2, 2], site[3, 3, 3, 3] = 1, 1.001 * math.exp(onsager(0.3))
    found = classical.contract(site, math.inf, chi=16)
    assert found.log_z == pytest.approx(onsager(0.3) + math.log(1.001), abs=1e-7)


@pytest.mark.parametrize("axes", [(0, 1, 2, 3, 4), (0, 2, 1, 4, 3)])
def test_uncoupled_chains_keep_their_correlation_length(axes):
    array = np.zeros((2,) * 5)
    array[:, 0, :, 0, :] = np.einsum("sl,sr->slr", root(0.5), root(0.5))
    state = ptmrg.PEPS.from_dense(array.transpose(axes), mirrors="auto")
    found = ptmrg.measure(state, ptmrg.CustomModel(bond="Sz Sz", **PLAIN), math.inf)
    assert found.correlation_length == pytest.approx(-1 / math.log(math.tanh(1)), rel=1e-6)


@pytest.mark.parametrize("factor", [1.001, 1.0001, 0.999])
def test_the_lighter_of_two_phases_is_not_given_a_fair_error_bar(factor):
    """The phase with Sᶻ = 0 outweighs the one with Sᶻ = ±1 by that factor on each site."""
    array = np.zeros((3,) * 5)
    array[::2, :2, :2, :2, :2] = spins_on_sites(0.15)
    array[1, 2, 2, 2, 2] = math.sqrt(factor * math.exp(onsager(0.3)))
    model = ptmrg.CustomModel(spin=1, bond={"Sz Sz": -1}, **PLAIN)
    found = ptmrg.expectation(ptmrg.PEPS.from_dense(array), model, "Sz^2", math.inf)
    assert abs(found.value - (factor < 1)) <= found.error + 1e-9
    assert found.reliable or found.stopped == "another phase"
