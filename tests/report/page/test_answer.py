"""What a committee reads first, on studies whose answers follow from a closed form."""

import re

import pytest

import relcal
from relcal import Result
from relcal.base import Notice
from relcal.report.page.document import render_page
from relcal.report.saved import as_saved

# With a load that does not scatter, beta = (1 - phi) / COV.
STUDY = {
    "target_beta": 3,
    "situations": {"soil": {"values": ["sand", "clay"], "weights": [3, 1]}},
    "variables": {
        "R": {
            "dist": "normal",
            "nominal": 1,
            "bias": 1,
            "by": "soil",
            "sand": {"cov": 0.11},
            "clay": {"cov": 0.14},
        }
    },
    "limit_state": {"g": "z * R - 1", "solve_for": "z"},
    "design": {"format": "lrfd", "resistance": "phi * R", "combinations": ["1"]},
    "factors": {"phi": {"by": "soil", "min": 0.3, "max": 0.9}},
    "objective": {"round_to": 0.05},
    "current": {"factors": {"phi": 0.5}},
}


@pytest.fixture
def page_of(parsed):
    return lambda result: parsed(render_page(as_saved(result), [], {name: name for name in result.tables}))


def test_the_page_opens_with_few_factors_and_tells_what_their_rounding_delivers(page_of):
    page = page_of(relcal.run(STUDY))
    assert re.search(r"The study finds φ\[sand\] = 0\.670? and φ\[clay\] = 0\.580?\.", page.text)
    assert "With the factors rounded, β is 2.86 to 3.18. Under today's code, β is 3.57 to 4.55." in page.text
    assert ["soil", "sand", "1", "75.0"] in [row[:4] for row in page.rows]
    assert "Governing situations" not in page.text  # Both are exactly on target.


def test_a_kind_titles_its_warning_and_tells_a_repeated_column_once(page_of):
    table = {"steel": [400] * 10, "depth": list(range(10)), "moment": list(range(0, 20, 2))}
    warning, names = Notice("thin", "Raise `t`."), {"thin": "The web is thin", "steel": "strength f_y"}
    page = page_of(Result({}, {"beams": table}, [warning], names=names))
    assert "In every row, strength fy is 400." in page.text
    assert page.rows[0] == ["depth", "moment"]
    assert "The web is thin" in page.text and "Raise t." in page.text


def test_published_entries_are_named_without_their_set(page_of):
    page = page_of(relcal.check("eurocode/load_factors_published"))
    assert "starts with “eurocode_ahg2021/”" in page.text
    assert "theta_R_concrete_compression" in [row[0] for row in page.rows]


def test_each_row_of_pulses_says_where_it_holds():
    pulses = relcal.check("eurocode/combination_factor").tables["pulses"].records()
    where = {(row["name"], row["renews"], row["maximum_of"]): row["where"] for row in pulses}
    assert where["Q1", 0.25, 1] == "pair=snow_wind, model=process"
    assert where["Q2", 50, 1] == "model=turkstra, leading=second"
    assert where["Q1", 5, 5] == "pair=imposed_snow, model=process; pair=imposed_wind, model=process"


def test_the_page_says_why_a_load_that_is_often_absent_has_other_moments(page_of):
    page = page_of(relcal.run("timber/floor_pulses"))
    assert "The moments of extraordinary count the times when it is absent as 0" in page.text
    assert "0.000" not in [cell for row in page.rows for cell in row[:3]]


def test_a_result_may_title_a_warning_and_a_version_of_its_factors_in_its_own_words(page_of):
    page = page_of(relcal.run("steel_plate/factors_by_target"))
    assert "Factors that are not converged miss the target" in page.text
    assert "before scaling" in page_of(relcal.run("rc_material/adjusted_load_factors")).text
