"""The memory and the cores are those of the job. The control groups here are mocks."""

import os
import platform
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from ptmrg.support import allocator, cgroups, memory
from ptmrg.support.memory import GIB, memory_limit

MIB = 2**20


@pytest.fixture
def machine(monkeypatch):
    """A host with 64 cores and 64 GiB, whose files below /sys/fs/cgroup a test gives."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=64 * GIB))
    monkeypatch.setattr(memory, "_at_rest", lambda: 64 * GIB)

    def install(groups, files, mounts=""):
        tree = {f"/sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
        tree |= {"/proc/self/cgroup": groups, "/proc/self/mountinfo": mounts}
        monkeypatch.setattr(cgroups, "_text", lambda path: tree.get(path.as_posix(), ""))

    return install


@pytest.mark.parametrize(
    ("groups", "files", "gib"),
    [
        ("", {}, 64),
        ("0::/", {"memory.max": 2 * GIB}, 2),
        ("0::/job/step", {"job/memory.max": GIB, "job/step/memory.max": "max"}, 1),
        ("0::/job/step", {"job/memory.max": 4 * GIB, "job/step/memory.high": 3 * GIB}, 3),
        ("0::/job", {"other/memory.max": GIB, "job/child/memory.max": GIB}, 64),
        ("0::/a:b", {"a:b/memory.max": GIB}, 1),
        ("5:cpu:/x\n4:memory:/job/step\n0::/", {"memory/job/memory.limit_in_bytes": GIB}, 1),
        ("5:cpu:/x\n4:memory:/job", {"memory/x/memory.limit_in_bytes": GIB}, 64),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": GIB}, 1),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, 64),
        ("0::/", {"memory.max": 4 * GIB, "memory.stat": f"anon {GIB}\nfile {2 * GIB}"}, 3),
        (
            "4:memory:/",
            {"memory/memory.limit_in_bytes": 4 * GIB, "memory/memory.stat": f"total_rss {GIB}"},
            3,
        ),
    ],
)
def test_memory(machine, groups, files, gib):
    machine(groups, files)
    assert memory_limit(None) == memory_limit(100) == gib * GIB
    assert memory_limit(0.5) == GIB / 2


def test_a_group_inside_a_containers_mount(machine):
    mounts = "40 36 0:36 /docker/abc /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory"
    machine("4:memory:/docker/abc/job", {"memory/job/memory.limit_in_bytes": GIB}, mounts)
    assert memory_limit(None) == GIB


@pytest.mark.parametrize(
    ("groups", "files", "count"),
    [
        ("0::/job", {"job/cpu.max": "max 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "150000 100000", "job/step/cpu.max": "max 100000"}, 2),
        ("0::/", {"cpu.max": "1000 100000"}, 1),
        ("0::/", {"cpu.max": "10000000 100000"}, 64),
        ("3:cpu,cpuacct:/j", {"cpu/j/cpu.cfs_quota_us": 300, "cpu/j/cpu.cfs_period_us": 100}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 64),
    ],
)
def test_cores(machine, groups, files, count):
    machine(groups, files)
    assert cgroups.cores() == count


@pytest.mark.skipif(sys.platform != "linux", reason="Linux's ulimit -v")
def test_what_a_limit_on_the_address_space_leaves_can_be_had():
    script = """
import psutil
from ptmrg.support.memory import memory_limit
process = psutil.Process()
process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 2**27,) * 2)
print(len(bytes(int(0.9 * memory_limit(None)))))
"""
    assert 2**26 < int(subprocess.check_output([sys.executable, "-c", script])) < 2**27


@pytest.mark.skipif(sys.platform != "linux", reason="glibc")
@pytest.mark.parametrize(
    ("variables", "gib", "kept"),
    [
        ({}, 64, 512 * MIB),
        ({}, 1, 256 * MIB),
        ({"MALLOC_TRIM_THRESHOLD_": "65536"}, 64, 512 * MIB),
        ({"MALLOC_TRIM_THRESHOLD_": "0"}, 64, None),
        ({"MALLOC_TRIM_THRESHOLD_": "65536", "MALLOC_TOP_PAD_": "0"}, 64, None),
    ],
)
def test_the_allocator_yields_to_the_user_but_not_to_dask(monkeypatch, variables, gib, kept):
    pytest.importorskip("distributed")
    calls = {}
    monkeypatch.setattr(allocator, "os", SimpleNamespace(environ=variables))
    monkeypatch.setattr(allocator, "memory_limit", lambda _: gib * GIB)
    monkeypatch.setattr("ctypes.CDLL", lambda _: SimpleNamespace(mallopt=calls.__setitem__))
    allocator.keep_freed_memory.__wrapped__()
    assert calls.get(-1) == kept


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_a_thread_gives_back_most_of_what_it_freed():
    script = """
import threading, numpy, psutil
from ptmrg.support.allocator import keep_freed_memory
keep_freed_memory()
def work():
    arrays = [numpy.ones(2**20) for _ in range(100)]
    while arrays:
        arrays.pop()
before = psutil.Process().memory_info().rss
thread = threading.Thread(target=work)
thread.start()
thread.join()
print((psutil.Process().memory_info().rss - before) // 2**20)
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) < 400  # of 800 MiB
