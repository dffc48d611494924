"""The time and memory that commands announce, beside what they then take on one core.

    python benchmarks/forecast.py [tuning | held-out | "COMMAND LINE" ...]

The forecast's constants were set on the group "tuning". The target is a factor of three in nine
cases of ten. Imports are left out of the time.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile

GROUPS = {
    "tuning": [
        "classical potts -q 4 -L 16 --chi 40",
        "classical ising -L 32 --observables",
        "measure xy-D3-L8",
        "measure heisenberg-D3-L6",
        "measure heisenberg-D4-Linf -L 16 32 --sector 0 1",
        "measure j1j2-D5-Linf -L 24",
        "optimize tfim -L 12 -D 2",
        "optimize tfim -L 6 -D 3",
        "optimize xy -L 6 -D 2 --sector 0",
        "optimize heisenberg -L 4 6 8 -D 2",
        "optimize xxz --delta 2 -L 4 -D 3",
        "optimize xy -L inf -D 3",
        "optimize heisenberg -L inf -D 4 --symmetry u1",
        "optimize j1j2 --j2 1 -L inf -D 2",
        "classical clock -q 5 -L 24 -T 0.9 1.0",
        "classical ising -L 64 --chi 48",
        "measure tfim-D3-L9",
        "measure gapped-D4-L6",
        "measure xy-D4-L10 -L 20 --sector 0",
        "measure heisenberg-spin1-D3-L6 -L 16",
        "measure heisenberg-D5-Linf",
        "optimize xxz --delta 0.5 -L 8 -D 2 --sector 0 1",
        "optimize tfim --field 2.5 -L 5 7 -D 2 --sector 0",
        "optimize heisenberg -L 4x6 -D 2",
        "optimize j1j2 --j2 0.3 -L 6 -D 2",
        "optimize j1j2 --j2 0.4 -L inf -D 3 --symmetry u1",
        "optimize heisenberg -L 20 -D 3 --sector 0",
        "optimize xy -L 4 -D 3 --sector 0",
        "optimize xy -L 6 -D 3",
        "measure j1j2-D4-Linf -L 20 --sector 0",
        "optimize heisenberg -L 16 24 -D 4 --sector 0 1",
    ],
    "held-out": [
        "classical potts -q 3 -L 24 --chi 40",
        "measure tfim-D4-L6",
        "measure xy-D3-L10 -L 8 --sector 0",
        "measure j1j2-D3-Linf -L 16 24 --sector 0 1",
        "measure j1j2-D4-Linf",
        "optimize tfim --field 3.2 -L 6 -D 2 --sector 0 1",
        "optimize xxz --delta 1.5 -L 6 -D 2 --sector 0",
        "optimize j1j2 --j2 0.2 -L 4 -D 2 --sector 0 1",
        "optimize xxz --delta 0.5 -L 4 -D 3",
        "optimize j1j2 --j2 0.3 -L inf -D 4 --symmetry u1",
        "optimize xy -L 24 -D 3 --sector 0",
    ],
}
# The command line, which prints the forecast before it is rounded, and the time that followed.
PROGRAM = """
import json, sys, time, ptmrg.cli
from ptmrg.runs.outlook import Outlook

said, begin = {}, Outlook.__init__

def listen(outlook, costs, workers=1):
    begin(outlook, costs, workers)
    if costs:
        said["forecast"] = sum(cost.seconds for cost in costs.values())
        said["memory"] = max(cost.memory for cost in costs.values()) / 2**30
        said["began"] = time.process_time()

Outlook.__init__ = listen
status = ptmrg.cli.main()
print(json.dumps(said | {"seconds": time.process_time() - said["began"]}))
sys.exit(status)
"""
ONE_CORE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def ratio_for(line):
    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/log", "w+") as log:
        process = subprocess.Popen(
            [sys.executable, "-c", PROGRAM, *shlex.split(line)],
            cwd=folder,
            env=os.environ | ONE_CORE,
            stdout=subprocess.PIPE,
            stderr=log,
        )
        printed = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(log.read())
    said = json.loads(printed.splitlines()[-1])
    memory = used.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(
        f"{line}\n  took {said['seconds']:.1f} s for {said['forecast']:.1f} s, "
        f"and {memory:.2f} GiB for {said['memory']:.2f} GiB",
        flush=True,
    )
    return said["seconds"] / said["forecast"]


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):  # so that a run keeps its points in one process
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    lines = [line for name in sys.argv[1:] or ["held-out"] for line in GROUPS.get(name, [name])]
    ratios = list(map(ratio_for, lines))
    print(f"{sum(1 / 3 <= x <= 3 for x in ratios)} of {len(ratios)} are within a factor of three")
