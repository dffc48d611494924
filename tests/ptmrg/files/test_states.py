import gzip
import io
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import ptmrg
from ptmrg.files.states import state_document, state_from_document
from ptmrg.models.model import hamiltonian_of
from ptmrg.optimization.starts import fresh
from ptmrg.states.peps import grading_of

SAMPLE = Path(__file__).parent / "data" / "version1.json"
TEXT = SAMPLE.read_text()
ARRAY = ptmrg.load_state(SAMPLE).to_dense()


@pytest.fixture
def load(tmp_path):
    def read(data, **options):
        (tmp_path / "state").write_bytes(data.encode() if isinstance(data, str) else data)
        return ptmrg.load_state(tmp_path / "state", **options)

    return read


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def listed(array):
    entries = [f"{' '.join(map(str, i))} {array[tuple(i)]:.17g}" for i in np.argwhere(array)]
    return {"physDim": 2, "auxDim": array.shape[1], "numEntries": len(entries), "entries": entries}


def peps_torch(array, **changes):
    return json.dumps({"lX": 1, "sites": [{"siteId": "A0", **listed(array), **changes}]}, indent=1)


def test_version_one_stays_readable_and_is_written_alike(tmp_path):
    state = ptmrg.load_state(SAMPLE)
    assert ARRAY[1, 0, 1, 0, 0] == 0.2297352185538216
    energy = ptmrg.measure(state, ptmrg.TransverseIsing(), L=4).energy
    assert energy == pytest.approx(-3.253682, abs=1e-6)
    state.save(tmp_path / "copy.json")
    assert (tmp_path / "copy.json").read_text() == TEXT


@pytest.mark.parametrize(
    ("symmetry", "charges"), [("dense", (0, 0, 0)), ("z2", (0, 1, 0)), ("u1", (0, -1, 0, 1))]
)
def test_states_round_trip_bit_for_bit(symmetry, charges):
    state = fresh(symmetry, charges, hamiltonian_of(ptmrg.Heisenberg()), np.random.default_rng(0))
    again = state_from_document(json.loads(json.dumps(state_document(state))))
    assert grading_of(again) == grading_of(state)
    assert again.to_dense().tobytes() == state.to_dense().tobytes()


@pytest.mark.parametrize("text", [TEXT, peps_torch(ARRAY)], ids=["ours", "peps-torch"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n"),
        str.upper,
    ],
)
def test_other_spellings_read_the_same(load, text, change):
    assert np.array_equal(load(change(text)).to_dense(), ARRAY)


def test_npy_finds_the_symmetry(load):
    state = load(npy(np.asfortranarray(ARRAY.astype(">f8"))))
    assert state.symmetry == "z2"
    assert np.array_equal(state.to_dense(), ARRAY)


def test_peps_torch_u1_is_the_sum_of_its_elements(load):
    up, flipped = np.zeros((2, 2, 2, 2, 2, 2))
    up[0, 0, 0, 0, 0] = 1
    flipped[1][tuple(np.eye(4, dtype=int))] = 0.5
    coeffs = [{"numEntries": 2, "entries": ["1 -0.25", "0 2.0"]}]
    state = load(json.dumps({"coeffs": coeffs, "elem_tensors": [listed(up), listed(flipped)]}))
    assert state.symmetry == "u1"
    assert np.array_equal(state.to_dense(), 2 * up - 0.25 * flipped)


@pytest.mark.parametrize("write", [npy, peps_torch])
def test_a_lopsided_tensor_is_symmetrised_only_on_request(load, write):
    array = ARRAY.copy()
    array[1, 1, 0, 0, 0] += 0.4
    with pytest.raises(ptmrg.InputError, match="lacks the square's symmetry"):
        load(write(array))
    mean = load(write(array), symmetrize=True).to_dense()
    assert mean[1, 0, 0, 0, 1] == pytest.approx(ARRAY[1, 0, 0, 0, 1] + 0.1)


@pytest.mark.parametrize("data", [TEXT.encode(), TEXT.encode("utf-16"), npy(ARRAY)], ids=len)
def test_every_truncation_says_so(load, data):
    for size in range(4, len(data) - 4, 3):
        with pytest.raises(ptmrg.FileFormatError, match="truncated"):
            load(data[:size])


BAD = {
    "newer than": TEXT.replace('"version": 1', '"version": 5, "layers": 3'),
    "did you mean charges": TEXT.replace('"charges"', '"chargse"'),
    "'symmetry' appears twice": TEXT.replace('"z2"', '"z2", "Symmetry": "u1"'),
    "conserve": TEXT.replace("[0, 1],", "[0, 0],"),
    "outside the shape": TEXT.replace("[1, 0, 1, 1, 1,", "[1, 0, 1, 1, -1,"),
    "differs from a rotation": TEXT.replace("[1, 0, 1, 1, 1,", "[1, 0, 0, 1, 0,"),
    "finite real": TEXT.replace("0.775781826381947", "NaN"),
    "line 5 is not valid JSON": TEXT.replace('"z2",', '"z2"'),
    "numEntries is 99": peps_torch(ARRAY, numEntries=99),
    "D must be at most": peps_torch(ARRAY, auxDim=10**6),
    "2 different sites": json.dumps({"sites": [listed(ARRAY)] * 2}),
    "did you mean auxDim": peps_torch(ARRAY).replace("auxDim", "axuDim"),
    "too short": npy(ARRAY).replace(b"(2, 2, 2, 2, 2), }     ", b"(2, 2, 2, 99999999), } "),
    "not of numbers": npy(np.array([{}])),
    "not a ptmrg state": '{"name": "tfim"}',
    "empty": "",
}


@pytest.mark.parametrize("message", BAD)
def test_bad_files_name_the_cause(load, message):
    with pytest.raises(ptmrg.InputError, match=f"state: .*{message}"):
        load(BAD[message])


def test_a_huge_file_is_refused(load):
    with pytest.raises(ptmrg.FileFormatError, match="limit of 16 MiB"):
        load(b" " * (2**24 + 1))


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "state.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ptmrg.PtmrgError, match=r"state\.json: No space"):
        ptmrg.load_state(SAMPLE).save(tmp_path / "state.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def archive(**arrays):
    stream = io.BytesIO()
    np.savez_compressed(stream, **arrays)
    return stream.getvalue()


def test_an_archive_of_one_array_is_read(load):
    assert np.array_equal(load(archive(A=ARRAY)).to_dense(), ARRAY)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (archive(A=ARRAY, weights=np.ones(2)), r"several arrays \(A, weights\)"),
        (archive(A=ARRAY)[:-30], "truncated .npz"),
        (npy(ARRAY) + npy(ARRAY), "several arrays"),
        (pickle.dumps({"A": ARRAY}), "a pickle"),
        (gzip.compress(TEXT.encode()), "gzip"),
        (TEXT.replace("0.775781826381947", "0.7, 0.1"), "complex"),
    ],
    ids=range(6),
)
def test_other_files_are_called_by_their_names(load, data, message):
    with pytest.raises(ptmrg.InputError, match=message):
        load(data)


def test_a_complex_array_stays_complex(load):
    state = load(npy((1 + 2j) * ARRAY))
    assert state.dtype == "complex" and np.array_equal(state.to_dense(), (1 + 2j) * ARRAY)


def test_an_array_without_mirrors_is_read_only_on_request(load):
    array = ARRAY.copy()
    array[0, 0, 1, 0, 0] += 0.1
    with pytest.raises(ptmrg.InputError, match="mirrors='up-down'"):
        load(npy(array))
    assert load(npy(array), mirrors="auto").mirrors == "up-down"
    assert np.array_equal(load(npy(array), mirrors="none").to_dense(), array)


def test_version_3_keeps_the_ansatz_the_shape_and_the_twist(tmp_path):
    path = SAMPLE.with_name("version3.json")
    state = ptmrg.load_state(path)
    assert (state.mirrors, state.dtype, state.pattern) == ("none", "complex", "columns")
    found = ptmrg.measure(state)
    assert (found.L, found.twist, found.sector) == ((4, 3), 0.5, 2)
    assert found.energy == pytest.approx(-0.48674952987, abs=1e-10)
    state.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == path.read_text()
    with pytest.raises(ptmrg.InputError, match="made in the pattern columns"):
        ptmrg.load_state(path, pattern="rows")
    with pytest.raises(ptmrg.InputError, match=r"no mirror.*both mirrors"):
        ptmrg.load_state(path, mirrors="both")


def test_version_4_keeps_a_spiral(tmp_path):
    state = ptmrg.load_state(path := SAMPLE.with_name("version4.json"))
    assert ptmrg.measure(state).energy == pytest.approx(-3 / 8)  # three bonds at 120°
    state.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == path.read_text()
