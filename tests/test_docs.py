"""The code in the README and the manual runs, and the reference is complete."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest

import pymc_rds as rds
import pymc_rds._model  # It reads `pm.sample` on import, so before the tests shorten that.
from pymc_rds._fitted.fitted import Fitted, graph_names

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def prose_of(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors_of(page):
    """The anchors that GitHub gives the headings of a page."""
    headings = re.findall(r"^#+ (.+)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def is_result(value):
    return type(value).__name__ in ("InferenceData", "DataTree") and "posterior" in value


# The examples are short, so they may warn as any short run does.
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=name_of)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    short, sample = {"draws": 20, "tune": 30, "chains": 2, "cores": 1}, pm.sample
    monkeypatch.setattr(pm, "sample", lambda *_, **options: sample(**options | short))
    namespace = {"__name__": "__main__"}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), namespace)
    plt.close("all")
    results = [value for value in namespace.values() if is_result(value)]
    assert results or any(isinstance(value, rds.Study) for value in namespace.values())
    for idata in results:
        assert all(np.isfinite(draws).all() for draws in idata["posterior"].data_vars.values())
        for name in graph_names(idata) if "constant_data" in idata else []:
            [graph] = rds.graph_draws(idata, 1, name=name)
            fitted = Fitted(idata, name)
            assert rds.is_compatible(fitted.study, graph)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_cited_tests_exist(page):
    text = page.read_text("utf-8")
    links = re.findall(r"\]\((?!https?:)([^)]+)", prose_of(page))
    assert [link for link in links if not leads_somewhere(link, page)] == []
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    linked = {
        (index.parent / link).resolve() for link in re.findall(r"\]\((.+?)\)", prose_of(index))
    }
    assert {page.resolve() for page in PAGES[1:]} - linked == {index.resolve()}


def test_the_notebooks_index_lists_every_one():
    folder = ROOT / "notebooks"
    linked = re.findall(r"\]\((.+?\.ipynb)\)", prose_of(folder / "README.md"))
    assert linked == sorted(path.name for path in folder.glob("*.ipynb"))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_cited_files_exist(page):
    paths = re.findall(r"`([\w.]+/[\w/]*(?:\.pyi?)?)`", prose_of(page))
    paths = [path for path in paths if path.startswith(("_", "pymc_rds/", "tests/"))]
    assert [
        p for p in paths if not any((top / p).exists() for top in (ROOT, ROOT / "pymc_rds"))
    ] == []


def test_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference" / "names.md").read_text("utf-8")
    names = [*rds.__all__, *rds.priors.__all__, *rds.hazards.__all__, *rds.evidence.__all__]
    assert [name for name in names if not re.search(rf"`(\w+\.)?{name}\b", text)] == []
