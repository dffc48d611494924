"""One gradient on the infinite lattice at J2 = 0.5, as ratios measured in one run.

    python benchmarks/ctmrg.py [D5-STATE D6-STATE]    # on an idle Linux machine with two cores

It needs a git checkout, from which it unpacks the release that it compares with. By default it
takes the stored states. Each gradient starts from nothing, in a new process.
"""

import sys
import tempfile

from processes import call, ratio, show, source_of

import ptmrg
from ptmrg.support.streams import escape_unprintable

RELEASE = "bc39185"
CHIS = 100, 144


def gradient(path, chi, single=False):
    """In double precision it is the public function, and in single the one that `optimize` uses."""
    import json
    import math
    import re
    import time
    from pathlib import Path

    import ptmrg
    from ptmrg.contraction.ctmrg.closure import CTMRG

    state, model, began = ptmrg.load_state(path), ptmrg.J1J2(0.5), time.perf_counter()
    if single:
        from ptmrg.measurement.setting import setting_for  # the release to compare with lacks it

        problem, method = (
            setting_for(state, model, math.inf, None)[1].problem(state),
            CTMRG(chi, True),
        )
        energy = problem.with_gradient(state.tensor, method)[0].value
    else:
        energy = ptmrg.energy_and_gradient(state, model, math.inf, chi=chi)[0]
    seconds = time.perf_counter() - began
    peak = int(re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())[1])
    print(json.dumps({"seconds": seconds, "GB": peak * 1024e-9, "energy": float(energy)}))


def main(names):
    with source_of(RELEASE) as released, tempfile.TemporaryDirectory() as folder:
        for name, chi in zip(names, CHIS, strict=True):
            state = ptmrg.load_state(name)
            state.save(path := f"{folder}/state.json")
            old, new = (call(gradient, path, chi, threads=2, source=x) for x in (released, None))
            ratio(f"D={state.D}, χ={chi}, two threads: {RELEASE} ÷ now", old, new)
            print(f"    energies {old['energy']:.7f} and {new['energy']:.7f}")
            show("    GB", new["GB"])
            ratio("    one thread ÷ two", call(gradient, path, chi), new)
            ratio("    double precision ÷ single", new, call(gradient, path, chi, True, threads=2))


if __name__ == "__main__":
    escape_unprintable()
    main(sys.argv[1:] or ["j1j2-D5-Linf", "j1j2-D6-Linf"])
