"""A change by `extends` or `set` must not be lost, or reach today's code, without a word."""

import pytest

import relcal

BASE = """
target_beta = 3.5
parameters.spread = 0.25
variables.R = { dist = "lognormal", bias = 1.1, cov = 0.1 }
variables.L = { dist = "gumbel", bias = 1.0, cov = "spread" }
limit_state.g = "z * R - L"
design = { format = "lrfd", resistance = "phi * R", combinations = ["gamma * L"] }
factors = { phi = { min = 0.4, max = 1.3 }, gamma = 1.6 }
current.factors.phi = 0.8
"""
UNREAD, TODAY = ["unused_key"], ["today_changed"]


@pytest.mark.parametrize(
    ("middle", "top", "overrides", "expected"),
    [
        ("parameters.spred = 0.3", "", {}, UNREAD),
        ("variables.L.cov = 0.3", "parameters.spread = 0.4", {}, UNREAD),
        ("variables.L.cov = 0.3", "", {"spread": 0.4}, UNREAD),
        ("parameters.spread = 0.4", "variables.L.cov = 0.3", {}, []),
        ("parameters.other = 0.4", "variables.L.cov = 'other'", {}, []),
        ("", "parameters.spread = 0.3", {"spread": 0.4}, []),
        ("factors.gamma = 2.0", "", {}, TODAY),
        ("", "design.combinations = ['1.1 * gamma * L']", {}, TODAY),
        ("", "", {"factors.gamma": 2.0}, TODAY),
        ("", "factors.gamma = 1.6", {}, []),
        ("", "factors.phi = 0.9", {}, []),
        ("factors.gamma = 2.0", "current.factors.gamma = 1.6", {}, []),
        ("current.factors.gamma = 1.6", "", {"factors.gamma": 2.0}, []),
        ("current.design.combinations = ['1.6 * L']", "factors.gamma = 2.0", {}, []),
        ("remove = ['current']", "factors.gamma = 2.0", {}, []),
    ],
)
def test_warnings(tmp_path, middle, top, overrides, expected):
    (tmp_path / "base.toml").write_text(BASE)
    (tmp_path / "middle.toml").write_text(f"extends = 'base.toml'\n{middle}")
    (tmp_path / "top.toml").write_text(f"extends = 'middle.toml'\n{top}")
    assert [own.code for own in relcal.check(tmp_path / "top.toml", set=overrides).warnings] == expected


def test_a_study_that_stands_alone(tmp_path):
    (file := tmp_path / "base.toml").write_text(BASE)
    (warning,) = relcal.run(file, set={"factors.gamma": 2.0}).warnings
    assert "current.factors.gamma" in warning.message


@pytest.mark.parametrize("g", [lambda R, load=1.0: R - load, lambda R, **rest: R - rest["load"]])
@pytest.mark.parametrize("parameters", [{"load": 1.0}, {}])
def test_an_optional_argument_of_g_is_a_use(g, parameters):
    variables = {"R": {"dist": "normal", "mean": 2.0, "std": 0.2}}
    study = {"kind": "reliability", "parameters": parameters, "variables": variables, "limit_state": {"g": g}}
    result = relcal.run(study, set={"parameters.load": 1.5})
    assert result.summary["beta"] == pytest.approx(2.5) and not result.warnings
