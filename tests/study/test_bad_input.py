import copy
import math
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relcal

FAULTS = [
    ({"objective.mesure": "pf"}, "objective.mesure", "Did you mean 'measure'"),
    ({"objectiv": {}}, "objectiv", "Did you mean 'objective'"),
    ({"objective.measure": "strenght"}, "objective.measure", "Did you mean 'strength'"),
    ({"analysis.method": "from"}, "analysis.method", "Did you mean"),
    ({"analysis.check": "no"}, "analysis.check", "true or false"),
    ({"kind": "reliabilty"}, "kind", "Did you mean 'reliability'"),
    ({"version": 2}, "version", "reads version 1"),
    ({"target_beta": True}, "target_beta", "found true"),
    ({"target_beta": "current"}, "target_beta", "[current]"),
    ({"variables": 3}, "variables", "give a table"),
    ({"variables.S.cvo": 0.1}, "variables.S.cvo", "Did you mean 'cov'"),
    ({"variables.S.dist": "lognorml"}, "variables.S.dist", "Did you mean 'lognormal'"),
    ({"variables.S.cov": "scater"}, "variables.S.cov", "Did you mean 'scatter'"),
    ({"variables.S.cov": "scatter - 0.15"}, "variables.S.cov", "at material=RC, scatter=0.1"),
    ({"variables.S.cov": math.nan}, "variables.S.cov", "found nan"),
    ({"variables.S.cov": [0.1]}, "variables.S.cov", "give a number"),
    ({"variables.S.std": 0.1}, "variables.S.cov", "both"),
    ({"variables.S.nominal": "2 * R"}, "variables.S.nominal", "cannot be used here"),
    ({"variables.S": {"dist": "lognormal", "mean": -1, "cov": 0.1}}, "variables.S.mean", "found -1"),
    ({"variables.R.ST.cov": -0.1}, "variables.R.ST.cov", "found -0.1"),
    ({"variables.R.STT": {"bias": 1, "cov": 0.1}}, "variables.R.STT", "Did you mean 'ST'"),
    ({"variables.R.by": "materal"}, "variables.R.by", "Did you mean 'material'"),
    ({"variables.R.by": "scatter"}, "variables.R.by", "holds numbers"),
    ({"situations.material": ["RC", "ST", "PC"]}, "variables.R", "label 'PC' is missing"),
    ({"situations.material": ["RC", "ST", "RC"]}, "situations.material", "twice"),
    ({"situations.x": {"values": [1, 2], "weights": [1, -1]}}, "situations.x.weights", "found -1"),
    ({"situations.x": {"values": [1, 2], "weights": [1, math.nan]}}, "situations.x.weights", "found nan"),
    ({"situations.x": {"values": [1, 2], "weights": [1]}}, "situations.x.weights", "2 weights"),
    ({"situations.x": {"from": 2, "to": 1, "points": 3}}, "situations.x.from", "swap"),
    ({"situations.x": {"from": 0, "to": 1, "points": 2.5}}, "situations.x.points", "whole number"),
    ({"situations.x": {"from": 0, "to": 1, "points": 9_000_000}}, "situations.x.points", "limit"),
    ({"situations.x": {"of": "scatter", "up_to": {"a": 0.2}}}, "situations.x.up_to", "no band"),
    ({"situations.beta": [1, 2]}, "situations.beta", "another name"),
    ({"situations.only": "material == 'rc'"}, "situations.only", "Did you mean 'RC'"),
    ({"situations.only": "scatter > 1"}, "situations.only", "no situation"),
    ({"situations.weight": 0}, "situations", "weight 0"),
    ({"formulas": {"a": "b + 1", "b": "2 * a"}}, "formulas.a", "circular"),
    ({"parameters": {"S": 1}}, "parameters.S", "variables.S"),
    ({"parameters.tpyo": 1}, "parameters.tpyo", "no use"),
    ({"limit_state.g": "z * R^2 - S"}, "limit_state.g", "** for a power"),
    ({"limit_state.g": "z * R - S.real"}, "limit_state.g", "attributes"),
    ({"limit_state.g": "z * R - material * S"}, "limit_state.g", "holds labels"),
    ({"limit_state.g": "z * phi * R - S"}, "limit_state.g", "factors.phi"),
    ({"limit_state.g": "2 * R - S"}, "limit_state.solve_for", "does not use 'z'"),
    ({"limit_state.range": [3, 1]}, "limit_state.range", "swap"),
    ({"design.resistance": "phi * z * R"}, "design.resistance", "per unit"),
    ({"design.combinations": ["gama * S"]}, "design.combinations.1", "'gama' is not defined"),
    ({"design.checks": ["z >= 1"]}, "design.checks", "no such key"),
    ({"design": {"format": "equation", "checks": ["phi * z - S"]}}, "design.checks.1", "not an inequality"),
    ({"factors.phi.min": 2}, "factors.phi.min", "above max"),
    ({"factors.phi.Rc": 0.9}, "factors.phi.Rc", "Did you mean 'RC'"),
    ({"factors.phi": {"by": "material", "RC": 0.9}}, "factors.phi", "label 'ST' is missing"),
    ({"factors.psi": {"min": 0, "max": 1}}, "factors.psi", "does not use"),
    ({"objective.stages": [{"material": "RC"}]}, "objective.stages", "no stage fits phi[ST]"),
    ({"objective.measure": "cheapest"}, "objective.min_beta", "floor"),
    ({"objective.grid": {"phy": 0.05}}, "objective.grid.phy", "Did you mean 'phi'"),
    ({"current": {}}, "current.factors", "leaves phi free"),
    ({"current.factors": {"phi": 0.9, "phii": 0.8}}, "current.factors", "phii"),
    ({"current": {"factors": {"phi": 1}, "situations": {"scatter": [0.1]}}}, "current", "same ones"),
    ({"situations.scater": [0.1]}, "situations.scater", "Did you mean 'scatter'"),
    ({"design.combinations": ["phi * R >= S"]}, "design.combinations.1", "comparison"),
    ({"current": {"factors": {"phi": 1}, "parameters": {"g_D": 1}}}, "current.parameters.g_D", "no use"),
    ({"current": {"factors": {"phi": 1}, "situations": {"weight": "scatter"}}}, "current", "weights"),
    (
        {"situations.scatter1": [1], "variables.S.nominal": "scatter1", "factors": {}}
        | {"design": {"format": "polynomial", "degrees": {"scatter": 1, "scatter1": 1}}},
        "design.degrees",
        "rename",
    ),
    ({"correlation": [["R", "Q", 0.2]]}, "correlation", "no variable 'Q'"),
    (
        {"cases.lead": ["a", "b"], "design.combinations": ["(lead == 'a') * S"]},
        "design.combinations.1",
        "case",
    ),
    (
        {"cases.lead": ["a", "b"], "variables.S.nominal": {"by": "lead", "a": 1, "b": 2}},
        "design.combinations.1",
        "varies by case",
    ),
]


@pytest.mark.parametrize(("changes", "key", "words"), FAULTS, ids=[str(fault[0])[:50] for fault in FAULTS])
def test_a_fault_names_its_key_and_remedy(simple, changes, key, words):
    with pytest.raises(relcal.InputError) as raised:
        relcal.run(simple, set=changes)
    assert [(fault.key, words in fault.message) for fault in raised.value.faults] == [(key, True)]


def test_all_faults_come_at_once(simple):
    changes = {
        "situations.scatter": {"values": [0.1, 0.2], "weights": [1, -1]},
        "variables.S.cov": -1,
        "limit_state.g": "z * R - T",
        "design.resistance": "phi * Q",
        "factors.phi.max": 0.1,
        "objective.round_to": "a",
        "analysis.sed": 1,
    }
    with pytest.raises(relcal.InputError) as raised:
        relcal.run(simple, set=changes)
    assert {fault.key for fault in raised.value.faults} == {*changes} ^ {
        *("factors.phi.max", "factors.phi.min", "situations.scatter", "situations.scatter.weights")
    }


def test_a_syntax_error_shows_the_file_and_the_line(tmp_path):
    (tmp_path / "s.toml").write_text("version = 1\ntitle = Beams\n")
    with pytest.raises(relcal.InputError, match=r"s\.toml.*line 2.*title = Beams"):
        relcal.run(tmp_path / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp949"])
def test_a_study_as_windows_saves_it_simply_runs(examples, tmp_path, encoding):
    text = (examples / "materials.toml").read_text().replace("Steel and concrete", "강재와 콘크리트")
    (tmp_path / "s.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    result = relcal.run(tmp_path / "s.toml")
    assert result.provenance["title"].startswith("강재와")
    assert result.summary["beta_min"] == pytest.approx(3.44793, abs=1e-5)


JUNK = st.sampled_from(
    [
        *(
            0,
            -1,
            2.5,
            1e308,
            10**400,
            math.nan,
            math.inf,
            True,
            "",
            "x",
            "material",
            "1 / 0",
            "'a'",
            "R",
            "z",
        ),
        *(
            [],
            [1],
            ["a"],
            [[]],
            [1, "a"],
            [{}],
            {},
            {"by": "material"},
            {"by": []},
            {"a": {"b": 1}},
            {"min": 1},
        ),
    ]
)


def places(entry):
    for key, item in entry.items() if isinstance(entry, dict) else enumerate(entry):
        yield entry, key
        if isinstance(item, dict | list):
            yield from places(item)


@pytest.mark.parametrize(
    "name", ["load_cases", "sequential", "portfolio", "pile_length", "materials", "beam"]
)
@settings(max_examples=60)
@given(st.data())
def test_a_damaged_study_raises_only_input_errors(examples, monkeypatch, name, data):
    monkeypatch.chdir(examples)
    study = tomllib.loads((examples / f"{name}.toml").read_text())
    for _ in range(data.draw(st.integers(1, 2))):
        found = list(places(study))
        parent, key = found[data.draw(st.integers(0, len(found) - 1))]
        if data.draw(st.integers(0, 5)):
            parent[key] = copy.deepcopy(data.draw(JUNK))
        else:
            del parent[key]
    try:
        assert relcal.check(study).summary["situations"] >= 1
    except relcal.InputError as error:
        assert error.faults
