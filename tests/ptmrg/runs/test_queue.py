"""Scans on a mock Slurm, whose jobs are local processes. Everything listens on 127.0.0.1 alone."""

import contextlib
import os
import shlex
import signal
import subprocess
import sys

import psutil
import pytest

import ptmrg
from ptmrg.runs import run_scan
from ptmrg.runs.queue_settings import queue_settings

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytest.importorskip("dask_jobqueue")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the mock queue needs setsid")

SCAN = {"model": "tfim", "L": [3, 4], "D": 2, "starts": 1}
QUEUE = {
    "jobqueue": "slurm",
    "jobs": 1,
    "cores": 1,
    "memory": "2GB",
    "nanny": False,
    "scheduler_options": {"host": "127.0.0.1"},
    "worker_extra_args": ["--host 127.0.0.1"],
}
START = 'cp "$1" job.$$; setsid bash job.$$ > log.$$ 2>&1 < /dev/null & echo $! | tee -a started'
REFUSE = 'echo "sbatch: over the limit of jobs" >&2; exit 1'


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Takes the body of sbatch, and gives a function that lists the jobs' process groups."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    (tmp_path / "started").touch()

    def started():
        return [int(word) for word in (tmp_path / "started").read_text().split()]

    def install(sbatch):
        for name, body in {"sbatch": sbatch, "scancel": 'kill -KILL -- "-$1"'}.items():
            (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
            (tmp_path / name).chmod(0o755)
        return started

    with dask.config.set({"distributed.deploy.lost-worker-timeout": "0.5s"}):
        yield install
    for job in started():
        with contextlib.suppress(ProcessLookupError):
            os.killpg(job, signal.SIGKILL)
    assert not list(tmp_path.rglob(".ptmrg-*")), "the workers' key was left behind"


def test_a_scan_survives_its_walltimes(slurm):
    started, steps = slurm(START), []
    os.mkdir("user's files")
    queue = QUEUE | {"shared_temp_directory": "user's files"}

    def walltime(step):
        steps.append((step["point"], step["iteration"]))
        if step["iteration"] == 2:
            os.killpg(started()[-1], signal.SIGTERM if step["L"] == 3 else signal.SIGKILL)

    results = run_scan(SCAN | {"dask": queue}, out="run", on_step=walltime)
    assert [round(result["energy"], 4) for result in results] == [-3.2837, -3.2537]
    assert len(set(steps)) == len(steps) == sum(result["iterations"] for result in results)
    assert len(started()) == 3


def test_a_refusal_ends_the_scan_with_its_reason(slurm):
    slurm(REFUSE)
    with pytest.raises(ptmrg.PtmrgError, match=r"could not be submitted.*over the limit"):
        run_scan(SCAN | {"dask": QUEUE}, out="run")


def test_jobs_that_never_bring_a_worker_end_the_scan(slurm):
    started = slurm(START)
    with pytest.raises(ptmrg.PtmrgError, match="status 127, and none of its workers"):
        run_scan(SCAN | {"dask": QUEUE | {"python": "./absent"}}, out="run")
    assert len(started()) == 3


def test_one_job_of_two_suffices_and_its_cluster_is_private(slurm, tmp_path, caplog):
    started, looked = slurm(f"if [ -s started ]; then {REFUSE}; fi; {START}"), []

    def look(_):
        if looked:
            return
        for process in (psutil.Process(), *psutil.Process(started()[0]).children()):
            sockets = process.net_connections()
            looked.extend(each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN)
        (script,) = tmp_path.glob("job.*")
        words = shlex.split(script.read_text().splitlines()[-1])
        address = next(word for word in words if word.startswith("tls://127.0.0.1:"))
        assert os.stat(words[words.index("--tls-key") + 1]).st_mode & 0o077 == 0
        # A client that trusts this scheduler, but has a key from another cluster.
        other = distributed.Security.temporary()
        other.tls_ca_file = words[words.index("--tls-ca-file") + 1]
        with pytest.raises(OSError):
            distributed.Client(address, security=other, timeout=1, set_as_default=False)

    scan = SCAN | {"L": 3, "dask": QUEUE | {"jobs": 2}}
    assert run_scan(scan, out="run", on_step=look)[0]["converged"]
    assert "going on with 1 of 2 jobs" in caplog.text
    assert len(looked) >= 4 and set(looked) == {"127.0.0.1"}


def test_settings_open_nothing_unless_asked(caplog):
    """Nothing is started here."""

    def options(**changes):
        return queue_settings({"jobqueue": "slurm", "jobs": 1} | changes).options

    assert options()["scheduler_options"] == {
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
    }
    assert options(protocol="tcp://") == options()
    asked = options(scheduler_options={"dashboard": True})["scheduler_options"]
    assert asked["dashboard_address"] == "127.0.0.1:8787"
    with dask.config.set({"jobqueue.slurm.worker-extra-args": ["--lifetime", "1h"]}):
        assert options()["worker_extra_args"][-3:] == ["127.0.0.1:0", "--lifetime", "1h"]
    assert options()["security"] is True and not caplog.text
    assert options(security=False)["security"] is None and "security is off" in caplog.text
    for changes in ({"security": "no"}, {"protocol": "ucx://"}):
        with pytest.raises(ptmrg.InputError, match="security"):
            options(**changes)
    with pytest.raises(ptmrg.InputError, match="cores must be at least 1"):
        options(cores=0)


def test_the_threads_that_a_prologue_sets_reach_blas():
    table = {"jobqueue": "slurm", "jobs": 1, "job_script_prologue": ["export OMP_NUM_THREADS=8"]}
    lines = queue_settings(table).options["job_script_prologue"]
    script = "\n".join([*lines, "echo $OPENBLAS_NUM_THREADS $MKL_NUM_THREADS"])
    shown = subprocess.check_output(["/bin/sh", "-c", script], env={"MKL_NUM_THREADS": "2"})
    assert shown.split() == [b"8", b"2"]
