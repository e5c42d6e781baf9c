import csv
import math
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas
import pytest

from relcal import InputError, Result
from relcal.report import write_report
from relcal.report.files import spreadsheets, writer

TEXTS = ["=1+1", "+cmd", "-x", "@SUM(A1)", " =2", "<b>", "<r>x</r>", "철근", "http://a.example", 'a,"b"\nc']


def tables(*names, value=1.0):
    return Result({"value": value}, {name: {"x": [value]} for name in names})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, relcal.report; print({'matplotlib', 'jinja2', 'xlsxwriter', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    numbers = [-1.5, 0.1 + 0.2, math.nan, math.inf, -math.inf, -1e-300, 0, 1, 2, 3]
    write_report(Result({}, {"t": {"=head": TEXTS, "n": numbers}}, provenance={"title": "=A1"}), tmp_path)
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert [(cell.value, cell.data_type) for cell in book["t"]["A"]] == [(t, "s") for t in ["=head", *TEXTS]]
    assert [cell.value for cell in book["t"]["B"][1:7]] == [
        -1.5,
        pytest.approx(0.3),
        None,
        "inf",
        "-inf",
        -1e-300,
    ]
    assert (book["summary"]["B2"].value, book["summary"]["B2"].data_type) == ("=A1", "s")
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf'=head,n\r\n")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(stream))[1:]
    assert [row[0] for row in rows] == [f"'{text}" for text in TEXTS[:5]] + TEXTS[5:]
    assert [row[1] for row in rows[:3]] == ["-1.5", "0.30000000000000004", ""]
    assert pandas.read_csv(tmp_path / "t.csv")["n"].tolist() == pytest.approx(numbers, nan_ok=True)


def test_any_name_becomes_a_safe_and_distinct_file_and_sheet(tmp_path):
    names = ["../up", "a/b", "a:b", "A_B", "", "CON", "summary", "History", "'q'", "표" * 200, "표" * 201]
    written = write_report(tables(*names), tmp_path / "out")
    assert [path.stem for path in written[3:9]] == ["_up", "a_b", "a_b_2", "A_B_3", "unnamed", "CON_"]
    assert len(set(written)) == len(names) + 3
    assert {path.parent for path in tmp_path.rglob("*.csv")} == {tmp_path / "out"}
    book = openpyxl.load_workbook(written[2])
    assert len(book.sheetnames) == len(names) + 2
    assert book["summary"]["A1"].value == "x"


def test_a_sheet_that_is_cut_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "MOST_ROWS", 50)
    page = write_report(Result({}, {"long": {"n": range(25_000)}}), tmp_path)[0].read_text("utf-8")
    cells = [cell.value for cell in openpyxl.load_workbook(tmp_path / "tables.xlsx")["long"]["A"]]
    assert cells[:-1] == ["n", *range(50)]
    assert "50 of 25,000 rows" in cells[-1]
    assert pandas.read_csv(tmp_path / "long.csv")["n"].tolist() == list(range(25_000))
    assert "only the start of the table" in page
    assert len(page) < 20_000


def test_stale_files_go_and_the_users_stay(tmp_path):
    write_report(tables("old", "edited", "kept"), tmp_path)
    (tmp_path / "mine.csv").write_text("mine")
    (tmp_path / "edited.csv").write_text("my notes")
    write_report(tables("kept", value=2.0), tmp_path)
    found = {name: text for name, text in contents(tmp_path).items() if name.endswith(".csv")}
    assert found == {"mine.csv": b"mine", "edited.csv": b"my notes", "kept.csv": b"\xef\xbb\xbfx\r\n2.0\r\n"}


def test_a_users_file_is_never_replaced(tmp_path):
    (tmp_path / "situations.csv").write_text("my input")
    with pytest.raises(InputError, match=r"would replace situations\.csv"):
        write_report(tables("situations"), tmp_path)
    assert contents(tmp_path) == {"situations.csv": b"my input"}


def test_a_report_can_be_built_beside_its_saved_result(tmp_path):
    saved = write_report(tables("t"), tmp_path / "a")[1]
    (tmp_path / "result.json").write_bytes(saved.read_bytes() + b"\n")
    assert all(path.is_file() for path in write_report(tables("t"), tmp_path))


@pytest.mark.parametrize("failing", range(12))
def test_a_failure_at_any_move_leaves_the_earlier_report(tmp_path, monkeypatch, failing):
    write_report(tables("old", "both"), tmp_path)
    before, moves, replace = contents(tmp_path), iter(range(100)), Path.replace

    def faulty(source, target):
        if next(moves) == failing:
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", faulty)
    with pytest.raises(InputError, match="Permission denied"):
        write_report(tables("new", "both", value=2.0), tmp_path)
    assert contents(tmp_path) == before


def test_an_interrupted_first_report_leaves_nothing(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(writer, "write_csv", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_report(tables("t"), tmp_path / "new" / "folder")
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("place", ["file", "file/below"])
@pytest.mark.parametrize("attempt", [writer.check_folder, lambda folder: write_report(tables(), folder)])
def test_a_folder_that_cannot_be_made_is_an_input_error(tmp_path, place, attempt):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="a file is in the way"):
        attempt(tmp_path / place)
    assert contents(tmp_path) == {"file": b"mine"}
