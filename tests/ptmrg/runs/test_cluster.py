"""Real Dask clusters, on the loopback interface and without a dashboard."""

import socket
from types import SimpleNamespace

import psutil
import pytest

import ptmrg
from ptmrg.runs import run_scan
from ptmrg.runs.cluster import Cluster
from ptmrg.support.memory import GIB, memory_limit

distributed = pytest.importorskip("distributed")

SCAN = {"model": {"name": "tfim", "field": [3.04438, 3.3]}, "L": [3, 4], "D": 2}
PRIVATE = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


@pytest.mark.slow
def test_killing_a_worker_loses_no_point_and_no_step(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=PRIVATE,
    )
    # The folder is relative to a directory that the workers do not share.
    (tmp_path / "client").mkdir()
    monkeypatch.chdir(tmp_path / "client")
    steps, killed = [], []

    def kill_once(step):
        steps.append((step["point"], step["iteration"]))
        if step["L"] == 4 and not killed:
            # All busy workers: the other one may hold a point that it has not begun.
            for worker in list(cluster.scheduler.workers.values()):
                if worker.processing:
                    killed.append(psutil.Process(cluster.workers[worker.name].pid))
                    killed[-1].kill()

    with cluster:
        address = cluster.scheduler_address
        results = run_scan(SCAN, out="run", scheduler=address, on_step=kill_once)
    assert [round(r["energy"], 4) for r in results] == [-3.2837, -3.2537, -3.5092, -3.4824]
    assert "its worker died" in caplog.text
    assert len(set(steps)) == len(steps) == sum(result["iterations"] for result in results)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_point_that_only_waited_on_a_dead_worker_is_not_blamed(tmp_path, caplog):
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs=PRIVATE | {"allowed_failures": 0},
    )
    killed = []

    def kill_once(_):
        if not killed:
            killed.append(psutil.Process(cluster.workers[0].pid))
            killed[0].kill()

    with cluster:
        scan = SCAN | {"L": 4}
        results = run_scan(
            scan, out=tmp_path, scheduler=cluster.scheduler_address, on_step=kill_once
        )
    assert [round(r["energy"], 4) for r in results] == [-3.2537, -3.4824]
    assert caplog.text.count("its worker died") == 1


def test_a_job_queue(tmp_path):
    pytest.importorskip("dask_jobqueue")
    flags = ["--no-dashboard", "--host 127.0.0.1", "--dashboard-address 127.0.0.1:0"]
    dask = {"jobqueue": "Local", "jobs": 1, "cores": 1, "memory": "2GB", "nanny": False}
    dask |= {"scheduler_options": PRIVATE, "worker_extra_args": flags}
    (result,) = run_scan({"model": "tfim", "L": 3, "D": 2, "dask": dask}, out=tmp_path)
    assert round(result["energy"], 4) == -3.2837
    with pytest.raises(ptmrg.InputError, match="did you mean memory"):
        run_scan(SCAN | {"dask": dask | {"memroy": "1GB"}}, out=tmp_path)


def test_an_absent_scheduler(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        dask = {"scheduler": f"tcp://127.0.0.1:{unused.getsockname()[1]}", "timeout": 0.3}
        with pytest.raises(ptmrg.InputError, match="cannot reach"):
            run_scan(SCAN | {"dask": dask}, out=tmp_path)


def test_a_point_too_large_for_its_worker_is_refused(tmp_path):
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        memory_limit="1GiB",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs=PRIVATE,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        assert 0.2 * GIB < client.submit(memory_limit, None).result() < 0.4 * GIB
        scan = {"model": "tfim", "L": 6, "D": 3, "chi": 150}
        with pytest.raises(ptmrg.PtmrgError, match=r"needs about .* GiB"):
            run_scan(scan, out=tmp_path, scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_one_point_shares_its_angles_and_survives_a_helpers_death(tmp_path):
    scan = {"model": "tfim", "L": 5, "D": 3, "sector": 0, "chi": 12, "start": "tfim-D3-L5"}
    scan |= {"starts": 0, "max_iterations": 3, "max_seconds": 0.1}
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=PRIVATE,
    )
    here, there, killed = [], [], []

    def kill_the_helper(step):
        there.append(step["energy"])
        for worker in [] if killed else list(cluster.scheduler.workers.values()):
            if not any("part" not in task.key for task in list(worker.processing)):
                killed.append(psutil.Process(cluster.workers[worker.name].pid))
                killed[0].kill()

    with cluster:
        run_scan(
            scan, out=tmp_path / "a", scheduler=cluster.scheduler_address, on_step=kill_the_helper
        )
        assert any("part" in name for name in cluster.scheduler.task_prefixes)
    run_scan(scan, out=tmp_path / "b", workers=1, on_step=lambda step: here.append(step["energy"]))
    assert killed and len(here) > 3 and there == pytest.approx(here, abs=1e-8)


def test_no_point_joins_a_worker_whose_point_shares_its_work():
    sent = {}

    def submit(_, task, *arguments, key, workers=(None,), **options):
        sent[task.point.name] = workers[0]

    cluster = object.__new__(Cluster)
    cluster._client = SimpleNamespace(submit=submit, nthreads=lambda: {"first": 1, "second": 1})
    cluster._points, cluster._run = SimpleNamespace(set=lambda _: None), "run"
    cluster._attempts, cluster._homes, cluster._places, cluster._held = {}, {}, {}, []
    for name in "abc":
        point = SimpleNamespace(name=name)
        cluster.submit(SimpleNamespace(point=point, divisible=name == "a", share=None))
    assert sent == {"a": "first", "b": "second"}
    del cluster._attempts["b"]
    cluster._hand_out()
    assert sent["c"] == "second"
