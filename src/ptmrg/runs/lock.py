"""One writer for each run folder, on any file system, and no lock that outlives its process.

`flock` is instant and never stale, but a cluster's disk may lack it, or honour it on one node
only. So the writer also holds a lease: a file that it keeps touching, and that lapses without it.
"""

from __future__ import annotations

import contextlib
import errno
import logging
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

from ptmrg.errors import InputError, PtmrgError
from ptmrg.support.writing import writing

logger = logging.getLogger(__name__)

_LEASE_SECONDS = 20  # outlasts a stall of the disk; every release must use the same value
_RENEWALS = 10  # in that time, so that a live holder is soon known as such
_GLANCE_SECONDS = 0.2  # enough to take over from a process that has died on this host
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


def _last_renewal(path: Path) -> int | None:
    try:
        with path.open("rb"):  # NFS refreshes what it knows of a file when that is opened
            return path.stat().st_mtime_ns
    except OSError:
        return None


def _take(lease: filelock.SoftFileLease, path: Path) -> None:
    before = _last_renewal(path)
    with contextlib.suppress(filelock.Timeout):
        lease.acquire(timeout=_GLANCE_SECONDS)
        return
    logger.info(
        "%s is locked; if its holder has died, that lapses in %g s", path.parent, _LEASE_SECONDS
    )
    lease.acquire(
        timeout=2 * _LEASE_SECONDS, cancel_check=lambda: _last_renewal(path) not in (before, None)
    )


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[Callable[[], None]]:
    """Hold the folder. Gives a check to make before writing, as a suspended process can lose it."""
    path = folder.absolute() / ".lease"
    native = filelock.FileLock(folder / ".lock", timeout=0, fallback_to_soft=False)
    lease = filelock.SoftFileLease(
        path, lease_duration=_LEASE_SECONDS, heartbeat_interval=_LEASE_SECONDS / _RENEWALS
    )

    def still_held() -> None:
        # The marker is compared with what it was, since this machine's name may have changed.
        try:
            held = path.read_bytes() == marker
        except FileNotFoundError:
            held = False
        except OSError:  # a network disk may fail one read, and the heartbeat sees a lasting loss
            held = lease.compromise is None
        if not held:
            raise PtmrgError(f"the lock on {folder} was removed, or taken by another process")

    with contextlib.ExitStack() as stack:
        stack.callback(native.release)
        stack.callback(lease.release)
        with writing(folder):
            try:
                try:
                    native.acquire()
                except OSError as error:
                    if error.errno not in _NO_FLOCK:
                        raise
                _take(lease, path)
                marker = path.read_bytes()
            except filelock.Timeout:
                raise InputError(
                    f"{folder} is in use by another process; wait for it, or choose another folder"
                ) from None
        yield still_held
