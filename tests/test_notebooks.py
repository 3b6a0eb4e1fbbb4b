"""The notebooks run at a reduced size, and their committed outputs are fit to publish."""

import os
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
runner = SimpleNamespace(**runpy.run_path(str(FOLDER / "execute.py")))
EXPECTED = {"RepairWarning", "FitWarning"}
each_notebook = pytest.mark.parametrize("path", runner.NOTEBOOKS, ids=lambda path: path.stem)


def cells_with_figures(notebook):
    return [
        cell.id
        for cell in notebook.cells
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", []))
    ]


def has_chains(path):
    return "fieldwork" not in path.name


def warnings_in(notebook):
    """Their classes, apart from PyTensor's note about the machine that it runs on."""
    pattern = r"^(\w*Warning): (?!PyTensor could not link to a BLAS)"
    return set(re.findall(pattern, runner.printed(notebook), re.MULTILINE))


def test_all_are_found():
    assert [path.name[0] for path in runner.NOTEBOOKS] == list("1234567")


# What `short_paths` does in conftest.py
SHORT_PATHS = """
import pymc as pm

def start(*args, _start=pm.NUTS.__init__, **own):
    _start(*args, **own | {"max_treedepth": 3, "early_max_treedepth": 3})

pm.NUTS.__init__ = start
"""


@pytest.fixture(scope="module")
def client():
    """The notebooks share a kernel, and so its imports. It has the mode of conftest.py."""
    flags = os.environ["PYTENSOR_FLAGS"] + ",mode=Mode,linker=cvm_nogc,optimizer=fast_compile"
    with runner.kernel(PYMC_RDS_QUICK="1", PYTENSOR_FLAGS=flags) as client:
        runner.prepare(client, SHORT_PATHS)
        yield client


@each_notebook
@pytest.mark.slow
def test_runs_and_draws_the_same_figures(path, client):
    notebook = runner.execute(path, client)
    assert cells_with_figures(notebook) == cells_with_figures(nbformat.read(path, 4)) != []
    assert ("2 chains for 25 tune and 25 draw" in runner.printed(notebook)) == has_chains(path)
    # ArviZ rightly complains of so few draws, with a UserWarning.
    assert warnings_in(notebook) <= {*EXPECTED, "UserWarning"}


@each_notebook
def test_is_committed_small_whole_and_clean(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert path.stat().st_size < 350_000
    assert set(notebook.metadata) == {"kernelspec", "language_info"}
    text = runner.printed(notebook)
    assert ("Sampling 4 chains" in text) == has_chains(path)
    assert not runner.LOCAL_PATH.search(text)
    assert runner.LOCAL_PATH.search(f"{text} saved to /home/ana/survey.csv")
    assert warnings_in(notebook) <= EXPECTED


def test_links_lead_to_files_that_exist():
    cells = [cell for path in runner.NOTEBOOKS for cell in nbformat.read(path, 4).cells]
    prose = " ".join(" ".join(cell.source.split()) for cell in cells if cell.cell_type != "code")
    links = re.findall(r"\]\(([^):]+)\)", prose)
    assert links
    assert [link for link in links if not (FOLDER / link.partition("#")[0]).exists()] == []
