import json
import subprocess
import sys
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from rich.cells import cell_len

import relcal
from relcal.cli.main import main
from relcal.plugin import Check, registry
from relcal.study.commands.catalogue import list_studies


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(
        main, list(map(str, words)), env={"COLUMNS": "80"}, catch_exceptions=False
    )


def test_the_proposal_shows_factors_and_ranges_before_and_after_rounding(cli):
    lines = [line.split() for line in cli("run", "khbdc/proposed").stdout.splitlines()]
    summary = relcal.run("khbdc/proposed").summary
    assert ["gamma_DC[high,CIP]", "1.3260", "1.35"] in [line[:3] for line in lines]
    for words, prefix in ((["factors"], ""), (["rounded", "factors"], "rounded_")):
        expected = [*words, f"{summary[prefix + 'beta_min']:.4f}", f"{summary[prefix + 'beta_max']:.4f}"]
        assert expected in [line[: len(expected)] for line in lines]


def test_json_is_all_that_is_printed(cli, examples):
    run = cli(
        "run",
        examples / "beam.toml",
        "--json",
        "--set",
        "limit_state.g=fy * W - Q",
        "--set",
        "variables.Q.cov=0.3",
    )
    printed = json.loads(run.stdout)
    assert list(printed) == ["summary", "tables", "warnings", "provenance"]
    assert printed["provenance"]["overrides"] == {"limit_state.g": "fy * W - Q", "variables.Q.cov": 0.3}
    assert "unused_variable" in run.stderr


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--set", "variables.D.cov=-1"], 2, "materials.toml: variables.D.cov: found -1"),
        (["--set", "target_beta"], 2, "KEY=VALUE"),
        (["--set", "objective.min_beta=9"], 1, "member=column"),
    ],
)
def test_exit_status(cli, examples, words, status, message):
    run = cli("run", examples / "materials.toml", *words)
    assert (run.exit_code, run.stdout) == (status, "")
    assert message in run.stderr


def test_a_misspelt_study_gets_the_nearest(cli):
    assert "Did you mean 'khbdc/proposed'" in cli("run", "khbdc/propsed").stderr


def test_a_check_that_misses_ends_verify_with_status_1(cli, monkeypatch):
    paper = SimpleNamespace(relcal_checks=relcal.hookimpl(lambda: [Check("t1.phi", 0.9, 0.8, 0.01)]))
    monkeypatch.setattr(registry, "_installed", lambda: [(True, "paper", "1", paper)])
    run = cli("verify", "paper")
    assert run.exit_code == 1
    assert ["t1.phi", "0.9", "0.8", "FAILED"] in [line.split() for line in run.stdout.splitlines()]


def test_verify_counts_by_status_and_shows_every_note(cli, monkeypatch):
    checks = [
        Check("right", 1, 1, 0, note="Not independent: a copy."),
        Check("also right", 2, 2, 0),
        Check("missed", 1, 2, 0),
        Check("misprint", 1, 2, 0, status="differs", reference=2),
    ]
    paper = SimpleNamespace(relcal_checks=relcal.hookimpl(lambda: checks))
    monkeypatch.setattr(registry, "_installed", lambda: [(True, "paper", "1", paper)])
    lines = cli("verify", "paper").stdout.splitlines()
    assert "    Not independent: a copy." in lines
    assert lines[-1] == "3 of 4 checks hold. By status: 2 agrees, 1 differs, 0 undetermined."
    counts = {"checks": 4, "failed": 1, "agrees": 2, "differs": 1, "undetermined": 0}
    assert relcal.verify("paper").summary == {**counts, "passed": False}


@pytest.mark.parametrize("name", list_studies().tables["studies"]["name"])
def test_a_copy_of_every_bundled_study_runs_and_fits_80_columns(cli, name):
    assert cli("new", "study", "own/copy.toml", "--from", name).exit_code == 0
    assert cli("check", "own/copy.toml").exit_code == 0
    run = cli("run", "own/copy.toml")
    assert run.exit_code == 0, run.stderr
    assert max(map(cell_len, run.stdout.splitlines())) <= 80


def test_from_a_new_study_to_a_comparison(cli, tmp_path):
    cli("new", "study", "mine.toml")
    assert cli("new", "study", "mine.toml").exit_code == 2
    assert cli("run", "mine.toml", "--out", "a").stderr.startswith("Wrote")
    cli("run", "mine.toml", "--out", "b", "--set", "target_beta=3.25")
    tables = json.loads(cli("compare", "a/result.json", "b/result.json", "--json").stdout)["tables"]
    assert tables["differences"] == {
        "key": ["target_beta"],
        "a/result.json": ["3.5"],
        "b/result.json": ["3.25"],
    }
    assert "gamma_L" in cli("compare", "a/result.json", "b/result.json").stdout
    cli("report", "a/result.json", "--out", "again")
    assert (tmp_path / "again/report.html").read_bytes() == (tmp_path / "a/report.html").read_bytes()


def test_sweep_takes_numbers_and_words(cli, examples):
    run = cli(
        "sweep",
        examples / "materials.toml",
        "--over",
        "target_beta=3,3.5",
        "--over",
        "objective.measure=beta,pf",
        "--json",
    )
    table = json.loads(run.stdout)["tables"]["sweep"]
    assert (table["target_beta"], table["measure"]) == ([3, 3, 3.5, 3.5], ["beta", "pf"] * 2)
    assert "theta_s" in cli("sweep", examples / "materials.toml", "--over", "target_beta=3,3.5").stdout


def test_fit(cli, tmp_path):
    (tmp_path / "cubes.csv").write_text("no;fc\n1;29,5\n2;30,5\n3;31,5\n4;32,5\n")
    summary = json.loads(cli("fit", "cubes.csv", "--column", "2", "--dist", "normal", "--json").stdout)[
        "summary"
    ]
    assert (summary["n"], summary["mean"], summary["std"]) == pytest.approx((4, 31, 1.25**0.5))


def test_users_text_is_not_markup(cli, examples):
    title = "[bold]Loads [kN] :smile: 교량"
    assert title in cli("run", examples / "beam.toml", "--set", f"title={title}").stdout


def test_ctrl_c_is_clean(cli, monkeypatch):
    def interrupted(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr("relcal.study.runner.run", interrupted)
    run = cli("run", "khbdc/proposed")
    assert (run.exit_code, run.stderr) == (130, "interrupted\n")


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], ["scipy", "numpy", "matplotlib", "rich"]),
        (
            ["run", "khbdc/proposed"],
            [
                *("scipy.stats", "matplotlib", "openpyxl", "jinja2", "pandas"),
                *("relcal.report.files", "relcal.report.moves", "relcal.study.explorer.data"),
                *(
                    "relcal.data.reader",
                    "relcal.reliability.sampling.schemes",
                    "relcal.testdata.columns",
                ),
            ],
        ),
    ],
)
def test_a_command_loads_only_what_it_needs(words, unwanted):
    call = f"main({words}, standalone_mode=False)"
    code = f"import sys; from relcal.cli.main import main; {call}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    ).stdout.split()
    assert "relcal.cli.main" in loaded
    assert set(unwanted).isdisjoint(loaded)


def test_tables_line_up_where_the_encoding_has_no_greek():
    lines = CliRunner(charset="cp1252").invoke(main, ["run", "khbdc/proposed"]).stdout.splitlines()
    top = next(index for index, line in enumerate(lines) if "least beta  greatest beta" in line)
    assert len(lines[top]) == len(lines[top + 1])
