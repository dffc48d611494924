"""What each of the optimiser's rules is worth: the same searches, with one rule removed in turn.

    python benchmarks/optimizer_rules.py [CASE ...] [--rules RULE ...] [--seeds N] [--report]

A rule earns its place if some case ends higher, fails to converge or takes longer without it.
Results are kept in build/optimizer_rules.jsonl, so the script goes on where it stopped. The
searches of one case and seed share their contractions, and a contraction's CPU time counts in each
search that uses it. So a rule that never applies costs no time to test.
"""

import argparse
import contextlib
import inspect
import json
import logging
import math
import textwrap
import time
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np

import ptmrg
import symtn as st
from ptmrg.measurement.projection import Projected
from ptmrg.optimization import (
    descent,
    driver,
    effort,
    families,
    large,
    objective,
    selection,
    trials,
)
from ptmrg.optimization.candidates import Candidates
from ptmrg.optimization.descent import Descent
from ptmrg.optimization.objective import Objective
from ptmrg.optimization.search import Search
from ptmrg.optimization.trials import Trials

KEPT = Path(__file__).parents[1] / "build" / "optimizer_rules.jsonl"
EXACT, PLANE, RING = "exact", "plane", "ring"
ALL = EXACT, PLANE, RING
HEISENBERG, ISING, J1J2 = ptmrg.Heisenberg(), ptmrg.TransverseIsing(), ptmrg.J1J2(0.5)

# The kind of contraction, and the arguments of `optimize`. A start is the optimum of that size.
CASES = {
    "ising-4-odd": (EXACT, (ISING, 4, 2), {"sector": 1}),
    "heisenberg-4": (EXACT, (HEISENBERG, 4, 3), {}),
    "j1j2-4": (EXACT, (J1J2, 4, 3), {}),
    "xy-infinite": (PLANE, (ptmrg.XY(), math.inf, 2), {}),
    "heisenberg-infinite": (PLANE, (HEISENBERG, math.inf, 4), {"symmetry": "u1"}),
    "j1j2-infinite": (PLANE, (J1J2, math.inf, 4), {"symmetry": "u1"}),
    "ising-16-odd": (PLANE, (ptmrg.TransverseIsing(3.5), 16, 2), {"sector": 1}),
    "ising-4x5-even": (RING, (ISING, (4, 5), 2), {"sector": 0}),
    "ising-6-odd": (RING, (ISING, 6, 2), {"sector": 1}),
    "heisenberg-6-singlet": (RING, (HEISENBERG, 6, 2), {"sector": 0}),
    "heisenberg-6-from-4": (RING, (HEISENBERG, 6, 2), {"start": 4}),
    "j1j2-6-D2": (RING, (J1J2, 6, 2), {}),
    "heisenberg-4-chi8": (RING, (HEISENBERG, 4, 3), {"chi": 8}),
    "ising-6-odd-gapped": (RING, (ptmrg.TransverseIsing(4.0), 6, 2), {"sector": 1}),
    "kitaev-infinite": (PLANE, (ptmrg.Kitaev(), math.inf, 2), {}),
    "xxz-4": (EXACT, (ptmrg.XXZ(2), 4, 3), {}),
    "potts-3": (EXACT, (ptmrg.Potts(), 3, 3), {"sector": 1}),
    "xy-4-dense": (EXACT, (ptmrg.XY(), 4, 3), {"symmetry": "dense"}),
    "triangular-infinite": (PLANE, (ptmrg.Triangular(), math.inf, 2), {}),
    "xy-6": (RING, (ptmrg.XY(), 6, 3), {}),
}
SLOW_CASES = {
    "heisenberg-6": (RING, (HEISENBERG, 6, 3), {}),
    "j1j2-6": (RING, (J1J2, 6, 3), {}),
    "j1j2-6-D4-singlet": (RING, (J1J2, 6, 4), {"sector": 0}),
    "heisenberg-infinite-D5": (PLANE, (HEISENBERG, math.inf, 5), {"symmetry": "u1"}),
    "j1j2-infinite-D5": (PLANE, (J1J2, math.inf, 5), {"symmetry": "u1"}),
}


def setting(owner, **values):
    """A rule that other values of some constants or methods remove."""
    return lambda: patch.multiple(owner, **values)


def editing(owner, name, old, new):
    """A rule that a change in the text of one function removes."""
    function = inspect.getattr_static(owner, name)
    source, scope = textwrap.dedent(inspect.getsource(function)), {}
    if source.count(old) != 1:
        raise SystemExit(f"{name} no longer has the text {old!r}")
    future = "from __future__ import annotations\n"
    exec(future + source.replace(old, new), function.__globals__, scope)

    @contextlib.contextmanager
    def edited():
        """The code itself is swapped, since other modules may have imported the function."""
        usual, function.__code__ = function.__code__, scope[name].__code__
        try:
            yield
        finally:
            function.__code__ = usual

    return edited


def efforts(**values):
    """A rule that other entries in the table of effort remove."""
    table = {
        kind: {D: row._replace(**values) for D, row in rows.items()}
        for kind, rows in effort._TABLE.items()
    }
    return setting(effort, _TABLE=table)


def flat_metric(_, x):
    return np.ones(len(x)), np.eye(len(x))


# The kinds of case that a rule applies to, and how to remove it.
RULES = {
    "warm-up": ([RING], editing(Candidates, "begin", "plan.warm_up is None", "True")),
    "retreat": ([RING], editing(Candidates, "_moved_to_torus", "excess <= 1 or", "True or")),
    "tilted-start": ([RING], editing(Candidates, "begin", "if count and", "if 0 and")),
    "small-torus": ([RING], setting(Candidates, _after_small_torus=lambda _, state: state)),
    "u1-starts": (ALL, editing(families, "family_for", "has_u1 and D > 2", "False")),
    "sampling": ([EXACT], efforts(samples=0)),
    "two-rounds": (ALL, editing(selection, "select", "effort.rounds:", "effort.rounds[-1:]:")),
    "hopeless": ([PLANE, RING], editing(trials, "without_hopeless", "share * t", "1e9 * t")),
    "each-split-stays": ([PLANE], editing(selection, "_survivors", "trials.smooth and", "0 and")),
    "best-split": ([PLANE], setting(selection, _best_split=lambda _, ranked: ranked[0])),
    "safest-restart": ([PLANE, RING], editing(Trials, "restart", "safest is not best", "0")),
    "checks": ([PLANE, RING], efforts(checks=0)),
    "early-end": ([PLANE, RING], setting(Search, _has_settled=lambda *_: False)),
    "metric": (ALL, setting(Objective, metric=flat_metric)),
    "slope-shift": (ALL, editing(Descent, "_matrices", "slope**2", "0")),
    "plateau": ([EXACT], setting(descent, _PLATEAU=1)),
    "promise": ([PLANE], setting(Descent, _promise=lambda _: math.inf)),
    "error-factor": ([RING], setting(descent, _PARAMETERS=math.inf)),
    "too-rough": ([RING], setting(Descent, _too_rough=lambda *_: False)),
    "lost-in-error": ([RING], setting(Descent, _lost_in_error=lambda _: False)),
    "short-window": ([RING], editing(Descent, "_window", "self._resolution > least", "False")),
    "energies-agree": ([RING], editing(Descent, "run", "min(progress, ", "min(progress, 1 + ")),
}


class Shared:
    """Functions whose results are kept, with the CPU time that each took."""

    def __init__(self):
        self.known, self.seconds = {}, 0.0

    def remembering(self, owner, name, key):
        function = getattr(owner, name)

        def recall(*arguments, **keywords):
            if (label := (name, key(*arguments))) not in self.known:
                began = time.process_time()
                self.known[label] = function(*arguments, **keywords), time.process_time() - began
            self.seconds += self.known[label][1]
            return self.known[label][0]

        return patch.object(owner, name, recall)

    def patches(self):
        def entries(tensor):
            return tensor.legs, st.to_vector(tensor).tobytes()

        def posed(problem):
            terms = tuple(term.matrix.tobytes() for term in problem.terms)
            return problem.lattice, terms, getattr(problem, "shares", None)

        def evaluation(own, state, method, _):
            return posed(own.problem), entries(state.tensor), method

        def measurement(accuracy, ket, problem):
            return posed(problem), entries(ket), accuracy.least_chi

        return [
            self.remembering(Objective, "_evaluate", evaluation),
            self.remembering(Objective, "_metric", lambda o, x: (o.grading, o.L, x.tobytes())),
            self.remembering(Projected, "tuned", lambda p, ket, aim: (posed(p), entries(ket), aim)),
            self.remembering(driver, "estimate", measurement),
            self.remembering(large, "estimate", measurement),
            patch.multiple(objective, _recall=lambda kept, most, key, make: make()),
        ]


def run(case, seed, rules, done):
    kind, (model, L, D), options = (CASES | SLOW_CASES)[case]
    wanted = [rule for rule in rules if kind in RULES[rule][0] and (case, seed, rule) not in done]
    if not wanted and (case, seed, "") in done:
        return
    if "start" in options:
        options = options | {"start": ptmrg.optimize(model, options["start"], D).state}
    shared = Shared()
    for rule in ["", *wanted]:
        with contextlib.ExitStack() as stack:
            for each in shared.patches() + ([RULES[rule][1]()] if rule else []):
                stack.enter_context(each)
            shared.seconds = 0.0
            found = ptmrg.optimize(model, L, D, seed=seed, **options)
        line = {"case": case, "seed": seed, "rule": rule, "seconds": round(shared.seconds, 2)}
        line |= {key: getattr(found, key) for key in ("energy", "error", "converged", "iterations")}
        with KEPT.open("a") as file:
            print(json.dumps(line), file=file)
        print(json.dumps(line), flush=True)


def report(done):
    """For each rule and case, the mean over the seeds of what its removal changes."""
    changes = defaultdict(list)
    for (case, seed, rule), line in done.items():
        if rule in RULES and (usual := done.get((case, seed, ""))):
            rise = line["energy"] + line["error"] - usual["energy"] - usual["error"]
            lost = usual["converged"] - line["converged"]
            changes[rule, case].append((rise, lost, line["seconds"], usual["seconds"]))
    print("| without | case | seeds | rise of energy plus error | convergences lost | time |")
    print("|---" * 6 + "|")
    for (rule, case), rows in sorted(changes.items()):
        rise, lost, seconds, usual = np.transpose(rows)
        if np.abs(rise).max() > 1e-9 or not np.allclose(seconds, usual, rtol=0.05):
            cells = f"{len(rows)} | {rise.mean():+.1e} | {lost.sum():g}"
            print(f"| {rule} | {case} | {cells} | {seconds.sum() / usual.sum():.2f} |")


def kept():
    lines = map(json.loads, KEPT.read_text().splitlines()) if KEPT.exists() else []
    return {(line["case"], line["seed"], line["rule"]): line for line in lines}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES | SLOW_CASES))
    parser.add_argument("--rules", nargs="*", choices=RULES, default=list(RULES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--report", action="store_true", help="only print what is kept")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    KEPT.parent.mkdir(exist_ok=True)
    for seed in range(0 if arguments.report else arguments.seeds):
        for case in arguments.cases or CASES:
            run(case, seed, arguments.rules, kept())
    report(kept())


if __name__ == "__main__":
    main()
