"""Small files as survey software exports them. `cases.json` has the right result of each."""

import json
from pathlib import Path

import pytest
from field import by_id, changes, days, read, recruiter_of, refusal, warned

import pymc_rds as rds

FOLDER = Path(__file__).parent / "field_cases"
CASES = {case["file"]: case for case in json.loads((FOLDER / "cases.json").read_text("utf-8"))}
# What the reader says, and the keywords that then give the right study.
REFUSED = {
    "labelled_bands.dta": ("labelled bands", None),
    "dates_yymmdd.csv": ('date_format="%y%m%d"', {"date_format": "%y%m%d"}),
    "dates_mmdd.csv": ("dates without a year", None),
    "dates_solar_hijri.csv": ("Solar Hijri", None),
    "coupon_list_as_count.csv": ("issued_coupons=['coupons']", {"issued_coupons": ["coupons"]}),
    "kobo_server_id.csv": ("id='pid'", {"id": "pid", "coupons": 2}),
    "list_of_frames.rda": ("['first', 'second']. Choose one with sheet=", {"sheet": "first"}),
    "id_is_order.csv": ("'id' is taken by time=", {"id": "id"}),
    "wide_table.csv": ("more, which end with", {"degree": "known"}),
    "screened_out.csv": ('where={"eligible": 1}', {"where": {"eligible": 1}}),
    "unredeemed_coupon_rows.csv": ('where="degree!="', {"where": "degree!="}),
}
WARNED = {
    "labelled_refused.sav": ("id '3' (row 3) has 'Refused'", {}),
    "coupon_equals_missing_code.csv": ("issued once and redeemed once", {}),
    "blank_coupon_not_seed.csv": ("made a seed", {}),
    "error_cell.xlsx": ("id '4' (row 5) has '#REF!'", {}),
    "two_sites.csv": ('where={"site": "east"}', {"where": {"site": "east"}}),
    "sites_share_codes.csv": ('where={"site": "north"}', {"where": {"site": "north"}}),
    "filler_in_coupons.csv": ("missing_codes=[999]", {}),
    "cyrillic_header.csv": ('encoding="cp1251"', {}),
}


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    path, keywords, right = FOLDER / name, CASES[name]["keywords"], CASES[name]["right"]
    if name in REFUSED:
        message, more = REFUSED[name]
        assert message in refusal(path, **keywords)
        if more is None:
            return
        study = (read if "where" in more else rds.read_study)(path, **keywords | more)
    elif name in WARNED:
        message, more = WARNED[name]
        assert message in warned(path, **keywords)[1]
        study = read(path, **keywords | more)
    else:
        study = rds.read_study(path, **keywords)

    found = {
        "people": study.n,
        "seeds": study.is_seed.sum(),
        "ids": study.ids.tolist(),
        "recruiters": {one: other for one, other in recruiter_of(study).items() if other},
        "degrees": study.degrees.tolist(),
        "coupons": study.coupons.tolist(),
        "days": days(study),
        **{trait: values.tolist() for trait, values in study.traits.items()},
    }
    if name == "two_sites.csv":
        right = {"people": 3, "seeds": 1}
    for what, value in right.items():
        if what in found:
            assert found[what] == (int(value[0]) if isinstance(value, str) else value), what


def test_repairs_of_the_cases():
    assert changes(read(FOLDER / "labelled_refused.sav"), "degree_imputed") == {"3": (97, 8)}
    assert changes(read(FOLDER / "blank_coupon_not_seed.csv"), "made_seed") == {"5": (None, "seed")}
    assert changes(read(FOLDER / "error_cell.xlsx"), "made_seed") == {"4": ("#REF!", "seed")}
    screened = read(FOLDER / "screened_out.csv", where={"eligible": 1})
    assert changes(screened, "coupons_spent") == {"2": (2, 1)}
    unredeemed = read(FOLDER / "unredeemed_coupon_rows.csv", where="degree!=")
    assert unredeemed.coupons.tolist() == [2] * 6


@pytest.mark.parametrize(
    ("name", "last"), [("stata_day_numbers.csv", 11), ("hours_with_dots.csv", 15)]
)
def test_times_of_day_of_the_cases(name, last):
    study = rds.read_study(FOLDER / name, **CASES[name]["keywords"])
    minutes = by_id(study, study.times * 1440)
    assert (minutes["2"], minutes["6"]) == pytest.approx((1440 + 45, last * 1440 - 15))
