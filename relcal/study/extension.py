"""`extends`: a study that is written as changes to another, and the one whole study that the two make."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from attrs import evolve

from relcal.base.errors import Fault, Faults, InputError, did_you_mean, suggest
from relcal.plugin.registry import STUDY_KINDS, Registry
from relcal.study.language.key import Place
from relcal.study.language.table_keys import Nested
from relcal.study.overrides import keys_of_kind, refuse_unused, words_of
from relcal.study.schema.study import StudyKeys, keeps_common_key
from relcal.study.study import BACKSLASH, Study, freeze, read_study
from relcal.study.wording import without_dropped_names

MOST_FILES = 32
_NOT_INHERITED = ("author",)  # who wrote a study does not answer for others' changes to it


def extended(study: Study, registry: Registry, via: tuple[Study, ...] = ()) -> Study:
    """The study merged into the one that it extends, if any. `via` are the studies that led to it."""
    if "extends" not in study.extra or _is_own_word(study, registry):
        return study
    try:
        return _merged(study, registry, via)
    except InputError as error:
        raise InputError(error.faults, source=error.source or study.origin.name) from None


def _is_own_word(study: Study, registry: Registry) -> bool:
    """Whether the study names a plugin's kind that may have a key `extends` of its own."""
    if "kind" not in _stated(study) or study.kind not in registry.supplied(STUDY_KINDS, until=study.kind):
        return False
    return not keeps_common_key(keys_of_kind(study.kind, registry), "extends")


def _stated(study: Study) -> dict[str, Any]:
    """The study's entries, less a default kind that it does not state, and with any empty ones it does."""
    stated = study.origin.stated
    entries = {**{key: getattr(study, key) for key in stated}, **study.entries()}
    if "kind" not in stated and study.kind == StudyKeys.kind.default:
        del entries["kind"]
    return {key: value for key, value in entries.items() if value is not None}


def _merged(study: Study, registry: Registry, via: tuple[Study, ...]) -> Study:
    changes, place = _stated(study), Place("", Faults(), registry)
    name = StudyKeys.extends.of.read(changes.pop("extends", None), place.at("extends"))
    removed = StudyKeys.remove.of.read(changes.pop("remove", ()), place.at("remove"))
    place.faults.raise_if_any()
    base = extended(_read_base(name, study, registry, via), registry, (*via, study))
    entries = {key: value for key, value in base.to_mapping().items() if key not in _NOT_INHERITED}
    _remove(entries, removed, base.origin.name)

    keys = keys_of_kind(changes.get("kind", base.kind), registry)
    table = Nested(of=keys or StudyKeys)
    inherited = freeze(entries)
    place.faults.found += table.unclear(inherited, changes)
    place.faults.raise_if_any()
    if base.origin.folder.resolve() != study.origin.folder.resolve():
        inherited = table.relocated(inherited, partial(_moved, base.origin.folder, study.origin.folder))
    origin = evolve(study.origin, bases=((base.origin.name, base.origin.sha256), *base.origin.bases))
    origin = evolve(origin, layers=(study.entries(), *(base.origin.layers or (base.entries(),))))
    origin = evolve(origin, inherited_names=frozenset(_explained(base.extra.get("names"))))
    whole = Study.from_mapping(table.merged(inherited, changes), origin)
    if not via:
        added = {f"{part}.{word}": [part, word] for part, own in changes.items() for word in _words(own)}
        refuse_unused(added, base, whole, registry, place.faults)
        place.faults.raise_if_any()
    own = _words(changes.get("names"))
    return without_dropped_names(whole, base, own) if keeps_common_key(keys, "names") else whole


def traced_to_base(fault: Fault, study: Study) -> Fault:
    """The fault with the name of the base that states its key, if the study inherits that."""
    steps, layers = words_of(fault.key), study.origin.layers
    stated = [_value_at(layer, steps) for layer in layers]
    first = next((at for at, value in enumerate(stated) if value is not None), 0)
    if not first or stated[first] != _value_at(study.entries(), steps):  # as after `set`
        return fault
    return evolve(fault, message=f"{fault.message} (This key comes from {study.origin.bases[first - 1][0]}.)")


def _value_at(table: Any, steps: list[str]) -> Any:
    for step in steps:
        table = table.get(step) if isinstance(table, Mapping) else None
    return table


def _words(table: Any) -> list[str]:
    return list(table) if isinstance(table, Mapping) else []


def _explained(names: Any) -> Iterator[tuple[str, ...]]:
    for name in _words(names):
        labels = names[name].get("labels") if isinstance(names[name], Mapping) else None
        yield from [(name,), *((name, label) for label in _words(labels))]


def _read_base(name: str, study: Study, registry: Registry, via: tuple[Study, ...]) -> Study:
    base, chain = read_study(*_find(name, study, registry)), (*via, study)
    if _identity(base) in map(_identity, chain):
        circle = " extends ".join(other.origin.name for other in (*chain, base))
        raise InputError(f"{circle}, which is a circle; one of them must stand alone", "extends")
    if len(chain) >= MOST_FILES:
        raise InputError(f"more than {MOST_FILES} studies extend each other; merge some of them", "extends")
    return base


def _identity(study: Study) -> tuple[Path, str]:
    """The same text in the same folder extends the same study, however its file is named."""
    return study.origin.folder.resolve(), study.origin.sha256


def _find(name: str, study: Study, registry: Registry) -> tuple[Traversable, str]:
    """The file that a study extends, and what messages call it."""
    for spelt in (name, name.replace("\\", "/")):
        file = study.origin.folder / os.path.expanduser(spelt)  # noqa: PTH111 - this one never raises
        if os.path.isfile(file):  # noqa: PTH113 - nor does this
            return file, os.path.normpath(Path(study.origin.name).parent / spelt)
    bundled, hint = bundled_or_nearest(name, study.origin.folder, registry)
    if bundled is not None:
        return bundled, name
    hint = hint or "A path is relative to the file that states it."
    hint = hint if set(name).isdisjoint("\b\f\n\r\t") else BACKSLASH
    raise InputError(
        f"there is no study file or bundled study {name!r}. {hint}{registry.trouble()}", "extends"
    )


def bundled_or_nearest(name: str, folder: Path, registry: Registry) -> tuple[Traversable | None, str]:
    """For a name that is no file in the folder: its bundled study, or else any hint of what was meant."""
    bundled = registry.studies()
    if name.removesuffix(".toml") in bundled:
        return bundled[name.removesuffix(".toml")], ""
    neighbours: list[str] = []
    with suppress(OSError, ValueError):
        within = Path(name).parent
        files = (folder / within).glob("*.toml*")  # Notepad adds .txt
        neighbours = [(within / file.name).as_posix() for file in files]
    return None, did_you_mean(name, [*neighbours, *bundled])


def _moved(old: Path, new: Path, text: str, is_path: bool) -> str:
    """A path from the `old` folder as one from the `new`. Other text counts if it names a file there."""
    file = old / text.replace("\\", "/")
    is_path = is_path or bool(file.suffix and os.path.isfile(file))  # noqa: PTH113 - this never raises
    if not is_path or Path(text).is_absolute() or text.startswith("~"):
        return text
    with suppress(ValueError):  # On Windows, no relative path leads to another drive.
        return Path(os.path.relpath(os.path.realpath(file), os.path.realpath(new))).as_posix()
    return file.as_posix()


def _remove(entries: dict[str, Any], paths: tuple[str, ...], base: str) -> None:
    """Drop each dotted path. All are looked up first, so that a position in a list means the base's."""
    faults, found = Faults(), []
    for path in paths:
        with faults.at("remove"):
            found.append(_look_up(entries, path, base))
    faults.raise_if_any()
    gone = object()
    for holder, place in found:
        holder[place] = gone
    for holder, place in found:
        if isinstance(holder, list):
            holder[:] = [item for item in holder if item is not gone]
        else:
            holder.pop(place, None)


def _look_up(entries: dict[str, Any], path: str, base: str) -> tuple[Any, str | int]:
    """The table or list that holds a path's value, and its place there."""
    holder: Any = None
    value: Any = entries
    for step in words_of(path):
        holder = value
        words = range(1, len(holder) + 1) if isinstance(holder, list) else _words(holder)
        if step not in map(str, words):
            raise InputError(f"{base} has no {path}. {suggest(step, map(str, words))}")
        place = int(step) - 1 if isinstance(holder, list) else step
        value = holder[place]
    return holder, place
