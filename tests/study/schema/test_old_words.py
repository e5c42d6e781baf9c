"""What a later release adds must not change a study that already uses the word."""

import copy
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import relcal
from relcal.base import Series
from relcal.calibration import Lrfd
from relcal.expression import operations, parser
from relcal.plugin import registry
from relcal.probability import Family, from_scipy
from relcal.probability.families.builtin import FAMILIES
from relcal.study import Integer, Keys, Nested, Number, Text
from relcal.study.language.table_keys import offered
from relcal.study.schema.kinds import CalibrationKeys
from relcal.study.schema.rule import FactorKeys
from relcal.study.schema.situations import SituationKeys
from relcal.study.schema.variables import VariableKeys
from relcal.study.study import Origin


class NewTable(Keys):
    n = Number("a key of a later release")


@pytest.fixture
def study():
    return {
        "target_beta": 3.0,
        "parameters": {"ceil": 1.5, "time": 1.0},
        "situations": {"source": ["prior", "groups"], "age": [10.0, 50.0], "cost": [1.0, 2.0]},
        "variables": {
            "R": {
                "dist": "lognormal",
                "by": "source",
                "prior": {"bias": "1.2 - age / 500", "cov": 0.15},
                "groups": {"bias": 1.1, "cov": 0.10},
            },
            "S": {"dist": "lognormal", "bias": "time", "cov": "cost / 10"},
        },
        "limit_state": {"g": "z * R - S"},
        "design": {"format": "lrfd", "resistance": "phi * R", "combinations": ["ceil * S"]},
        "factors": {"phi": {"by": "source", "prior": 0.8, "groups": 0.9}},
    }


def closed_form(table, time=1.0):
    prior = table["source"] == "prior"
    mean = 1.5 / np.where(prior, 0.8, 0.9) * np.where(prior, 1.2 - table["age"] / 500, 1.1)
    spread_r, spread_s = np.log1p(np.where(prior, 0.15, 0.10) ** 2), np.log1p((table["cost"] / 10) ** 2)
    return (np.log(mean / time) + (spread_s - spread_r) / 2) / np.sqrt(spread_r + spread_s)


@pytest.fixture
def later_keys(monkeypatch):
    monkeypatch.setitem(VariableKeys.declared, "prior", Nested("a prior", of=NewTable))
    monkeypatch.setitem(VariableKeys.declared, "only", Text("a condition"))
    monkeypatch.setitem(FactorKeys.declared, "groups", Integer("how many values"))
    for name in ("budget", "time"):
        monkeypatch.setitem(CalibrationKeys.declared, name, Nested("a table", of=NewTable).optional())


def test_labels_axes_and_parameters_outlive_new_keys(study, later_keys):
    result = relcal.run(study, set={"time": 1.1})
    table = result.tables["situations"]
    assert table["beta"] == pytest.approx(closed_form(table, time=1.1), abs=1e-6)
    assert not result.warnings


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"budget": {"n": "x"}}, "budget.n"),
        ({"variables.S.prior": {"n": "x"}}, "variables.S.prior.n"),
        ({"factors.phi": {"min": 0.5, "max": 1, "groups": 2.5}}, "factors.phi.groups"),
    ],
)
def test_one_declaration_makes_a_key_where_the_word_is_free(study, later_keys, change, key):
    with pytest.raises(relcal.InputError, match=rf"{key}: found .*; give a (whole )?number"):
        relcal.check(study, set=change)
    assert "budget" in relcal.schema("calibration")["properties"]


def test_the_first_keys_still_cannot_be_labels(study):
    study["situations"]["end"] = ["min", "max"]
    with pytest.raises(relcal.InputError, match="would be read as a key"):
        relcal.check(study, set={"factors.phi": {"by": "end", "min": 0.5, "max": 1.0}})


def test_situations_gains_no_key_since_any_word_may_be_an_axis():
    assert list(offered(SituationKeys)) == ["table", "weight", "only"]


def test_an_axis_outlives_a_new_column(study, monkeypatch):
    monkeypatch.setattr(Lrfd, "columns", lambda self, situations, factors: {"cost": 100 + situations.weights})
    table = relcal.run(study).tables["situations"]
    assert table["cost"].tolist() == [1, 2] * 4
    assert table["result_cost"].tolist() == [101] * 8


def test_a_parameter_outlives_a_new_function(study, monkeypatch):
    monkeypatch.setitem(operations.OPERATIONS, "ceil", np.ceil)
    monkeypatch.setattr(parser, "FUNCTIONS", (*parser.FUNCTIONS, "ceil"))
    table = relcal.run(study, set={"design.combinations": ["ceil * S * ceil(ceil) / 2"]}).tables["situations"]
    assert table["beta"] == pytest.approx(closed_form(table), abs=1e-6)


def shifted_normal(mean, std, only=0.0):
    return from_scipy(stats.norm(mean + only, std))


@pytest.mark.parametrize("installed", [False, True])
def test_a_plugins_part_and_its_key_outlive_new_built_ins(monkeypatch, later_keys, installed):
    monkeypatch.setitem(FAMILIES, "gpd", FAMILIES["gumbel"])
    own = {"gpd": Family(shifted_normal, extra_keys=("only",))}
    plugin = SimpleNamespace(name="tails", relcal_distributions=relcal.hookimpl(lambda: own))
    if installed:
        monkeypatch.setattr(registry, "_installed", lambda: [(True, "tails", "1", plugin)])
    study = {
        "kind": "reliability",
        "variables": {"S": {"dist": "gpd", "mean": 2, "std": 1, "only": 0.5}},
        "limit_state": {"g": "5.5 - S"},
    }
    plugins = [] if installed else [plugin]
    result = relcal.run(study, plugins=plugins)
    assert result.summary["beta"] == pytest.approx(3.0, abs=1e-6)
    assert [(w.code, "tails" in w.message) for w in result.warnings] == [("plugin_overrides", True)]
    other = {"variables.S": {"dist": "normal", "mean": 2, "std": 1}}
    assert not relcal.run(study, set=other, plugins=plugins).warnings


@pytest.mark.parametrize("word", ["use", "remove", "renews", "maximum_of"])
def test_a_label_that_the_file_lacks_outlives_a_new_key(tmp_path, word):
    (tmp_path / "stock.csv").write_text("member\nbeam\n")
    resistance = {"dist": "normal", "by": "member", "beam": {"mean": 4, "std": 1}}
    study = {
        "kind": "reliability",
        "situations": {"table": tmp_path / "stock.csv"},
        "variables": {"R": resistance | {word: {"mean": 9, "std": 2}}},
        "limit_state": {"g": "R - 1"},
    }
    assert relcal.run(study).tables["situations"]["beta"] == pytest.approx([3.0])
    with pytest.raises(relcal.InputError, match=rf"variables\.R\.{word}"):
        relcal.check(study | {"variables": {"R": resistance | {word: {"beam": 1}}}})


@pytest.mark.parametrize(
    ("record", "later"),
    [
        (relcal.Result({"beta": 3.0}), ["headline", "names", "explorer"]),
        (Series("situations", "span", "beta"), ["low", "high"]),
        (Origin("beam.toml"), ["bases", "stated", "inherited_names", "layers"]),
    ],
)
def test_a_pickle_of_version_1_takes_the_defaults_of_later_fields(record, later):
    loaded = object.__new__(type(record))
    loaded.__setstate__({name: own for name, own in record.__getstate__().items() if name not in later})
    assert copy.deepcopy(loaded) == record
    assert [getattr(loaded, name) for name in later] == [getattr(record, name) for name in later]


def test_an_axis_starts_at_no_negative_zero(study):
    table = relcal.check(study, set={"situations.age": {"from": -0.0, "to": 50, "points": 3}})
    assert not np.signbit(table.tables["situations"]["age"]).any()


def test_todays_code_may_change_a_familys_parameter_called_use():
    family = Family(lambda mean, std, use=0.0: shifted_normal(mean, std, use), extra_keys=("use",))
    study = {
        "target_beta": 3.0,
        "variables": {"S": {"dist": family, "mean": 2, "std": 1, "nominal": 2, "use": 0.5}},
        "limit_state": {"g": "z - S"},
        "design": {"format": "lrfd", "resistance": "1", "combinations": ["gamma * S"]},
        "factors": {"gamma": 3.0},
        "current": {"variables": {"S": {"use": 1.0}}},
    }
    summary = relcal.run(study).summary
    assert (summary["beta_min"], summary["current_beta_min"]) == pytest.approx((3.5, 3.0), abs=1e-6)
