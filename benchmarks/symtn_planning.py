"""Time a renormalisation step whose sector sizes change on every call, and watch the cache.

    python benchmarks/symtn_planning.py

"New" is a step and its gradient on legs never seen before, and "repeated" is the same step once
its plans are cached. "Products" and "copies" are the shares of the repeated step that matrix
products and block copies take.
"""

import cProfile
import pstats
import time

import numpy as np
from threadpoolctl import threadpool_limits

import symtn as st

SITES = {
    st.Z2 * st.Z2: {(0, 0): 4, (0, 1): 1, (1, 0): 2, (1, 1): 2},
    st.U1: {-2: 1, -1: 2, 0: 3, 1: 2, 2: 1},
}


def loss(block, column, isometry):
    joined = st.einsum("uldr,uax,arbc,dby->xlyc", block, isometry, column, isometry.conj())
    return st.norm(st.einsum("uldr,UldR->urUR", joined, joined.conj()))


def operands(symmetry, long, short, generator):
    site = st.Space(symmetry, SITES[symmetry])
    u, l, x = (
        st.Space(symmetry, dict(zip(site.charges, sizes, strict=True)))
        for sizes in (
            generator.multinomial(n, np.array(site.sizes) / 9) for n in (short, long, short)
        )
    )
    legs = [u, l, u.dual, l.dual], [site, l, site.dual, l.dual], [u.dual, site.dual, x]
    return [st.random(own, seed=generator) for own in legs]


def seconds(function, arguments):
    start = time.thread_time()
    function(*arguments)
    return time.thread_time() - start


def shares(function, arguments):
    with cProfile.Profile(time.thread_time) as profile:
        total = seconds(function, arguments)
    rows = pstats.Stats(profile).stats.items()
    return [
        sum(row[3] for (_, _, name), row in rows if name in names) / total
        for names in (("_multiply", "_pull_back"), ("buffer",))
    ]


def main():
    step, generator = st.grad(loss, (0, 1, 2)), np.random.default_rng(0)
    print("| symmetry | legs | new, ms | repeated, ms | products | copies |")
    print("|---" * 6 + "|")
    for symmetry in SITES:
        for long, short, draws in ((16, 16, 7), (32, 32, 3), (128, 9, 1)):
            times = []
            for _ in range(draws):
                arguments = operands(symmetry, long, short, generator)
                first, *later = (seconds(step, arguments) for _ in range(8 if long < 100 else 3))
                times.append((first, min(later)))
            cells = [f"{t * 1e3:.0f}" for t in np.median(times, axis=0)]
            cells += [f"{share:.0%}" for share in shares(step, arguments)]
            print(f"| {symmetry} | {long}, {short} |", " | ".join(cells), "|", flush=True)
    print(st.cache_info())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
