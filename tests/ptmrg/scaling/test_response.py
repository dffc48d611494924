import pytest

import ptmrg
from ptmrg.scaling import field_response

IN_FIELD = ptmrg.TransverseIsing(longitudinal=1e-3)


@pytest.fixture(scope="module")
def state():
    return ptmrg.optimize(ptmrg.TransverseIsing(), L=4, D=2, tolerance=1e-9).state


@pytest.mark.parametrize("chi", [None, 16])
def test_it_finds_what_a_tight_exact_descent_does(state, chi):
    direct = ptmrg.optimize(IN_FIELD, L=4, start=state, tolerance=1e-11)
    expected = ptmrg.magnetization(direct.state, IN_FIELD, L=4).value
    found = field_response(state, IN_FIELD, L=4, chi=chi)
    assert found.magnetization == pytest.approx(expected, rel=2e-3)
    assert abs(found.magnetization - expected) < found.error < 0.02 * expected
    measured = ptmrg.magnetization(found.state, IN_FIELD, L=4).value
    assert measured == pytest.approx(found.magnetization, rel=1e-3)


def test_a_product_state_gives_the_mean_field_susceptibility():
    model = ptmrg.TransverseIsing(field=6, longitudinal=-1e-3)
    found = field_response(ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]]), model, L=3)
    assert found.magnetization == pytest.approx(-1e-3 / (6 - 4), rel=1e-4)


def test_what_it_cannot_answer_is_refused(state):
    with pytest.raises(ptmrg.InputError, match="not linear"):
        field_response(state, ptmrg.TransverseIsing(longitudinal=0.1), L=4)
    with pytest.raises(ptmrg.InputError, match="longitudinal field"):
        field_response(state, ptmrg.TransverseIsing(), L=4)
    with pytest.raises(ptmrg.InputError, match="Z2 state"):
        field_response(field_response(state, IN_FIELD, L=4).state, IN_FIELD, L=4)
    loose = ptmrg.PEPS.from_dense(state.to_dense(), symmetry="z2", mirrors="none")
    with pytest.raises(ptmrg.InputError, match=r"a response starts from .*, not from"):
        field_response(loose, IN_FIELD, L=4)
