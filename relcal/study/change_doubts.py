"""Warnings where a change by `extends` or `set` does nothing, or does more than its author meant."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from relcal.base.errors import did_you_mean
from relcal.base.result import Notice
from relcal.plugin.registry import Registry
from relcal.study.language.mentions import Undeclared
from relcal.study.overrides import names_read, steps_of
from relcal.study.study import Study

Layer: TypeAlias = Mapping[str, Any]
"""What one file states, or what `set` does."""

# A plugin's kind may read a parameter in its own code, and mean something else by `current`.
_KNOWN_KINDS = ("calibration", "reliability")


def doubts_of_changes(
    study: Study, overrides: Mapping[str, Any], registry: Registry, warned: Sequence[Notice]
) -> Iterator[Notice]:
    """`study` is the whole one, with its `overrides` set. A key already `warned` of is not named twice."""
    if study.kind in _KNOWN_KINDS and (overrides or study.origin.layers):
        layers = [_as_layer(overrides, study), *(study.origin.layers or [study.entries()])]
        told = {
            word.rstrip(".") for own in warned if own.code == "unused_key" for word in own.message.split()
        }
        yield from _unread(study, layers, registry, told)
        yield from _moved_today(study.entries(), layers)


def _as_layer(overrides: Mapping[str, Any], study: Study) -> Layer:
    """Only the words count, and only the first two of each path."""
    layer: dict[str, dict[str, None]] = {}
    for key, value in overrides.items():
        first, *rest = steps_of(str(key), study)
        layer.setdefault(first, {}).update(dict.fromkeys(rest[:1] or _table(value)))
    return layer


def _unread(study: Study, layers: Sequence[Layer], registry: Registry, told: set[str]) -> Iterator[Notice]:
    """A base's change may have served that base, and so is in doubt only if the base did not read it."""
    entries = study.entries()
    changed = [
        (depth, table, name)
        for depth, layer in enumerate(layers[:-1])
        for table in ("parameters", "formulas")
        for name in _table(layer.get(table))
        if name in _table(entries.get(table)) and f"{table}.{name}" not in told
    ]
    read = names_read(study, registry) if changed else []
    for depth, table, name in changed:
        if name not in read and (depth <= 1 or name not in Undeclared.of(layers[depth:]).names):
            hint = did_you_mean(name, [other for other in entries[table] if other != name])
            message = f"Nothing uses {table}.{name}, so the value given to it has no effect. {hint}"
            yield Notice("unused_key", message.strip())


def _moved_today(entries: Layer, layers: Sequence[Layer]) -> Iterator[Notice]:
    """`[current]` holds only what differs, so a later change to the rest of the rule is today's too."""
    current = _table(entries.get("current"))
    written = next((depth for depth, layer in enumerate(layers) if "current" in layer), 0)
    if not current or not written:
        return
    design, own_design = _table(entries.get("design")), _table(current.get("design"))
    shared = design if own_design.get("format", design.get("format")) == design.get("format") else {}
    read = Undeclared.of({**shared, **own_design}).names
    inherited = {
        "design": shared,
        "factors": [name for name in _table(entries.get("factors")) if name in read],
    }
    moved = [
        f"{table}.{word}"
        for table, words in inherited.items()
        for word in words
        if word not in _table(current.get(table)) and _changes(layers, written, table, word)
    ]
    if moved:
        message = (
            f"Today's code takes the change to {' and '.join(moved)} too, since [current] gives no value of "
            f"its own. State today's, as current.{moved[0]}."
        )
        yield Notice("today_changed", message)


def _changes(layers: Sequence[Layer], written: int, table: str, word: str) -> bool:
    """Whether a layer above the one in which `[current]` was `written` gives the word another value."""
    new, old = (
        [layer[table][word] for layer in part if word in _table(layer.get(table))][:1]
        for part in (layers[:written], layers[written:])
    )
    return bool(new) and new != old


def _table(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}
