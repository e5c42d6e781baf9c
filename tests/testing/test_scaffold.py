"""`relcal new plugin`. `.ci/run` also installs its package with pip, and tests the example plugin."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from relcal.cli.main import main


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def new(name):
    return CliRunner().invoke(main, ["new", "plugin", name])


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def as_installed(folder):
    """An environment in which the package is found as pip would have left it."""
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    record = Path(f"site/{project['name'].replace('-', '_')}-{project['version']}.dist-info")
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    points = "\n".join(f"{name} = {module}" for name, module in project["entry-points"]["relcal"].items())
    (record / "entry_points.txt").write_text(f"[relcal]\n{points}\n")
    paths = (str(path.absolute()) for path in (record.parent, folder / "src"))
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def test_a_new_plugin_passes_its_tests_and_is_found():
    assert "pip install -e ./codes/My-code" in new("codes/My-code/").stdout
    assert "2 passed" in python("-m", "pytest", "-q", cwd="codes/My-code")
    environment = as_installed(Path("codes/My-code"))

    def tables(*words):
        return json.loads(python("-m", "relcal", *words, "--json", env=environment))["tables"]

    assert "My-code/members" in tables("list")["studies"]["name"]
    checks = tables("verify", "My-code")["checks"]
    assert checks["passed"] == [True, True]
    # 1.5 * 1.1 * sqrt(1.04 / 1.01) * exp(-3.5 * sqrt(ln(1.04 * 1.01)))
    assert checks["computed"][0] == pytest.approx(0.77051, abs=1e-5)


def test_the_prefix_is_not_doubled():
    assert new("relcal-aisc").exit_code == 0
    project = tomllib.loads(Path("relcal-aisc/pyproject.toml").read_text())["project"]
    assert project["entry-points"]["relcal"] == {"aisc": "relcal_aisc"}


@pytest.mark.parametrize(
    "name", ["", ".", "..", "2d", "my code", "a.b", "a--b", "a_", "설계", "x" * 300, "a\n"]
)
def test_a_bad_name_is_refused(name):
    refused = new(name)
    assert (refused.exit_code, "such as my_code" in refused.stderr) == (2, True)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["khbdc", "sub/RC-material", "relcal_timber", "core", "relcal"])
def test_a_name_in_use_is_refused(name):
    refused = new(name)
    assert (refused.exit_code, "is taken" in refused.stderr) == (2, True)
    assert not list(Path().iterdir())


def test_nothing_is_overwritten():
    Path("folder").mkdir()
    Path("file").write_text("mine")
    assert [new(name).exit_code for name in ("folder", "file", "file/below")] == [2, 2, 2]
    assert (list(Path("folder").iterdir()), Path("file").read_text()) == ([], "mine")
