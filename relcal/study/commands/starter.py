"""A first study for a user to edit."""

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
from relcal.study.study import read_study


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
        return {file: studies[name].read_bytes(), **copies}
    bases = [studies[base] for base, _ in study.origin.bases if base in studies]
    comments = [*_opening_comment(studies[name]), *(line for base in bases for line in _of_base(base))]
    text = "\n".join([*comments, toml_text(recorded(study.entries()), longest_list=None), ""])
    return {file: text.encode("utf-8"), **copies}


def _opening_comment(file: Traversable) -> list[str]:
    return list(takewhile(lambda line: line.startswith("#"), file.read_text("utf-8").splitlines()))


def _of_base(file: Traversable) -> list[str]:
    """A base's comment has the sources of its numbers, though it describes another study."""
    comment = _opening_comment(file)
    return ["#", f"# It builds on {file.name.removesuffix('.toml')}:", *comment] if comment else []
