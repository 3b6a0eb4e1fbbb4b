"""The source files on which a compiled function depends.

numba renews a cached function when the function's own file changes. Yet the machine code also holds
the functions, constants and tuples that the file imports. So the cache is stamped with a digest of
the file and of all that it reaches by relative imports.
"""

from __future__ import annotations

import hashlib
import re
from functools import cache
from pathlib import Path

# Parsing the files would take many times as long as this search.
_IMPORT = re.compile(r"\n *from (\.+)([\w.]*) import (\([^)]*\)|.*)")


@cache
def read_source(file: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's digest and the files that it imports, as they were when first asked for."""
    text = file.read_text("utf-8") if file.is_file() else ""  # As in a zipped package
    modules = []
    for dots, module, names in _IMPORT.findall("\n" + text):
        path = file.parents[len(dots) - 1].joinpath(*module.split("."))
        if path.is_dir():  # A package, whose imported names may be modules
            modules += [path / name for name in re.findall(r"\w+", names)]
        modules.append(path)
    files = (each / "__init__.py" if each.is_dir() else each.with_suffix(".py") for each in modules)
    return hashlib.sha256(text.encode()).digest(), frozenset(filter(Path.is_file, files))


@cache
def digest_with_imports(file: Path) -> str:
    """A digest that changes with a file, and with any that it imports directly or indirectly."""
    found, waiting = {file}, [file]
    while waiting:
        new = read_source(waiting.pop())[1] - found
        found |= new
        waiting += new
    return hashlib.sha256(b"".join(sorted(read_source(each)[0] for each in found))).hexdigest()
