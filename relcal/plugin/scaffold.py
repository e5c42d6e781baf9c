"""Writes a new plugin: a package that installs, with a study, a check and tests."""

import re
import shutil
from importlib.metadata import entry_points
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from relcal.base.errors import InputError
from relcal.base.version import __version__
from relcal.plugin.hooks import PROJECT

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([_-][A-Za-z0-9]+)*")
_LONGEST_NAME = 40
_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "gitignore": ".gitignore",
    "hooks.py": "src/$package/__init__.py",
    "checks.py": "src/$package/checks.py",
    "members.toml": "src/$package/studies/members.toml",
    "tests.py": "tests/test_$package.py",
}
"""Each template in `scaffold_files`, less its suffix `.in`, and where it goes."""


def write_plugin(folder: Path) -> str:
    """Write the plugin into a new folder, whole or not at all, and return its name."""
    name = _plugin_name(folder)
    words = {"name": name, "package": _package(name), "version": __version__}
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        if folder.exists() or folder.is_symlink():
            raise InputError("this exists already; choose another name, or remove it", source=str(folder))
        folder.mkdir()
        try:
            _fill(folder, words)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
    except OSError as error:
        raise InputError(f"the folder cannot be written: {error.strerror}", source=str(folder)) from None
    return name


def _plugin_name(folder: Path) -> str:
    name = re.sub(f"(?i)^{PROJECT}[_-]", "", folder.name)
    if not _NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f"found the name {folder.name!r}; give up to {_LONGEST_NAME} ASCII letters and digits, starting "
            "with a letter, with single hyphens or underscores between them, such as my_code"
        )
    taken = {_package(other) for other in ("core", PROJECT, *entry_points(group=PROJECT).names)}
    if _package(name) in taken or find_spec(_package(name)) is not None:
        raise InputError(f"the name {name!r} is taken, as `relcal plugins` may show; choose another")
    return name


def _package(name: str) -> str:
    return f"{PROJECT}_{name.lower().replace('-', '_')}"


def _fill(folder: Path, words: dict[str, str]) -> None:
    for template, place in _FILES.items():
        text = (files("relcal.plugin") / "scaffold_files" / f"{template}.in").read_text(encoding="utf-8")
        path = folder / Template(place).substitute(words)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(Template(text).substitute(words), encoding="utf-8")
