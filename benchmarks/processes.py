"""Running a function in a process of its own, with this source or with a release's."""

import contextlib
import inspect
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


@contextlib.contextmanager
def source_of(commit):
    """The folder of that commit's packages. It needs a git checkout."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "src"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield f"{folder}/src"


def call(function, *arguments, threads=1, source=None, **options):
    """What the function prints, as JSON. It has to import all that it needs."""
    code = f"{inspect.getsource(function)}\n{function.__name__}(*{arguments!r}, **{options!r})"
    environment = os.environ | dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads)
    )
    environment |= {"PYTHONPATH": source} if source else {}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def show(label, value, detail=""):
    print(f"{label:56} {value:6.2f}  {detail}", flush=True)


def ratio(label, a, b):
    show(label, a["seconds"] / b["seconds"], f"{a['seconds']:.1f} s and {b['seconds']:.1f} s")
