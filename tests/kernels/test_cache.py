"""Cached machine code is renewed when, and only when, a source behind it changes."""

import ast
import os
import shutil
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import pymc_rds as rds
from pymc_rds._terms.jit_sources import read_source

PACKAGE = Path(rds.__file__).parent
MODULES = {
    "_study/amount.py": "AMOUNT = 1\n",
    "_terms/inner.py": "from .._study.amount import AMOUNT\nfrom .jit import inlined\n"
    "@inlined\ndef inner(): return 10 * AMOUNT\n",
    "_terms/middle.py": "from . import (\n    inner,\n    jit,\n)\n"
    "@jit.inlined\ndef middle(): return inner.inner()\n",
    "_terms/outer.py": "from .jit import compiled\nfrom .middle import middle\n"
    "@compiled\ndef outer(): return middle()\n",
}


@pytest.mark.slow
def test_an_edit_to_an_inlined_function_or_a_constant_renews_its_callers(tmp_path):
    package = tmp_path / "pymc_rds"
    shutil.copytree(PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in MODULES.items():
        (package / name).write_text(text)

    def edit(name, old, new):
        (package / name).write_text((package / name).read_text().replace(old, new))

    def value_and_cache_hits():
        code = "from pymc_rds._terms.outer import *; print(outer(), len(outer.stats.cache_hits))"
        env = {**os.environ, "PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": ""}
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env)
        return tuple(map(int, printed.split()))

    assert value_and_cache_hits() == (10, 0)
    edit("_terms/view.py", "import", "import ")  # outer does not reach this file.
    assert value_and_cache_hits() == (10, 1)
    edit("_terms/inner.py", "10", "200")
    assert value_and_cache_hits() == (200, 0)
    edit("_study/amount.py", "1", "30")
    assert value_and_cache_hits() == (6000, 0)


def test_the_search_finds_every_import_of_the_package_that_python_does():
    checked = 0
    for file in PACKAGE.rglob("*.py"):
        text = file.read_text("utf-8")
        if "jit import" not in text:
            continue
        parent = ".".join(file.relative_to(PACKAGE.parent).parts[:-1])
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom):
                name = resolve_name("." * node.level + (node.module or ""), parent)
                if name.startswith("pymc_rds"):
                    path = PACKAGE.parent.joinpath(*name.split("."))
                    source = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
                    assert source in read_source(file)[1], (file, name)
                    checked += 1
    assert checked > 100


@pytest.mark.slow
def test_a_first_run_compiles_ahead_the_very_kernels_that_a_fit_calls(monkeypatch):
    from pymc_rds._cli import compiling
    from pymc_rds._inference.graphs.space import GraphSpace
    from pymc_rds._inference.graphs.walker import compile_kernels
    from pymc_rds._inference.kernels.moves import run

    compile_kernels(GraphSpace(rds.example_study(), rds.priors.Uniform()), [0])
    signatures = run.signatures
    assert not compiling.lacks_cached_code(compiling.run_blocks)
    compiling.fill_cache()
    assert run.signatures == signatures

    started, start = [], subprocess.Popen
    monkeypatch.setattr(compiling, "lacks_cached_code", lambda _: True)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    with compiling.compiling_ahead(has_spare_core=False):
        assert not started
    with compiling.compiling_ahead(has_spare_core=True):
        assert started[0].wait() == 0
    with compiling.compiling_ahead(has_spare_core=True):
        pass
    assert started[1].returncode != 0  # It does not outlive the command.
