"""Cells that are not what they seem: value labels, errors, fillers and lists."""

import re
import zipfile

import numpy as np
import pytest
from field import (
    DATES,
    LINKS,
    assert_same,
    by_recruiter,
    changes,
    days,
    read,
    recruiter_of,
    refusal,
    survey,
    warned,
)
from formats import FORMATS, WORKBOOKS, save
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_rds as rds

labelled = pytest.mark.parametrize("kind", ["dta", "sav", "rds"])


def encode(frame, *names):
    """As Stata's ``encode``: each column's texts are numbered in alphabetical order."""
    labels = {}
    for name in names:
        words = frame[name].map(lambda v: v if isinstance(v, str) else f"{v:.0f}", "ignore")
        labels[name] = dict(enumerate(sorted(words.dropna().unique()), 1))
        frame = frame.assign(**{name: words.map({v: k for k, v in labels[name].items()})})
    return frame, labels


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_gives_the_same_study(tmp_path, kind):
    frame = survey(date=DATES, age=[20, 31.5, None, 4, 5, 6], town=["Belém", "Київ"] * 3)
    study = rds.read_study(save(frame, tmp_path, kind))
    assert_same(study, rds.read_study(frame))
    assert study.traits["town"].tolist() == frame["town"].tolist()
    np.testing.assert_array_equal(study.traits["age"].astype(float), frame["age"])


@labelled
@pytest.mark.parametrize(
    ("make", "names"),
    [
        (by_recruiter, ["id", "recruiter"]),
        (by_recruiter, ["recruiter"]),
        (by_recruiter, ["id"]),
        (survey, ["own_coupon", "coupon1", "coupon2"]),
        (survey, ["own_coupon"]),
        (survey, ["id", "coupon2", "degree", "date"]),
    ],
)
def test_encoded_columns_are_read_by_their_labels(tmp_path, kind, make, names):
    frame = make(id=[5, 3, 1, 12, 2, 4])
    if "recruiter" in frame:
        frame["recruiter"] = [None, None, 5, 3, 5, 1]
    coded, labels = encode(frame, *names)
    assert_same(rds.read_study(save(coded, tmp_path, kind, labels)), rds.read_study(frame))


@labelled
def test_labels_that_only_describe_codes_leave_them_alone(tmp_path, kind):
    people = dict(enumerate(["Ana", "Bo", "Cy", "Di", "Ed", "Flo"], 1))
    frame = by_recruiter(recruiter=[0, 0, 1, 2, 1, 3], degree=[12, 8, 5, 100, 3, 7])
    for labels in [
        {"id": people},
        {"id": people, "recruiter": people},
        {"id": people, "recruiter": {code: people[code] for code in (1, 2, 3)}},
        {"recruiter": {0: "Semente"}, "degree": {100: "100 or more", 999: "Refused"}},
    ]:
        assert recruiter_of(rds.read_study(save(frame, tmp_path, kind, labels))) == LINKS


@labelled
def test_labelled_marks_among_coupons(tmp_path, kind):
    frame = survey(
        own_coupon=[555, 555, 101, 201, 102, 301], coupon2=[102, 202, 302, 402, 502, 444]
    )
    labels = {"own_coupon": {555: "Seed"}, "coupon2": {444: "Não entregue"}}
    study = rds.read_study(save(frame, tmp_path, kind, labels))
    assert (recruiter_of(study), study.coupons.tolist()) == (LINKS, [2, 2, 2, 2, 2, 1])


@labelled
def test_a_code_labelled_as_a_seed_is_nobodys_id(tmp_path, kind):
    frame = by_recruiter(id=[1, 2, 3, 4, 5, 99], recruiter=[99, 99, 1, 2, 1, 3])
    study = rds.read_study(save(frame, tmp_path, kind, {"recruiter": {99: "Seed (no recruiter)"}}))
    assert study.is_seed.sum() == 2


def test_a_recruiter_who_is_declared_missing_makes_no_true_seed(tmp_path):
    import pyreadstat

    frame, path = by_recruiter(recruiter=[None, None, 1, 2, 77, 3]), tmp_path / "study"
    labels = {"recruiter": {77: "Don't know"}}
    pyreadstat.write_sav(
        frame, path, variable_value_labels=labels, missing_ranges={"recruiter": [77]}
    )
    assert changes(read(path), "made_seed") == {"5": ("Don't know", "seed")}
    frame["recruiter"] = frame["recruiter"].astype(object).replace(77, "a")
    labels, missing = {"recruiter": {"a": "Don't know"}}, {"recruiter": ["a"]}
    pyreadstat.write_dta(frame, path, variable_value_labels=labels, missing_user_values=missing)
    assert changes(read(path), "made_seed") == {"5": ("Don't know", "seed")}


@labelled
def test_labelled_degrees(tmp_path, kind):
    def path(degrees, labels):
        return save(survey(degree=degrees), tmp_path, kind, {"degree": labels})

    for code, label in [(88, "Não sabe"), (-7, "Ne sait pas"), (77, "Отказ"), (9, "Don't know")]:
        study = read(path([12, 8, code, 20, 3, 7], {code: label}))
        assert changes(study, "degree_imputed") == {"3": (code, 8)}
    unknown = path([12, 8, 66, 20, 3, 7], {66: "Haijulikani"})
    assert "has 'Haijulikani'. If it means no answer" in refusal(unknown)
    assert read(unknown, real_values=[66]).degrees[2] == 66
    assert read(unknown, missing_codes=[66]).degrees[2] == 8
    for bands in (
        ["few", "some", "many"],
        ["menos de 5", "5 a 10", "más de 10"],
        ["1", "2-5", "6+"],
    ):
        assert "bands" in refusal(path([3, 2, 2, 3, 1, 2], dict(enumerate(bands, 1))))
    assert "bands" in warned(path([3, 13, 3, 13, 3, 3], {3: "1-5", 13: "6-20"}))[1]


@labelled
def test_labelled_times(tmp_path, kind):
    frame = survey(date=None, time=[1, 2, 3, 4, 99, 6])
    labels = {"time": {**{week: f"Week {week}" for week in range(1, 7)}, 99: "Unknown"}}
    assert list(changes(read(save(frame, tmp_path, kind, labels)), "time_imputed")) == ["5"]


@pytest.mark.parametrize("kind", ["csv", *WORKBOOKS])
@pytest.mark.parametrize("error", ["#REF!", "#N/A", "#VALUE!"])
def test_error_cells(tmp_path, kind, error):
    frame = survey(
        own_coupon=[None, None, 101, error, 102, 301],
        coupon2=[102, 202, 302, 402, 502, error],
        degree=[12, 8, error, 20, 3, 7],
        age=[1, 2, 3, error, 5, 6],
    )
    study = read(save(frame, tmp_path, kind))
    assert changes(study, "made_seed") == {"4": (error, "seed")}
    assert changes(study, "degree_imputed") == {"3": (None, 8)}
    assert study.coupons.tolist() == [2, 2, 2, 2, 2, 1]
    assert study.traits["age"].sum() == 17
    assert "id is missing" in refusal(save(survey(id=[1, 2, 3, 4, 5, error]), tmp_path, kind))


@pytest.mark.parametrize("null", ["#NULL!", "#N/A", ".a"])
def test_a_programs_mark_for_missing(null):
    own = [null, null, 101, 201, 102, 301]
    study = rds.read_study(survey(own_coupon=own, coupon2=[102, 202, null, null, 502, 602]))
    assert (recruiter_of(study), study.coupons.tolist()) == (LINKS, [2, 2, 1, 1, 2, 2])


def test_errors_in_other_languages():
    for error in ["#¡REF!", "#BEZUG!", "#ССЫЛКА!", "Err:502"]:
        assert "spreadsheet's error" in warned(survey(degree=[12, 8, error, 20, 3, 7]))[1]


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_formulas_without_a_saved_value(tmp_path, kind):
    frame = survey(own_coupon=[None, None, 101, "=C3", 102, 301])
    assert "'own_coupon' has no saved value: id '4'" in refusal(save(frame, tmp_path, kind))
    assert "'age' has no saved value" in warned(save(survey(age="=A2"), tmp_path, kind))[1]


FILLERS = [999, 9999, 88, -9, -99, 555, "X", "--", "void", "FALSE", "not issued", "nenhum", "нет"]


@pytest.mark.parametrize("filler", FILLERS)
@pytest.mark.parametrize("prefix", ["", "A"])
def test_fillers_are_no_coupons(filler, prefix):
    def column(*codes):
        return [filler if code is None else f"{prefix}{code}" for code in codes]

    frame = survey(
        own_coupon=column(None, None, 101, 201, 102, 301),
        coupon1=column(101, 201, 301, None, None, None),
        coupon2=column(102, 202, None, None, None, None),
    )
    study, message = warned(frame)
    assert (recruiter_of(study), study.coupons.tolist()) == (LINKS, [2, 2, 1, 0, 0, 0])
    assert study.repairs.empty
    assert f"missing_codes={[filler]}" in message
    assert_same(rds.read_study(frame, missing_codes=[filler]), study)


@pytest.mark.parametrize("filler", [9999, -9, "X", "void", "sin cupón"])
def test_a_lone_filler(filler):
    assert read(survey(coupon2=[102, 202, 302, 402, 502, filler])).coupons[5] == 1


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.sampled_from(["0123456789", "789", "ABCDEFGH", "ABC123"]), st.data())
def test_real_codes_are_never_taken_for_fillers(letters, data):
    code = st.text(letters, min_size=3, max_size=3).filter(lambda code: code != "000")
    codes = data.draw(st.lists(code, min_size=12, max_size=12, unique=True))
    own = [None, None, codes[0], codes[1], codes[6], codes[2]]
    study = rds.read_study(survey(own_coupon=own, coupon1=codes[:6], coupon2=codes[6:]))
    assert (recruiter_of(study), study.coupons.tolist()) == (LINKS, [2] * 6)


def test_a_lone_missing_code_among_like_coupons_is_pointed_out():
    frame = survey(coupon2=[102, 202, 302, 402, 502, 888])
    assert "occurs once" in warned(frame, missing_codes=[888])[1]


def test_formulas_with_saved_values(tmp_path):
    def saved(*values):
        frame = by_recruiter(recruiter=["=A1", None, "=A2", 2, 1, 3])
        with zipfile.ZipFile(save(frame, tmp_path, "xlsx")) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as archive:
            for name, part in parts.items():
                for value in values:
                    part = re.sub(rb"</f><v( ?/>|></v>)", b"</f><v>%d</v>" % value, part, count=1)
                archive.writestr(name, part)
        return tmp_path / "saved.xlsx"

    assert recruiter_of(rds.read_study(saved(0, 1))) == LINKS
    assert "no saved value" in refusal(saved(0, 0))  # As programs that work nothing out save them.


def test_a_missing_code_that_a_seed_holds_links_nobody():
    frame = survey(
        own_coupon=[None, 999, 101, 201, 102, 301], coupon2=[102, 202, 302, 999, 502, 602]
    )
    assert recruiter_of(rds.read_study(frame, missing_codes=[999])) == LINKS


@pytest.mark.parametrize("pattern", ["{} {}", "{},{}", "{}; {}", "{}/{}", "{}|{}", "['{}', '{}']"])
def test_lists_of_coupons_in_one_cell(pattern):
    lists = [pattern.format(100 * k + 1, 100 * k + 2) for k in range(1, 7)]
    study = rds.read_study(survey(coupon1=lists, coupon2=None))
    assert (recruiter_of(study), study.coupons.tolist()) == (LINKS, [2] * 6)
    assert "coupon" in refusal(by_recruiter(coupons=lists))
    assert_same(rds.read_study(by_recruiter(coupons=lists), issued_coupons="coupons"), study)


@pytest.mark.parametrize("pattern", ["{}/{}", "{}.{}", "{} {}"])
def test_codes_with_punctuation_stay_whole(pattern):
    def column(*codes):
        return [code and pattern.format(*divmod(code, 100)) for code in codes]

    codes = survey(own_coupon=[0, 0, 101, 201, 102, 301]).filter(like="coupon")
    study = rds.read_study(survey(**{name: column(*values) for name, values in codes.items()}))
    assert (recruiter_of(study), study.coupons.tolist()) == (LINKS, [2] * 6)


def test_codes_in_a_column_of_counts():
    assert "coupon codes" in refusal(by_recruiter(coupons=[101102, 201202, 301, 401, 501, 601]))
    frame = by_recruiter(coupons=[2, 2, 99, 2, 2, 2])
    assert 'missing_codes={"coupons": [99]}' in refusal(frame)
    assert rds.read_study(frame, real_values={"coupons": 99}).coupons.max() == 99
    assert rds.read_study(by_recruiter(coupons=100)).coupons.tolist() == [100] * 6


@pytest.mark.parametrize("kind", FORMATS)
def test_traits_that_are_codes_keep_every_character(tmp_path, kind):
    hashes = {
        "subject_hash": ["0042", "1234", "9999", "7", "88", "12"],
        "friend_hash1": ["1" * 20, "2" * 20, "3", "4", "5", "6"],
        "friend_hash2": ["12e3", "4e10", "3", "4", "5", "6"],
    }
    study = rds.read_study(save(survey(**hashes), tmp_path, kind))
    assert study.traits.to_dict("list") == hashes
    assert days(study)[-1] == 36
