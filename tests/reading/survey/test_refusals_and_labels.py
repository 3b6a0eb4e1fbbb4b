"""Refusals, spellings, labels and kinds: a file as it was saved gives what a clean one gives."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from field import by_recruiter, read, refusal
from formats import FORMATS, save

import pymc_rds as rds
from pymc_rds._estimates.denominators import denominator_of
from pymc_rds._estimates.outcomes import outcome_of
from pymc_rds._reading.survey.no_answer import no_answers
from pymc_rds._results.without_traits import _reduced
from pymc_rds._study.kinds import kind_of
from pymc_rds._terms.record import Record


def listed(values):
    return [None if pd.isna(value) else value for value in values]


@pytest.mark.parametrize(
    "word",
    [
        *("Refused", "REFUSED TO ANSWER", "99. Refused", "(-8) Don\u2019t know", "Refused (9)"),
        *("dont know", "Don't know/Refused", "Don't know / not sure", "DK", "DK/NA", "N/A"),
        *("not_tested", "No answer", "Prefer not to say", "88 - No sabe/No responde", "NS/NR"),
        *("No sabe no contesta", "Não sabe", "Recusou", "Ne sait pas", "Отказ от ответа", "Sijui"),
    ],
)
def test_a_word_for_no_answer(word):
    assert no_answers(["Yes", "No", word]) == {word}


@pytest.mark.parametrize(
    "words",
    [
        ("Tested", "Not tested"),
        ("Accepted", "Refused", "Not offered"),
        ("Known", "Unknown", "Partly"),
        ("Yes", "Don't know"),
        ("R", "NR", "IND"),
        ("DK", "SE", "FI"),
        ("None", "Other", "Never", "No", "Not sure", "Never tested"),
        ("Partner refused", "Refused care at a clinic", "Don't know where to go", "Missing work"),
    ],
)
def test_answers_that_only_look_like_none(words):
    assert not no_answers(words)


@pytest.mark.parametrize("kind", FORMATS)
def test_refusals_and_spellings_are_repaired(tmp_path, kind):
    frame = by_recruiter(
        HIV=["Positive", "positive", "negative", "Refused", "positive ", "not tested"],
        age=["20", "Don't know", "31", "45", "28", "19"],
        ever=["Sí", "Si", "SÍ", "Sí", "No", "Sí"],
        degree=["12", "8", "No sabe", "20", "3", "7"],
    )
    study = read(path := save(frame, tmp_path, kind))
    assert listed(study.answers("hiv")) == [*["positive"] * 2, "negative", None, "positive", None]
    assert study.answers("age").mean() == 28.6
    assert study.answers("ever").tolist() == [*["Sí"] * 4, "No", "Sí"]
    assert np.isnan(study.reported_degrees[2])
    assert outcome_of(study, "hiv=Positive").levels == ["positive", "not positive"]
    assert denominator_of(study, {"EVER": "si"}).inside.sum() == 5
    assert {"HIV: Refused", "age: Don't know", "ever: Si"} < set(study.repairs["before"])
    with pytest.raises(ValueError, match=r'real_values={"HIV": \["Refused"\]}'):
        outcome_of(study, "hiv=Refused")
    kept = read(path, real_values={"hiv": ["refused"], "ever": "Si"})
    assert (kept.answers("hiv").nunique(), kept.answers("ever").nunique()) == (3, 3)


def test_words_that_only_their_marks_tell_apart_stay_apart():
    words = ["Bình", "Bính", "Binh", "мой", "мои", "1 2"]
    assert rds.read_study(by_recruiter(x=words)).answers("x").tolist() == words


def test_two_headers_that_match_are_not_chosen_between():
    study = read(by_recruiter(HIV=[0, 1] * 3, Hiv=[1] * 6))
    assert study.answers("Hiv").sum() == 6
    with pytest.raises(ValueError, match="no trait 'hiv'"):
        study.answers("hiv")


@pytest.mark.parametrize("kind", ["dta", "sav", "rds"])
def test_labels_keep_their_order_and_their_codes(tmp_path, kind):
    frame = by_recruiter(school=[3, 1, 2, 9, 1, 3], trust=[1, 2, 3, 4, 5, 5])
    labels = {"school": {1: "Primary", 2: "Secondary", 3: "College", 9: "Refused"}}
    labels["trust"] = {1: "Never", 5: "Always"}
    first = read(save(frame, tmp_path, kind, labels))
    stored = Record.unpack(Record(first, [], None).pack()).study
    for study in (first, pickle.loads(pickle.dumps(first)), stored):
        assert study.codebook == first.codebook
        assert outcome_of(study, "school").levels == ["Primary", "Secondary", "College"]
        assert outcome_of(study, "school=3").levels == ["College", "not College"]
        assert outcome_of(study, "trust:mean").values.ravel().tolist() == [1, 2, 3, 4, 5, 5]
        for wanted in ([4, 5], ["4", "Always"]):
            assert denominator_of(study, {"trust": wanted}).inside.sum() == 3


@pytest.mark.parametrize(
    ("others", "measure", "kind"),
    [
        ("scale", "nominal", "category"),
        ("nominal", "scale", "amount"),
        ("scale", "scale", None),
        ("nominal", "nominal", None),
    ],
)
def test_spss_declares_a_kind_unless_it_gives_one_to_all(tmp_path, others, measure, kind):
    frame, path = by_recruiter(q7=[11, 12, 21, 35, 11, 21]), tmp_path / "study.sav"
    measures = dict.fromkeys(frame, others) | {"q7": measure}
    pytest.importorskip("pyreadstat").write_sav(frame, path, variable_measure=measures)
    study = read(path)
    assert (study.codebook["q7"].kind if study.codebook else None) == kind
    assert outcome_of(study, "q7").is_mean == (kind == "amount")


@pytest.mark.parametrize("seed", range(5))
def test_codes_are_never_amounts_and_amounts_never_codes(seed):
    rng = np.random.default_rng(seed)

    def kind(values, name="q7"):
        return kind_of(pd.Series(values, name=name))

    for codes in (range(1, 13), [1, 2, 3, 4, 7, 8, 9, 10], [11, 12, 21, 35], range(101, 119)):
        assert kind(rng.choice(codes, 400)) is None
        assert kind(rng.choice(codes, 400), "home_district") == "category"
    for amounts in (
        rng.integers(18, 35, 400),
        21 + rng.poisson(11, 400),
        rng.poisson(2, 400),
        rng.choice([0, 500, 1000, 1500, 3000], 400),
        rng.normal(size=400),
    ):
        assert kind(amounts) == "amount"
    assert kind(rng.integers(3, size=400), "children") == "amount"
    assert kind(rng.integers(1, 5, 400), "age_group") == "category"
    assert kind(rng.integers(1, 5, 400), "income") is None


@pytest.mark.parametrize(
    ("columns", "yes", "no"),
    [({"informed_consent": ["yes"] * 5 + ["No"]}, "yes", "No"), ({"consent": [1] * 5 + [0]}, 1, 0)],
)
def test_a_row_without_consent_stops_until_it_is_chosen(columns, yes, no):
    frame, [name] = by_recruiter(**columns), columns
    assert "To keep them, pass where=" in refusal(frame)
    assert (read(frame, where={name: yes}).n, read(frame, where={name: [yes, no]}).n) == (5, 6)


def test_a_preview_stops():
    frame = by_recruiter(DistributionChannel=["anonymous"] * 5 + ["preview"])
    frame = frame.rename(columns={"id": "ResponseId"})
    assert 'pass where={"DistributionChannel": "anonymous"}' in refusal(frame)


def test_questions_that_only_sound_like_screening_do_not_stop():
    frame = by_recruiter(eligible_for_prep=[0, 1] * 3, enrolled=[0, 1, 2] * 2)
    assert rds.read_study(frame).n == 6


def test_terms_read_a_column_as_estimates_do(tmp_path):
    frame = by_recruiter(District=[1, 2, 3, 7, 1, 2], trust=[1, 2, 3, 4, 5, 5], q7=[1, 2, 3] * 2)
    study = read(save(frame, tmp_path, "dta", {"trust": {1: "Never", 5: "Always"}}))
    assert rds.priors.Homophily("district", 1)._effect(study).arguments["kind"] == "match"
    scale = rds.priors.Homophily("trust", 1, "distance")._effect(study)
    assert scale.arguments["trait"].tolist() == [1, 2, 3, 4, 5, 5]
    [effect, *_] = rds.hazards.Trait("trust", reference=5)._effect(study)
    assert effect.labels[0] == "Never vs Always"
    with pytest.raises(ValueError, match="'q7' holds whole numbers, which could be codes"):
        rds.hazards.Trait("q7")._effect(study)


def test_a_stored_term_keeps_the_code_that_it_used_as_a_value():
    ages = np.array([20.0, 999, 31, 45, 28, 19])
    study = read(by_recruiter(age=ages), missing_codes=[999])
    assert (
        "1 of 6 people have no value"
        in rds.priors.Homophily(ages, 1, "distance")._effect(study).note
    )
    stored = rds.priors.Homophily._rebuilt({"trait": ages, "kind": "distance"})
    assert stored._effect(study).arguments["trait"].tolist() == ages.tolist()


def test_a_result_without_a_trait_has_none_of_its_words():
    study = read(by_recruiter(job=["cook"] * 5 + ["Cook"], hiv=["Refused", *"ababa"]))
    fitted = SimpleNamespace(record=Record(study, [], None))
    assert set(_reduced(fitted, ["hiv"]).study.repairs["before"]) == {"hiv: Refused"}
    assert "job: Cook" in set(study.repairs["before"])


@pytest.mark.parametrize("kind", ["csv", "xlsx", "dta"])
@pytest.mark.parametrize("code", [999, 9, -9])
@pytest.mark.parametrize("is_labelled", [False, True])
def test_a_code_beside_yes_and_no_stops(tmp_path, kind, code, is_labelled):
    cells, labels = ["yes", "no", str(code)], None
    if is_labelled and kind == "dta":
        cells, labels = [1, 2, code], {"hiv": {1: "yes", 2: "no"}}
    path = save(by_recruiter(hiv=cells * 2), tmp_path, kind, labels)
    with pytest.raises(ValueError, match=f"'hiv' holds {code}, which stands apart"):
        outcome_of(read(path), "hiv=yes")
    for keyword, known in [("missing_codes", 4), ("real_values", 6)]:
        for given in ({"hiv": code}, [code]):
            assert outcome_of(read(path, **{keyword: given}), "hiv=yes").known.sum() == known


def test_many_codes_are_mostly_told_from_amounts_by_their_neighbours():
    rng, n = np.random.default_rng(0), 1500
    uneven = 1 / np.arange(1, 81)
    for codes in (rng.choice(np.arange(1000, 9999), 80, replace=False), np.arange(1, 81)):
        for shares in (None, uneven / uneven.sum()):
            columns = [rng.choice(rng.permutation(codes), n, p=shares) for _ in range(50)]
            assert np.mean([kind_of(pd.Series(one, name="q7")) is None for one in columns]) > 0.6
    for unit in (1, 2, 5, 7, 12):
        exact = rng.gamma(2, 30, n)
        heaped = np.where(rng.random(n) < 0.6, unit * np.round(exact / unit), np.round(exact))
        assert kind_of(pd.Series(heaped, name="q7")) == "amount"


@pytest.mark.parametrize(
    "declared",
    [{"na_values": [8, 9]}, {"na_range": [8, 9]}, {"na_values": [9], "na_range": [7, 8]}],
)
def test_havens_user_missing_values_are_missing(tmp_path, declared):
    frame = by_recruiter(hiv=[1, 2, 8, 9, 2, 1])
    labels = {"hiv": {1: "Positive", 2: "Negative", 8: "Clotted", 9: "Spilt"}}
    study = read(save(frame, tmp_path, "rds", labels, user_missing=declared))
    answers = study.traits["hiv"].sort_index()
    assert listed(answers) == ["Positive", "Negative", None, None, "Negative", "Positive"]
    assert outcome_of(study, "hiv").levels == ["Positive", "Negative"]
