"""Check ``--out`` before any work is done, and hold a folder of results for one run."""

from __future__ import annotations

import errno
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from .._writing import Kind, draft_folder, require_replaceable
from .messages import say

_LOCK = ".pymc-rds.lock"


def _refusal(path: Path, why: str) -> OSError:
    return OSError(errno.EEXIST, why, str(path))


def page_path(out: Path | None, source: Path, name: str) -> Path:
    """``out``, or a page of this name in that folder, which by default is the source's."""
    page = (out or source.parent).expanduser()
    return page / name if page.is_dir() else page


def require_free(out: Path, source: str | Path | None, overwrite: bool, kind: Kind) -> None:
    """Raise whatever would stop an output of this kind from replacing ``out``."""
    if not out.exists():
        return
    if source and out.samefile(Path(source).expanduser()):
        raise _refusal(out, "That is the input itself. Choose another --out.")
    if out.is_dir():
        raise _refusal(out, "A folder stands where a file goes. Choose another --out.")
    require_replaceable(out, kind, "Even --overwrite leaves it alone. Choose another --out.")
    if not overwrite:
        raise _refusal(out, "It is there already. Choose another --out, or add --overwrite.")
    try:
        out.replace(out)  # This changes nothing, and Windows refuses it if the file is open.
    except PermissionError:
        why = "It cannot be replaced. Close it in any program that has it, or choose another --out."
        raise _refusal(out, why) from None


@contextmanager
def claimed(
    folder: Path, kinds: Mapping[str, Kind], source: str | None, overwrite: bool
) -> Iterator[None]:
    """Hold the folder, after raising whatever would stop these files from being written.

    The operating system holds the lock, and frees it if the run is killed.
    """
    if folder.exists() and not folder.is_dir():
        raise _refusal(folder, "This is a file. Give --out a folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with draft_folder(folder, shareable=False):
            pass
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
        for name in kinds:
            require_free(folder / name, source, overwrite, kinds[name])
        yield
    finally:
        with suppress(OSError):  # Windows deletes the file only on its release.
            (folder / _LOCK).unlink()
        lock.release()
