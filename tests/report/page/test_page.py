import tomllib
from xml.etree import ElementTree

import numpy as np
import pytest
from attrs import evolve

import relcal
from relcal import Result
from relcal.base.result import Notice
from relcal.base.toml_text import toml_text
from relcal.report.page.blocks import formula, number
from relcal.report.page.document import render_page
from relcal.report.saved import as_saved
from relcal.study.provenance import recorded


@pytest.fixture
def page_of(parsed):
    return lambda result: parsed(render_page(as_saved(result), [], {name: name for name in result.tables}))


def test_the_page_gives_the_answer_first_and_needs_no_other_file(awkward, parsed):
    result, folder, labels, _ = awkward
    page = parsed((folder / "report.html").read_text("utf-8"))
    factors = result.tables["factors"]
    for place, label in enumerate(labels):
        assert [
            label,
            f"{factors['value'][place]:.3f}",
            f"{factors['rounded'][place]:.2f}",
            "0.85",
        ] in page.rows
    worst = min(result.tables["situations"].records(), key=lambda row: row["beta"])
    row = next(row for row in page.rows if row[0] == "least safe")
    assert (row[1].rstrip("†"), row[3]) == (f"{worst['beta']:.2f}", worst["member"])
    order = ["The calibrated factors", "Governing situations", "Figure 1", "Random variables", "Provenance"]
    assert sorted(order, key=page.text.index) == order
    links = [value for _, keys in page.tags for key, value in keys.items() if key.endswith(("href", "src"))]
    assert {link for link in links if not link.startswith(("#", "data:"))} == {"explore.html"}
    ids = [keys["id"] for _, keys in page.tags if "id" in keys]
    assert len(set(ids)) == len(ids)
    assert {link[1:] for link in links if link[0] == "#"} <= set(ids)


def test_titles_and_labels_stay_text(awkward, parsed):
    result, folder, labels, title = awkward
    for html in ((folder / "report.html").read_text("utf-8"), result._repr_html_()):
        page = parsed(html)
        assert title in page.text
        assert "script" not in {tag for tag, _ in page.tags}
        assert set(labels) <= {cell for row in page.rows for cell in row}
    for name in ("beta_along_xi", "strength"):
        assert set(labels) <= set(ElementTree.parse(folder / f"{name}.svg").getroot().itertext())


def test_no_part_of_a_result_can_add_markup(page_of):
    text = "<i>x</i>"
    study = {
        "parameters": {text: {"by": text, text: [text, {text: text}]}},
        "design": {"format": "lrfd", "resistance": text, "combinations": [text]},
        "limit_state": {"g": text, "solve_for": text},
        "objective": {text: text},
        "current": {"factors": {text: text}},
    }
    tables = {
        text: {text: [text]},
        "factors": {"name": [f"{text}[{text},{text}]"], "value": [1.0], "free": [True], "rounded": [1.0]},
        "situations": {text: [text, "b"], "beta": [3.0, 4.0], "case": [text, "b"]},
        "variables": {"name": [text], "dist": [text], "labels": [text]},
    }
    provenance = {"kind": text, "axes": {text: "label"}, "study": study, "inputs": {text: text}, text: text}
    result = Result({text: text, "method": text}, tables, [Notice(text, text)], provenance)
    assert "i" not in {tag for tag, _ in page_of(result).tags}
    assert "<i>" not in result._repr_html_()


def test_factors_with_two_labels_make_a_matrix(page_of):
    names = ["phi[flexure,RC]", "phi[flexure,ST]", "phi[shear,RC]", "gamma_L"]
    factors = {"name": names, "value": [0.9, 0.9514, 0.85, 1.6], "free": [False, True, True, True]}
    rows = page_of(Result({}, {"factors": factors})).rows
    assert rows[1:4] == [["", "RC", "ST"], ["flexure", "0.900*", "0.951"], ["shear", "0.850", ""]]
    intervals = {"low": [0.9, 0.9, 0.8, 1.5], "high": [0.9, 1.0, 0.9, 1.75]}
    assert ["γL", "1.600", "1.50 to 1.75"] in page_of(Result({}, {"factors": factors | intervals})).rows


def test_the_governing_situation_is_the_one_furthest_below_its_own_target(page_of):
    table = {"m": ["a", "b", "c", "d"], "beta": [3.0, 3.6, 4.0, 5.0], "target": [2.9, 4.2, 4.0, 4.0]}
    page = page_of(Result({}, {"situations": table}, provenance={"axes": {"m": "label"}}))
    assert ["least safe", "3.60", "4.20", "b"] in page.rows
    assert "falls short of its target by 0.60" in page.text


def test_warnings_are_flagged_at_the_top_and_gathered_by_kind(page_of):
    warnings = [Notice("at_bound", f"Message {count}.") for count in range(20)]
    text = page_of(Result({}, warnings=warnings)).text
    assert text.index("Read the 20 warnings") < text.index("A factor is held by its limit")
    assert "And 12 more of this kind" in text


def test_every_built_in_kind_has_its_answer(page_of, simple):
    normals = {"R": {"dist": "normal", "mean": 20, "std": 3}, "S": {"dist": "normal", "mean": 5, "std": 4}}
    single = {"kind": "reliability", "variables": normals, "limit_state": {"g": "R - S"}}
    assert "β is 3.00, which is a failure probability of 0.00135" in page_of(relcal.run(single)).text
    solved = single | {"target_beta": 4, "situations": {"load": [0, 1]}}
    solved["limit_state"] = {"g": "z + R - S - load", "solve_for": "z"}
    assert "z that just meets the target lies between 5 and 6" in page_of(relcal.run(solved)).text
    swept = page_of(relcal.sweep(single, {"variables.R.mean": [20, 25]}))
    assert [row[:2] for row in swept.rows[1:3]] == [["20", "3"], ["25", "4"]]
    assert "normal distribution to 5 values" in page_of(relcal.fit([9, 10, 11, 12, 13], dist="normal")).text
    assert "Assessment of a design rule" in page_of(relcal.run(simple | {"factors": {"phi": 0.8}})).text


def test_the_printed_study_is_the_study(examples):
    for path in examples.glob("*.toml"):
        study = tomllib.loads(path.read_text("utf-8"))
        printed = tomllib.loads(toml_text(recorded(study)))
        assert printed == study
        assert list(printed.get("situations", ())) == list(study.get("situations", ()))
    bands = {"bands": {"up to": {"짧은": 30, "long": "inf"}, "labels": ["inf"]}}
    assert tomllib.loads(toml_text(bands))["bands"] == {
        "up to": {"짧은": 30, "long": np.inf},
        "labels": ["inf"],
    }


def test_numbers_and_formulas_are_typeset(parsed):
    assert [number(value) for value in (-1.5, np.inf, np.nan, "a-b", "inf")] == [
        "−1.5",
        "∞",
        "–",
        "a-b",
        "inf",
    ]
    assert number(1.2e-5) == "1.2\u2009×\u200910<sup>−5</sup>"
    assert (
        parsed(formula("gamma_G * G - phil**0.5 >= (m == 'a-phi')")).text
        == "γG · G − phil^0.5 ≥ (m == 'a-phi')"
    )


def test_a_notebook_shows_only_the_start_of_a_long_table(parsed):
    result = Result({"beta": 3.14159265}, {"long": {"n": np.arange(1_000_000)}})
    page = parsed(evolve(result, warnings=[Notice("code", "Take care.")])._repr_html_())
    assert page.rows == [["beta", "3.1416"], ["n"], *([str(n)] for n in range(20))]
    assert "1,000,000 rows, the first 20 shown" in page.text
    assert "Take care." in page.text
