"""A study as Notepad may save it, which docs/install.md describes."""

from click.testing import CliRunner

from relcal.cli.main import main


def test_a_study_that_gained_the_ending_txt_is_offered(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "beams.toml.txt").touch()
    run = CliRunner().invoke(main, ["run", "beams.toml"])
    assert run.exit_code == 2
    assert "'beams.toml.txt'" in run.stderr
