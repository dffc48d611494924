"""The JSON states of peps-torch. docs/formats.md lists their layouts."""

from __future__ import annotations

import difflib
import logging
import math

import numpy as np

from ptmrg.errors import FileFormatError, whole_number
from ptmrg.files.entries import array_of, as_list, checked_shape, parsed_entry
from ptmrg.files.reading import keyed, lowered
from ptmrg.operators.spaces import MOST_CELL_STATES
from ptmrg.states.peps import LARGEST_D
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name

logger = logging.getLogger(__name__)

_BASES = ("elem_tensors", "sym_tensors", "su2_tensors")
_OTHER_STATES = {
    "q": "a spiral state, whose spins turn from site to site",
    "weights": "a state with weights on its bonds",
    "linkweights": "a state with weights on its bonds",
    "ipess_tensors": "a state on the kagome lattice",
}
# The charges are among these, since they follow from the tensor's zeros.
_STATE_KEYS = {
    *("sites", "coeffs", *_BASES, "aux_ind_seq", "map", "siteids", "lx", "ly", "sizem", "sizen"),
    *("pattern", "metadata"),
    *("u1_charges", "total_u1_charge", "abelian_charges", "total_abelian_charge"),
}
_TENSOR_KEYS = {
    *("siteid", "meta", "format", "dtype", "dims", "physdim", "auxdim", "numentries", "entries"),
    *("data", "blocks", "charges", "nsym", "symmetry", "rank", "signature", "n", "isdiag"),
}


def is_peps_torch(document: Record) -> bool:
    names = ("sites", "coeffs", "ipess_tensors", *_BASES)
    return any(difflib.get_close_matches(name, document, cutoff=0.75) for name in names)


def _point_out(table: Record, known: set[str]) -> None:
    if unknown := sorted({key.lower() for key in table} - known):
        logger.warning("the state is read without its unknown keys: %s", ", ".join(unknown))


def _shape(table: Record) -> tuple[int, ...]:
    """That of a whole tensor or of one block."""
    if "dims" not in table:
        sizes = keyed(table, "a tensor", ("physDim", "auxDim"), None)
        return checked_shape(sizes["physDim"], sizes["auxDim"])
    spin, *bonds = dims = as_list(table["dims"], "dims")
    if len(bonds) != 4:
        raise FileFormatError(f"dims is {dims!r:.40}, and a PEPS tensor has a spin and four bonds")
    if table.get("physdim", spin) != spin or any(table.get("auxdim", D) != D for D in bonds):
        raise FileFormatError(f"dims is {dims!r:.40}, which physDim or auxDim contradicts")
    spin = whole_number("the number of spin states", spin, 1, MOST_CELL_STATES)
    return (spin, *(whole_number("D", D, 1, LARGEST_D) for D in bonds))


def _listed(table: Record, shape: tuple[int, ...]) -> np.ndarray:
    array, given = array_of(keyed(table, "a tensor", ["entries"], None)["entries"], shape)
    if (promised := table.get("numentries", given.sum())) != given.sum():
        raise FileFormatError(
            f"the file is truncated or edited: numEntries is {promised!r}, "
            f"and {given.sum()} entries follow"
        )
    if np.iscomplexobj(array) and str(table.get("dtype")).lower().startswith("float"):
        raise FileFormatError(f"a tensor says that it is {table['dtype']}, and has complex entries")
    return array


def _flat(table: Record, shape: tuple[int, ...]) -> np.ndarray:
    data = as_list(keyed(table, "a tensor", ["data"], None)["data"], "data")
    if len(data) != math.prod(shape):
        raise FileFormatError(
            f"the file is truncated or edited: dims is {list(shape)}, and data has {len(data)}"
        )
    return np.reshape([parsed_entry([value], ())[1] for value in data], shape)


def _from_blocks(table: Record) -> np.ndarray:
    """The dense tensor, with the blocks of each bond in the order of their charges."""
    table = keyed(table, "an abelian tensor", ("blocks", "symmetry"), None)
    if isinstance(given := table["symmetry"], list) and len(given) == 1:  # as in older files
        (given,) = given
    written = str(given or "dense").replace("(", "").replace(")", "")
    group = known_name("symmetry", written, ("U1", "Z2", "dense", "none"))
    blocks = [keyed(b, "a block", ["charges"], None) for b in as_list(table["blocks"], "blocks")]
    if any(block.get("format") == "abelian" for block in blocks):
        raise FileFormatError("a block cannot have blocks of its own")
    arrays: dict[tuple[int, ...], np.ndarray] = {}
    spins: dict[int, int] = {}
    bonds: dict[int, int] = {}
    for block in blocks:
        listed = as_list(block["charges"] or [0] * 5, "charges")
        charges = tuple(whole_number("a charge", q, -99, 99) for q in listed)
        if len(charges) != 5 or charges in arrays:
            raise FileFormatError(f"the charges {listed!r:.40} are not five, or appear twice")
        arrays[charges] = _tensor(block)
        for leg, q, size in zip([spins, *[bonds] * 4], charges, arrays[charges].shape, strict=True):
            if leg.setdefault(q, size) != size:
                raise FileFormatError(f"the blocks disagree on the size of the charge {q}")
    if group == "U1":  # the charge is 2Sᶻ, and a state that no block uses still counts
        top = max(map(abs, spins))
        spins = dict.fromkeys(range(-top, top + 1, 2), 1) | spins
    dense = np.zeros(checked_shape(sum(spins.values()), sum(bonds.values())), complex)
    legs = [np.repeat(*np.transpose(sorted(spins.items(), reverse=group == "U1")))]
    legs += [np.repeat(*np.transpose(sorted(bonds.items())))] * 4
    for charges, array in arrays.items():
        dense[np.ix_(*(leg == q for leg, q in zip(legs, charges, strict=True)))] = array
    return dense


def _tensor(given: Json) -> np.ndarray:
    table = lowered(given, "a tensor")
    layout = table.get("format") or ("1D" if "data" in table else "legacy")
    layout = known_name("tensor format", layout, ("legacy", "1D", "abelian"))
    if table.get("isdiag"):
        raise FileFormatError("isdiag marks a diagonal matrix, which is no site tensor")
    if layout == "abelian":
        array = _from_blocks(table)
    else:
        array = (_flat if layout == "1D" else _listed)(table, _shape(table))
    _point_out(table, _TENSOR_KEYS)
    return array


def _only_site(document: Record, key: str) -> Record:
    sites = [lowered(site, key) for site in as_list(document[key], key)]
    if len(sites) != 1:
        raise FileFormatError(f"it has {len(sites)} different sites, and a PEPS here has one")
    places = [lowered(place, "map") for place in as_list(document.get("map", [{}]), "map")]
    names = {str(table["siteid"]) for table in (*sites, *places) if "siteid" in table}
    sides = [
        document.get(old, document.get(new, 1)) for old, new in (("sizem", "lx"), ("sizen", "ly"))
    ]
    cell = math.prod(whole_number("a side of the unit cell", side, 1) for side in sides)
    if len(names) > 1 or cell > len(places):
        raise FileFormatError(
            "its map does not fill the unit cell of lX by lY with its one site, "
            "and a PEPS here has the same tensor everywhere"
        )
    return sites[0]


def _require_symmetric(table: Record, notes: str, key: str) -> None:
    """Refuse any representation of the square's group but the trivial one."""
    found = lowered(table[notes], notes).get(key) if isinstance(table.get(notes), dict) else None
    name = str(found or "A1").replace("_", "").upper()
    if name == "A2":
        raise FileFormatError(
            f"{key} is {found!r}, which stands times i in a chiral state; "
            "that is complex and has no mirror, so save its whole tensor and give mirrors='none'"
        )
    if name != "A1":
        raise FileFormatError(f"{key} is {found!r:.40}, and a PEPS here has the symmetry A_1")


def _combination(document: Record) -> np.ndarray:
    key, *others = [name for name in _BASES if name in document] or _BASES[:1]
    if others:
        raise FileFormatError(f"it has both {key} and {others[0]}, which mean the same")
    document = keyed(document, "the state", ("coeffs", key), None)
    tables = [lowered(table, key) for table in as_list(document[key], key)]
    for table in tables:
        _require_symmetric(table, "meta", "pg")
    basis = [_tensor(table) for table in tables]
    if len({tensor.shape for tensor in basis}) > 1:
        raise FileFormatError(f"the {key} differ in shape")
    site = _only_site(document, "coeffs")
    coefficients = (_flat if "data" in site else _listed)(site, (len(basis),))
    _point_out(site, _TENSOR_KEYS)
    return np.tensordot(coefficients, basis, 1)


def peps_torch_array(document: Record) -> np.ndarray:
    """A[s, u, l, d, r] from a document whose keys are in lower case."""
    for key, meaning in _OTHER_STATES.items():
        if key in document:
            raise FileFormatError(f"its key {key!r} marks {meaning}, which a PEPS here cannot be")
    _require_symmetric(document, "metadata", "irrep")
    order = as_list(document.get("aux_ind_seq", [0, 1, 2, 3]), "aux_ind_seq")
    if sorted(whole_number("aux_ind_seq", leg, 0, 3) for leg in order) != [0, 1, 2, 3]:
        raise FileFormatError(f"aux_ind_seq must hold each of 0 to 3 once, not {order!r:.40}")
    if document.keys() & {"coeffs", *_BASES}:
        array = _combination(document)
    else:
        array = _tensor(_only_site(keyed(document, "the state", ["sites"], None), "sites"))
    _point_out(document, _STATE_KEYS)
    return array.transpose(0, *(1 + leg for leg in order))
