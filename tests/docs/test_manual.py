"""Runs the manual: on each page in order, files are written, and commands and Python code are run."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from relcal.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/README.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def commands(block):
    """The block's commands, if all of them are relcal's own."""
    lines = [shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines()]
    return (
        [words[1:] for words in lines if words]
        if all(words[:1] in (["relcal"], []) for words in lines)
        else []
    )


def runnable(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return any(language == "python" or (language == "sh" and commands(text)) for language, _, text in blocks)


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: str(page.relative_to(ROOT)))
def test_the_page_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace, printed = {"__name__": "manual"}, None
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "text" and printed:
            assert [line for line in text.splitlines() if line.split() not in printed] == []
        printed = []
        for words in commands(text) if language == "sh" else ():
            run = CliRunner().invoke(main, words, env={"COLUMNS": "80"}, catch_exceptions=False)
            assert run.exit_code == 0, f"{words}: {run.stderr}"
            printed += [[], *map(str.split, run.stdout.splitlines())]


def test_ci_calls_the_readmes_test_command():
    (command,) = re.findall(
        r"^python3 .*pytest.*$", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert command in (ROOT / ".ci/run").read_text()


def test_the_tables_of_keys_are_those_declared():
    tables = runpy.run_path(str(ROOT / "docs/key_tables.py"))
    stale = [page.name for page in tables["PAGES"] if tables["updated"](page) != page.read_text("utf-8")]
    assert not stale, "run: python docs/key_tables.py"


def test_the_tutorial_needs_no_quoting_in_any_shell():
    blocks = BLOCK.findall((ROOT / "docs/tutorial.md").read_text(encoding="utf-8"))
    typed = "".join(text for language, _, text in blocks if language in ("sh", "console"))
    assert re.fullmatch(r"[\w ./=\n-]+", typed)


def test_the_readme_shows_the_tutorials_study():
    readme, tutorial = (
        [text for _, title, text in BLOCK.findall((ROOT / page).read_text("utf-8")) if title == "beams.toml"]
        for page in ("README.md", "docs/tutorial.md")
    )
    assert len(readme) == 1
    assert readme == tutorial
