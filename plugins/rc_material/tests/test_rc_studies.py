"""The kinds of study, the bundled studies and the published values."""

import json
import re
import tomllib
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from relcal_rc_material.statistics import compression_statistics, flexure_statistics

import relcal

STUDIES = sorted(
    file.name.removesuffix(".toml") for file in (files("relcal_rc_material") / "studies").iterdir()
)
README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def run(name, **changes):
    return relcal.run(f"rc_material/{name}", set=changes)


def test_every_published_value_is_reproduced():
    checks = relcal.verify("rc_material").tables["checks"]
    assert checks.row_count == 125
    assert checks["id"][~checks["passed"]].tolist() == []


@pytest.mark.parametrize("name", STUDIES)
def test_bundled_study_runs_and_its_figures_have_data(name):
    assert relcal.check(f"rc_material/{name}").provenance["title"]
    assert f"`{name}`" in README
    result = run(name)
    json.dumps(result.to_dict(), allow_nan=False)
    for series in (series for figure in result.figures for series in figure.series):
        table = result.tables[series.table]
        assert {*series.by, *series.only} <= set(table)
        assert np.isfinite([table[series.x], table[series.y]]).all()


def test_the_readmes_examples_run():
    for text in re.findall(r"```toml\n(.*?)```", README, re.DOTALL):
        if "version" in (study := tomllib.loads(text)):
            assert relcal.run(study).summary
    names = {}
    exec(re.search(r"```python\n(.*?)```", README, re.DOTALL)[1], names)
    assert (names["phi_s"], names["phi_c"]) == pytest.approx((0.93, 0.72), abs=0.005)


def test_design_moments_of_the_papers_column():
    result = run("kim_lee_interaction")
    member = [15.714, 19.864, 23.045, 26.531, 28.870, 42.485, 42.951, 42.304, 44.515, 45.879]
    material = [16.199, 21.432, 25.617, 28.611, 30.499, 43.903, 47.209, 49.724, 51.450, 52.385]
    assert result.tables["moments"]["M_member"] == pytest.approx(member, abs=0.01)
    assert result.tables["moments"]["M_material"] == pytest.approx(material, abs=0.01)
    assert [run("kim_lee_interaction", rho=rho).summary["sections_with_dip"] for rho in (0.01, 0.03)] == [
        0,
        1,
    ]


def test_the_diagram_ends_at_the_capped_axial_strength():
    result = run("interaction", rho=0.01, force_ratio=[0.1, 0.6])
    concrete, steel = 0.85 * 30 * 237_600 / 1e3, 400 * 2400 / 1e3
    diagram = result.tables["diagram"]
    assert diagram["P_nominal"][-1] == pytest.approx(concrete + steel)
    assert diagram["P_member"][-1] == pytest.approx(0.8 * 0.70 * (concrete + steel))
    assert diagram["P_material"][-1] == pytest.approx(0.8 * (0.65 * concrete + 0.9 * steel))
    assert np.isnan(result.tables["moments"]["M_member"]).tolist() == [False, True]
    assert [warning.code for warning in result.warnings] == ["beyond_capacity"]


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("singly", {"Es": 2e6, "fy": 3000}, {"phi_min": 0.8066}),
        ("singly", {"Es": 2e6, "fy": 4000}, {"phi_min": 0.8181}),
        ("singly", {"fck": 280, "fy": 4000, "alpha": [0.3, 0.5]}, {"phi_min": 0.8490, "phi_max": 0.8711}),
        ("doubly", {"compression_depth": 0.12, "alpha": 0.375}, {"phi_max": 0.8903}),
        ("doubly", {"compression_depth": 0.12, "alpha": 0.75}, {"phi_max": 0.8800}),
    ],
)
def test_beams_under_other_conventions(name, changes, expected):
    summary = run(f"kim_lee_{name}", **changes).summary
    assert {key: summary[key] for key in expected} == pytest.approx(expected, abs=6e-5)


def test_steel_that_does_not_yield_is_reported_with_the_right_value():
    (warning,) = run("kim_lee_singly", fck=280).warnings
    assert warning.code == "steel_not_yielded"
    assert "0.8058, where strain compatibility gives 0.8043" in warning.message
    assert not run("kim_lee_singly", assume_yield=False).warnings


def test_a_brittle_column_has_no_ductility_index():
    result = run("kim_lee_ductility", rho=0.01, force_ratio=[0, 0.7])
    assert result.tables["ductility"]["ductility"] == pytest.approx([8.4931, np.nan], rel=1e-4, nan_ok=True)
    assert result.tables["ductility"]["phi"][0] == pytest.approx(0.8762, abs=1e-4)
    assert [warning.code for warning in result.warnings] == ["no_yield"]


def test_section_statistics_agree_with_sampling():
    steel, concrete, rho = (1.15, 0.1), (1.2, 0.2), 0.25
    random = np.random.default_rng(1)
    s, c = (
        bias / np.hypot(1, cov) * random.lognormal(0, np.sqrt(np.log1p(cov**2)), 500_000)
        for bias, cov in (steel, concrete)
    )
    samples = {
        flexure_statistics: s * (1 - 0.61 * rho * s / c) / (1 - 0.61 * rho),
        compression_statistics: (0.85 * c + rho * s) / (0.85 + rho),
    }
    for statistics, sample in samples.items():
        assert statistics(rho, steel, concrete) == pytest.approx(
            (sample.mean(), sample.std() / sample.mean()), abs=6e-4
        )


def test_mean_beta_under_the_older_strength_design():
    older = {"gamma_DC": 1.3, "gamma_DW": 1.3, "gamma_LL": 2.15, "gamma_DC4": 0, "gamma_DW4": 0}
    result = run("bridge_members", factors={"phi_s": 0.9, "phi_c": 0.65, **older})
    assert result.summary["beta_mean"] == pytest.approx(4.6676, abs=1e-3)


def test_load_factors_may_vary_by_label():
    changes = {"situations.road": ["a", "b"], "factors.gamma_LL": {"by": "road", "a": 1.8, "b": "0.9 * 2"}}
    factors = run("adjusted_load_factors", **changes).tables["factors"]
    values = dict(zip(factors["name"], factors["value"], strict=True))
    assert [values["gamma_LL[a]"], values["gamma_LL[b]"], values["phi"]] == pytest.approx(
        [1.674, 1.674, 0.9], abs=5e-4
    )


def test_implied_cov_has_the_closed_form_of_a_lognormal_strength():
    spread = np.sqrt(np.log1p(0.15**2))
    study = {
        "kind": "rc_material_implied_cov",
        "target_beta": np.log(1.1 / 0.7) / spread - spread / 2,
        "implied_cov": {"variable": "R"},
        "variables": {"R": {"dist": "lognormal", "bias": 1.1}},
        "limit_state": {"g": "z * R - 1", "solve_for": "z"},
        "design": {"format": "lrfd", "resistance": "phi * R", "combinations": ["1"]},
        "factors": {"phi": 0.7},
    }
    assert relcal.run(study).summary["implied_cov"] == pytest.approx(0.15, abs=1e-5)
    with pytest.raises(relcal.AnalysisError, match="no COV of R"):
        relcal.run(study, set={"implied_cov.max": 0.1})


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("beams", {"phi_c": 1.5, "rho": 2, "fkc": 30}, "3 faults"),
        ("beams", {"alpha": 0.3}, "only one of rho and alpha"),
        ("beams", {"fck": {"from": 20, "to": 60, "points": 5000}}, "at most 20,000"),
        ("columns", {"member_factors.compression": 0.9}, "at most the factor in flexure"),
        ("interaction", {"b": 0.4}, "at least 100"),
        ("kim_lee_search", {"units": "SI"}, r"flexure\.fck: found 210; give a number from 12 to 100 MPa"),
        ("kim_lee_search", {"flexure.alpha": 1.2}, "from 0 to 1 times rho_b"),
        ("kim_lee_search", {"compression.fy": 7000}, "does not yield"),
        ("kim_lee_ductility", {"force_ratio": 2}, "from 0 to 0.984"),
        ("joint_fit", {"flexure.mechanical_ratio.to": 2}, "reaches its steel"),
        ("section_statistics", {"concrete.cov": 16.6}, "at most 0.4"),
        ("adjusted_load_factors", {"adjust.load_factors": ["gamma_LL"]}, "changes the designs"),
        ("adjusted_load_factors", {"factors.phi": 1}, "leave one resistance factor free"),
        ("compression_cov", {"variables.R.cov": 0.2}, "its COV is to be found"),
    ],
)
def test_bad_input_is_refused(name, changes, message):
    with pytest.raises(relcal.InputError, match=message):
        run(name, **changes)


def test_a_factor_above_one_is_pointed_out():
    result = relcal.run("rc_material/joint_fit", set={"flexure.phi": 0.6, "compression.phi": 0.95})
    assert result.summary["phi_c"] > 1
    assert [warning.code for warning in result.warnings] == ["factor_above_one"]


def test_scaled_load_factors_count_as_results():
    factors = relcal.run("rc_material/adjusted_load_factors").tables["factors"]
    assert factors["name"][~factors["free"]].tolist() == ["phi"]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("kim_lee_doubly", {}),
        ("kim_lee_search", {}),
        ("kim_lee_ductility", {"force_ratio": [0, 0.7]}),
        ("interaction", {"force_ratio": [0.1, 0.6]}),
        ("joint_fit", {"flexure.phi": 0.6, "compression.phi": 0.95}),
    ],
)
def test_a_warning_has_a_title_and_no_raw_key(name, changes):
    result = run(name, **changes)
    assert result.warnings
    for warning in result.warnings:
        assert warning.code in result.names
        assert not re.search(r"\b(fck|fy|rho|alpha|phi|force_ratio|layout)", warning.message)


def test_a_headline_prints_factors_as_a_code_does():
    assert "0.90 on steel and 0.625 on concrete" in run("beams", phi_c=0.625).headline
    assert "the code's 0.70 and 0.85" in run("columns").headline
