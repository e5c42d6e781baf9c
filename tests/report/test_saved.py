import json
import math
from pathlib import Path

import numpy as np
import pytest

from relcal import InputError, Result
from relcal.base import Figure, Series
from relcal.report import read_result, write_report

FORMAT_1 = Path(__file__).with_name("result_format_1.json")


def test_a_result_of_format_1_opens_for_ever(tmp_path):
    result = read_result(FORMAT_1)
    assert result.summary["beta_min"] == -math.inf
    assert result.tables["situations"]["beta"].tolist() == pytest.approx([-math.inf, 0, math.inf], abs=1e-6)
    assert result.figures[0].series == (Series("situations", "strength", "pf", style="points"),)
    assert [warning.code for warning in result.warnings] == ["example"]
    assert result.to_dict() == json.loads(FORMAT_1.read_bytes())
    page = write_report(result, tmp_path)[0].read_text("utf-8")
    assert "형식 1" in page
    assert "Failure is certain in at least one situation." in page
    assert "Orange triangles mark certain failure (β = −∞), in 1 situation." in page


def test_a_rebuilt_report_equals_the_first_byte_for_byte(tmp_path):
    columns = {
        "x": np.array([1, 2, 3, 4], dtype=np.int32),
        "y": np.array([0.1, np.nan, np.inf, -np.inf], dtype=np.float32),
        "boxed": np.array([1.5, None, math.inf, 2], dtype=object),
        "mixed": ["a", None, math.inf, (1, 2)],
        "flag": [True, False, None, True],
    }
    figure = Figure(
        "f", "F", [Series("t", "x", "y", only={"flag": True})], levels={"none": math.nan, "one": 1}
    )
    summary = {"nan": math.nan, "none": None, "low": -math.inf, "path": Path("a"), "pair": (1, 2)}
    result = Result(
        summary, {"t": columns, "empty": {"n": np.empty(0, dtype=int)}, "bare": {}}, figures=[figure]
    )
    first = write_report(result, tmp_path / "a")
    assert json.loads(first[1].read_bytes())["tables"]["t"]["y"][1:] == [None] * 3
    back = read_result(tmp_path / "a")
    np.testing.assert_array_equal(back.tables["t"]["y"], columns["y"])
    assert [path.read_bytes() for path in write_report(back, tmp_path / "b")] == [
        p.read_bytes() for p in first
    ]


def test_the_file_is_to_dict(awkward):
    result, folder, *_ = awkward
    saved = json.loads((folder / "result.json").read_bytes())
    assert saved["provenance"].pop("explorer_data") == result.explorer.text
    assert saved == result.to_dict()
    assert read_result(folder).to_dict() == result.to_dict()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_that_a_windows_shell_saved_opens(tmp_path, encoding):
    (tmp_path / "r.json").write_text(FORMAT_1.read_text("utf-8"), encoding)
    assert "형식" in read_result(tmp_path / "r.json").provenance["title"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "cannot be read"),
        (b"", "empty"),
        (b"version = 1", "not a saved result"),
        (b"[1, 2]", "not a saved result"),
        (b'{"name": "another program"}', "no result of relcal"),
        (FORMAT_1.read_bytes()[:500], "damaged or cut short"),
        (b'{"a": "\xff"}', "damaged"),
        (b'{"a":' * 100_000, "damaged"),
    ],
    ids=range(8),
)
def test_a_file_that_is_no_result_is_refused(tmp_path, content, words):
    if content is not None:
        (tmp_path / "r.json").write_bytes(content)
    with pytest.raises(InputError, match=rf"r\.json: .*{words}"):
        read_result(tmp_path / "r.json")


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("provenance.format_version", 2, "found 2, .*upgrade relcal"),
        ("tables.situations.pf", [1], "tables.situations: its columns are not equally long"),
        ("tables.situations", 3, "tables.situations: found 3"),
        ("summary", None, "summary: found nothing"),
        ("warnings", [{"code": "x"}], "warnings"),
        ("provenance.axes", [], "provenance.axes"),
        ("provenance.figures", [{"name": "x"}], "provenance.figures"),
        ("provenance.infinite", [{"table": "gone", "sign": 1}], "provenance.infinite"),
    ],
)
def test_a_damaged_or_newer_result_is_refused(tmp_path, path, value, words):
    saved = place = json.loads(FORMAT_1.read_bytes())
    *parents, key = path.split(".")
    for parent in parents:
        place = place[parent]
    place[key] = value
    (tmp_path / "r.json").write_text(json.dumps(saved))
    with pytest.raises(InputError, match=words):
        read_result(tmp_path / "r.json")
