import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pymc_rds as rds


def city(rng, name, n, seeds, start):
    """The seeds are all old, and the trait passes down the trees."""
    above = np.maximum((np.arange(n) - seeds) // 2, -1)
    old = np.ones(n, bool)
    for k in range(seeds, n):
        old[k] = old[above[k]] ^ (rng.random() < 0.12)
    ids = np.array([f"{name}{k}" for k in range(n)], object)
    columns = {"id": ids, "recruiter": np.where(above < 0, None, ids[above]), "city": name}
    columns |= {"degree": rng.integers(4, 20, n), "time": start + np.arange(n)}
    return pd.DataFrame(columns | {"old": old, "y": rng.random(n) < 0.2 + 0.5 * old})


@pytest.mark.filterwarnings("ignore::pymc_rds.RepairWarning")
@pytest.mark.parametrize("balance", [None, False, ["old"]])
def test_each_point_is_the_estimate_of_the_file_at_that_size(balance):
    rng = np.random.default_rng(0)
    data = pd.concat([city(rng, "A", 80, 3, 0), city(rng, "B", 60, 3, 80)], ignore_index=True)
    sizes, options = {"A": 900, "B": 4000}, {"site": "city", "balance": balance}
    study = rds.read_study(data, coupons=3)
    left, _ = rds.plot_prevalence(study, "y", population_size=sizes, **options)
    drawn = dict(left.lines[0].get_xydata())
    plt.close(left.figure)
    for count in (50, 110, 140):
        begun = {name: sizes[name] for name in data["city"][:count]}
        then = rds.read_study(data[:count], coupons=3)
        table = rds.prevalence(then, "y", population_size=begun, **options)
        assert drawn[count] == pytest.approx(table.loc[("y", True), "estimate"])


@pytest.mark.parametrize("seeds", [4, 14])
def test_each_tree_has_its_own_colour_and_a_number(seeds):
    study = rds.read_study(city(np.random.default_rng(1), "A", 15 * seeds, seeds, 0), coupons=3)
    _, right = rds.plot_prevalence(study, "y", method="rds_ii")
    lines, numbers = right.lines[:-1], [str(k + 1) for k in range(seeds)]
    assert len({line.get_color() for line in lines}) == seeds
    assert [text.get_text() for text in right.texts] == numbers
    assert [line.get_label() for line in lines] == [f"Tree {k}" for k in numbers]
    plt.close(right.figure)
