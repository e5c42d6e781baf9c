"""A first study for a user to edit."""

import re
import textwrap
from importlib.resources import files
from importlib.resources.abc import Traversable
from itertools import takewhile
from pathlib import Path

from relcal.base.errors import InputError, suggest
from relcal.base.toml_text import toml_text
from relcal.study.extension import extended
from relcal.study.language.mentions import texts_in
from relcal.study.provenance import recorded
from relcal.study.runner import registry_with
from relcal.study.study import Study, read_study

_WIDTH = 100


def write_study(file: Path, bundled: str | None = None) -> list[Path]:
    """Write the commented template, or a bundled study with its data. Nothing is overwritten."""
    contents = _template(file) if bundled is None else _bundled(file, bundled)
    try:
        for path, content in contents.items():
            if path.exists() and (path == file or path.read_bytes() != content):
                raise InputError(
                    "this file exists already; choose another name, or remove it", source=str(path)
                )
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"the file cannot be written: {error.strerror}", source=str(file)) from None
    return list(contents)


def _template(file: Path) -> dict[Path, bytes]:
    return {file: (files("relcal.study.commands") / "starter.toml").read_bytes()}


def _bundled(file: Path, name: str) -> dict[Path, bytes]:
    registry = registry_with(())
    studies = registry.studies()
    if name not in studies:
        raise InputError(f"there is no bundled study {name!r}. {suggest(name, studies)}", "--from")
    study = extended(read_study(studies[name], name), registry)
    mentioned, folder = set(texts_in(study.entries())), study.origin.folder
    data = [path for path in sorted(folder.rglob("*")) if path.relative_to(folder).as_posix() in mentioned]
    copies = {file.parent / path.relative_to(folder): path.read_bytes() for path in data if path.is_file()}
    if not study.origin.bases:
        return {file: _unsigned(studies[name].read_text("utf-8")), **copies}
    has_sources = "notes" in study.extra
    bases = [studies[base] for base, _ in study.origin.bases if base in studies and not has_sources]
    comments = [*_opening_comment(studies[name]), *(line for base in bases for line in _of_base(base))]
    return {file: _unsigned("\n".join([*comments, _whole_text(study), ""])), **copies}


def _whole_text(study: Study) -> str:
    """A study that extends another as one that stands alone, with its names last."""
    entries = dict(sorted(study.entries().items(), key=lambda entry: entry[0] == "names"))
    text = toml_text(recorded(entries), longest_list=None)
    return re.sub(r'(?m)^notes = "(.*)"$', _wrapped, text, count=1)


def _wrapped(notes: re.Match[str]) -> str:
    """In TOML, a backslash at the end of a line joins it to the next."""
    lines = textwrap.wrap(notes[1], _WIDTH, break_long_words=False, break_on_hyphens=False)
    return 'notes = """\n' + " \\\n".join(lines) + '"""'


def _unsigned(text: str) -> bytes:
    """A copy is there to be changed, and a study's author does not answer for the changes."""
    return re.sub(r'(?m)^author = ".*"$', '# author = "your name"', text, count=1).encode("utf-8")


def _opening_comment(file: Traversable) -> list[str]:
    return list(takewhile(lambda line: line.startswith("#"), file.read_text("utf-8").splitlines()))


def _of_base(file: Traversable) -> list[str]:
    """A base's comment has the sources of its numbers, for a study with no notes that give them."""
    comment = _opening_comment(file)
    return ["#", f"# It builds on {file.name.removesuffix('.toml')}:", *comment] if comment else []
