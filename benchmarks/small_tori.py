"""How long the default optimisation of each built-in model takes on 4×4, at D=3.

    python benchmarks/small_tori.py ["ARGUMENTS OF optimize" ...]

The target is three minutes on two cores. The clock here is CPU time on one thread, which is longer.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile

TARGET = 180
CASES = [
    "j1j2 --j2 0.85 --sector 0",
    "j1j2 --j2 0.6 --sector 0",
    "j1j2 --j2 0.6",
    "j1j2 --j2 0.5",
    "heisenberg --field 1 --sector 3",
    "heisenberg --spin 1",
    "xy --twist 0.4 --sector 0",
    "xxz --delta 2",
    "tfim --sector 1",
]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

for case in sys.argv[1:] or CASES:
    command = ["optimize", *shlex.split(case), "-L", "4", "-D", "3", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(
            [sys.executable, "-m", "ptmrg", *command],
            cwd=folder,
            env=os.environ | ONE_THREAD,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        printed = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{case} failed")
    result, seconds = json.loads(printed), used.ru_utime + used.ru_stime
    print(
        f"{case}: {result['energy']:.7f} after {result['iterations']} iterations and "
        f"{seconds:.0f} s, which is {seconds / TARGET:.2f} of the target",
        flush=True,
    )
