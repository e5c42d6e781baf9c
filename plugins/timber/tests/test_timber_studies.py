"""The kinds of study, as a user runs them."""

import json
import re
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from relcal_timber.damage import FoschiYao

import relcal
from relcal import InputError

NAMES = sorted(file.name.removesuffix(".toml") for file in (files("relcal_timber") / "studies").iterdir())
LIGHTER = {"confidence": {"tests": [30, 60]}, "time_effect": {"histories": 500}}


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("name", NAMES)
def test_bundled_study_runs_and_its_figures_name_its_columns(name):
    assert relcal.check(f"timber/{name}").provenance["title"]
    result = relcal.run(f"timber/{name}", set=LIGHTER.get(name, {}))
    json.dumps(result.to_dict(), allow_nan=False)
    assert result.figures or not result.provenance["kind"].startswith("timber")
    for series in (series for figure in result.figures for series in figure.series):
        assert {series.x, series.y, *series.by} <= result.tables[series.table].keys()


def test_indices_from_each_kind_of_load_level():
    members = [
        {"mean": 2.5, "cov": 0.2, "load_mean": 1},
        {"mean": 2.5, "cov": 0.2, "allowable": 1 + 1.645 * 0.25},
    ]
    study = {"kind": "timber_indices", "dist": "lognormal", "load_cov": 0.25, "members": members}
    result = relcal.run(study | {"cost_ratio": 0.001, "pf": [1e-3, 1e-5]})
    assert (result.summary["beta_min"], result.summary["beta_max"]) == approx((2.93368,) * 2, rel=1e-5)
    assert result.tables["indices"]["beta_cheapest"] == approx(3.71902, rel=1e-5)
    assert "prints 4.75; β is 4.265" in result.warnings[0].message


def test_poles_with_a_named_target():
    result = relcal.run("timber/poles", set={"target_beta": "rupture"})
    assert result.summary["gamma_wind"] == approx(1.75505, rel=1e-5)
    assert result.tables["variables"]["design_value"][0] == approx(55 * 0.637628, rel=1e-5)


def test_combinations_and_conversion():
    assert relcal.run("timber/combinations").summary["demand_lrfd"] == approx((12 + 48 + 7.5) / 0.8)
    result = relcal.run("timber/conversion")
    assert result.summary["reference_resistance"] == approx(21.5625 / 0.85)
    assert codes(result) == ["misprint"]


def test_derivations_leave_rows_off_the_table_empty():
    changes = {"weibull_cov": [0.2, 0.4], "method": "integration", "target_beta": 2.4, "property": "tension"}
    result = relcal.run("timber/normalisation", set=changes)
    assert result.tables["normalisation_factors"]["derived"][0] == approx(1.16204 * 0.85 / 0.8, rel=1e-5)
    assert result.tables["normalisation_factors"]["printed"] == approx([1.241, np.nan], nan_ok=True)
    assert codes(result) == ["outside_table"]
    result = relcal.run("timber/confidence", set={"weibull_cov": 0.7, "tests": 15})
    assert np.isnan(result.tables["confidence_factors"]["printed"]).all()
    assert codes(result) == ["outside_table"]


def test_a_history_fails_when_its_shares_of_life_sum_to_one():
    history = {"ratios": [0.8, 0.6, 0.1], "hours": [44.7501 / 4, 1e5, 5]}
    result = relcal.run({"kind": "timber_damage", "history": history, "ramp_rate": 12})
    assert result.summary["failure_hours"] == approx(44.7501 / 4 + 0.75 * 66895.5, rel=1e-5)
    assert result.summary["ramp_hours"] == approx(1 / 12)
    assert codes(result) == ["example_parameters", "overload_governs"]


def test_own_damage_parameters():
    result = relcal.run({"kind": "timber_damage", "ratios": 0.5, "damage": {"a": 30, "b": 40}})
    assert result.tables["lives"]["hours"] == approx([np.exp(10)])
    assert not result.warnings
    given = {name: float(getattr(FoschiYao.example(), name)) for name in ("c1", "b", "c2", "n", "threshold")}
    result = relcal.run({"kind": "timber_damage", "damage": {"model": "foschi_yao", **given}})
    assert result.summary["short_term_strength"] == approx(5476.21, rel=1e-5)


def test_a_preset_can_be_changed_in_part():
    changed = relcal.run("timber/time_effect", set={"histories": 500, "extraordinary.mean": 0.5})
    assert (
        changed.summary
        == relcal.run("timber/time_effect", set={"histories": 500, "occupancy": "as_printed"}).summary
    )
    assert "live_load_inconsistent" in codes(changed)


@pytest.mark.parametrize(
    ("name", "changes", "keys"),
    [
        ("time_effect", {"strength.cov": 20, "years": -1, "sustained.cov": 60}, 3),
        ("time_effect", {"damage.a": 30, "ocupancy": "yang"}, 2),
        ("gerhards", {"history.hours": [1, 2], "damage.slope": 0.063}, 2),
        ("foschi_yao", {"damage.c1": 5e-4}, 4),
        ("foschi_yao", {"damage.k": 1e5}, 5),
        ("combinations", {"loads.W": -3, "codes": ["lrdf"]}, 2),
        ("confidence", {"tests": [30.5], "confidence": 75}, 2),
        ("normalisation", {"weibull_cov": [20], "property": "connections"}, 2),
        ("poles", {"target_beta": "high", "wind.cov": 25}, 2),
        ("resistance", {"data": "tests.csv", "property": "shear"}, 2),
        ("two_materials", {"members": [{"mean": 40, "cov": 0.7}]}, 2),
    ],
)
def test_all_faults_are_listed_at_once(name, changes, keys):
    with pytest.raises(InputError) as caught:
        relcal.check(f"timber/{name}", set=changes)
    assert len(caught.value.faults) == keys


def test_the_readme_example_prints_what_it_says(capsys):
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print.*  # (.*)", code)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("conversion", {}),
        ("two_materials", {"pf": 1e-5}),
        ("confidence", {"weibull_cov": [0.45, 0.7], "tests": 60}),
        ("normalisation", {"weibull_cov": [0.2, 0.4], "method": "lognormal_load", "property": "compression"}),
        ("resistance", {"tail": 20}),
        ("time_effect", {"histories": 100, "occupancy": "as_printed"}),
    ],
)
def test_a_warning_has_a_title(name, changes):
    result = relcal.run(f"timber/{name}", set=changes)
    assert result.warnings and set(codes(result)) - {"poor_fit"} <= result.names.keys()


def test_a_tail_fit_says_how_many_tests_it_follows():
    assert "60 failures among 200 tests" in relcal.run("timber/resistance").headline
