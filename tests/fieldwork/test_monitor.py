"""The weekly page, and what the report shares with it."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from field import read

import pymc_rds as rds
from pymc_rds._cli import main
from pymc_rds._fieldwork import alerts
from pymc_rds._fieldwork.days import progress_of
from pymc_rds._sharing import curves_of

pytestmark = pytest.mark.usefixtures("unrendered")
N = 240


def survey(seed=1, risk=0.3):
    """Four people come each day, and the first of four seeds has all but twelve of them."""
    rng, people = np.random.default_rng(seed), np.arange(N)
    recruiters = np.where(people < 13, people - 4, people - 4 - people % 4)
    recruiters[13:16] = 8, 8, 12
    columns = {
        "id": [f"ID{k:04}" for k in people],
        "recruiter": [f"ID{k:04}" if k >= 0 else None for k in recruiters],
        "degree": rng.integers(8, 20, N),
        "date": np.busday_offset("2025-01-06", people // 4),
        "coupons": 5,
        "hiv": np.where(rng.random(N) < risk, "<b>yes", "no"),
        "age": rng.integers(18, 60, N),
    }
    return pd.DataFrame(columns)


@pytest.mark.slow
def test_the_page_leads_with_the_forecast_and_names_nobody(tmp_path, capsys):
    path, page = tmp_path / "so far.csv", tmp_path / "monitor.html"
    survey(risk=np.linspace(0.2, 0.8, N)).to_csv(path, index=False, sep=";")
    command = ["monitor", str(path), "--target", "300", "--traits", "hiv,age", "--new-seeds", "4"]
    assert main(command) == 0
    text = page.read_text("utf-8")
    parts = ["chance of reaching 300 people by 2025-05-23", "With 4 new seeds", "One seed accounts"]
    parts += ["has not settled", "Week from", "Tree 1", "estimate of age: mean"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places) and "ID0" not in text and "<b>" not in text
    assert main(command) == 1 and "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--out", str(path)]) == 1
    assert main([*command, "--overwrite", "--until", "2025-01-31"]) == 1
    assert "Give --until a day" in capsys.readouterr().err and page.read_text("utf-8") == text


def test_check_tells_of_a_seed_that_dominates(tmp_path, capsys):
    for rows, is_told in ((N, True), (20, False)):
        survey()[:rows].to_csv(path := tmp_path / "a.csv", index=False)
        assert main(["check", str(path)]) == 0
        assert (f"accounts for {rows - 9} of the {rows}" in capsys.readouterr().out) == is_told


def test_stalled_chains_and_a_falling_return_are_found_where_they_are():
    table = survey()
    assert "Of 4 chains, 3 had" in alerts.of_stalls(progress_of(read(table)))
    assert not alerts.of_stalls(progress_of(read(table[:40])))
    steady = table.assign(recruiter=table["id"].shift(4), coupons=2)
    assert not alerts.of_return(progress_of(read(steady)))
    fewer = steady.assign(coupons=np.where(np.arange(N) < 150, 2, 4))
    assert "25% of recent" in alerts.of_return(progress_of(read(fewer)))


@pytest.mark.parametrize("risk", [0.3, 0.06])
def test_two_weeks_pages_cannot_be_subtracted(risk):
    table = survey(risk=risk)
    [whole], is_yes = curves_of(read(table), "hiv", 5), (table["hiv"] != "no").to_numpy()
    assert whole.overall
    for (start, _), (end, estimate) in pairwise([(0, 0), *whole.overall]):
        assert 5 <= is_yes[start:end].sum() <= end - start - 5
        rds_ii = np.average(table["hiv"][:end] == "no", weights=1 / table["degree"][:end])
        assert estimate == pytest.approx(rds_ii, abs=0.005)
    for rows in (160, 200, 204, 236):
        for earlier in curves_of(read(table[:rows].sample(frac=1, random_state=1)), "hiv", 5):
            assert set(earlier.overall) <= set(whole.overall)


def test_beside_a_table_no_point_leaves_only_a_few_people_after_it():
    for seed in range(6):
        table = survey(seed)
        [curves] = curves_of(read(table), "hiv", 5, has_totals=True)
        after = (table["hiv"][curves.overall[-1][0] :]).value_counts()
        assert len(curves.overall) > 5 and (after >= 5).all()


def test_the_report_has_what_strobe_asks_of_the_data(tmp_path):
    study = read(survey())
    text = rds.report(study, tmp_path / "a.html", prevalence="hiv").read_text("utf-8")
    wanted = ["1,200", "236 (20%)", ">231<", "seeds are included", "Own kind", "estimate of hiv"]
    assert [words for words in wanted if words not in text] == [] and "ID0" not in text
    among = {"prevalence": "age", "among": {"hiv": "no"}}
    assert "Own kind" not in rds.report(study, tmp_path / "b.html", **among).read_text("utf-8")
