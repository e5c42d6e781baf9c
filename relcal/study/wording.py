"""`[names]`, `author` and `notes`: they change no number, so they go straight from a study to its result."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from attrs import evolve

from relcal.base.errors import Faults, did_you_mean
from relcal.base.meaning import Meaning, overlaid
from relcal.base.result import Notice, Result
from relcal.plugin.registry import Registry
from relcal.study.language.key import Place
from relcal.study.overrides import keys_of_kind
from relcal.study.schema.study import WORDING, StudyKeys, keeps_common_key
from relcal.study.study import Study

_IN_EVERY_STUDY = ("z", "g", "age")
_NAME = re.compile(r"[^\W\d]\w*")


def worded(result: Result, study: Study, registry: Registry) -> Result:
    """The result with the study's names, which win over its kind's, and with its author and notes."""
    given = {word: own for word in ("author", "notes") if (own := _read(word, study, registry))}
    if not (names := _names(study, registry)) and not given:
        return result
    provenance = {**result.provenance, **{word: list(texts) for word, texts in given.items()}}
    return evolve(result, names=overlaid(result.names, names), provenance=provenance)


def _read(word: str, study: Study, registry: Registry) -> Any:
    """Nothing, if the kind has a key of its own by this name. Faults were reported as the kind read it."""
    if word not in study.extra:
        return None
    key, declared = StudyKeys.declared[word], keys_of_kind(study.kind, registry)
    if declared is not None and not keeps_common_key(declared, word):
        return None
    place = Place(word, Faults(), registry)
    value = key.read(study.extra[word], place)
    return None if place.faults.found else value


def _names(study: Study, registry: Registry) -> dict[str, Meaning]:
    return {
        name: Meaning(keys.text, unit=keys.unit, symbol=keys.symbol, labels=keys.labels)
        for name, keys in (_read("names", study, registry) or {}).items()
    }


def with_spare_names(result: Result, study: Study, registry: Registry) -> Result:
    """Warns of names and labels that explain nothing. The `study` is as written, before any `set`.

    Those that it took from its base are spared: a study may well drop a load, and need not drop its name.
    """
    if "names" not in study.extra or keys_of_kind(study.kind, registry) is None:
        return result
    written = _written(study)
    # The study itself has most names and labels, and some of the result's tables are made only when read.
    if all(name in written and written.keys() >= own.labels.keys() for name, own in _given(result, study)):
        return result
    names, known = _names(study, registry), written | dict.fromkeys(_shown_names(result))
    # A check has no results yet. A name may be one of their columns if it is like none of the study's, or
    # is the singular of a key, as `load` is of `[loads]`.
    sure = result.provenance.get("command") != "check"
    inherited, messages = study.origin.inherited_names, []
    for name, meaning in names.items():
        if name not in known:
            hint = did_you_mean(name, [word for word in known if word not in names])
            may_be_column = not sure and (not hint or f"{name}s" in written)
            if (name,) not in inherited and not may_be_column:
                messages.append(f"names.{name}: the study has no such name. {hint or 'Remove it.'}")
        elif meaning.labels and (labels := _labels(result, name)):
            messages += [
                f"names.{name}.labels: {name} has no label {label!r}. "
                + (did_you_mean(label, labels.keys() - meaning.labels.keys()) or "Remove it.")
                for label in meaning.labels
                if label not in labels and label not in written and (name, label) not in inherited
            ]
    return evolve(result, warnings=[*result.warnings, *(Notice("unused_name", own) for own in messages)])


def _given(result: Result, study: Study) -> list[tuple[str, Meaning]]:
    """The study's own names, as the result has them."""
    given = study.extra["names"]
    return [(name, result.names.get(name, Meaning())) for name in given] if isinstance(given, Mapping) else []


def without_dropped_names(study: Study, base: Study, own: Collection[str]) -> Study:
    """The study less its base's `[names]` for what it has dropped. Its `own` stay, and may warn."""
    names, dropped = study.extra.get("names"), _written(base).keys() - _written(study).keys() - set(own)
    if not isinstance(names, Mapping) or dropped.isdisjoint(names):
        return study
    kept = {name: meaning for name, meaning in names.items() if name not in dropped}
    return evolve(study, extra={**study.extra, "names": kept})


def _written(study: Study) -> dict[str, None]:
    entries = {word: own for word, own in study.entries().items() if word not in (*WORDING, "title")}
    return dict.fromkeys([*_words(entries), *_IN_EVERY_STUDY])


def _words(entries: Mapping[str, Any]) -> list[str]:
    """Every key and text of a study, and each name in its formulas."""
    words: list[str] = []
    pending: list[Any] = [entries]
    for value in pending:
        if type(value) is float:
            continue
        if isinstance(value, str):
            words += value, *_NAME.findall(value)
        elif isinstance(value, tuple):
            pending += value
        elif isinstance(value, Mapping):
            words += value
            pending += value.values()
    return words


def _shown_names(result: Result) -> Iterator[str]:
    yield from result.summary
    for name, table in result.tables.items():
        yield from (name, *table, *(f"{name}.{column}" for column in table))
        if name in ("factors", "variables", "totals"):
            for cell in map(str, table.get("name", ())):
                yield from (cell, cell.partition("[")[0])


def _labels(result: Result, name: str) -> dict[str, None]:
    """The values in every column of this name."""
    columns = (table[name].tolist() for table in result.tables.values() if name in table)
    cells = (cell for column in columns for cell in column)
    return dict.fromkeys(f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in cells)
