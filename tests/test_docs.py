"""The code in the README and the manual runs, and the reference is complete."""

import argparse
import contextlib
import re
import shutil
from math import comb
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import pymc_rds as rds
import pymc_rds._model  # It reads `pm.sample` on import, so before the tests shorten that.
from pymc_rds._cli import _COMMANDS
from pymc_rds._cli.lists import Parser

ROOT = Path(__file__).parents[1]
INDEX = ROOT / "docs" / "README.md"
PAGES = [ROOT / "README.md", INDEX, *sorted(ROOT.glob("docs/*/*.md"))]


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


def run(page):
    """The names that a page's blocks leave behind."""
    names = {"__name__": "__main__"}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), names)
    plt.close("all")
    return SimpleNamespace(**names)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The folder in which the index wrote the example study."""
    folder = tmp_path_factory.mktemp("example")
    with contextlib.chdir(folder):
        run(INDEX)
    return folder


def assert_sampled(idata, *variables):
    posterior = idata["posterior"]
    assert all(np.isfinite(draws).all() for draws in posterior.data_vars.values())
    assert all(posterior[name].std() > 0 for name in ("G_n_hidden", "rate", *variables))
    [graph] = rds.graph_draws(idata, 1)
    assert rds.is_compatible(rds.study_of(idata), graph)


def assert_has_density(model, *variables):
    assert set(variables) <= set(model.named_vars)
    assert np.isfinite(model.compile_logp(mode=pytensor.Mode("py", None))(model.initial_point()))


def check_readme(page):
    assert_sampled(page.idata, "G_willingness_sd")
    report = Path("report.html").read_text("utf-8")
    assert all(words in report for words in ("hiv", "positive", "Hidden ties"))


def check_data(page):
    survey = pd.read_csv("survey.csv")
    assert page.study.n == len(survey)
    assert page.table.loc[("older", True), "n"] == (survey["age"] >= 40).sum()


def check_fieldwork(page):
    assert page.needed == 738
    assert page.poor.chance_of_target < 0.2 < 0.6 < page.good.chance_of_target
    assert (page.future.enrolled.iloc[:, 0] == page.study.n).all()
    assert page.weeks["interviews"].sum() == page.study.n


def check_prevalence(page):
    survey, row = pd.read_csv("survey.csv"), page.table.loc[("hiv", "positive")]
    rds_ii = np.average(survey["hiv"] == "positive", weights=1 / survey["degree"])
    assert row["rds_ii"] == pytest.approx(rds_ii)
    assert row["low"] < row["estimate"] < row["high"]
    assert sorted(page.by_sex["n"]) == sorted(survey["sex"].value_counts())


def check_estimates(page):
    cities = pd.read_csv("cities.csv").query("round == 2024")
    assert page.total["people"].sum() == pytest.approx(2000)
    positive = ("hiv", "positive")
    people = page.each.loc[positive, "people"].sum()
    assert people == pytest.approx(page.total.loc[positive, "people"])
    assert set(page.aware["denominator"]) == {(cities["hiv"] == "positive").sum()}
    assert list(page.odds.index[1:]) == ["age", "sex[T.male]", "city[T.Bravo]"]
    years = rds.prevalence(page.rounds, "hiv", by="round", site="round").loc[positive, "estimate"]
    assert page.change["estimate"].iloc[1] == pytest.approx(years.diff().iloc[1])


def check_model(page):
    assert_sampled(page.idata, "G_degree_power")
    assert_has_density(page.model, "G_custom_women_later_hazard_ratio", "G_willingness_sd")


def check_results(page):
    draws = page.idata["posterior"]["G_n_hidden"]
    assert page.answers.loc["G_n_hidden", "median"] == np.quantile(draws, 0.5, method="nearest")
    assert page.table.loc["clustering", "recruitment"] == 0 < page.table.loc["clustering", "prior"]
    assert page.mixing["recruitment"].sum() == (~rds.study_of(page.idata).is_seed).sum()
    assert (page.loaded["posterior"]["G_n_hidden"] == draws).all()
    assert list(rds.study_of(page.loaded).traits) == ["sex"]


def check_comparing(page):
    assert set(page.ranking.index) == {"default", "sex"}
    assert page.ranking[["elpd_diff", "dse"]].notna().all(axis=None)
    assert len({idata["log_likelihood"]["waits"].shape for idata in page.fits.values()}) == 1
    assert "G_homophily_sex" in page.fits["sex"]["log_prior"]
    assert page.alike.std() > 0 and page.alike.mean() == pytest.approx(len(page.own) / 2, rel=0.2)


def check_evidence(page):
    assert_sampled(page.idata, "G_population_size", "G_codes_recall", "G_enrolled_recall")
    assert page.idata["posterior"]["G_population_size"].min() > page.study.n
    # The page says that these are the terms which `fit` adds for codes.
    by_fit = rds.build_model(page.study, page.prior, evidence=page.codes)
    graphs_own = {name for name in by_fit.named_vars if name.startswith("G_")}
    assert_has_density(page.joined, "clients", *graphs_own)


def check_outcomes(page):
    assert_has_density(page.along_trees, "tree_rho", "high_risk")
    assert_has_density(page.peer_effect, "slope")
    # On the bare trees, the autoregression has the covariance that `TreeEffect` has.
    model, trees = page.autocorrelation, page.study.recruitment_graph().to_undirected()
    steps = nx.floyd_warshall_numpy(trees, page.study.ids)
    density = model.compile_logp(model["risk"])
    point = model.initial_point() | {"intercept": 0.3, "rho_logodds__": 0, "sigma_log__": 0}
    normal = stats.multivariate_normal(np.full(page.study.n, 0.3), 0.5**steps)
    assert density(point) == pytest.approx(normal.logpdf(page.risk))


def check_priors(page):
    assert_has_density(page.blocks, "mixing", "G_recruitment_gap")
    assert_has_density(page.learning, "G_homophily_sex", "G_homophily_age", "G_recruitment_gap")
    first = pd.read_csv("survey.csv", nrows=25)
    small = rds.read_study(first[["id", "recruiter", "degree", "time", "coupons", "age", "sex"]])
    age, sex = small.traits["age"], small.traits["sex"]
    definitions = [
        (page.nodecov, "age", lambda g: sum(age[a] + age[b] for a, b in g.edges)),
        (page.nodemix, "sex", lambda g: sum(sex[a] != sex[b] for a, b in g.edges)),
        (page.kstar, [3], lambda g: sum(comb(d, 3) for _, d in g.degree)),
        (page.gwdegree, [np.log(2)], lambda g: 2 * sum(1 - 0.5**d for _, d in g.degree)),
    ]
    for change, values, statistic in definitions:
        rds.priors.check_term(rds.priors.Custom(change, 1, values=values), small, statistic)


def check_paper(page):
    assert rds.is_compatible(page.study, page.best.graph)
    assert page.best.rate == pytest.approx(1, abs=0.3)  # Three SDs of its prior.
    bare = rds.score(page.study.recruitment_graph(), page.truth)
    assert rds.score(page.best.graph, page.truth).precision < bare.precision == 1


# The examples are cut short, so they may warn as any short run does.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", [p for p in PAGES if code_of(p) and p != INDEX], ids=name_of)
@pytest.mark.usefixtures("short_paths")
def test_code_runs(page, example, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(example, tmp_path / "example"))
    short, sample = {"draws": 20, "tune": 30, "chains": 2, "cores": 1, "random_seed": 1}, pm.sample
    monkeypatch.setattr(pm, "sample", lambda *_, **options: sample(**options | short))
    globals()[f"check_{page.stem.lower()}"](run(page))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_cited_tests_exist(page):
    text = page.read_text("utf-8")
    links = re.findall(r"\]\((?!https?:)([^)]+)", prose_of(page))
    assert [link for link in links if not leads_somewhere(link, page)] == []
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests] == []


def test_the_index_lists_every_page():
    links = re.findall(r"\]\((.+?)\)", prose_of(INDEX))
    assert {page.resolve() for page in PAGES[2:]} <= {(INDEX.parent / x).resolve() for x in links}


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


def test_the_manual_mentions_every_public_name():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    names = [*rds.__all__, *rds.priors.__all__, *rds.hazards.__all__, *rds.evidence.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_manual_lists_every_flag_and_no_other():
    subparsers = argparse.ArgumentParser().add_subparsers(parser_class=Parser)
    for command in _COMMANDS:
        command.register(subparsers)
    usage = "".join(parser.format_usage() for parser in subparsers.choices.values())
    page = (ROOT / "docs" / "reference" / "command-line.md").read_text("utf-8")
    flags = re.compile(r"--[a-z][a-z-]*")
    assert set(flags.findall(page)) == {"--help", *flags.findall(usage)}


def test_the_pages_that_code_and_notebooks_cite_exist():
    sources = [*ROOT.glob("pymc_rds/**/*.py"), *ROOT.glob("notebooks/*.*")]
    text = "".join(path.read_text("utf-8") for path in sources)
    links = set(re.findall(r"docs/[\w/-]+\.md(?:#[\w-]+)?", text))
    assert links
    assert [link for link in links if not leads_somewhere(link, PAGES[0])] == []
