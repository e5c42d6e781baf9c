import io
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from attrs import evolve
from rich.console import Console

import relcal
from relcal import Result
from relcal.base import Meaning, Notice
from relcal.base.paths import without_folders
from relcal.report import read_result, write_report
from relcal.report.page.document import render_page
from relcal.report.terminal.views import print_result
from relcal.report.words.readable import readable
from relcal.report.words.sweeps import merged_warnings

STUDY = {
    "author": "Group <b>3</b>",
    "notes": ["=1+1", "Snow is left out."],
    "target_beta": {"by": "use", "shed": 3.0, "a,b": 4.0},
    "situations": {
        "use": ["shed", "a,b"],
        "span": [10, 30, 50],
        "length": {"of": "span", "up_to": {"short": 30, "long": np.inf}},
    },
    "variables": {
        "R": {"dist": "lognormal", "bias": 1.1, "by": "use", "shed": {"cov": 0.1}, "a,b": {"cov": 0.12}},
        "L": {"dist": "lognormal", "bias": 1, "cov": "0.3 - span / 500", "nominal": 1},
    },
    "limit_state": {"g": "z * R - L", "solve_for": "z"},
    "design": {"format": "lrfd", "resistance": "phi * R", "combinations": ["1.5 * L"]},
    "factors": {"phi": {"by": ["length", "use"], "min": 0.3, "max": 1.2}},
    "objective": {"grid": 0.05},
    "names": {
        "span": {"text": "clear <i>span</i>", "unit": "m", "symbol": "L_0"},
        "use": {"labels": {"shed": "farm building"}},
        "phi": "resistance factor",
    },
}


def printed(result):
    stream = io.StringIO()
    print_result(Console(file=stream, width=100), result)
    return stream.getvalue()


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    result, folder = relcal.run(STUDY), tmp_path_factory.mktemp("named")
    write_report(result, folder)
    return result, folder


def test_the_page_explains_names_bands_and_targets(named, parsed):
    result, folder = named
    page = parsed((folder / "report.html").read_text("utf-8"))
    values = [f"{value:.2f}" for value in result.tables["factors"]["value"]]
    assert page.rows[1:4] == [
        ["length", "shed (farm building; β = 3.00)", "a,b (β = 4.00)"],
        ["short (L0 ≤ 30 m)", *values[:2]],
        ["long (L0 > 30 m)", *values[2:]],
    ]
    for words in ("Group <b>3</b>", "Snow is left out.", "resistance factor", "clear <i>span</i> (m)"):
        assert words in page.text
    assert "i" not in {tag for tag, _ in page.tags}
    assert "mean target" not in page.text
    assert "of the weight" not in page.text
    figure = set(ElementTree.parse(folder / "beta_along_span.svg").getroot().itertext())
    assert {"clear <i>span</i>, L_0 (m)", "farm building"} <= figure
    assert read_result(folder).names["span"] == Meaning("clear <i>span</i>", unit="m", symbol="L_0")


def test_the_table_on_a_grid_stands_apart_from_the_continuous_one(named):
    result, _ = named
    free = relcal.run({**STUDY, "objective": {}}).tables["factors"]["value"]
    assert result.tables["factors"]["continuous"] == pytest.approx(free, abs=1e-4)
    adopted, others = printed(result).split("Other tables")
    assert f"{free[0]:.4f}" in others
    assert f"{free[0]:.4f}" not in adopted
    assert "targets of 3.00 and 4.00" in adopted


def test_a_shortfall_is_told_by_its_size(parsed):
    table = {"beta": [2.0, 2.8, 3.5], "target": [3.0] * 3, "weight": [1.0, 3.0, 1.0]}
    text = parsed(
        render_page(
            Result({}, {"situations": table}, provenance={"format_version": 1}), [], {"situations": ""}
        )
    ).text
    # The normal tables give 0.02275 for an index of 2, and 0.00135 for 3.
    assert "by 0.40 on average, and by 1.00 at most. At worst, the failure probability is 17 times" in text


def test_the_workbook_can_be_printed_and_pivoted(named):
    result, folder = named
    book = openpyxl.load_workbook(folder / "tables.xlsx")
    front = book.worksheets[0]
    cells = {cell.value: cell for row in front.iter_rows() for cell in row}
    assert {"The table to adopt", "Group <b>3</b>", "short (L_0 ≤ 30 m)"} <= cells.keys()
    assert cells["=1+1"].data_type == "s"
    first = front.cell(cells["short (L_0 ≤ 30 m)"].row, 2)
    assert first.value == pytest.approx(result.tables["factors"]["value"][0])
    assert first.number_format.startswith("0.00")
    assert front.sheet_properties.pageSetUpPr.fitToPage
    head, _, second, *_ = book["factors"].values
    assert head == (*result.tables["factors"], "symbol", "length", "use")
    assert second[-3:] == ("phi", "short", "a,b")
    assert [row[-1] for row in book["variables"].values] == ["use", "shed", "a,b", None]
    assert book["situations"].freeze_panes == "A2"


def test_a_kind_states_its_headline_and_its_headers(parsed):
    names = {"k_t": "time factor", "rows": "factors by load", "rows.M": Meaning("moment", unit="kN m")}
    result = Result({"k_t": 0.74}, {"rows": {"M": [1.5]}}, headline="It is **0.74** <here>.", names=names)
    html = render_page(evolve(result, provenance={"format_version": 1}), [], {"rows": "rows.csv"})
    assert "It is <b>0.74</b> &lt;here&gt;." in html
    for text in (parsed(html).text, " ".join(printed(result).split())):
        assert all(words in text for words in ("It is 0.74", "time factor", "Factors by load", "moment"))
    assert result.to_dict()["summary"] == {"k_t": 0.74}


def test_a_sweep_leads_with_its_answer_and_shows_no_noise():
    runs = {"load": [1, 2], "measure": ["beta"] * 2, "objective": [1e-28, 1e-3], "phi": [0.9, 0.8]}
    result = Result({"runs": 2}, {"sweep": runs}, provenance={"kind": "sweep", "over": {"load": [1, 2]}})
    assert printed(result).startswith("As load goes from 1 to 2, φ falls from 0.9 to 0.8.")
    assert readable(result).tables["sweep"]["objective"].tolist() == [0, 1e-3]
    assert result.to_dict()["tables"]["sweep"]["objective"][0] == 1e-28


def test_merged_warnings_keep_the_worst_number_and_tell_factors_apart():
    runs = [
        ("1", "phi[A1]", "0.5"),
        ("2", "phi[A1]", "0.25"),
        ("3", "phi[A1]", "0.4"),
        ("3", "phi[A2]", "0.4"),
    ]
    warnings = [Notice("at_bound", f"With x = {x}: {name} is held at {at}.") for x, name, at in runs]
    assert [own.message for own in merged_warnings(warnings)] == [
        "In 3 runs, with x = 1, 2, 3: phi[A1] is held at 0.25 to 0.5.",
        "With x = 3: phi[A2] is held at 0.4.",
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("/home/a b/tests.csv: line 3 of /home/x/runs.csv", "tests.csv: line 3 of runs.csv"),
        (r"see C:\Users\Jo Kim\my tests.xlsx", "see my tests.xlsx"),
        (r"\\server\share\a.csv", "a.csv"),
        ("../../../lib/site-packages/a.csv", "a.csv"),
        ("../venv/lib/site-packages/a.csv and ../data/b.csv", "a.csv and ../data/b.csv"),
        ("/home/me/DATA7: empty", "DATA7: empty"),
        *(
            (same, same)
            for same in ("data/a.csv", "R / 1.5 / 2.0", "kN/m in a.csv", "https://x.org/y/a.json")
        ),
    ],
)
def test_only_the_folders_of_absolute_paths_are_cut(text, expected):
    assert without_folders(text, ["DATA7"]) == expected


def test_no_warning_or_page_shows_the_users_folder(tmp_path, simple):
    (tmp_path / "spans.csv").write_text("span\n10\n20\n")
    (tmp_path / "tests.csv").write_text("x\n" + "1.1\n1.2\n1.0\n1.3\n" * 3 + "1150\n")
    study = {**simple, "situations": {"table": str(tmp_path / "spans.csv"), **simple["situations"]}}
    results = [relcal.run(study), relcal.fit(tmp_path / "tests.csv", dist="normal")]
    assert any("tests.csv" in warning.message for warning in results[1].warnings)
    for result in results:
        page = render_page(
            evolve(result, provenance=result.to_dict()["provenance"]), [], dict.fromkeys(result.tables, "")
        )
        assert tmp_path.name not in page + str(result.warnings)
