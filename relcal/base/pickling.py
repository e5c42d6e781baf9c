"""A record that an earlier release pickled lacks the fields that were added since."""

from typing import Any, TypeVar

from attrs import NOTHING, fields

Record = TypeVar("Record", bound=type)


def loads_older_pickles(record: Record) -> Record:
    """Goes above `@frozen`. A field that a pickle lacks then takes its default."""
    restore = vars(record)["__setstate__"]

    def restore_with_defaults(self: object, state: dict[str, Any]) -> None:
        lacking = {
            entry.name: entry.default.factory() if hasattr(entry.default, "factory") else entry.default
            for entry in fields(record)
            if entry.name not in state and entry.default is not NOTHING
        }
        restore(self, lacking | state)

    record.__setstate__ = restore_with_defaults  # type: ignore[attr-defined]
    return record
