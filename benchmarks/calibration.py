"""How well the bar covers the true error, on D=3 states of the Ising, XY and Heisenberg models.

    python benchmarks/calibration.py [CACHE]

Most of the time goes to the exact energies at L=6. With CACHE, a JSON file, contractions are
stored and reused, so that other factors can be tried in seconds.

At L=4 `measure` takes its error from the exact energy, which would cover by construction. That is
switched off here, so that both sizes test the error bar that larger tori get.
"""

import contextlib
import dataclasses
import functools
import json
import logging
import sys
import zlib
from pathlib import Path

import numpy as np

import ptmrg
import symtn as st
from ptmrg.contraction.choice import exact_contractor, truncating
from ptmrg.contraction.contractor import Contraction, chi_of
from ptmrg.lattice import Lattice
from ptmrg.measurement import ladder
from ptmrg.measurement.problem import Problem
from ptmrg.models.model import hamiltonian_of
from ptmrg.optimization.starts import fresh

MODELS = {"heisenberg": ptmrg.Heisenberg(), "xy": ptmrg.XY(), "tfim": ptmrg.TransverseIsing()}
RUNGS = {4: (24, 36, 54, 81), 6: (36, 54, 81, 122, 182)}
AT_SIX = {
    "heisenberg": ("random 0.3", "half-optimised", "L=4", "L=6"),
    "xy": ("L=6, chi=20", "L=6"),
    "tfim": ("L=4", "L=6"),
}


class Cache:
    def __init__(self, path):
        self.path = path
        self.entries = json.loads(path.read_text()) if path and path.exists() else {}

    def get(self, key, compute):
        if key not in self.entries:
            self.entries[key] = compute()
            if self.path:
                self.path.write_text(json.dumps(self.entries))
        return self.entries[key]


@dataclasses.dataclass(frozen=True)
class Judged(Problem):
    """A problem whose contractions are cached, and that never takes the exact shortcut."""

    cache: Cache = dataclasses.field(kw_only=True)

    def quick_and_exact(self, *_):
        return False

    def contract(self, ket, contractor):
        content = zlib.crc32(st.to_vector(ket).tobytes() + self.terms[0].matrix.tobytes())

        def compute():
            found = Problem.contract(self, ket, contractor)
            return dataclasses.asdict(found) | {"norm": 1.0, "numerator": float(found.value)}

        # Precision and effort follow from the rungs below, and barely move the value.
        key = f"{content} {self.lattice.L} {contractor.label} {chi_of(contractor)}"
        return Contraction(**self.cache.get(key, compute))


def recipes(name, model):
    """Eleven ways to make a state."""

    def noisy(strength, charges):
        generator = np.random.default_rng(list(MODELS).index(name) + round(100 * strength))
        state = fresh("z2", charges, hamiltonian_of(model), generator).to_dense()
        state[0, 0, 0, 0, 0] = 0.1 / strength
        return ptmrg.PEPS.from_dense(state)

    def stopped(L, split, iterations, chi=None):
        options = {"starts": 1, "split": split, "max_iterations": iterations, "chi": chi}
        return ptmrg.optimize(model, L, 3, max_seconds=1e-3, **options).state

    def stored(L):
        return ptmrg.load_state(f"{name}-D3-L{L}")

    return {
        "random 0.1": lambda: noisy(0.1, (0, 1, 1)),
        "random 0.3": lambda: noisy(0.3, (0, 0, 1)),
        "random 0.6": lambda: noisy(0.6, (0, 1, 1)),
        "barely optimised": lambda: stopped(4, (2, 1), 6),
        "half-optimised": lambda: stopped(4, (1, 2), 16),
        "L=6, chi=12": lambda: stopped(6, (2, 1), 20, 12),
        "L=6, chi=20": lambda: stopped(6, (1, 2), 20, 20),
        **{f"L={L}": functools.partial(stored, L) for L in (4, 6, 8, 10)},
    }


def estimates(climber, L):
    chis = RUNGS[L]
    for count in range(2, len(chis) + 1):
        yield "rising chi", climber.climb(lambda _: False, chis[:count])
    ladder.rungs = lambda *_: iter(chis)
    for closure, fixed in (("ring", (16, 24, 36, 54)), ("paper", (16, 24, 32))):
        for method in (truncating(Lattice.of(L), chi, closure) for chi in fixed):
            with contextlib.suppress(ptmrg.ContractionError):
                yield f"fixed chi, {closure}", climber.at_fixed_chi(method)


def cases(state, model, L, cache):
    """(kind, true error, error bar, reliable) of each measurement that the exact one can judge."""
    problem = Judged(hamiltonian_of(model).terms, Lattice.of(L), cache=cache)
    climber = ladder.Ladder(state.tensor, problem, ladder.Budget(np.inf, np.inf))
    exact = climber.exactly(exact_contractor(state.tensor, problem.lattice))
    for kind, found in estimates(climber, L):
        if found.error > exact.error:
            yield kind, abs(found.value - exact.value), found.error, found.reliable


def report(label, rows):
    true, bar, reliable = (np.array(column) for column in zip(*rows, strict=True))
    print(
        f"{label:24} {len(true):4} cases, {np.sum(~reliable):2} without a fair bar; "
        f"covered {np.mean(true <= bar):6.1%}, worst true/bar {np.max(true / bar):.2f}, "
        f"median true {np.median(true):.1e}, median bar {np.median(bar):.1e}"
    )


def main():
    logging.disable(logging.WARNING)
    cache = Cache(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
    states = {
        (name, label): np.array(
            cache.get(f"{name} {label}", lambda f=make: f().to_dense().tolist())
        )
        for name, model in MODELS.items()
        for label, make in recipes(name, model).items()
    }
    table = []
    for (name, label), array in states.items():
        for L in (4, 6) if label in AT_SIX[name] else (4,):
            state = ptmrg.PEPS.from_dense(array, symmetry="z2")
            found = list(cases(state, MODELS[name], L, cache))
            table += [(L, *case) for case in found]
            pairs = " ".join(f"{true:.0e}/{bar:.0e}" for _, true, bar, _ in found)
            print(f"{name} {label}, at L={L}: {pairs}", file=sys.stderr, flush=True)
    for L, kind in sorted({row[:2] for row in table}):
        report(f"L={L}, {kind}", [row[2:] for row in table if row[:2] == (L, kind)])
    report("all", [row[2:] for row in table])


if __name__ == "__main__":
    main()
