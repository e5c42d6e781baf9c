"""`groups` and free band limits, against studies in which a grouping or a limit is written out."""

import io
from itertools import product

import numpy as np
import pytest
from rich.console import Console

import relcal
from relcal.calibration.curves.tracing import Tracer
from relcal.report.page.document import render_page
from relcal.report.terminal.views import print_result

LIMIT = "situations.length.up_to.short"
FREE = {LIMIT: {"min": 22, "max": 50}}
SPANS = [20, 24, 25, 30, 32, 35, 45]  # those of bridges.csv at which such a limit can end a band


@pytest.fixture
def stock(examples):
    return examples / "portfolio.toml"


@pytest.fixture
def phis(examples):
    return examples / "three_phis.toml"


def column(result, name):
    return dict(zip(result.tables["factors"]["name"], result.tables["factors"][name], strict=True))


def shown(result):
    console = Console(file=io.StringIO(), width=120)
    print_result(console, result)
    return console.file.getvalue(), render_page(result, [], {name: name for name in result.tables})


def test_three_phis(phis):
    """The answer is from an independent enumeration."""
    result = relcal.run(phis)
    expected = [0.8686, 0.9126, 0.8686, 0.8686, 0.9126, 0.8686, 0.7316, 1.5269]
    assert result.tables["factors"]["value"] == pytest.approx(expected, abs=1e-4)
    assert result.tables["factors"]["group"].tolist() == [2, 3, 2, 2, 3, 2, 1, None]
    assert result.summary["objective"] == pytest.approx(0.020095, abs=1e-6)
    assert not result.warnings
    assert "ST_flexure + ST_shear" in shown(result)[1]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"factors.phi": 0.9, "factors.gamma_L": {"by": "length", "short": 1.75, "long": 1.5}},
        {"factors.phi": 0.9, "factors.gamma_L.by": ["material", "length"]},
        {"objective.stages": [{"material": "PC"}, {}], "factors.phi.PC": 0.9},
        {"objective.max_change": 0.12, "objective.constraints": ["gamma_L[long] >= 1.7"]},
    ],
)
def test_a_free_limit_gives_the_best_study_with_a_fixed_one(stock, changes):
    result = relcal.run(stock, set=changes | FREE)
    fixed = {span: relcal.run(stock, set=changes | {LIMIT: span}) for span in SPANS}
    best = min(SPANS, key=lambda span: fixed[span].summary["objective"])
    (band,) = result.tables["bands"].records()
    assert (band["name"], band["limit"], band["next"]) == (
        "length[short]",
        best,
        [*SPANS, 60][SPANS.index(best) + 1],
    )
    assert column(result, "value") == pytest.approx(column(fixed[best], "value"), abs=1e-5)
    for table, name in [("situations", "length"), ("groups", "label"), ("groups", "situations")]:
        assert result.tables[table][name].tolist() == fixed[best].tables[table][name].tolist()


def test_limits_on_two_axes_beside_a_fixed_one(stock):
    def run(short, light):
        changes = {
            "situations.length.up_to": {"tiny": 15, "short": short, "long": np.inf},
            "situations.mass": {"of": "dead / live", "up_to": {"light": light, "heavy": np.inf}},
            "factors.phi": {"by": "mass", "min": 0.5, "max": 1.1, "light": 0.9},
        }
        return relcal.run(stock, set=changes).summary["objective"]

    expected = min(run(*limits) for limits in product([25, 30, 32], [1.1, 1.2, 1.4]))
    assert run({"min": 25, "max": 33}, {"min": 1.1, "max": 1.4}) == pytest.approx(expected, rel=1e-6)


def test_a_bootstrap_and_rounding_hold_the_groups_and_the_limit(stock):
    changes = {"variables.R.n": 30, "analysis.bootstrap": 20, "objective.round_to": 0.05}
    found = relcal.run(stock, set=changes | FREE | {"factors.phi.groups": 1})
    one_phi = {
        "design.resistance": "where(material == 'RC', 0.9, phi) * R",
        "factors.phi": {"min": 0.5, "max": 1.1},
    }
    written = relcal.run(stock, set=changes | one_phi | {LIMIT: found.tables["bands"]["limit"][0].item()})
    for name in ("value", "rounded", "low", "high"):
        phi, *gammas = written.tables["factors"][name]
        assert found.tables["factors"][name] == pytest.approx([0.9, phi, phi, *gammas], abs=1e-3)


def test_the_limit_is_shown_and_a_saved_table_keeps_it(stock):
    result = relcal.run(stock, set=FREE | {"factors.phi.groups": 1})
    terminal, page = shown(result)
    assert "span ≤ 35" in terminal
    assert "(span ≤ 35)" in page
    again = relcal.run(stock, set=FREE, factors_from=result)
    assert again.tables["situations"]["beta"] == pytest.approx(result.tables["situations"]["beta"])


def test_the_measure_cost_in_groups(examples):
    study, free = (
        examples / "least_cost.toml",
        {"factors.K": {"by": "use", "min": 0.7, "max": 1.4}, "factors.gamma_G": 1.3},
    )
    pairs = ["K[storage] == K[office]", "K[storage] == K[assembly]", "K[office] == K[assembly]"]
    expected = min(
        relcal.run(study, set=free | {"objective.constraints": [p]}).summary["objective"] for p in pairs
    )
    assert relcal.run(study, set=free | {"factors.K.groups": 2}).summary["objective"] == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({LIMIT: {"min": 30, "max": 33}, "factors.phi.groups": 1}, "at_bound"),
        (FREE | {"factors.gamma_L.groups": 1}, "underdetermined"),
    ],
)
def test_a_limit_that_the_situations_do_not_decide(stock, changes, code):
    (warning,) = relcal.run(stock, set=changes).warnings
    assert warning.code == code
    assert "limit of length[short]" in warning.message


BY_LENGTH = {"by": "length", "short": 0.2, "long": 0.1}


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"variables.L.cov": BY_LENGTH}, "variables.L", "second axis"),
        ({"parameters": {"c": BY_LENGTH}, "variables.L.cov": "c"}, "parameters.c", "second axis"),
        ({"limit_state.g": "z * R - D - L * (length == 'long')"}, "limit_state.g", "second axis"),
        ({"situations.weight": "count * (length == 'short')"}, "situations.weight", "second axis"),
        ({"target_beta": BY_LENGTH}, "target_beta", "second axis"),
        ({"design.resistance": "phi * R * (1 + (length == 'long'))"}, "design", "second axis"),
        ({"current.factors.gamma_L": BY_LENGTH}, "current.factors.gamma_L", "today's limits"),
        ({"factors.gamma_L": 1.7}, "situations.length", "no factor differs"),
        ({LIMIT: {"min": 90, "max": 99}}, LIMIT, "widen the range"),
        ({LIMIT: {"min": 40, "max": 30}}, f"{LIMIT}.min", "swap"),
        ({"situations.length.up_to.long": {"min": 90, "max": 99}}, "situations.length.up_to.long", "inf"),
        ({"factors.phi.groups": 0}, "factors.phi.groups", "at least 1"),
        ({"factors.phi": {"min": 0.5, "max": 1, "groups": 2}}, "factors.phi.groups", "`by`"),
        ({"factors.phi.ST.groups": 2}, "factors.phi.ST.groups", "beside `by`"),
        (
            {"factors.phi.groups": 1, "factors.phi.ST.max": 0.7, "factors.phi.PC.min": 0.8},
            "factors.phi.groups",
            "own bounds",
        ),
        ({"factors.phi.groups": 1, "objective.grid": {"phi[ST]": 0.1}}, "objective.grid", "one step"),
        (
            {"factors.phi.groups": 1, "objective.stages": [{"material": "ST"}, {}]},
            "factors.phi.groups",
            "stages",
        ),
    ],
)
def test_refusals(stock, changes, key, words):
    with pytest.raises(relcal.InputError) as caught:
        relcal.check(stock, set=FREE | changes)
    assert any(fault.key == key and words in fault.message for fault in caught.value.faults)


def test_only_a_calibration_fits_a_limit(simple):
    study = {key: simple[key] for key in ("target_beta", "situations", "variables", "limit_state")}
    band = {"of": "scatter", "up_to": {"low": {"min": 0, "max": 1}, "high": np.inf}}
    with pytest.raises(relcal.InputError, match="can fit a limit"):
        relcal.run(study, set={"kind": "reliability", "situations.band": band})


@pytest.mark.parametrize("entry", [0.85, {"min": 0.85, "max": 0.85}])
def test_a_label_may_be_called_groups(simple, entry):
    simple["situations"]["pile"] = ["single", "groups"]
    simple["factors"]["phi"] = {"by": "pile", "min": 0.3, "max": 1.5, "groups": entry}
    result = relcal.run(simple)
    assert column(result, "value")["phi[groups]"] == 0.85
    assert "group" not in result.tables["factors"]


def test_a_sweep_traces_once_and_shows_what_each_factor_buys(phis, monkeypatch):
    traces, trace = [], Tracer.trace
    monkeypatch.setattr(Tracer, "trace", lambda self: traces.append(1) or trace(self))
    result = relcal.sweep(phis, {"factors.phi.groups": [3, 1, 7]})
    assert len(traces) == 1
    table = result.tables["groupings"]
    alone = [relcal.run(phis, set={"factors.phi.groups": count}).summary["objective"] for count in (3, 1, 7)]
    assert table["objective"] == pytest.approx(alone, rel=1e-6)
    assert table["gain"] == pytest.approx([alone[1] - alone[0], np.nan, alone[0] - alone[2]], nan_ok=True)
    assert table["grouping"][0].endswith("| 0.9126: ST_flexure + ST_shear")
    assert result.figures[0].name == "groupings"
    assert all("What each further factor buys" in text for text in shown(result))


def test_too_few_groups_are_an_error_and_in_a_sweep_an_empty_row(stock):
    apart = {"objective.constraints": ["phi[ST] >= phi[PC] + 0.02"]}
    with pytest.raises(relcal.AnalysisError, match="allow more groups"):
        relcal.run(stock, set=apart | {"factors.phi.groups": 1})
    result = relcal.sweep(stock, {"factors.phi.groups": [1, 2], "target_beta": [3.6, 3.72]}, set=apart)
    assert np.isnan(result.tables["sweep"]["objective"]).tolist() == [True, True, False, False]
    assert [warning.code for warning in result.warnings] == ["too_few_groups"] * 2
    assert all("further factor" in text for text in shown(result))


@pytest.mark.parametrize(("other", "decides"), [("RC_compression", True), ("RC_shear", False)])
def test_a_constraint_that_puts_two_labels_in_one_group_is_told(phis, other, decides):
    """Left alone, RC_shear shares the value of RC_flexure, and RC_compression lies below it."""
    result = relcal.run(phis, set={"objective.constraints": [f"phi[RC_flexure] <= phi[{other}]"]})
    assert column(result, "group")["phi[RC_flexure]"] == column(result, "group")[f"phi[{other}]"]
    assert [warning.code for warning in result.warnings] == ["at_bound"] * decides


@pytest.mark.parametrize("entry", [0.7, 1, {"min": 0.5, "max": 1}])
def test_a_label_called_groups_need_not_be_in_the_portfolio(stock, entry):
    phi = {"by": "material", "RC": 0.9, "ST": 1.0, "PC": 0.9, "groups": entry}
    factors = relcal.check(stock, set={"factors.phi": phi}).tables["factors"]
    assert list(factors["name"][:3]) == ["phi[RC]", "phi[ST]", "phi[PC]"]


def test_an_entry_that_a_constraint_names_and_the_limit_empties_has_no_value_today(stock):
    changes = {LIMIT: {"min": 12, "max": 25}, "factors.gamma_L.by": ["length", "material"]}
    result = relcal.run(stock, set={**changes, "objective.constraints": ["gamma_L >= 1.5"]})
    assert result.tables["bands"]["limit"][0] < 25  # the shortest bridge of PC
    today = column(result, "current")
    assert np.isnan(today["gamma_L[short,PC]"]) and today["gamma_L[long,PC]"] == 1.8
