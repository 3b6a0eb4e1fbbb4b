import numpy as np
import pandas as pd
import pytest

import pymc_rds as rds

TRAITS = {"town": ["a", "b", "a", "a", "b", "b", None], "age": [20, 30, 40, 50, 60, 70, 80]}
STUDY = rds.Study(
    "ABCDEFG", [-1, -1, 0, 0, 0, 1, 4], [3, 4, 5, 7, 2, 6, 9], None, traits=pd.DataFrame(TRAITS)
)


def test_a_table_worked_by_hand():
    table = rds.recruitment_table(STUDY, "town").loc["town"]
    expected = {
        "n": [3, 3],
        "seed_share": [1 / 2, 1 / 2],
        "sample_share": [1 / 2, 1 / 2],
        "recruits_per_person": [1, 2 / 3],
        "mean_degree": [5, 4],
        "own_kind": [2 / 3, 1],  # G gave no answer.
        "homophily": [1 / 3, 1],
    }
    assert table.index.tolist() == ["a", "b"]
    assert table.columns.tolist() == list(expected)
    np.testing.assert_allclose(table.T, list(expected.values()))


def test_a_number_is_split_at_its_median():
    table = rds.recruitment_table(STUDY, ["age", "degree"])
    assert table["n"].to_dict() == {
        ("age", "up to 50"): 4,
        ("age", "above 50"): 3,
        ("degree", "up to 5"): 4,
        ("degree", "above 5"): 3,
    }


def test_an_unknown_column_is_named():
    with pytest.raises(ValueError, match="no trait 'hiv'"):
        rds.recruitment_table(STUDY, "hiv")


def test_the_cut_has_no_more_decimals_than_it_needs():
    height = pd.Series([1.51, 1.58, 1.6, 1.6234, 1.69, 1.7, 1.8], STUDY.ids, name="height")
    table = rds.recruitment_table(STUDY, height).loc["height"]
    assert table["n"].to_dict() == {"up to 1.63": 4, "above 1.63": 3}
