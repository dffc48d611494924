import itertools
import json

import numpy as np
import pytest

import ptmrg
from ptmrg.models.model import hamiltonian_of
from ptmrg.optimization.starts import fresh

STATE = fresh("u1", (0, -1, 0, 1), hamiltonian_of(ptmrg.Heisenberg()), np.random.default_rng(0))
A = STATE.to_dense()


@pytest.fixture
def load(tmp_path):
    def read(symmetrize=False, **keys):
        cell = {"lX": 1, "lY": 1, "map": [{"siteId": "A0", "x": 0, "y": 0}]}
        (tmp_path / "state").write_text(json.dumps(cell | keys))
        return ptmrg.load_state(tmp_path / "state", symmetrize=symmetrize)

    return read


def listed(array, number="{0!r}", **keys):
    lines = [f"{' '.join(map(str, i))} {number.format(x.item())}" for i, x in np.ndenumerate(array)]
    return {"dims": array.shape, "numEntries": len(lines), "entries": lines, **keys}


def flat(array):
    return {"format": "1D", "dims": array.shape, "data": list(map(str, array.ravel().tolist()))}


def in_pairs(array):
    return listed(array + 0j, "{0.real!r} {0.imag!r}", dtype="complex128")


@pytest.mark.parametrize("write", [listed, flat, in_pairs, lambda a: flat(a + 0j)])
def test_each_layout_of_a_site(load, write, caplog):
    assert np.array_equal(load(sites=[write(A)]).to_dense(), A)
    assert not caplog.text


@pytest.mark.parametrize("order", [[0, 2, 1, 3], [1, 3, 2, 0], [3, 0, 2, 1]])
def test_the_legs_may_be_stored_in_any_order(load, order):
    stored = np.moveaxis(A, [1, 2, 3, 4], [1 + leg for leg in order])
    assert np.array_equal(load(sites=[listed(stored)], aux_ind_seq=order).to_dense(), A)


@pytest.mark.parametrize("key", ["elem_tensors", "sym_tensors", "su2_tensors"])
def test_each_name_of_the_elementary_tensors(load, key):
    basis = [listed(a, meta={"pg": "A_1"}) for a in (A, A**2)]
    state = load(coeffs=[in_pairs(np.array([0.5, -2]))], **{key: basis})
    assert state.to_dense() == pytest.approx(0.5 * A - 2 * A**2)


@pytest.mark.parametrize("symmetry", ["U(1)", ["U1"]])
def test_blocks_make_up_the_same_state(load, symmetry):
    spins, bonds, blocks = np.array([1, -1]), -2 * np.array(STATE.charges), []
    for charges in itertools.product([-1, 1], *[[2, 0, -2]] * 4):
        block = A[np.ix_(spins == charges[0], *(bonds == q for q in charges[1:]))]
        blocks += [listed(block, charges=charges)] * bool(block.any())
    site = {"format": "abelian", "nsym": 1, "symmetry": symmetry, "isdiag": False, "blocks": blocks}
    state, order = load(sites=[site], metadata={"irrep": "A1"}), np.argsort(bonds, kind="stable")
    assert np.array_equal(state.to_dense(), A[np.ix_([0, 1], *[order] * 4)])
    assert state.symmetry == "u1"


def combined(group, coefficient=1.0):
    basis = [listed(A, meta={"pg": name}) for name in ("A_1", group)]
    return {"coeffs": [in_pairs(np.array([1, coefficient]))], "elem_tensors": basis}


BAD = {
    "chiral": combined("A_2"),
    "pg is 'B_1'": combined("B_1"),
    "float64, and has complex": {"sites": [listed(A + 0.1j, "{0.real} {0.imag}", dtype="float64")]},
    "spiral": {"sites": [listed(A)], "q": listed(np.ones(2))},
    "weights on its bonds": {"sites": [listed(A)], "weights": []},
    "NEEL_TRIANGULAR": {"sites": [listed(A)], "metadata": {"irrep": "NEEL_TRIANGULAR"}},
    "unit cell": {"sites": [listed(A)], "lX": 2},
    "its map": {"sites": [listed(A, siteId="B")]},
    "a spin and four bonds": {"sites": [listed(A[None])]},
    "contradicts": {"sites": [listed(A, auxDim=3)]},
    "data has 1": {"sites": [flat(A) | {"data": ["1"]}]},
    "unknown tensor format": {"sites": [listed(A, format="yastn")]},
    "each of 0 to 3 once": {"sites": [listed(A)], "aux_ind_seq": [0, 1, 1, 3]},
    "both elem_tensors and su2": combined("A_1") | {"su2_tensors": []},
}


@pytest.mark.parametrize("message", BAD)
def test_another_meaning_is_refused_by_name(load, message):
    with pytest.raises(ptmrg.InputError, match=message):
        load(symmetrize=True, **BAD[message])


def test_complex_entries_and_coefficients_are_kept(load):
    assert np.allclose(load(**combined("A_1", 0.5j)).to_dense(), (1 + 0.5j) * A, atol=1e-15)
    assert np.allclose(load(sites=[in_pairs(A + 0.1j)]).to_dense(), A + 0.1j, atol=1e-15)


def test_an_unknown_key_is_pointed_out(load, caplog):
    load(sites=[listed(A, scale=2)], gauge="left")
    assert [message.split()[-1] for message in caplog.messages] == ["scale", "gauge"]


def test_the_pattern_that_its_writer_adds_is_known(load, caplog):
    assert load(sites=[listed(A)], pattern=[["A0"]]).D == 4
    assert not caplog.text
