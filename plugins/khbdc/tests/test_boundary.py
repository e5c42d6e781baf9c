import pytest

import relcal


def search(rule="a * x + c", **keys):
    """The target strength is x + 2.5, since E has std 0.5 and the target is 3."""
    return {
        "kind": "khbdc_boundary",
        "target_beta": 3,
        "search": {"parameter": "c", "from": 0, "to": 4} | keys,
        "parameters": {"c": 1},
        "situations": {"x": [1, 2, 4]},
        "variables": {"E": {"dist": "normal", "mean": "x + 1", "std": 0.5}},
        "limit_state": {"g": "z - E"},
        "design": {"format": "lrfd", "resistance": "1", "combinations": [rule]},
        "factors": {"a": {"min": 0.1, "max": 3}},
        "objective": {"measure": "strength"},
    }


def test_any_parameter_of_any_calibration_can_be_searched():
    result = relcal.run(search(points=4))
    assert result.summary["best"] == pytest.approx(2.5, abs=1e-4)
    assert result.tables["factors"]["value"] == pytest.approx(1, abs=1e-4)
    assert not result.warnings


def test_the_deeper_dip_wins_though_the_scan_prefers_the_other():
    result = relcal.run(search("a * x + 2.5 + min(0.05 + abs(c - 1) / 2, abs(c - 3.2))"))
    assert result.summary["best"] == pytest.approx(3.2, abs=1e-3)


@pytest.mark.parametrize(
    ("study", "code"), [(search(to=2), "at_bound"), (search("a * x + 0 * c"), "underdetermined")]
)
def test_a_search_that_decides_nothing_says_so(study, code):
    assert [warning.code for warning in relcal.run(study).warnings] == [code]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"search.parameter": "boundry"}, "Did you mean 'boundary'"),
        ({"search.from": 0.95}, "search.from: found 0.95; give a value below"),
        ({"search.to": 1.5}, "cannot run with boundary = 1.5"),
        ({"search.pionts": 5, "variables.LL.cov": -1}, "(?s)Did you mean 'points'.*variables.LL.cov"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(relcal.InputError, match=message):
        relcal.check("khbdc/boundary", set=changes)
