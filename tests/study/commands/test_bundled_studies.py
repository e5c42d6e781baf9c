"""The bundled studies explain themselves, and a copy of one stands alone."""

import re
import tomllib

import pytest

import relcal
from relcal.report import write_report
from relcal.study.commands.starter import write_study
from relcal.study.runner import registry_with

FILES = registry_with(()).studies()
EXTENDING = [name for name, file in FILES.items() if "extends" in tomllib.loads(file.read_text("utf-8"))]
NO_AXES = {"only", "table", "weight"}
WORDED_BY_THE_CORE = {"method", "target_beta", "beta_min", "beta_max", "pf_cov", "situations"}


def unexplained(study):
    """The axes, variables and the like that have no words, and the abbreviated labels that have none."""
    names = relcal.check(study).names
    entries = relcal.load(study).to_mapping()
    parts = ("situations", "cases", "variables", "parameters", "formulas", "factors", "totals")
    own = [name for part in parts for name in entries.get(part, {}) if name not in NO_AXES]
    lacking = [name for name in own if name not in names or not names[name].text]
    for axis, entry in entries.get("situations", {}).items():
        labels = entry.get("values", []) if isinstance(entry, dict) else entry
        if axis not in (*NO_AXES, *lacking):
            short = [label for label in labels if re.search("[A-Z]{2}", str(label))]
            lacking += [label for label in short if label not in names[axis].labels]
    return lacking


@pytest.mark.parametrize("name", FILES)
def test_a_bundled_study_explains_its_names_and_says_what_it_asks(name):
    entries = relcal.load(name).to_mapping()
    assert entries["author"] == "the relcal contributors"
    assert "?" in entries["notes"]
    if entries.keys() & {"situations", "variables", "factors"}:
        assert unexplained(name) == []


def test_so_does_the_template(tmp_path):
    (file,) = write_study(tmp_path / "mine.toml")
    assert unexplained(file) == []


@pytest.mark.parametrize("name", EXTENDING)
def test_a_copy_of_a_study_that_extends_is_that_study_alone(name, tmp_path):
    base = tomllib.loads(FILES[name].read_text("utf-8"))["extends"]
    assert base.partition("/")[0] == name.partition("/")[0]
    file, *_ = write_study(tmp_path / "mine.toml", name)
    assert "extends" not in tomllib.loads(file.read_text("utf-8"))
    copy, original = relcal.load(file).to_mapping(), relcal.load(name).to_mapping()
    del original["author"]
    # As text, the order of the axes, variables and factors counts too.
    assert {key: repr(own) for key, own in copy.items()} == {key: repr(own) for key, own in original.items()}
    assert "unused_name" not in [warning.code for warning in relcal.check(file).warnings]


def test_a_study_loses_the_names_of_what_it_drops_from_its_base():
    names = relcal.load("khbdc/target_strength").to_mapping()["names"]
    assert set(names) == {"member", "fabrication", "xi", "eta", "DC", "DW", "LL", "R", "z"}


def test_a_copy_is_not_signed_by_the_original_author(tmp_path):
    (file,) = write_study(tmp_path / "mine.toml", "khbdc/proposed")
    assert "author" not in relcal.load(file).to_mapping()


def one_study_of_each_plugin_kind():
    by_kind = {relcal.load(name).kind: name for name in FILES}
    return [name for kind, name in by_kind.items() if kind.startswith(name.partition("/")[0])]


@pytest.mark.parametrize("name", one_study_of_each_plugin_kind())
def test_a_plugins_kind_states_its_answer_and_names_its_columns(name):
    result = relcal.run(name)
    assert re.search(r"\*\*[^*]*\d[^*]*\*\*", result.headline)
    assert "nan" not in result.headline.split()
    if "situations" not in result.tables:  # a wrapper's tables are the core's
        raw = {key for key in (*result.summary, *result.tables) if key not in result.names}
        assert raw <= WORDED_BY_THE_CORE
        for title, table in result.tables.items():
            assert [key for key in table if not {key, f"{title}.{key}"} & result.names.keys()] == []


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("rc_material/joint_fit", ["**0.93 on steel**", "**0.72 on concrete**"]),  # Song (2019), eq 4.4
        ("rc_material/compression_cov", ["**0.183**"]),  # its section 4.1
        ("timber/two_materials", ["**2.73** for material 1", "**5.52** for material 2"]),
        ("foundation/resistance_factors", ["**β = 2.73 to 3.54**"]),
        # Wood's line gives 10 ** ((90.4 - 60) / 6.3) hours, and 10 ** (0.4 / 6.3).
        ("timber/gerhards", ["**7.64 years** at 60 %", "**69.4 minutes** at 90 %"]),
    ],
)
def test_a_headline_has_the_known_answer(name, printed):
    headline = relcal.run(name).headline
    assert [words for words in printed if words not in headline] == []


def test_a_kinds_table_shows_its_labels_in_words_and_stays_whole(tmp_path):
    write_report(relcal.run("rc_material/kim_lee_interaction", set={"rho": 0.01}), tmp_path)
    answer = (tmp_path / "report.html").read_text("utf-8").partition("<figure")[0]
    assert "on four faces" in answer
    assert "four_side" not in answer
    assert answer.count("<table") == 1


def test_the_page_says_why_a_rounded_table_that_looks_better_is_not(tmp_path):
    result = relcal.run("foundation/footings_table")
    assert result.summary["rounded_beta_min"] < 3.0
    write_report(result, tmp_path)
    assert "only because it breaks a limit" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "name", ["foundation/footings", "foundation/load_factors", "steel_plate/proposed", "timber/resistance"]
)
def test_a_check_accepts_the_name_of_a_column_that_is_like_a_key(name):
    assert "unused_name" not in [warning.code for warning in relcal.check(name).warnings]
