import csv
import hashlib
import json
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from click.testing import CliRunner

from relcal.cli.main import main
from relcal.cli.models import load_functions, split_setting

STUDY = """
kind = "reliability"
analysis.check = false
variables.R = { dist = "normal", mean = 10, std = 1.5 }
variables.S = { dist = "normal", mean = 5, std = 4 }
models.strength = { inputs = ["R"], runs = "runs.csv", surrogate = false }
limit_state.g = "strength - S"
"""
BETA = 3  # (20 - 5) / hypot(3, 4)
MODEL = """
from beside_the_model import TWO

def strength(R):
    print("solving")
    return TWO * R
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [*sys.path])
    Path("study.toml").write_text(STUDY)
    Path("fe").mkdir()
    Path("fe/model.py").write_text(MODEL)
    Path("fe/beside_the_model.py").write_text("TWO = 2")


def relcal(*words):
    return CliRunner().invoke(main, words, catch_exceptions=False)


def test_a_function_from_a_file_in_workers():
    run = relcal("run", "study.toml", "--model", r"strength=fe\model.py:strength", "--json", "--workers", "2")
    result = json.loads(run.stdout)
    assert result["summary"]["beta"] == pytest.approx(BETA, abs=1e-5)
    assert result["provenance"]["inputs"][r"fe\model.py"] == hashlib.sha256(MODEL.encode()).hexdigest()
    made = result["summary"]["calls"]
    assert f"Model strength: 0 runs made, {made} reused from runs.csv" in relcal("run", "study.toml").stdout
    assert (
        f"{made} runs in runs.csv" in relcal("check", "study.toml", "--model", "strength=fe/model.py").stdout
    )


def test_runs_that_are_older_than_the_function_are_pointed_out(caplog):
    Path("runs.csv").write_text("R,strength\n1,2\n")
    os.utime("runs.csv", (0, 0))
    relcal("check", "study.toml", "--model", "strength=fe/model.py")
    assert "give models.strength a new `revision`" in caplog.text


def test_what_a_model_prints_stays_out_of_the_json():
    run = relcal(
        "sweep", "study.toml", "--model", "strength=fe/model.py", "--over", "variables.S.mean=5,10", "--json"
    )
    assert json.loads(run.stdout)["tables"]["sweep"]["beta"] == pytest.approx([3, 2], abs=1e-5)
    assert "solving" in run.stderr


def test_the_function_reaches_a_fresh_process_as_on_windows():
    function = load_functions(["strength=fe/model.py"])["strength"]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(function, R=4).result() == 8


def test_a_windows_path():
    assert split_setting(r"m=C:\my models\a=b.py:run") == ("m", r"C:\my models\a=b.py", "run")
    assert split_setting(r"m=C:\models\FE.PY") == ("m", r"C:\models\FE.PY", "m")


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("fe/model.py:strength", "write NAME=FILE.py:FUNCTION"),
        ("strength=fe/modle.py:strength", "Did you mean 'model.py'"),
        ("strength=fe/model.py:strenght", "Did you mean 'strength'"),
        (
            "strength=broken.py:strength",
            "importing broken.py raised ZeroDivisionError: division by zero (line 2)",
        ),
        ("strenght=fe/model.py:strength", "no such model. Did you mean 'strength'"),
    ],
)
def test_a_bad_setting(setting, words):
    Path("broken.py").write_text("\n1 / 0")
    run = relcal("run", "study.toml", "--model", setting)
    assert (run.exit_code, words in run.stderr) == (2, True), run.stderr
    assert not Path("runs.csv").exists()


def test_by_hand_through_the_file():
    for _ in range(10):
        run = relcal("run", "study.toml", "--json", "--set", "analysis.method=fosm")
        if run.exit_code != 3:
            break
        with Path("runs.csv").open() as file:
            rows = list(csv.DictReader(file))
        (wanted,) = json.loads(run.stdout)["runs_wanted"]
        assert (wanted["file"], wanted["count"]) == ("runs.csv", sum(not row["strength"] for row in rows))
        assert "write its result in the empty cell" in run.stderr
        Path("runs.csv").write_text("R,strength\n" + "".join(f"{r['R']},{2 * float(r['R'])}\n" for r in rows))
    assert json.loads(run.stdout)["summary"]["beta"] == pytest.approx(BETA, abs=1e-5)


@pytest.mark.parametrize("moves", ["os.chdir('fe')\ndef strength(R):", "def strength(R):\n    os.chdir(FE)"])
def test_a_model_that_changes_the_working_folder_keeps_it_to_itself(moves, tmp_path):
    start = "import os\nFE = os.path.abspath('fe')\n"
    Path("moving.py").write_text(f"{start}{moves}\n    return 2 * R * os.path.exists('model.py')")
    assert relcal("run", "study.toml", "--model", "strength=moving.py", "--json").exit_code == 0
    assert Path.cwd() == tmp_path
    assert json.loads(relcal("run", "study.toml", "--json").stdout)["summary"]["beta"] == pytest.approx(BETA)
