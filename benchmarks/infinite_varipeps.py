"""The time to reach the same Heisenberg energy on the infinite lattice at D=4, beside variPEPS.

    python -m venv peer && peer/bin/pip install variPEPS==1.5.0
    python benchmarks/infinite_varipeps.py peer/bin/python [SECONDS]

variPEPS has the settings of its example for this model: two real tensors on a checkerboard, and a χ
that rises from D² to 36. Its optimiser is the default one. It runs until it has our energy or the
time is up, and the ratio is taken at the lowest energy that both reached. The clock is CPU time on
one core, and counts neither side's imports.
"""

import inspect
import json
import math
import os
import subprocess
import sys
import tempfile
import time

D = 4
# Energies this close count as the same.
SAME = 2e-5


def peer(D, goal, limit):
    """Prints the time and the energy after each step."""
    import json
    import os
    import threading
    import time

    import jax.numpy as jnp
    import varipeps

    settings = varipeps.varipeps_config
    settings.ctmrg_max_steps = settings.ad_custom_max_steps = 100
    settings.ctmrg_convergence_eps, settings.ad_custom_convergence_eps = 1e-7, 5e-8
    settings.ctmrg_heuristic_increase_chi_threshold = 1e-4
    settings.optimizer_max_steps, settings.optimizer_autosave_step_count = 2000, 1
    # S·S is half the exchange of two spins, less a quarter.
    bond = jnp.eye(4)[jnp.array([0, 2, 1, 3])] / 2 - jnp.eye(4) / 4
    energy = varipeps.expectation.Two_Sites_Expectation_Value(
        horizontal_gates=(bond,), vertical_gates=(bond,)
    )
    began = time.process_time()
    cell = varipeps.peps.PEPS_Unit_Cell.random(
        [[0, 1], [1, 0]], 2, D, D**2, float, max_chi=36, seed=0
    )

    def after_step(*_, auxiliary_data=None, **__):
        seconds, value = time.process_time() - began, float(auxiliary_data["current_energy"])
        print("STEP", json.dumps([seconds, value]), flush=True)
        if value <= goal:
            os._exit(0)

    def watch():  # one step can take many minutes
        while time.process_time() - began < limit:
            time.sleep(1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    varipeps.optimization.optimize_peps_network(cell, energy, autosave_func=after_step)


def ours():
    import ptmrg

    steps, began = [], time.process_time()
    ptmrg.optimize(
        ptmrg.Heisenberg(),
        math.inf,
        D,
        callback=lambda step: steps.append((time.process_time() - began, step.energy)),
    )
    return steps


def theirs(python, goal, limit):
    code = f"{inspect.getsource(peer)}\npeer({D}, {goal!r}, {limit!r})"
    with tempfile.TemporaryDirectory() as folder:
        command = [os.path.abspath(python), "-c", code]
        printed = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True, text=True)
    return [json.loads(x[5:]) for x in printed.stdout.splitlines() if x.startswith("STEP ")]


def main(python, limit="900"):
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", JAX_PLATFORMS="cpu")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    runs = {"ptmrg": ours()}
    runs["variPEPS"] = theirs(python, min(e for _, e in runs["ptmrg"]) + SAME, float(limit))
    shared, times = max(min(e for _, e in steps) for steps in runs.values()) + SAME, {}
    for name, steps in runs.items():
        times[name] = next(seconds for seconds, energy in steps if energy <= shared)
        print(
            f"{name}: {shared:.6f} after {times[name]:.1f} s; {len(steps)} steps in "
            f"{steps[-1][0]:.0f} s reached {min(e for _, e in steps):.6f}"
        )
    print(f"variPEPS ÷ ptmrg: {times['variPEPS'] / times['ptmrg']:.0f}")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
