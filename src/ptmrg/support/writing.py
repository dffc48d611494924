"""Writes that leave either the old contents or the new, whenever the process is stopped."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from ptmrg.errors import PtmrgError, WriteError

PathLike = str | os.PathLike[str]

# Windows cannot replace a file that is open. A reader or a virus scanner is done within these.
_RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EBADF)


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn a failure of the file system into one line that names `path`."""
    try:
        yield
    except PtmrgError:
        raise
    except OSError as error:
        raise WriteError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from error


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # there fsync leaves the data in the drive's own cache
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:  # some file systems have no such call
            raise


def _sync_folder(folder: Path) -> None:
    """A new name survives a power cut only once its folder is on the disk too."""
    with contextlib.suppress(
        PermissionError
    ):  # Windows opens no folder, nor Unix an unreadable one
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _replace(draft: Path, target: Path) -> None:
    for seconds in _RETRY_SECONDS:
        with contextlib.suppress(PermissionError):
            os.replace(draft, target)
            return
        time.sleep(seconds)
    try:
        os.replace(draft, target)
    except PermissionError as error:
        advice = f"{error.strerror}; if another program has it open, close it there"
        raise PermissionError(error.errno, advice) from error


def make_folder(path: Path) -> None:
    """Create it with its parents, so that they survive a power cut."""
    with writing(path):
        new = [folder for folder in (path, *path.parents) if not folder.exists()]
        path.mkdir(parents=True, exist_ok=True)
        for folder in new:
            _sync_folder(folder.parent)


def write_atomically(path: PathLike, contents: str | bytes) -> None:
    data = contents.encode() if isinstance(contents, str) else contents
    with writing(path):
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a pipe or a device must not be replaced
            return
        target = Path(path).resolve()
        draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                _sync(file.fileno())
            _replace(draft, target)
            _sync_folder(target.parent)
        finally:
            draft.unlink(missing_ok=True)


def append_line(path: Path, line: str) -> None:
    """Add a whole line or nothing. Only a crash can leave a part, which has no line end."""
    with writing(path), path.open("ab", buffering=0) as file:
        size, data = file.seek(0, os.SEEK_END), f"{line}\n".encode()
        try:
            while data:
                data = data[file.write(data) :]
            _sync(file.fileno())
            if not size:
                _sync_folder(path.parent)
        except BaseException:
            file.truncate(size)
            raise
