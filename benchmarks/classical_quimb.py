"""The time to reach the same error in ln Z of the critical 16×16 Ising torus, against quimb.

For each χ of quimb's HOTRG, each of our methods takes the least χ from which on it stays at or
below quimb's error. quimb makes no use of translation or Z2 symmetry here. Run on one thread.
"""

import functools
import math
import time

import quimb.tensor as qtn

from ptmrg.classical import Ising, contract, kaufman_log_z

L = 16
PEER_CHIS = [8, 12, 16]
OUR_CHIS = range(4, 34, 2)


def peer(chi):
    beta = 1 / Ising().critical_temperature
    network = qtn.TN2D_classical_ising_partition_function(L, L, beta, cyclic=True)
    mantissa, exponent = network.contract_hotrg(max_bond=chi, cutoff=0.0, strip_exponent=True)
    return math.log(mantissa) + exponent * math.log(10)


def ours(method, chi):
    return contract(Ising(), L, chi=chi, method=method, levels=0).log_z


def error_and_seconds(run):
    """The faster of two runs, so that neither side pays for planning or compiling."""
    times = []
    for _ in range(2):
        start = time.process_time()
        log_z = run()
        times.append(time.process_time() - start)
    return abs(log_z / kaufman_log_z(L) - 1), min(times)


def main():
    ladders = {
        method: {chi: error_and_seconds(functools.partial(ours, method, chi)) for chi in OUR_CHIS}
        for method in ("ptmrg", "core", "trg", "hotrg")
    }
    for peer_chi in PEER_CHIS:
        target, peer_seconds = error_and_seconds(functools.partial(peer, peer_chi))
        print(f"quimb  χ={peer_chi:<3} error {target:.1e}  {peer_seconds:.3f} s", flush=True)
        for method, ladder in ladders.items():
            # An error that changes sign can be small at one χ by luck.
            missed = max((chi for chi, (error, _) in ladder.items() if error > target), default=0)
            chi = min((chi for chi in ladder if chi > missed), default=None)
            if chi is None:
                print(f"{method:6} does not reach it by χ={max(ladder)}")
                continue
            error, seconds = ladder[chi]
            ratio = f"quimb takes {peer_seconds / seconds:.1f} times as long"
            print(f"{method:6} χ={chi:<3} error {error:.1e}  {seconds:.3f} s  {ratio}")


if __name__ == "__main__":
    main()
