import hashlib
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import relcal
from relcal.cli.main import main

ROOT = Path(__file__).parents[2]
STOCK = str(ROOT / "examples" / "portfolio.toml")
HEAVIER = {"variables.L.cov": 0.25}


@pytest.fixture(scope="module")
def saved():
    return relcal.run(STOCK, set={"objective.grid": 0.05})


def values(result):
    return {row["name"]: row["value"] for row in result.tables["factors"].records()}


def said(result, code):
    return " ".join(warning.message for warning in result.warnings if warning.code == code)


def test_a_saved_table_delivers_what_the_same_numbers_do_when_typed_in(saved, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(saved.to_dict()))
    words = ["run", STOCK, "--set", "variables.L.cov=0.25", "--factors-from", str(tmp_path), "--json"]
    found = json.loads(CliRunner().invoke(main, words, catch_exceptions=False).stdout)
    typed = {"factors." + name.replace("[", ".").rstrip("]"): value for name, value in values(saved).items()}
    expected = relcal.run(STOCK, set=HEAVIER | typed)
    assert found["tables"]["situations"]["beta"] == pytest.approx(expected.tables["situations"]["beta"])
    assert not any(found["tables"]["factors"]["free"])
    assert found["warnings"] == []
    file = tmp_path / "result.json"
    assert found["provenance"]["inputs"][str(file)] == hashlib.sha256(file.read_bytes()).hexdigest()


def test_a_broken_floor_is_a_warning(saved):
    result = relcal.run(STOCK, set=HEAVIER | {"objective.min_beta": 3.6}, factors_from=saved)
    assert f"beta is {result.summary['beta_min']:.4f}, below 3.6" in said(result, "below_floor")


def test_a_free_factor_that_was_not_saved_is_an_error(saved):
    with pytest.raises(relcal.InputError, match=r"has no gamma_L\[RC\].*It has gamma_L\[short\]"):
        relcal.run(STOCK, set={"factors.gamma_L.by": "material"}, factors_from=saved)
    with pytest.raises(relcal.InputError, match=r"has no gamma_L; .*It has gamma_L\[short\]"):
        relcal.run(STOCK, set={"factors.gamma_L": 1.6}, factors_from=saved)


def test_every_other_difference_is_told(saved):
    rule = {"design.combinations.1": "gamma_D * D + 1.7 * L", "current": None}
    study = relcal.load(STOCK).to_mapping()
    factors = {"phi": study["factors"]["phi"] | {"RC": 0.8}, "gamma_D": 1.2}
    study["situations"]["table"] = str(ROOT / "examples" / "bridges.csv")
    message = said(relcal.run(study | {"factors": factors}, set=rule, factors_from=saved), "tables_differ")
    for words in (
        "no value for gamma_D = 1.2",
        "does not use the saved table's gamma_L[",
        "phi[RC] = 0.9 for 0.8",
    ):
        assert words in message


def test_a_factor_that_is_set_wins_over_the_saved_one(saved):
    result = relcal.run(STOCK, set={"factors.phi.ST": 0.7}, factors_from=saved)
    assert values(result) == values(saved) | {"phi[ST]": 0.7}


def test_a_table_that_was_only_rounded_is_taken_as_calibrated():
    rounded = relcal.run(STOCK, set={"objective.round_to": 0.05})
    result = relcal.run(STOCK, factors_from=rounded)
    assert values(result) == values(rounded)
    assert "not as rounded" in said(result, "tables_differ")


def test_a_result_with_only_the_keys_of_the_first_release_is_read(tmp_path):
    factors = {"name": ["phi", "gamma_L"], "value": [0.9, 1.8], "free": [True, True]}
    first = {
        "summary": {},
        "tables": {"factors": factors},
        "warnings": [],
        "provenance": {"format_version": 1},
    }
    (tmp_path / "old.json").write_text(json.dumps(first))
    result = relcal.run(STOCK, set={"current.factors.phi": 0.9}, factors_from=tmp_path / "old.json")
    assert result.summary["beta_min"] == pytest.approx(result.summary["current_beta_min"])
    assert "one value for all labels of phi, gamma_L" in said(result, "tables_differ")


def test_what_has_no_table_or_no_rule_is_refused(saved):
    with pytest.raises(relcal.InputError, match="relcal check"):
        relcal.run(STOCK, factors_from=relcal.check(STOCK))
    with pytest.raises(relcal.InputError, match="cannot be assessed under this kind"):
        relcal.run(ROOT / "examples" / "beam.toml", factors_from=saved)


def test_a_sensitivity_can_hold_a_saved_table(saved):
    result = relcal.sensitivity(STOCK, inputs=["variables.L.cov"], factors_from=saved)
    held = relcal.run(STOCK, set={"variables.L.cov": 0.198}, factors_from=saved)
    assert result.tables["sensitivity"]["beta_min"][1] == pytest.approx(held.summary["beta_min"])


def test_fitted_limits_come_with_the_table():
    limit = "situations.length.up_to.short"
    free = {limit: {"min": 15, "max": 60}}
    fitted = relcal.run(STOCK, set=free)
    (band,) = fitted.tables["bands"].records()
    found = relcal.run(STOCK, set=free | HEAVIER, factors_from=fitted)
    expected = relcal.run(STOCK, set={limit: band["limit"]} | HEAVIER, factors_from=fitted)
    assert found.tables["situations"]["beta"] == pytest.approx(expected.tables["situations"]["beta"])
    assert not found.warnings + expected.warnings
    other = relcal.run(STOCK, set={limit: band["next"]}, factors_from=fitted)
    assert f"length[short] up to {band['limit']:g}" in said(other, "tables_differ")


@pytest.mark.parametrize("text", ["phi[ST] <= 0.6", "phi[ST] >= 1.2", "phi[RC] <= 0.85"])
def test_a_broken_constraint_is_a_warning_even_if_no_fit_could_keep_to_it(saved, text):
    result = relcal.run(STOCK, set={"objective.constraints": [text]}, factors_from=saved)
    assert text in said(result, "constraint_broken")


def test_a_move_that_leaves_no_fit_still_gives_the_adopted_tables_beta():
    changes = {"objective.constraints": ["phi[RC] <= 0.9"]}
    result = relcal.sensitivity(STOCK, inputs=["factors.phi.RC"], set=changes)
    typed = {"phi": {"by": "material", "RC": 0.99}, "gamma_L": {"by": "length"}}
    for name, value in values(result).items():
        symbol, label = name.removesuffix("]").split("[")
        typed[symbol].setdefault(label, value)
    expected = relcal.run(STOCK, set={"factors": typed}).summary["beta_min"]
    assert result.tables["sensitivity"]["beta_min"][1] == pytest.approx(expected, abs=1e-9)
    assert "no refit" in said(result, "move_failed") and said(result, "constraint_broken")


def test_labels_are_matched_axis_by_axis(simple):
    """Both axes have the same labels, so a match by position would silently transpose the table."""
    simple["situations"] |= {"wind": ["low", "high"], "snow": ["low", "high"], "ice": ["low", "high"]}
    rows = {"low": {"low": 0.9, "high": 0.8}, "high": {"low": 0.7, "high": 0.6}}
    saved = relcal.run(simple | {"factors": {"phi": {"by": ["wind", "snow"], **rows}}})

    def under(*by):
        return relcal.run(simple | {"factors": {"phi": {"by": by, "min": 0.5, "max": 1}}}, factors_from=saved)

    for by, words in (["snow", "wind"], ""), (["snow", "ice", "wind"], "all labels of phi by ice"):
        result = under(*by)
        assert result.tables["situations"]["z"] == pytest.approx(saved.tables["situations"]["z"])
        assert words in said(result, "tables_differ") and bool(words) == bool(said(result, "tables_differ"))
    assert "other axes: phi by wind, snow" in said(under("ice", "snow"), "tables_differ")


@pytest.mark.parametrize(("resistance", "differs"), [("R / phi", True), ("phi*R", False)])
def test_factors_of_another_rule_are_doubted(saved, resistance, differs):
    result = relcal.run(STOCK, set={"design.resistance": resistance}, factors_from=saved)
    assert ("differs in resistance" in said(result, "tables_differ")) == differs
