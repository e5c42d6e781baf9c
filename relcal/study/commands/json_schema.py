"""The declared keys as a JSON Schema, from which an editor completes and checks a study."""

from collections.abc import Iterable
from functools import partial

from attrs import evolve

from relcal.base.errors import under
from relcal.plugin.registry import STUDY_KINDS
from relcal.study.language.key import Json, SchemaWriter
from relcal.study.language.table_keys import Nested, declared_keys
from relcal.study.runner import registry_with
from relcal.study.schema.study import StudyKeys

_DRAFT = "http://json-schema.org/draft-07/schema#"
"""The latest draft that all TOML editors read."""
_EXTENDS = {"required": ["extends"]}
"""Such a study need not be complete, and may leave its kind to the one that it extends."""


def schema(kind: str | None = None, *, plugins: Iterable[object] = ()) -> Json:
    """A JSON Schema for study files of one kind, or of any, with the parts of the plugins at hand.

    A kind that declares no keys may have any.
    """
    writer = SchemaWriter(registry_with(plugins))
    if kind is None:
        shape = _of_any_kind(writer)
    else:
        with under("kind"):
            shape = _of_kind(kind, evolve(writer, changes=True))
        shape |= {"if": _EXTENDS, "else": _of_kind(kind, writer)}
    return {"$schema": _DRAFT, "title": "A relcal study", **shape, "definitions": writer.definitions}


def _of_any_kind(writer: SchemaWriter) -> Json:
    """Editors complete from `anyOf`, but if it fails they mark the whole file. So only `if` checks."""
    names = writer.registry.supplied(STUDY_KINDS)
    kinds = {
        name: writer.shared(f"kind-{at}", partial(_of_kind, name, writer)) for at, name in enumerate(names)
    }
    checks = [
        {"if": {"properties": {"kind": {"const": name}}, "required": _kind_required(name)}, "then": shape}
        for name, shape in kinds.items()
    ]
    changes = {"anyOf": [_of_kind(name, evolve(writer, changes=True)) for name in names]}
    checks = [{"if": _EXTENDS, "then": changes, "else": {"allOf": checks}}]
    return {"properties": {"kind": {"enum": list(names)}}, "anyOf": [{}, *kinds.values()], "allOf": checks}


def _kind_required(name: str) -> list[str]:
    return [] if name == StudyKeys.kind.default else ["kind"]


def _of_kind(name: str, writer: SchemaWriter) -> Json:
    keys = declared_keys(writer.registry.get(STUDY_KINDS, name))
    shape = Nested(of=keys or StudyKeys).shape(writer)
    shape["properties"]["kind"] = {"description": StudyKeys.kind.help, "const": name}
    shape["required"] += [] if writer.changes else _kind_required(name)
    return shape if keys else shape | {"additionalProperties": True}
