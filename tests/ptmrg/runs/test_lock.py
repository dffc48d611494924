"""One writer for each folder, where `flock` is missing or holds on one node only."""

import errno
import os
import subprocess
import sys

import pytest

import ptmrg
from ptmrg.runs import lock, run_scan

fcntl = pytest.importorskip("fcntl")

SMALL = {"model": "tfim", "L": 3, "D": 2, "starts": 1}
DIES_HOLDING_IT = """
import os, pathlib, socket, sys
from ptmrg.runs import lock
lock._LEASE_SECONDS = 1
with lock.locked(pathlib.Path(sys.argv[1], "here")):
    socket.gethostname = lambda: "another-node"
    with lock.locked(pathlib.Path(sys.argv[1], "elsewhere")):
        os._exit(0)
"""


@pytest.mark.parametrize("failure", ["ENOSYS", "ENOLCK", "EOPNOTSUPP", None])
def test_a_second_writer_is_refused_without_flock(tmp_path, monkeypatch, failure):
    def flock(*_):
        if failure:  # otherwise it always succeeds, as on two nodes with Lustre's localflock
            raise OSError(getattr(errno, failure), "no flock")

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(lock, "_LEASE_SECONDS", 3)
    with lock.locked(tmp_path), pytest.raises(ptmrg.InputError, match="in use by another process"):
        run_scan(SMALL, out=tmp_path)
    assert run_scan(SMALL, out=tmp_path)[0]["converged"]


def test_a_dead_holders_lock_lapses(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "ptmrg")
    monkeypatch.setattr(lock, "_LEASE_SECONDS", 1)
    for name in ("here", "elsewhere"):
        (tmp_path / name).mkdir()
    subprocess.run([sys.executable, "-c", DIES_HOLDING_IT, tmp_path], check=True)
    for name, waits in (("here", False), ("elsewhere", True)):
        assert (tmp_path / name / ".lease").exists()
        with lock.locked(tmp_path / name) as still_held:
            still_held()
        assert ("lapses" in caplog.text) == waits


def test_a_healthy_run_keeps_its_lock(tmp_path, monkeypatch):
    """Through a change of the machine's name, a hard link as of `cp -al`, and one failed read."""

    def unreadable(_):
        raise OSError(errno.EIO, "the disk did not answer")

    with lock.locked(tmp_path) as still_held, monkeypatch.context() as patch:
        patch.setattr("socket.gethostname", lambda: "another-name")
        os.link(tmp_path / ".lease", tmp_path / "copy")
        still_held()
        patch.setattr("pathlib.Path.read_bytes", unreadable)
        still_held()
        patch.undo()
        os.remove(tmp_path / "copy")
        (tmp_path / ".lease").write_text("another holder")
        with pytest.raises(ptmrg.PtmrgError, match="taken by another"):
            still_held()


def test_a_run_that_loses_its_lock_writes_no_more(tmp_path):
    with pytest.raises(ptmrg.PtmrgError, match=r"lock on .* was removed"):
        run_scan(SMALL, out=tmp_path, on_step=lambda _: os.remove(tmp_path / ".lease"))
    assert len(ptmrg.runs.load_history(next(tmp_path.glob("*/D2-L3")))) == 1
