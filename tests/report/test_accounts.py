"""Totals and costs, in the result and on the page."""

import pytest

import relcal
from relcal.report import write_report


@pytest.fixture
def stock(simple):
    """The small members gain a tenth, and the one that is ten times as large loses a twentieth."""
    simple["situations"] = {
        "size": {"values": [1, 10], "weights": [3, 1]},
        "material": ["RC"],
        "scatter": [0.1],
    }
    simple["variables"]["R"] = {"dist": "lognormal", "bias": 1.2, "cov": 0.15}
    simple["variables"]["S"]["nominal"] = "size"
    simple["design"]["combinations"] = ["gamma * S"]
    simple["factors"] = {"phi": 1.0, "gamma": {"by": "size", "1": 2.2, "10": 1.9}}
    return simple | {"current": {"factors": {"gamma": 2.0}}}


def page(result, folder):
    write_report(result, folder)
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_total_may_fall_where_the_mean_ratio_rises(stock):
    stock["parameters"] = {"density": 2}
    stock["totals"] = {"tonnes": "density * z", "count": 1}
    stock["current"]["parameters"] = {"density": 3}
    result = relcal.run(stock)
    assert result.summary["z_ratio_mean"] == pytest.approx((3 * 1.1 + 0.95) / 4)
    assert result.summary["z_total_change"] == pytest.approx(25.6 / 26 - 1)
    totals = result.tables["totals"]
    assert totals["value"] == pytest.approx([2 * 25.6, 4]) and totals["current"] == pytest.approx([3 * 26, 4])
    assert totals["change"] == pytest.approx([51.2 / 78 - 1, 0])


def test_a_total_must_be_a_number_where_it_counts(stock):
    with pytest.raises(relcal.InputError, match=r"totals\.root: (.|\n)*size=1, .*nan at z = 2\.2"):
        relcal.run(stock | {"totals": {"root": "sqrt(z - 5)"}})


def test_the_page_leads_with_the_total(stock, tmp_path):
    text = page(relcal.run(stock), tmp_path)
    assert 0 < text.index("z is 1.5 % less than under today") < text.index("own ratios of z")


def test_the_page_of_a_least_cost(examples, tmp_path):
    settings = {"cost.life_safety": 4, "totals": {"<i>steel</i>": "z"}, "situations.slope": [0.03]}
    write_report(relcal.run(examples / "optimal_target.toml", set=settings), tmp_path)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "at the least cost that life safety allows is <b>3.54</b>" in text
    assert "Expected cost against reliability" in text and "could not be drawn" not in text
    assert "&lt;i&gt;steel" in text and "<i>steel" not in text
