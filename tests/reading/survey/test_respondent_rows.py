"""Rows that are no respondents, several sites in one file, seeds, and links that fail."""

import numpy as np
import pandas as pd
import pytest
from field import (
    DATES,
    LINKS,
    as_table,
    assert_same,
    by_recruiter,
    changes,
    read,
    recruiter_of,
    refusal,
    simulated,
    survey,
    warned,
    written,
)
from formats import FORMATS, save

import pymc_rds as rds


def joined(*parts):
    frames = [pd.DataFrame([part]) if isinstance(part, dict) else part for part in parts]
    return pd.concat(frames, ignore_index=True)


def two_sites(make, name="site", later=0, **changes):
    south = make(**{name: "south"}, date=(DATES + pd.Timedelta(days=later)).astype(str), **changes)
    return joined(make(**{name: "north"}), south)


@pytest.mark.parametrize("kind", FORMATS)
def test_where_chooses_a_site_and_spends_its_screened_coupons(tmp_path, kind):
    screened = {"date": "2024-03-10", "eligible": 0}
    frame = joined(
        two_sites(survey).assign(eligible=1),
        screened | {"id": 7, "own_coupon": 202, "site": "north"},
        screened | {"id": 8, "own_coupon": 302, "site": "south"},
    )
    path = save(frame, tmp_path, kind)
    study = read(path, where={"site": "North", "eligible": True}, strict=True)
    assert (recruiter_of(study), study.coupons.tolist()) == (LINKS, [2, 1, 2, 2, 2, 2])
    assert_same(read(path, where=["site=north,west", "eligible != 0"]), study)


def test_where_takes_labels_or_codes(tmp_path):
    frame = two_sites(survey).assign(site=[1] * 6 + [2] * 6)
    path = save(frame, tmp_path, "dta", {"site": {1: "Lima", 2: "Cusco"}})
    for value in ("Cusco", 2, ["cusco"]):
        study = rds.read_study(path, where={"site": value})
        assert study.traits["site"].cat.categories.tolist() == ["Cusco"]


def test_bad_conditions():
    frame = two_sites(survey)
    assert "no single column 'town'" in refusal(frame, where={"town": "north"})
    assert "['north', 'south']" in refusal(frame, where={"site": "nort"})
    assert "names a column and a value" in refusal(frame, where="north")
    assert "all the conditions" in refusal(frame, where=["site=north", "site=south"])
    assert "'wets'" in warned(frame, where={"site": ["north", "wets"]})[1]


def test_an_interview_lost_to_a_slip_is_the_users_choice():
    ours = {"site": "Curitiba"}
    for slip in ("", "Curtiba"):
        frame = survey(site=["Curitiba"] * 5 + [slip or None])
        message = refusal(frame, where=ours)
        assert "misspelt: id '6'" in message
        assert f'where={{"site": ["Curitiba", "{slip}"]}}' in message
        assert f'where="site!={slip}"' in message
        assert read(frame, where={"site": ["Curitiba", slip]}).n == 6
        assert read(frame, where=[ours, f"site!={slip}"]).n == 5
    for kept, other in [("site 1", "site 2"), ("eligible", "ineligible"), ("east", "west")]:
        frame = survey(group=[kept] * 5 + [other])
        assert "misspelt" not in warned(frame, where={"group": kept})[1]


def test_a_slip_at_another_site_and_an_unanswered_question_do_not_stop():
    other = {"id": range(11, 17), "recruiter": [None, None, 11, 12, 11, 13]}
    frame = two_sites(by_recruiter, **other).assign(site=["north"] * 6 + ["south"] * 5 + [None])
    assert read(frame, where={"site": "north"}).n == 6
    study = read(by_recruiter(hiv=[1, 1, 1, 1, 0, None]), where={"hiv": 1})
    assert "An empty 'hiv' left out 1 interview." in study.notes


def test_site_and_where_find_the_same_column():
    frame = two_sites(survey).assign(**{"home/site": "x"})
    assert read(frame, where={"SITE": "north"}).n == 6
    assert read(frame, site="SITE").columns["site"] == "site"


def test_what_spends_a_coupon():
    def coupons(make, row, **where):
        return read(joined(make(kept=1), {"id": 7} | row), where=where or {"kept": 1}).coupons[1]

    came = {"date": "2024-03-10", "kept": 0}
    assert coupons(by_recruiter, came | {"recruiter": 2}) == 1
    assert coupons(survey, {"own_coupon": 202, "kept": "ineligible"}) == 1
    assert coupons(survey, {"own_coupon": 202, "kept": 0}) == 2  # Nobody came with it.
    assert coupons(survey, came | {"own_coupon": 202, "kept": "not redeemed"}) == 2
    assert coupons(survey, came | {"own_coupon": 201}) == 2  # A respondent used it too.
    assert coupons(by_recruiter, came | {"id": 4, "recruiter": 2}) == 2  # A second visit.


def test_a_recruiter_who_is_left_out():
    study, message = warned(survey(), where="id!=3")
    assert changes(study, "made_seed") == {"6": ("301", "seed")}
    assert "recruiter is among the rows that were left out" in message


@pytest.mark.parametrize(
    ("name", "yes", "no"), [("elegível", "sim", "não"), ("Eligible", 1, 2), ("ok", "A", "B")]
)
def test_rows_of_people_who_were_screened_out_are_pointed_out(name, yes, no):
    frame = joined(
        by_recruiter(**{name: yes}), {"id": 7, "recruiter": 2, "date": "2024-03-10", name: no}
    )
    message = refusal(frame)
    assert "may be no interview" in message
    assert f'where={{"{name}": ' in message


@pytest.mark.parametrize("require_times", [True, False])
def test_a_row_with_no_degree_and_little_else_is_the_users_choice(require_times):
    frame = joined(by_recruiter(age=range(30, 36)), {"id": 7, "recruiter": 2})
    message = refusal(frame, require_times=require_times)
    assert 'where="degree!="' in message
    assert 'missing_degree="median"' in message
    assert (read(frame, where="degree!=").n, read(frame, missing_degree="median").n) == (6, 7)


def test_whoever_recruited_or_answered_was_interviewed():
    lacking = {
        "degree": [12, 8, None, 20, 3, None],
        "date": survey()["date"].mask(lambda x: x.index % 3 == 2),
    }
    assert read(by_recruiter(age=[30, 31, None, 33, 34, 35], **lacking)).n == 6


def test_a_missing_degree_alone_is_no_sign_of_that():
    frame = survey(degree=[12, 8, None, 20, 3, 7], a=1, b=[1, 2] * 3, c="x", hiv_screen=[0, 1] * 3)
    assert "no interview" not in warned(frame)[1]


@pytest.mark.parametrize("name", ["site", "ciudad"])
@pytest.mark.parametrize("later", [0, 90])
@pytest.mark.parametrize("rule", ["auto", "earliest", "latest"])
def test_sites_that_share_codes_are_never_linked(name, later, rule):
    for frame in [
        two_sites(survey, name, later, id=range(11, 17)),
        two_sites(survey, name, later),
        two_sites(by_recruiter, name, later),
    ]:
        study, message = warned(frame, duplicate_coupon=rule)
        assert f'where={{"{name}": "north"}}' in message
        sites = study.traits[name].to_numpy()
        assert (sites == sites[study.recruiters])[~study.is_seed].all()
        assert (study.is_seed.sum(), study.coupons.tolist()) == (4, [2] * 12)


@pytest.mark.parametrize("rule", ["auto", "earliest", "latest"])
def test_shared_codes_without_a_column_of_sites(rule):
    frame = two_sites(survey, later=90, id=range(11, 17)).drop(columns="site")
    message = refusal(frame) if rule == "auto" else warned(frame, duplicate_coupon=rule)[1]
    assert "several sites" in message
    assert "duplicate_coupon" not in message


def test_separate_trees_are_pointed_out():
    other = {"id": range(11, 17), "recruiter": [None, None, 11, 12, 11, 13]}
    assert 'where={"Ville": ' in warned(two_sites(by_recruiter, "Ville", **other))[1]
    later = two_sites(by_recruiter, "q17", 120, **other)
    assert 'where={"q17": ' in warned(later)[1]
    assert "2 periods" in warned(later.drop(columns="q17"))[1]
    assert "periods" not in " ".join(read(later.drop(columns="q17"), site=False).notes)


@pytest.mark.parametrize("seed", range(5))
def test_one_ordinary_study_raises_no_alarm(seed):
    exact, _ = simulated(150, seed)
    rng = np.random.default_rng(seed)
    roots = np.arange(exact.n)
    for person in np.flatnonzero(~exact.is_seed):
        roots[person] = roots[exact.recruiters[person]]
    frame = as_table(
        exact,
        seed=exact.ids[roots],
        wave=exact.waves,
        district=rng.integers(3, size=exact.n),
        consent_blood=rng.integers(2, size=exact.n),
        visit=(DATES[0] + pd.to_timedelta(exact.times, "D")).date,
    )
    assert repr(rds.read_study(frame)).endswith(" 0 repairs>")


def test_redcap(tmp_path):
    base = survey(id=None, redcap_event_name="baseline_arm_1", interview_complete=2)
    base.insert(0, "study_no", range(1, 7))
    later = {"study_no": 3, "redcap_event_name": "return_arm_1"}
    for row in [later, later | {"date": "2024-05-01"}]:
        assert recruiter_of(rds.read_study(joined(row, base))) == LINKS
    again = joined(
        base, *(later | {"study_no": k, "date": "2024-05-01", "degree": 9} for k in (3, 4))
    )
    assert 'where={"redcap_event_name": "baseline_arm_1"}' in refusal(again)
    repeated = joined(
        base, later | {"redcap_repeat_instance": 1, "date": "2024-05-01", "degree": 9}
    )
    assert_same(rds.read_study(repeated), rds.read_study(survey()))
    unfinished = base.assign(interview_complete=[2, 2, 2, 2, 2, 0])
    assert 'where={"interview_complete": 2}' in warned(unfinished)[1]
    assert rds.read_study(base.assign(interview_complete=0)).n == 6


def visits():
    """Person 3 has a result only later, 4 has the same twice, and 5 and 6 have two that differ."""
    first = survey(redcap_event_name="first", eligible=1, hiv=[0, 0, None, 1, 0, None])
    later = [(3, "second", 1), (4, "second", 1), (5, "second", 1), (6, "second", 0), (6, "last", 1)]
    later = pd.DataFrame(later, columns=["id", "redcap_event_name", "hiv"])
    return pd.concat([first, later], ignore_index=True)


@pytest.mark.parametrize("where", [None, {"eligible": 1}, "degree!="])
@pytest.mark.parametrize("kind", ["frame", "reversed", "csv", "dta"])
def test_answers_on_a_records_further_rows_are_used(tmp_path, kind, where):
    source, right = visits(), [0, 0, 1, 1, 0]
    if kind == "reversed":
        source = source[::-1]
    elif kind == "csv":
        source.to_csv(source := tmp_path / "study.csv", index=False)
    elif kind == "dta":
        labels, right = {"hiv": {0: "no", 1: "yes"}}, ["no", "no", "yes", "yes", "no"]
        source.to_stata(source := tmp_path / "study.dta", write_index=False, value_labels=labels)
    study, warning = warned(source, where=where)
    assert recruiter_of(study) == LINKS
    assert study.traits["hiv"].dropna().to_dict() == dict(zip("12345", right, strict=True))
    assert "further rows, in 'hiv'." in warning
    assert "disagree in 'hiv'." in warning


def test_a_choice_of_event_takes_no_answer_from_another():
    frame = visits()
    study = rds.read_study(frame, where={"redcap_event_name": "first"})
    assert study.traits["hiv"].isna().sum() == 2
    assert read(frame[:8], where={"hiv": 1}).ids.tolist() == ["3", "4"]
    assert frame.equals(visits())


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_qualtrics(tmp_path, kind):
    frame = survey(Finished=[1] * 6, age=range(6))
    frame = frame.rename(columns={"id": "ResponseId", "date": "StartDate", "degree": "Q4"})
    texts = dict(
        zip(frame, ["Response ID", "a", "b", "c", "d", "Start Date", "e", "f"], strict=True)
    )
    imports = [{name: f'{{"ImportId":"{name}"}}' for name in frame}] * (kind == "csv")
    study = rds.read_study(save(joined(texts, *imports, frame), tmp_path, kind), degree="Q4")
    assert (recruiter_of(study), study.traits["age"].sum()) == (LINKS, 15)
    unfinished = joined(texts, *imports, frame.assign(Finished=[1, 1, 1, 1, 0, 1]))
    assert 'where={"Finished": 1}' in warned(unfinished, degree="Q4")[1]


def test_qualtrics_times_are_in_the_accounts_zone(tmp_path):
    content = (
        'StartDate,ResponseId,recruiter,degree\n"{""ImportId"":""startDate"",""timeZone"":'
        '""America/Denver""}",,,\n2024-03-01 01:00,A,,3\n2024-03-03 23:00,B,A,3\n'
    )
    keywords = {"timezone": "Africa/Nairobi", "skip_weekends": True, "coupons": 1}
    study = rds.read_study(written(tmp_path, content), **keywords)
    assert study.times[1] * 24 == pytest.approx(22)  # From 11:00 on Friday to 9:00 on Monday.


def test_kobo(tmp_path):
    frame = survey(date=None).add_prefix("rds/").assign(start=DATES, _id=range(900, 906), _uuid="u")
    study = rds.read_study(save(frame.assign(_submission_time=DATES[-1]), tmp_path, "xlsx"))
    assert (study.columns["time"], study.columns["degree"]) == ("start", "rds/degree")
    assert list(study.recruiters) == [-1, -1, 0, 1, 0, 2]
    assert recruiter_of(rds.read_study(by_recruiter(_id=range(900, 906)))) == LINKS


OWN_CODES = ["S1", "S2", 101, 201, 102, 301]


@pytest.mark.parametrize(
    "column",
    [
        {"seed": [1, 1, 0, 0, 0, 0]},
        {"is_seed": [True, True, False, False, False, False]},
        {"Semente": ["Sim", "Sim", "Não", "Não", "Não", "Não"]},
        {"seed": [1, 1, 2, 2, 2, 2]},
        {"Is this person a seed?": ["Yes", "Yes", "No", "No", "No", "No"]},
        {"SEED": ["x", "x", None, None, None, None]},
        {"participant_type": ["Seed", "Seed", "Recruit", "Recruit", "Recruit", "Recruit"]},
    ],
    ids=str,
)
def test_a_column_that_marks_the_seeds(column):
    assert (
        recruiter_of(rds.read_study(survey(own_coupon=OWN_CODES, **column), strict=True)) == LINKS
    )
    orphan = by_recruiter(recruiter=[None, None, 1, 2, None, 3], **column)
    assert changes(read(orphan), "made_seed") == {"5": (None, "seed")}


def test_a_column_that_names_each_persons_seed():
    assert rds.read_study(survey(seed=[1, 2, 1, 2, 1, 1])).repairs.empty
    assert (
        rds.read_study(
            by_recruiter(recruiter=[None, None, 2, 2, 3, 3], seed=[1, 2, 2, 2, 2, 2]), strict=True
        ).n
        == 6
    )


def test_declared_seeds():
    frame = survey(own_coupon=OWN_CODES, first=[1, 1, 0, 0, 0, 0])
    message = warned(frame)[1]
    assert "seeds=" in message
    assert "typo" not in message
    for seeds in ([1, 2], ["01", 2.0], "first"):
        assert rds.read_study(frame, seeds=seeds).repairs.empty
    assert changes(read(frame, seeds=1), "made_seed") == {"2": ("S2", "seed")}
    assert changes(read(frame, seeds=[1, 2, 6]), "recruiter_dropped") == {"6": ("3", "seed")}
    assert "Nobody has the id '9'" in refusal(frame, seeds=[1, 9])
    marked = survey(seed=[1, 1, 0, 0, 0, 1])
    assert "a seed who has a recruiter: id '6'" in refusal(marked)
    assert [read(marked, seeds=one).is_seed.sum() for one in ("seed", [1, 2])] == [3, 2]


def test_a_young_study_may_be_mostly_seeds_with_codes():
    frame = survey(own_coupon=["S1", "S2", "S3", "S4", 102, 301])
    assert read(frame).is_seed.sum() == 4


NAMES = [f"P{k}" for k in range(1, 7)]
NAMED = [None, None, "P1", "P2", "P1", "P3"]


@pytest.mark.parametrize(
    ("frame", "advice"),
    [
        (by_recruiter(recruiter=NAMED, code=NAMES), "id='code'"),
        (by_recruiter(id=NAMES, recruiter=[None, None, *"abac"], by=NAMED), "recruiter='by'"),
        (survey(id=NAMES, own_coupon=NAMED), "recruiter='own_coupon'"),
        (
            survey(own_coupon=None, recruiter=[None, None, 101, 201, 102, 301]),
            "own_coupon='recruiter' and issued_coupons=['coupon1', 'coupon2']",
        ),
        (by_recruiter(recruiter=[None, None, "P1", "P2", "P1", 3]), "seeds="),
    ],
)
def test_links_that_mostly_fail(frame, advice):
    message = refusal(frame)
    assert "Most links fail" in message
    assert advice in message


def test_a_column_of_coupons_that_was_overlooked():
    frame = survey(own_coupon=[None, None, 101, 202, 102, 301]).rename(columns={"coupon2": "c2"})
    assert "issued_coupons=['coupon1', 'c2']" in warned(frame)[1]


def test_shared_dates_are_no_fault():
    study = rds.read_study(survey(date=["2024-03-04"] * 3 + ["2024-03-05"] * 3), strict=True)
    assert len(changes(study, "time_tie_separated")) == 6
    assert repr(study).endswith(" 0 repairs>")
