import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from surveys import branching_survey

import pymc_rds as rds
from pymc_rds._prevalence.design import Design
from pymc_rds._prevalence.sharing import WITHHELD, shared_table, withheld

TABLES = arrays(int, array_shapes(min_dims=2, max_dims=2), elements=st.integers(0, 30))


def hidden_in(counts):
    return withheld(counts, counts.sum(axis=1), counts.sum(axis=0))


@given(TABLES)
def test_no_small_count_is_shown_or_follows_from_what_is(counts):
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if min(counts.shape) < 2:
        return
    hidden = hidden_in(counts)
    assert hidden.any() == (counts < 5).any()
    assert hidden[counts < 5].all()
    # All that is published, as linear functions of the cells: this table, and each margin's own.
    cells = np.eye(counts.size).reshape(*counts.shape, -1)
    known = [*cells[~hidden], cells.sum(axis=(0, 1))]
    for axis in (0, 1):
        known += list(cells.sum(axis)[~hidden_in(counts.sum(axis)[:, None])[:, 0]])
    small = [*cells[counts < 5]]
    small += [total for axis in (0, 1) for total in cells.sum(axis)[counts.sum(axis) < 5]]
    rank = np.linalg.matrix_rank(known)
    assert all(np.linalg.matrix_rank([*known, secret]) > rank for secret in small)


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ([50, 5], [0, 0]),
        ([50, 4], [1, 1]),
        ([50, 2, 9, 30], [0, 1, 1, 0]),
        ([50, 2, 3, 30], [0, 1, 1, 0]),
        ([50, 2, 2, 30], [0, 1, 1, 1]),
        ([50, 0], [0, 0]),
    ],
)
def test_a_rare_category_takes_the_next_smallest_with_it(sizes, expected):
    assert hidden_in(np.array(sizes)[:, None]).ravel().tolist() == expected


def test_a_mean_of_two_values_is_withheld_like_its_categories():
    columns = {"rare": [1] * 3 + [0] * 97, "common": [1] * 30 + [0] * 70}
    design = Design(branching_survey(np.random.default_rng(0), 100, **columns))
    table = shared_table(design, ["rare:mean", "common:mean"]).frame()
    assert table["level"].tolist() == [WITHHELD, "mean"]


def test_rare_names_appear_nowhere():
    gender = ["woman"] * 60 + ["man"] * 38 + ["hijra"] * 2
    design = Design(branching_survey(np.random.default_rng(0), 100, gender=gender))
    alone, split = shared_table(design, "gender"), shared_table(design, "x", by="gender")
    assert alone.frame()["level"].tolist() == ["woman", WITHHELD]
    assert split.frame()["subgroup"].tolist() == ["woman", WITHHELD]
    for shared in (alone, split):
        assert "hijra" not in repr(shared) + repr(shared.in_words())
        assert shared.frame().iloc[-1][["estimate", "n", "missing", "sample"]].isna().all()


def test_one_level_against_the_rest_has_the_rare_ones_in_the_rest():
    art = ["yes"] * 60 + ["no"] * 36 + ["unsure"] * 2 + [""] * 2
    study = branching_survey(np.random.default_rng(0), 100, art=art)
    table = rds.prevalence(study, "art=no")
    assert table["n"].to_dict() == {("art", "no"): 36, ("art", "not no"): 62}
    with pytest.raises(ValueError, match="'art' has no category 'never'"):
        rds.prevalence(study, "art=never")
