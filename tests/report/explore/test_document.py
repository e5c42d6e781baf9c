import json
from importlib.resources import files
from pathlib import Path

import pytest
from attrs import evolve

import relcal
from relcal.base import Notice
from relcal.report import read_result, write_report
from relcal.report.explore.document import SCRIPTS, explorer_of


def test_the_report_links_to_the_page_and_has_no_script(awkward, parsed):
    result, folder, *_ = awkward
    tags = parsed((folder / "report.html").read_text("utf-8")).tags
    assert ("a", {"href": "explore.html"}) in tags and "script" not in dict(tags)
    html = (folder / "explore.html").read_text("utf-8")
    assert html == explorer_of(read_result(folder)).html
    names = [attributes["name"] for tag, attributes in parsed(html).tags if tag == "input"]
    assert names == result.tables["factors"]["name"].tolist()
    assert "FORM's check was made only" in parsed(html).text


@pytest.mark.parametrize(
    ("damage", "reason"), [(lambda text: text[:-8], "damaged"), (lambda text: None, "saved without")]
)
def test_a_result_with_no_sound_curves_says_why(awkward, tmp_path, damage, reason):
    saved = json.loads((awkward[1] / "result.json").read_bytes())
    saved["provenance"]["explorer_data"] = damage(saved["provenance"]["explorer_data"])
    (tmp_path / "result.json").write_text(json.dumps(saved))
    explorer = explorer_of(read_result(tmp_path))
    assert not explorer.html and reason in explorer.left_out


def test_an_earlier_page_goes_when_the_new_result_has_none(awkward, tmp_path):
    for name in ("explore.html", ".relcal-files.json"):
        (tmp_path / name).write_bytes((awkward[1] / name).read_bytes())
    write_report(read_result(Path(__file__).parents[1] / "result_format_1.json"), tmp_path)
    assert not (tmp_path / "explore.html").exists()
    assert 'href="explore.html"' not in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("current", "offered"),
    [
        ({}, True),
        ({"design": {"combinations": ["1.6 * S"]}}, False),
        ({"variables": {"S": {"bias": 1.1}}}, False),
        ({"variables": {"S": {"bias": 1.0}}}, True),
    ],
)
def test_todays_table_is_offered_only_where_it_gives_todays_results(simple, current, offered):
    html = explorer_of(relcal.run(simple | {"current": {"factors": {"phi": 0.8}, **current}})).html
    assert ('id="use-today"' in html) == offered


def test_a_kind_that_wraps_a_calibration_is_said_to_choose_more(simple):
    result = relcal.run(simple)
    wrapped = evolve(result, provenance={**result.provenance, "kind": "best_boundary"})
    assert "may choose more" not in explorer_of(result).html
    assert explorer_of(wrapped).html.count("may choose more") == 2  # in the notes, and in the copied table


def test_every_script_is_in_the_page():
    for folder, names in SCRIPTS.items():
        found = {file.name for file in (files("relcal.report.explore") / folder).iterdir()}
        assert found == {f"{name}.js" for name in names.split()}


def test_the_page_shows_no_folder_and_tells_each_factor_its_target(simple):
    result = relcal.run(simple | {"target_beta": {"by": "material", "RC": 3.0, "ST": 3.5}})
    warning = Notice("few_tests", "/home/ann/secret/tests.csv has 3 tests")
    source = {**result.provenance, "title": "", "source": "/home/ann/secret/study.toml"}
    html = explorer_of(evolve(result, warnings=[warning], provenance=source)).html
    assert "secret" not in html and "tests.csv has 3 tests" in html
    assert "RC</label><small>β = 3.00</small>" in html
