"""The one way in which the package writes a file.

A file appears whole or not at all. It replaces only an earlier output of its own kind, which is
known by its content, so that no name, link or letter case leads to the loss of a survey. It is for
its owner only, unless it is said to be shareable.
"""

from __future__ import annotations

import errno
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path


class Kind(StrEnum):
    """What the package writes, in the words of a message."""

    RESULT = "a saved result"
    PAGE = "a report"
    TEXT = "a report in plain text"
    FIGURE = "a figure"
    NETWORK = "a network"
    WORKBOOK = "a workbook of estimates"
    TABLE = "a table of estimates"
    SUMMARY = "the summary of a fit"
    REPAIRS = "a list of repairs"
    PAIRS = "a list of pairs"


SHEETS = ("Table", "Numbers", "Methods")
_BEGINNINGS = {
    Kind.RESULT: rb"\x89HDF",
    Kind.PAGE: rb"(?s)\s*<!DOCTYPE html>.*default-src 'none'; img-src data:",
    Kind.TEXT: rb"(CONFIDENTIAL.*\s+)?<Study\b",
    Kind.FIGURE: rb"\x89PNG",
    Kind.NETWORK: rb"<\?xml.*\s*<graphml\b",
    Kind.TABLE: rb"trait,level,|term,estimate,",
    Kind.SUMMARY: rb"variable,mean,sd,",
    Kind.REPAIRS: rb"id,kind,before,after\r?\n",
    Kind.PAIRS: rb"source,target,probability,",
}


@contextmanager
def replacing(path: Path, shareable: bool = False) -> Iterator[Path]:
    """Give a place to write a file, and move it to ``path`` if it was written to the end.

    A shareable file gets the folder's usual rights, or keeps those of the file that it replaces.
    """
    path = Path(os.path.realpath(path.expanduser()))
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file inside it.")
    rights = 0o666 if shareable else 0o600
    with _naming(path), draft_folder(path.parent, shareable) as folder:
        draft = folder / path.name
        draft.touch(rights)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        require_replaceable(path, kind_of(draft))
        if path.exists() and (kept := _rights_of(path) & rights) != _rights_of(draft) & rights:
            draft.chmod(kept)
        draft.replace(path)


@contextmanager
def draft_folder(parent: Path, shareable: bool) -> Iterator[Path]:
    """A folder for a draft. On Windows a file keeps the rights of the folder where it was made.

    `tempfile` makes only private ones, and on Windows it tries for ever if writing is denied.
    """
    folder = parent / f".saving-{secrets.token_hex(4)}"
    folder.mkdir(0o777 if shareable else 0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def require_replaceable(
    path: Path, kind: Kind | None, remedy: str = "Choose another name, or delete it first."
) -> None:
    """Raise unless ``path`` is free, or is a placeholder, or holds an output of this kind."""
    if not path.exists() or _is_placeholder(path):
        return
    if not (found := kind_of(path)):
        why = f"This is not {kind or 'a file'} that pymc_rds wrote, and it may be a survey."
    elif found != kind:
        why = f"This is {found}, which {kind or 'another file'} never replaces."
    else:
        return
    raise FileExistsError(errno.EEXIST, f"{why} {remedy}", str(path))


def _is_placeholder(path: Path) -> bool:
    """Whether a file is empty, or a few words on one line, which no survey or result is."""
    is_small = path.is_file() and path.stat().st_size < 100
    return is_small and bool(re.fullmatch(rb"[\w .]*\s*", path.read_bytes()))


def kind_of(path: Path) -> Kind | None:
    """Which of the package's outputs a file is, if any."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        # A spreadsheet that saves a table again may drop its byte order mark and its quotes.
        start = file.read(1000).removeprefix(b"\xef\xbb\xbf").replace(b'"', b"")
    if start.startswith(b"PK"):
        return Kind.WORKBOOK if _sheets_of(path) == SHEETS else None
    return next((kind for kind, mark in _BEGINNINGS.items() if re.match(mark, start)), None)


def _sheets_of(path: Path) -> tuple[str, ...]:
    from openpyxl import load_workbook

    try:
        with path.open("rb") as file:
            return tuple(load_workbook(file, read_only=True).sheetnames)
    except Exception:  # Whatever it is, the package did not write it.
        return ()


def _rights_of(path: Path) -> int:
    return stat.S_IMODE(path.stat().st_mode)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """The system's errors name the draft, or as with a full disk, no file at all."""
    try:
        yield
    except OSError as error:
        if error.errno in (None, errno.EEXIST):
            raise
        remedy = "Write it elsewhere."
        if isinstance(error, PermissionError):
            remedy = "Close it if another program has it open, or write it elsewhere."
        why = f"It could not be written ({error.strerror}). {remedy}"
        raise OSError(error.errno, why, str(path)) from error
