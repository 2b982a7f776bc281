"""Writing a file so that it is replaced whole or not at all."""

import contextlib
import errno
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def _keep_access(old: Path, new: Path) -> None:
    if not old.is_file():
        return
    if hasattr(os, "chown"):
        for owner in ((-1, old.stat().st_gid), (old.stat().st_uid, -1)):
            with contextlib.suppress(OSError):  # only some users may give a file away
                os.chown(new, *owner)
    with contextlib.suppress(PermissionError):  # some file systems have no modes
        shutil.copymode(old, new)


def require_regular(path: str | os.PathLike[str]) -> None:
    """Refuse a folder, a pipe or a device, which a rename would destroy and a read may wait on for ever."""
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        return
    if stat.S_ISDIR(mode):
        raise IsADirectoryError(errno.EISDIR, "this is a folder; name a file", os.fspath(path))
    if not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "this is a pipe, a socket or a device; name a regular file", os.fspath(path))


def require_replaceable(path: str | os.PathLike[str]) -> None:
    """A rename needs no leave from the file that it replaces, so that is asked here."""
    require_regular(path)
    real = Path(os.path.realpath(path))
    if not real.parent.is_dir():
        raise FileNotFoundError(f"cannot write {real}: its folder does not exist")
    # The mode too, since the system lets its administrator write to anything.
    if real.exists() and not (real.stat().st_mode & WRITABLE and os.access(real, os.W_OK)):
        raise PermissionError(errno.EACCES, "the file is read-only; make it writable, or name another", os.fspath(path))


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    require_replaceable(path)
    real = Path(os.path.realpath(path))
    temporary = real.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("xb") as file:
            _keep_access(real, temporary)  # before anything is written, since the old file may be private
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(real)
    except OSError as error:
        if error.errno is None or str(error.filename or temporary) != str(temporary):
            raise
        reason = f"{error.strerror} in its folder" if isinstance(error, PermissionError) else error.strerror
        raise OSError(error.errno, reason, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):  # it may never have been made, and the first error says more
            temporary.unlink()
