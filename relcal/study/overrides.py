"""`set`: changes to a study from outside its file."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from relcal.base.errors import Faults, InputError, suggest
from relcal.plugin.registry import STUDY_KINDS, Registry
from relcal.reliability.limit_state import offered_by
from relcal.study.language.key import Key, Place, found
from relcal.study.language.mentions import Undeclared, names_in, no_use
from relcal.study.language.table_keys import Keys, Nested, declared_keys, offered
from relcal.study.schema.kinds import CalibrationKeys
from relcal.study.schema.model import ModelKeys
from relcal.study.schema.situations import SituationKeys
from relcal.study.study import Study, freeze, thaw

_STEP = re.compile(r'"([^"]*)"|\'([^\']*)\'|([^.]+)')
_ALIKE = 0.8
"""A new axis whose name is this close to an old one's is taken for a typo."""


def with_overrides(study: Study, overrides: Mapping[str, Any], registry: Registry) -> Study:
    """The study with some values set, each named by a dotted path or a parameter's bare name."""
    if not overrides:
        return study
    mapping, faults = study.to_mapping(), Faults()
    declared = keys_of_kind(overrides.get("kind", study.kind), registry)
    parameters = study.parameters if isinstance(study.parameters, Mapping) else {}
    paths = {key: _path(str(key), parameters) for key in overrides}
    for key, value in overrides.items():
        with faults.at(str(key)):
            _assign(mapping, paths[key], thaw(freeze(value)), Nested(of=declared or CalibrationKeys))
    changed = Study.from_mapping(mapping, study.origin)
    known = {*CalibrationKeys.declared, *study.extra, *(declared.declared if declared else ())}
    for key, (first, *rest) in paths.items():
        if declared and first == "extends" and declared.declared.get(first) is CalibrationKeys.extends:
            faults.add(
                key, "the study is merged with its base before any value is set; change it in the file"
            )
        if not rest and first not in known and parameters:
            faults.add(
                key, f"there is no such parameter or key. {suggest(key, [*parameters, *study.entries()])}"
            )
    refuse_unused(paths, study, changed, registry, faults)
    faults.raise_if_any(study.origin.name)
    return changed


def refuse_unused(
    paths: Mapping[str, Sequence[str]], study: Study, changed: Study, registry: Registry, faults: Faults
) -> None:
    """A new name that nothing reads is misspelt, and would leave the old value in place."""
    for key, (first, *rest) in paths.items():
        if rest and first in ("parameters", "formulas", "situations") and not faults.found:
            names = getattr(study, first)
            if _is_new(rest[0], first, names) and rest[0] not in names_read(changed, registry):
                faults.add(key, no_use(rest[0], names))


def steps_of(key: str, study: Study) -> list[str]:
    """The words of the path that a key of `set` names in a study."""
    return _path(key, study.parameters if isinstance(study.parameters, Mapping) else {})


def dotted(steps: Sequence[str]) -> str:
    """The key of `set` that has these words."""
    quotes = ("'" if '"' in step else '"' if set(step) & set(".='") else "" for step in steps)
    return ".".join(f"{quote}{step}{quote}" for quote, step in zip(quotes, steps, strict=True))


def keys_of_kind(kind: Any, registry: Registry) -> type[Keys] | None:
    """The keys of a kind, if there is such a kind and it declares them."""
    kinds = registry.supplied(STUDY_KINDS, until=kind) if isinstance(kind, str) else {}
    return declared_keys(kinds.get(kind)) if kinds else None


def _is_new(name: str, table: str, known: Any) -> bool:
    """Whether a name is new and needs a use. A new axis may serve only to repeat the situations."""
    if not isinstance(known, Mapping) or name in known:
        return False
    if table != "situations":
        return True
    return name not in offered(SituationKeys) and bool(
        difflib.get_close_matches(name, list(known), cutoff=_ALIKE)
    )


def names_read(study: Study, registry: Registry) -> list[str]:
    """A study with faults may hide a use in them, so there every text counts."""
    place, declared = Place("", Faults(), registry), keys_of_kind(study.kind, registry)
    keys = declared(study.entries(), place) if declared else None
    if not keys or place.faults.found:
        return names_in(Undeclared.of(study.entries()))
    return [*names_in(keys), *_optional_inputs(keys, study)]


def _optional_inputs(keys: Keys, study: Study) -> Iterator[str]:
    """A g in Python also takes the study's names for its arguments that have a default."""
    table = keys.limit_state if isinstance(keys, ModelKeys) else None
    margin = table and (table.g or table.name)
    if margin and (with_names := offered_by(margin.g, "with_names", Callable)):
        tables = (study.parameters, study.formulas, study.situations)
        yield from with_names([name for own in tables if isinstance(own, Mapping) for name in own]).names


def words_of(path: str) -> list[str]:
    """The words of a dotted path, in which quotation marks keep a word whole."""
    return ["".join(step).strip() for step in _STEP.findall(path)] or [path]


def _path(key: str, parameters: Mapping[str, Any]) -> list[str]:
    steps = words_of(key)
    is_reserved = steps[0] in CalibrationKeys.declared and CalibrationKeys.declared[steps[0]].reserved
    return ["parameters", *steps] if steps[0] in parameters and not is_reserved else steps


def _assign(container: Any, path: Sequence[str], value: Any, key: Key[Any]) -> None:
    for depth, step in enumerate(path):
        place: Any = step
        key = key.within(step)
        if isinstance(container, list):
            if not step.isdecimal() or not 1 <= int(step) <= len(container):
                raise InputError(
                    f"{'.'.join(path[:depth])} is a list; give a position from 1 to {len(container)}"
                )
            place = int(step) - 1
        elif not isinstance(container, dict):
            raise InputError(f"{'.'.join(path[:depth])} is no table ({found(container)}); set it whole")
        if depth == len(path) - 1:
            container[place] = value
            return
        within = container[place] if isinstance(container, list) else container.setdefault(place, {})
        if isinstance(key, Nested) and key.short_for and isinstance(within, str):
            within = container[place] = {key.short_for: within}
        container = within
