"""Time and memory of the gradient that `optimize` uses, as ratios measured in one run.

    python benchmarks/ring.py [case ...]      # on an idle Linux machine with two cores

The case `released` needs a git checkout, from which it unpacks the first release.
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from processes import call, ratio, show, source_of
from threadpoolctl import threadpool_limits

import ptmrg
from ptmrg.support.streams import escape_unprintable

RELEASE = "827856a"
U1, Z2 = (ptmrg.load_state(f"heisenberg-{name}").to_dense() for name in ("D4-Linf", "D3-L8"))


def child(path, symmetry, L, chi, sector=None, mirrors=None, single=True, repeats=2):
    """One gradient's figures. This runs in a process of its own, with either version of ptmrg."""
    import json
    import re
    import time
    from pathlib import Path

    import numpy as np

    import ptmrg
    import symtn as st

    model, more = ptmrg.Heisenberg(), {"mirrors": mirrors} if mirrors else {}
    state = ptmrg.PEPS.from_dense(np.load(path), symmetry=symmetry, **more)
    if hasattr(ptmrg, "stiffness"):
        from ptmrg.contraction.ring.closure import RingClosure
        from ptmrg.measurement.setting import setting_for
        from ptmrg.support.threads import own_threads as threads
        from symtn.operations import contract, sandwiches

        problem = setting_for(state, model, L, sector)[1].problem(state).tuned(state.tensor, 1e-4)
        method = RingClosure(chi, single=single)
        contracted = lambda ket: problem.contract(ket, method)  # noqa: E731
        kernels = [(contract, "_multiply"), (contract, "_pull_back")]
        kernels += [(sandwiches, "_forward"), (sandwiches, "_backward")]
        extra = {"shares": getattr(problem, "shares", ())}
    else:
        from contextlib import nullcontext as threads

        from ptmrg.contraction.methods import Method, expectation

        method, kernels, extra = Method("ring", chi, single), [], {}
        contracted = lambda ket: expectation(ket, model._terms(), L, method)  # noqa: E731
    products, results, seconds = [0.0], [], []

    def timed(function):
        def wrapper(*args):
            began = time.perf_counter()
            result = function(*args)
            products[0] += time.perf_counter() - began
            return result

        return wrapper

    def energy(ket):
        results[:] = [contracted(ket)]
        return results[0].value

    for module, name in kernels:
        setattr(module, name, timed(getattr(module, name)))
    for _ in range(repeats):
        products[0], began = 0.0, time.perf_counter()
        with threads():
            value = st.value_and_grad(energy)(state.tensor)[0]
        seconds.append(time.perf_counter() - began)
        discarded = max(results.pop().discarded, default=0)
    # getrusage would report the parent's peak, which a child inherits.
    peak = int(re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())[1])
    found = {"seconds": min(seconds), "products": products[0] / seconds[-1], "GB": peak * 1024e-9}
    print(json.dumps(found | extra | {"energy": float(value), "discarded": float(discarded)}))


def run(array, *arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := f"{folder}/state.npy", array)
        return call(child, path, *arguments, **options)


def bare_products():
    """What two threads can gain on this machine: the same products on each, with no Python."""
    a = np.ones((400, 400), np.float32)

    def seconds(threads):
        began = time.perf_counter()
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: [(a @ a)[0, 0] for _ in range(100)], range(8)))
        return time.perf_counter() - began

    with threadpool_limits(1):
        one, two = np.min([(seconds(1), seconds(2)) for _ in range(2)], axis=0)
    show("bare matrix products: one thread ÷ two", one / two)


def released():
    with source_of(RELEASE) as source:
        for name, case in (("dense D=3", (Z2, "dense", 8, 110)), ("U(1) D=4", (U1, "u1", 8, 100))):
            old, new = (run(*case, threads=2, source=x) for x in (source, None))
            ratio(f"{name}, χ={case[3]}, two threads: {RELEASE} ÷ now", old, new)
            for x in (old, new):
                print("    energy {energy:.6f}, discarded {discarded:.2e}, {GB:.1f} GB".format(**x))
            show("    share of the time in matrix products, one thread", run(*case)["products"])


def threads():
    bare_products()
    for name, case in (("dense D=3", (Z2, "dense", 8, 110)), ("U(1) D=4", (U1, "u1", 8, 100))):
        ratio(f"{name}, χ={case[3]}: one thread ÷ two", run(*case), run(*case, threads=2))


def projected():
    dense, whole = run(U1, "dense", 8, 81), run(U1, "u1", 8, 81, sector=0, repeats=1)
    count = len(whole["shares"])
    ratio(f"D=4, χ=81, L=8: a singlet's {count} angles ÷ a dense state", whole, dense)
    show("    dense: share of the time in matrix products", dense["products"])


def memory():
    generator, charges = np.random.default_rng(0), np.array([0, 0, 0, -1, 1])
    allowed = sum(np.ix_([0, 1], *[charges] * 4)) == 0
    array = 0.05 * generator.standard_normal(allowed.shape) * allowed
    array[0, 0, 0, 0, 0] = 1
    array = ptmrg.PEPS.from_dense(array, symmetrize=True).to_dense()
    found = run(array, "u1", 10, 54, sector=0, threads=2, repeats=1)
    show("projected D=5, L=10, χ=54, two threads: GB", found["GB"], f"{found['seconds']:.0f} s")


def sizes():
    small, large = (run(Z2, "u1", L, 36, repeats=1) for L in (10, 100))
    show("D=3, χ=36: time ÷ L, at L=100 ÷ at L=10", large["seconds"] / small["seconds"] / 10)
    show("    peak memory, at L=100 ÷ at L=10", large["GB"] / small["GB"])


def mirrors():
    noise = 0.01 * np.abs(Z2).max() * np.random.default_rng(0).standard_normal((2, *Z2.shape))
    for name, symmetry, mask in (("dense", "dense", 1), ("U(1)", "u1", Z2 != 0)):
        usual = run(Z2, symmetry, 6, 54)
        for kind, change in (("real", noise[0]), ("complex", noise[0] + 1j * noise[1])):
            found = run(Z2 + change * mask, symmetry, 6, 54, mirrors="none")
            ratio(f"{name} D=3, χ=54, L=6: {kind} without mirrors ÷ symmetric", found, usual)


CASES = {case.__name__: case for case in (released, threads, projected, memory, sizes, mirrors)}

if __name__ == "__main__":
    escape_unprintable()
    for name in sys.argv[1:] or CASES:
        CASES[name]()
