"""Claim the folder of results for one run, and refuse one in which something would be lost."""

from __future__ import annotations

import errno
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from .messages import say

_LOCK = ".pymc-rds.lock"


def _refusal(path: Path, why: str) -> OSError:
    return OSError(errno.EEXIST, why, str(path))


@contextmanager
def claimed(
    folder: Path, names: Iterable[str], source: str | None, overwrite: bool
) -> Iterator[None]:
    """Hold the folder, after raising whatever would stop these files from being written.

    The operating system holds the lock, and frees it if the run is killed.
    """
    if folder.exists() and not folder.is_dir():
        raise _refusal(folder, "This is a file. Give --out a folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        why = f"Cannot write there ({error.strerror}). Choose another --out."
        raise _refusal(folder, why) from None
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise _refusal(
            folder,
            "Another run is writing its results there. Wait for it, or choose another --out. "
            f"If none is running, delete {folder / _LOCK}.",
        ) from None
    except (NotImplementedError, OSError):  # Some network drives have no locks.
        say("warning", f"{folder} cannot be locked, so start no other run that writes there.")
    try:
        for path in filter(Path.exists, (folder / name for name in names)):
            if source and path.samefile(Path(source).expanduser()):
                why = "A result would replace the study itself. Choose another --out."
            elif path.is_dir():
                why = "A folder stands where a result goes. Choose another --out."
            elif not overwrite:
                why = "Results are there already. Choose another --out, or add --overwrite."
            else:
                continue
            raise _refusal(path, why)
        yield
    finally:
        with suppress(OSError):  # Windows deletes the file only on its release.
            (folder / _LOCK).unlink()
        lock.release()
