"""Reading, matching and simulating answers, and refusing bad ones."""

import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from evidence_cases import COUNTS, answered_study, independent_codes, with_traits
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_rds as rds
from pymc_rds._inference.graphs.evidence import JointEvidence
from pymc_rds.evidence import ContactCodes, Enrolled
from pymc_rds.evidence._code_checks import _check_codes
from pymc_rds.evidence._lists import n_spellable
from pymc_rds.evidence._naming import Reporting

STUDY = answered_study()
POPULATION = nx.gnm_random_graph(400, 2000, seed=1)


def matches(study, term):
    return {tuple(pair) for pair in term._effect(study).matches.tolist()}


@pytest.mark.parametrize(
    ("count", "fault"),
    [(-77, "negative"), (0.77, "not a whole"), (77, "above the person's degree"), ("77x", "not a")],
)
def test_a_bad_count_is_named_by_id_and_not_shown(count, fault):
    study = with_traits(STUDY, count=[*COUNTS[:-1], count])
    with pytest.raises(ValueError, match=f"{fault}.*{STUDY.ids[-1]}") as error:
        rds.build_model(study, evidence=Enrolled("count", 0.6))
    assert "77" not in str(error.value)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Enrolled("cuont", 0.6), "no column 'cuont'.*'count'"),
        (lambda: Enrolled("count"), "needs a recall"),
        (lambda: Enrolled("count", 60), "between 0 and 1"),
        (lambda: Enrolled("count", 0.6, false_rate=0), "above 0"),
        (lambda: Enrolled(COUNTS, 0.6), "name of a column"),
        (lambda: Enrolled("count", 0.6) + Enrolled("count", 0.5), "count twice"),
        (lambda: ContactCodes(), "required.*n_codes"),
        (lambda: ContactCodes(n_codes=0.5), "n_codes must be"),
        (lambda: ContactCodes(n_codes=7), "8 distinct codes"),
        (lambda: ContactCodes("code", n_codes=99), "no column 'code'"),
        (lambda: ContactCodes(named="peer", n_codes=99), "no column 'peer1'"),
        (lambda: ContactCodes(named=["subject_hash"], n_codes=99), "not that of own"),
        (lambda: rds.priors.Edges(1), "evidence must be"),
    ],
)
def test_bad_terms_are_refused(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rds.build_model(STUDY, evidence=make())


def test_a_recall_whose_prior_starts_out_of_range_is_refused():
    model = rds.build_model(
        STUDY, evidence=Enrolled("count", pm.Normal.dist(2, 1)), hazard=rds.hazards.Constant()
    )
    with pytest.raises(ValueError, match="recall must be above 0 and at most 1"):
        rds.EdgeToggle(model=model, compile_kwargs={"mode": "FAST_COMPILE"})


def test_codes_match_as_coupons_do():
    own = ["007", "aB", "Ab", "12", "x 1", "q", "r", "s"]
    named = [None, None, None, None, None, "7; X1", "aB", 12.0]
    study = rds.Study(range(8), [-1] * 8, [3] * 8, range(8))
    study = with_traits(study, own=own, named=named, unsure=[None] * 7 + ["AB"])
    term = ContactCodes("own", ["named", "unsure"], n_codes=1000)
    assert matches(study, term) == {(0, 5), (4, 5), (1, 6), (3, 7)}


def test_a_result_knows_which_columns_it_reveals_however_they_were_typed():
    for term, columns in (
        (Enrolled("COUNT", 0.6), ["count"]),
        (
            ContactCodes("Subject_Hash", ["FRIEND_HASH1"], n_codes=99),
            ["subject_hash", "friend_hash1"],
        ),
    ):
        stored = term._stored(term._effect(STUDY).arguments)
        assert stored.keeping(columns).arguments and not stored.keeping(columns[1:]).arguments


def test_rounded_codes_and_fillers_are_refused():
    study = rds.simulate(POPULATION, 60, 4, random_seed=1, n_codes=999, most_named=30).study
    filled = with_traits(study, **study.traits.fillna("-9"))
    with pytest.raises(ValueError, match="fill unused cells"):
        ContactCodes(n_codes=1000)._effect(filled)
    with pytest.raises(ValueError, match="lost digits"):
        ContactCodes(n_codes=10**20)._effect(with_traits(study, friend_hash1=[1.234e19] * 60))


def test_one_mention_vouches_for_one_of_several_who_share_a_code():
    study = rds.Study(range(4), [-1] * 4, [5] * 4, range(4))
    study = with_traits(study, subject_hash="abbb", friend_hash1=["b", None, None, None])
    answers = JointEvidence.of(study, independent_codes(study, 10_000))
    ties = np.array([[0, 1], [0, 2], [0, 3]])
    gains = np.diff([answers.log_likelihood(ties[:k], [0.6, 0.5]) for k in range(4)])
    assert gains[0] > np.log(1000)
    assert (gains[1:] < np.log(2)).all()


def test_recruitment_can_be_left_out_of_the_lists():
    study, graph = rds.simulate(POPULATION, 60, 4, random_seed=1, n_codes=10**9)
    part = ContactCodes(n_codes=10**9, use_recruitment=False)._effect(study)
    assert len(part.codes) == 2 * (graph.size() - 56)
    assert not part.tally(part.matches).unnamed.any()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([3, 50, 10**9]))
def test_perfect_answers_are_those_of_the_true_graph(seed, n_codes):
    study, graph = rds.simulate(
        POPULATION, 40, 4, random_seed=seed, enrolled_recall=1, n_codes=n_codes
    )
    hidden = nx.difference(graph, study.recruitment_graph().to_undirected())
    ties = np.argwhere(np.triu(nx.to_numpy_array(hidden, study.ids)))
    counts = Enrolled("already_took_part", 1)._effect(study)
    np.testing.assert_array_equal(counts.counts, counts.tally(ties))
    term = ContactCodes(n_codes=n_codes)
    np.testing.assert_array_equal(term._effect(study).lists.lengths, study.degrees)
    assert not term._effect(study).tally(ties).unnamed.any()
    assert matches(study, term) >= set(map(tuple, ties.tolist()))


def test_asking_changes_no_recruitment_and_lists_are_cut():
    plain = rds.simulate(POPULATION, 200, 4, random_seed=1).study
    asked = {"enrolled_recall": 0.5, "n_codes": 100, "codes_recall": 0.2, "most_named": 3}
    study = rds.simulate(POPULATION, 200, 4, random_seed=1, **asked).study
    np.testing.assert_array_equal(study.times, plain.times)
    lengths = study.traits.filter(like="friend_hash").notna().sum(axis=1)
    assert lengths.max() == 3 == len(study.traits.columns) - 2
    chances = independent_codes(study, 100)._effect(study).chances(Reporting(0.2, 0.5))
    expected = -np.expm1(chances.missed) * study.degrees
    assert lengths.mean() == pytest.approx(expected.mean(), abs=4 * 0.8 / 200**0.5)


@pytest.mark.parametrize("asked", [{"enrolled_recall": 2}, {"n_codes": 0.5}, {"most_named": 3}])
def test_simulate_refuses_impossible_questions(asked):
    with pytest.raises(ValueError, match=r"must be|without n_codes"):
        rds.simulate(POPULATION, 20, 2, **asked)


def test_codes_survive_a_file(tmp_path):
    study = rds.simulate(POPULATION, 60, 4, random_seed=1, n_codes=1000, codes_recall=0.6).study
    recruiters = np.where(study.is_seed, "seed", "P" + study.ids[study.recruiters])
    table = {"id": "P" + study.ids, "recruiter": recruiters, "degree": study.degrees}
    table = pd.DataFrame({**table, "time": study.times + np.arange(60) / 1e4}, study.ids)
    table.join(study.traits).to_csv(tmp_path / "study.csv", index=False, na_rep="NA")
    read = rds.read_study(tmp_path / "study.csv", coupons=3)
    term = ContactCodes(n_codes=1000)
    assert matches(read, term) == matches(study, term) != set()


def test_accidents_are_expected_of_those_who_name_outsiders():
    """Everyone has ten contacts. The first twenty name respondents, and the others outsiders."""
    study = rds.Study(range(40), [-1] * 40, [10] * 40, range(40))
    lists = [";".join(str((i + k) % 20 + 100 * (i >= 20)) for k in range(1, 7)) for i in range(40)]
    study = with_traits(study, subject_hash=map(str, range(40)), friend_hash1=lists)
    sizes = ContactCodes(n_codes=1000)._effect(study).sizes
    assert sizes[20:].min() > 10 * sizes[:20].max()
    assert sizes.sum() == pytest.approx(240)


def test_chance_differences_in_the_lists_are_not_followed():
    """Following them overstates the ties of a sparse study, where most matches are accidents."""
    population = nx.random_regular_graph(10, 5000, seed=1)
    study = rds.simulate(population, 400, 10, random_seed=1, n_codes=9999, codes_recall=0.6).study
    part = ContactCodes(n_codes=9999)._effect(study)
    sizes, strangers = (x / (study.free_ends + 0.25) for x in (part.sizes, part.lists.strangers))
    assert sizes.std() / sizes.mean() < strangers.std() / strangers.mean() / 2


@settings(max_examples=60)
@given(st.integers(0, 999), st.integers(2, 300), st.integers(1, 8), st.floats(0.01, 1))
def test_a_right_n_codes_can_be_spelled(seed, letters, places, share):
    rng, n_codes = np.random.default_rng(seed), max(round(share * min(letters**places, 10**15)), 1)
    numbers = rng.integers(n_codes, size=rng.integers(100, 400)).tolist()
    spelled = {"".join(chr(48 + x // letters**k % letters) for k in range(places)) for x in numbers}
    for words in spelled, set(map(str, numbers)):
        assert n_codes <= 2 * n_spellable(list(words))


@pytest.mark.parametrize(("n_codes", "result"), [(10_000, "pass"), (30_000, "fail")])
def test_an_n_codes_that_four_digits_cannot_spell_fails(n_codes, result):
    study = rds.simulate(POPULATION, 150, 5, random_seed=1, n_codes=10_000).study
    assert _check_codes(ContactCodes(n_codes=n_codes)._effect(study)).result == result
