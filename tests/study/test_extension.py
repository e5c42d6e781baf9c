"""A study that extends another must be the study that a user would have typed out whole."""

import hashlib
import tomllib

import pytest

import relcal
from relcal import InputError

BASE = """
title = "Beams"
target_beta = 3.8
correlation = [["G", "Q", 0.3]]

[situations]
member = { values = ["steel", "timber"], weights = [3, 1] }
live = { from = 0.2, to = 0.8, points = 3 }

[parameters]
spread = 0.3

[variables]
R = { dist = "lognormal", nominal = 1, fractile = 0.05, by = "member", steel.cov = 0.1, timber.cov = 0.2 }
G = { dist = "normal", bias = 1.0, cov = 0.1, nominal = "1 - live" }
Q = { dist = "gumbel", mean = "0.7 * live", fractile = 0.98, cov = "spread" }

[limit_state]
g = "z * R - G - Q"

[design]
format = "lrfd"
resistance = "phi * R"
combinations = { first = "1.35 * G + 1.5 * Q" }

[factors]
phi = { by = "member", min = 0.5, max = 1.2 }

[current]
factors = { phi = 0.9 }
"""


@pytest.fixture
def child(tmp_path):
    (tmp_path / "base.toml").write_text(BASE)

    def write(text, name="child.toml", base="base.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"extends = '{base}'\n{text}")
        return tmp_path / name

    return write


def part(study, path):
    value = relcal.load(study).to_mapping()
    for word in path.split("."):
        value = value.get(word)
    return value


def test_it_gives_the_factors_of_the_study_typed_out(child, tmp_path):
    study = child("target_beta = 4.3\nparameters.spread = 0.4\nvariables.R.timber.cov = 0.25")
    typed = BASE.replace("3.8", "4.3").replace("spread = 0.3", "spread = 0.4")
    expected = relcal.run(tomllib.loads(typed.replace("timber.cov = 0.2", "timber.cov = 0.25")))
    found = relcal.run(study)
    assert list(found.tables["factors"]["value"]) == list(expected.tables["factors"]["value"])
    assert found.provenance["study"] == expected.provenance["study"]
    assert set(found.provenance["inputs"].values()) == {
        hashlib.sha256(file.read_bytes()).hexdigest() for file in tmp_path.glob("*.toml")
    }


@pytest.mark.parametrize(
    ("change", "path", "expected"),
    [
        ("variables.G.std = 0.05", "variables.G", {"bias": 1.0, "std": 0.05, "nominal": "1 - live"}),
        ("variables.G.mean = 0.5", "variables.G", {"mean": 0.5, "cov": 0.1, "nominal": "1 - live"}),
        ("variables.Q.nominal = 1", "variables.Q", {"mean": "0.7 * live", "nominal": 1, "cov": "spread"}),
        (
            "variables.Q = { bias = 0.7, nominal = 1 }",
            "variables.Q",
            {"bias": 0.7, "nominal": 1, "cov": "spread"},
        ),
        ("variables.R.steel.std = 0.2", "variables.R.steel", {"std": 0.2}),
        ("variables.R.bias = 1.2", "variables.R.fractile", None),
        ("variables.G.data = 'a.csv'", "variables.G", {"data": "a.csv", "nominal": "1 - live"}),
        ("situations.live.values = [0.5]", "situations.live", {"values": [0.5]}),
        ("situations.live.points = 9", "situations.live", {"from": 0.2, "to": 0.8, "points": 9}),
        ("situations.live = [0.5]", "situations.live", [0.5]),
        ("design.combinations.other = 'G'", "design.combinations", {"other": "G"}),
        ("factors.phi = { min = 0.6, max = 1 }", "factors.phi", {"min": 0.6, "max": 1}),
        ("current.factors.phi = 0.8", "current", {"factors": {"phi": 0.8}}),
        ("limit_state.name = 'mine'", "limit_state", {"name": "mine"}),
        ("situations.member.values = ['timber', 'steel']", "situations.member.weights", [1, 3]),
        ("factors.phi.groups = 1", "factors.phi", {"by": "member", "min": 0.5, "max": 1.2, "groups": 1}),
        (
            "variables.Q = { location = 1, scale = 2 }",
            "variables.Q",
            {"location": 1, "scale": 2, "fractile": 0.98},
        ),
        ("correlation = []", "correlation", None),
        ("remove = ['correlation.1', 'current']", "correlation", None),
        ("remove = 'variables.G'\nvariables.G.dist = 'constant'", "variables.G", {}),
    ],
)
def test_what_a_change_displaces(child, change, path, expected):
    found = part(child(change), path)
    assert ({k: v for k, v in found.items() if k != "dist"} if isinstance(found, dict) else found) == expected


ENTRY = "use = 'eurocode_ahg2021/R_glulam'"  # lognormal, with a COV of 0.15 and a 5 % nominal value
SHARED = "remove = 'variables.R'\nvariables.R = { by = 'member', dist = 'normal', bias = 1.3, cov = 0.1 }"


@pytest.mark.parametrize("table", ["variables", "current.variables"])
@pytest.mark.parametrize(
    ("change", "typed"),
    [
        ("std = 0.2", {"dist": "normal", "bias": 1.3, "std": 0.2}),
        ("mean = 1, fractile = 0.02", {"dist": "normal", "mean": 1, "fractile": 0.02, "cov": 0.1}),
        (ENTRY, {"dist": "lognormal", "mean": 1, "fractile": 0.05, "cov": 0.15}),
        ("dist = 'weibull', shape = 12, scale = 1.4", {"dist": "weibull", "shape": 12, "scale": 1.4}),
    ],
)
def test_a_label_displaces_shared_keys_for_itself_alone(child, table, change, typed):
    shared = child(SHARED, "shared.toml")
    found = relcal.run(child(f"{table}.R.steel = {{ {change} }}", base="shared.toml"))
    both = {"by": "member", "steel": typed, "timber": {"dist": "normal", "bias": 1.3, "cov": 0.1}}
    expected = relcal.load(shared).to_mapping()
    if table == "variables":
        expected["variables"]["R"] = both
    else:
        expected["current"]["variables"] = {"R": {**both, "by": ["member"]}}
        expected["variables"]["R"] = {"by": "member", **dict.fromkeys(("steel", "timber"), both["timber"])}
    column = "beta" if table == "variables" else "beta_current"
    assert found.tables["situations"][column] == pytest.approx(
        relcal.run(expected).tables["situations"][column]
    )
    assert "unused_key" not in [warning.code for warning in found.warnings]


def test_a_later_shared_key_wins_over_a_labels_entry_but_not_its_typed_spread(child):
    child(SHARED, "shared.toml")
    child(f"variables.R.steel.{ENTRY}\nvariables.R.timber.std = 0.2", "labels.toml", "shared.toml")
    found = part(child("variables.R.cov = 0.3", base="labels.toml"), "variables.R")
    assert (found["steel"]["remove"], found["timber"]["remove"]) == (["bias", "dist"], ["cov"])


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (
            "variables.Q = { location = 0.3, scale = 0.1 }",
            "variables.Q.dist = 'gumbel_min'",
            "another family",
        ),
        ("", "variables.Q.use = 'us_buildings/L_50'", "its size by mean"),
        ("", "variables.R.steel.data = 'tests.csv'", "repeat the one that should stay"),
        ("", "situations.member.values = ['timber', 'glass']", "would pass to other values"),
        (
            "situations.live = { values = [0.2, 0.5], weights = [9, 1] }",
            "situations.live.values = [0.5, 0.8]",
            "would pass to other values",
        ),
    ],
)
def test_what_is_inherited_never_gets_a_new_meaning(child, first, second, message):
    child(first, "first.toml")
    with pytest.raises(InputError, match=message):
        relcal.load(child(second, base="first.toml"))


def test_an_entry_that_gives_nothing_is_told(child):
    result = relcal.check(child(""), set={"variables.G.use": "us_buildings/D"})
    assert any("takes no statistic from its entry" in warning.message for warning in result.warnings)


def test_bands_are_replaced_whole_once_one_is_new(child):
    child("situations.size = { of = 'live', up_to = { low = 0.5, high = inf } }", "bands.toml")
    for change, labels in (("low = 0.3", ["low", "high"]), ("a = 0.3, b = 1", ["a", "b"])):
        study = child(f"situations.size.up_to = {{ {change} }}", base="bands.toml")
        assert list(part(study, "situations.size.up_to")) == labels


def test_the_kind_is_inherited_unless_it_is_stated(child):
    child(
        "kind = 'reliability'\nremove = ['design', 'factors', 'current']\nlimit_state.solve_for = 'z'",
        "r.toml",
    )
    assert relcal.run(child("", base="r.toml")).provenance["kind"] == "reliability"
    assert relcal.load(child("kind = 'calibration'", base="r.toml")).kind == "calibration"


def test_a_path_is_relative_to_the_file_that_states_it(child, tmp_path):
    tested = "variables.R = { dist = 'lognormal', data = 'tests.csv', column = 'x', fractile = 0.05 }"
    child(f"remove = ['variables.R']\n{tested}", "old/tested.toml", "../base.toml")
    study = child("", "new/mine.toml", "..\\old\\tested.toml")
    (tmp_path / "old/tests.csv").write_text("x\n" + "\n".join(str(1 + k / 50) for k in range(12)))
    (tmp_path / "new/tests.csv").write_text("x\n" + "\n".join(str(5 + k / 50) for k in range(12)))
    result = relcal.check(study)
    assert "../old/tests.csv" in result.provenance["inputs"] and len(result.provenance["inputs"]) == 4
    (tmp_path / "old/tests.csv").unlink()
    with pytest.raises(InputError, match=r"tests\.csv"):
        relcal.check(study)


def test_a_mapping_extends_a_bundled_study_and_set_comes_last():
    study = {"extends": "eurocode/load_factors", "remove": ["current"], "target_beta": 3.0}
    result = relcal.check(study, set={"variables.P.cov": 0.2})
    recorded = result.provenance["study"]
    assert (recorded["target_beta"], recorded["variables"]["P"]["cov"]) == (3.0, 0.2)
    assert "current" not in recorded and list(result.provenance["inputs"]) == ["eurocode/load_factors"]


@pytest.mark.parametrize(
    ("change", "base", "message"),
    [
        ("", "child.toml", "is a circle"),
        ("", "bsae.toml", "Did you mean 'base.toml'"),
        ("", "eurocode/load_factor", "Did you mean 'eurocode/load_factors'"),
        ("remove = ['variables.Q.fractiel']", "base.toml", "Did you mean 'fractile'"),
        ("remove = [3]", "base.toml", "remove"),
        ("parameters.spraed = 0.4", "base.toml", "no use for 'spraed'. Did you mean 'spread'"),
        ("situations.memebr = ['steel']", "base.toml", "no use for 'memebr'"),
    ],
)
def test_faults(child, change, base, message):
    with pytest.raises(InputError, match=message) as caught:
        relcal.check(child(change, base=base))
    assert caught.value.source.endswith("child.toml")


def test_a_fault_in_an_inherited_key_names_its_file(child):
    child("variables.G.cov = -0.1", "middle.toml")
    with pytest.raises(InputError, match=r"variables.G.cov: .* comes from .*middle\.toml"):
        relcal.check(child("", base="middle.toml"))
    with pytest.raises(InputError, match=r"0 or more$"):
        relcal.check(child("", base="middle.toml"), set={"variables.G.cov": -0.2})


def test_the_base_cannot_be_set(child):
    with pytest.raises(InputError, match="extends: the study is merged"):
        relcal.check(child(""), set={"extends": "eurocode/load_factors"})


def test_a_longer_circle_is_refused(child):
    child("", "a.toml", "b.toml")
    child("", "b.toml", "./a.toml")
    with pytest.raises(InputError, match=r"a\.toml extends .*b\.toml extends .*a\.toml, which is a circle"):
        relcal.check(child("", base="a.toml"))


def test_remove_needs_extends():
    with pytest.raises(InputError, match="remove: this has no effect"):
        relcal.check({**tomllib.loads(BASE), "remove": ["current"]})


def test_a_plugins_kind_keeps_its_own_word():
    class Kind:
        def prepare(self, study, runner):
            self.span = study.extra["extends"]
            return self

        def run(self):
            return relcal.Result({"span": self.span})

    class Plugin:
        @relcal.hookimpl
        def relcal_study_kinds(self):
            return {"cantilever": Kind()}

    assert relcal.run({"kind": "cantilever", "extends": 4.5}, plugins=[Plugin()]).summary["span"] == 4.5


def test_a_base_that_notepad_saved_as_text_is_offered(child, tmp_path):
    (tmp_path / "first.toml.txt").touch()
    with pytest.raises(InputError, match=r"Did you mean 'first\.toml\.txt'"):
        relcal.check(child("", base="first.toml"))
