"""Results of earlier formats give what they gave. ``witnessed.json`` has their figures of then.

Each file was made by the release of its format. Beside the general ones, named for their PyMC:

- ``lone`` has a prior without a base term, on traits that are 999, "Refused" or codes from 1 to 12.
- ``cuts`` has those traits in a hazard too, with cuts for Delay and Calendar. That of format 2 has
  an unpooled Together, that of format 3 has a table, and ``bare`` was saved without its traits.
- ``untidy`` has counts of "None" and codes between all kinds of marks, which format 2 read in its
  own way. ``tidy`` and ``exact`` have the same, under independent mentions or exact degrees.
- ``dated`` has the calendar of its interviews, and a trait's hazard ratio of a main period.
"""

import json
import shutil

import arviz as az
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from made_results import HERE

import pymc_rds as rds
from pymc_rds._checks.cautions import cautions_of
from pymc_rds._fitted.containers import groups_of, new_result
from pymc_rds._fitted.fitted import Fitted, group, listed
from pymc_rds._fitted.recruiters import recruiters_log_likelihood
from pymc_rds._fitted.upgrade import upgrade
from pymc_rds._sharing import stored

WITNESSED = json.loads((HERE / "witnessed.json").read_text("utf-8"))


def near(expected):
    return pytest.approx(expected, rel=1e-6)


def as_written(name, folder):
    return az.from_netcdf(shutil.copy(HERE / f"{name}.nc", folder))


def answers_log_likelihoods(fitted):
    """Those of each term of evidence, at the last draw of the first chain."""
    if fitted.answers is None:
        return []
    ties, parts = listed(fitted.edges[0, -1]), fitted.answers.split(fitted.evidence_coefs[0, -1])
    return [part.log_likelihood(part.tally(ties), coefs) for part, coefs in parts]


@pytest.mark.parametrize("name", WITNESSED)
@pytest.mark.slow
def test_a_result_gives_what_it_gave_even_when_saved_again(name, tmp_path):
    rds.save(rds.load(HERE / f"{name}.nc"), tmp_path / "again.nc")
    idata, then = rds.load(tmp_path / "again.nc"), WITNESSED[name]
    assert rds.summary(idata, prior_draws=0)["median"].to_dict() == near(then["medians"])
    if then["p_values"] is not None:  # Without its traits, a hazard cannot be checked again.
        assert rds.check_fit(idata).table["p_value"].dropna().to_dict() == near(then["p_values"])
    table = rds.edge_probabilities(idata)
    chances = table["probability"]
    assert table.attrs["method"] == then["edges"][0]
    assert [chances.sum(), chances @ chances] == near(then["edges"][1:])
    assert answers_log_likelihoods(Fitted(idata)) == near(then["answers"])
    assert cautions_of(Fitted(idata)) == then["cautions"]
    assert recruiters_log_likelihood(Fitted(idata)).sum() == near(then.get("recruiters", 0))
    if then["waits"] is not None:
        waits = rds.pointwise_log_likelihood(idata, answers=False)["log_likelihood"]["waits"]
        assert float(waits.sum()) == near(then["waits"])


def test_a_result_keeps_the_dates_of_its_interviews():
    calendar = rds.study_of(rds.load(HERE / "format5-dated.nc")).calendar
    assert [*map(calendar.words, calendar[:2])] == ["2025-01-06", "2025-02-28"]
    assert calendar.weekdays == (0, 1, 2, 3, 4)


def test_no_draw_is_changed(tmp_path):
    written, loaded = as_written("format2-untidy", tmp_path), rds.load(HERE / "format2-untidy.nc")
    assert set(groups_of(loaded)) == set(groups_of(written))
    for name in set(groups_of(written)) - {"constant_data"}:
        xr.testing.assert_equal(group(loaded, name), group(written, name))


def test_a_result_that_arviz_opened_names_the_way_to_open_it(tmp_path):
    idata = as_written("format4-tidy", tmp_path)
    with pytest.raises(ValueError, match=r"earlier version.*pymc_rds\.load"):
        rds.summary(idata)
    rds.save(idata, tmp_path / "again.nc")
    assert rds.study_of(rds.load(tmp_path / "again.nc")).n == 40


def test_a_result_may_hold_only_prior_graphs_as_a_coordinate(tmp_path):
    groups = groups_of(as_written("format1-lone", tmp_path))
    graphs = groups["sample_stats"]["G_edges"].variable
    prior = groups["posterior"].drop_vars("G", errors="ignore").assign_coords(G=graphs)
    idata = upgrade(new_result({"prior": prior, "constant_data": groups["constant_data"]}, {}))
    assert "G" in rds.with_graph_draws(idata)["prior"].data_vars
    edges = rds.graph_statistic(idata, nx.number_of_edges, group="prior")
    np.testing.assert_array_equal(edges, prior["G_n_edges"])


@pytest.mark.parametrize("name", ["format3-cuts", "format4-pymc6", "format4-cuts-bare"])
def test_a_stored_table_keeps_its_figures_and_cautions(name, tmp_path):
    rows = json.loads(as_written(name, tmp_path)["posterior"].attrs["pymc_rds_prevalence"])[0]
    table = stored(rds.load(HERE / f"{name}.nc"))
    for key in ("estimate", "low", "high", "caution"):
        np.testing.assert_equal(table.frame()[key].tolist(), [row[key] for row in rows])
    assert "%" in table.as_text() and table.paragraph
