"""Error against time for three ways to contract one PEPS: the paper's, the O(χ⁴) core, the ring.

    python benchmarks/peps_closures.py

The state is the stored D=3 Heisenberg one for L=6. The core corner yields ln Z alone, so it is
compared on the rotated basis's ⟨Z⟩, taken as a finite difference of ln Z.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import ptmrg
import symtn as st
from ptmrg.contraction.paper import PaperClosure
from ptmrg.contraction.ring.closure import RingClosure
from ptmrg.lattice import Lattice
from ptmrg.measurement.problem import Problem
from ptmrg.models.model import hamiltonian_of
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.matrices import exchange_symmetric
from ptmrg.operators.terms import Pair
from ptmrg.support.streams import escape_unprintable

L, Z = 6, np.diag([1.0, -1.0])
STATE = ptmrg.load_state("heisenberg-D3-L6")
TERMS = {
    "energy": hamiltonian_of(ptmrg.Heisenberg()).terms,
    "<Z>": [Pair(exchange_symmetric(np.kron(Z, np.eye(2))))],
}


def core(chi, step=1e-6):
    layer = DoubleLayer(STATE.tensor, graded=False)
    change = st.tensordot(layer.operator(Z), layer.open_site, 1)
    up, down = (
        ptmrg.classical.contract(layer.site + change * t, L, chi=chi, method="core").log_z
        for t in (step, -step)
    )
    return (up - down) / (2 * step * L * L)


def value(name, closure, chi):
    if closure == "core":
        return core(chi)
    method = RingClosure(chi, single=True) if closure == "ring" else PaperClosure(chi)
    return Problem(TERMS[name], Lattice.of(L)).contract(STATE.tensor, method).value


if __name__ == "__main__":
    escape_unprintable()
    chis = {"paper": (16, 32, 48), "core": (32, 64, 96), "ring": (36, 81, 182)}
    with threadpool_limits(1):
        for name in TERMS:
            best = value(name, "ring", 410)
            print(f"{name} = {best:.6f} from the ring at chi=410")
            for closure in chis if name == "<Z>" else ("paper", "ring"):
                for chi in chis[closure]:
                    began = time.process_time()
                    error = value(name, closure, chi) - best
                    seconds = time.process_time() - began
                    print(f"  {closure:6} chi={chi:<4} error {error:+.1e}  {seconds:5.1f} s")
