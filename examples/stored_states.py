"""Replace the stored states in a checkout by those that the scans in this folder found."""

import argparse
from pathlib import Path

import ptmrg
from ptmrg.states.peps import grading_of, origin_of
from ptmrg.support.streams import escape_unprintable

STATES = Path(__file__).parents[1] / "states"
PREFIXES = {
    "heisenberg": {"name": "heisenberg", "spin": 0.5},
    "heisenberg-spin1": {"name": "heisenberg", "spin": 1},
    "xy": {"name": "xy", "spin": 0.5},
    "tfim": {"name": "tfim", "field": 3.04438, "longitudinal": 0},
    "gapped": {"name": "tfim", "field": 3.3, "longitudinal": 0},
    "j1j2": {"name": "j1j2", "j2": 0.5, "spin": 0.5},
}


def name_of(result):
    plain = result["sector"] is None and not result["twist"] and not result["Ly"]
    prefix = next((key for key, model in PREFIXES.items() if model == result["model"]), None)
    return f"{prefix}-D{result['D']}-L{result['L']}" if plain and prefix else None


def store(result, path):
    """Programs may rely on the symmetry of the state that is replaced, so that stays."""
    state = found = ptmrg.load_state(result["state"])
    if path.exists() and (symmetry := ptmrg.load_state(path).symmetry) != found.symmetry:
        try:
            state = ptmrg.PEPS.from_dense(found.to_dense(), symmetry=symmetry)
        except ptmrg.InputError:
            print(f"{path.stem} needs the symmetry {symmetry}, so {result['state']} is left out")
            return
    ptmrg.PEPS(state.tensor, grading_of(state), origin_of(found)).save(path)
    print(f"{path.stem}: {result['energy']:.7f} ± {result['error']:.1e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="a run folder, or a folder of those")
    parser.add_argument("--add", nargs="+", default=[], metavar="NAME", help="new states to store")
    options = parser.parse_args()
    names = {*options.add, *(path.stem for path in STATES.glob("*.json"))}
    # Where several results have one name, the lowest is written last.
    for result in sorted(ptmrg.runs.load_results(options.run), key=lambda x: -x["energy"]):
        if (name := name_of(result)) in names:
            store(result, STATES / f"{name}.json")


if __name__ == "__main__":
    escape_unprintable()
    main()
