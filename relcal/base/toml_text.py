"""A recorded study as the text of a study file."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from relcal.base.listing import how_many_shown

_WIDTH = 100
_LONGEST_LIST = 200


def toml_text(study: Mapping[str, Any], longest_list: int | None = _LONGEST_LIST) -> str:
    return "\n".join(_lines(study, (), longest_list)).strip()


def _lines(table: Mapping[str, Any], path: tuple[str, ...], longest: int | None) -> Iterator[str]:
    nested = {
        key: value
        for key, value in table.items()
        if isinstance(value, Mapping) and (not path or len(inline(value)) > _WIDTH)
    }
    # The order of axes and bands matters, so only the tables at the end get headers of their own.
    if path:
        last = max((place for place, key in enumerate(table) if key not in nested), default=-1)
        nested = dict(list(table.items())[last + 1 :])
    if path and (len(nested) < len(table) or not table):
        yield f"\n[{'.'.join(map(_key, path))}]"
    for key, value in table.items():
        if key not in nested and value is not None:
            yield f"{_key(key)} = {inline(value, longest)}"
    for key, value in nested.items():
        yield from _lines(value, (*path, key), longest)


def inline(value: Any, longest: int | None = _LONGEST_LIST, *, listed: bool = False) -> str:
    """A value on one line. A very long list is cut, in a way that no study file would accept."""
    if isinstance(value, Mapping):
        pairs = (f"{_key(key)} = {inline(own, longest)}" for key, own in value.items() if own is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        shown = len(value) if longest is None else how_many_shown(len(value), longest)
        left_out = len(value) - shown
        more = f", … {left_out:,} more in result.json" if left_out > 0 else ""
        return f"[{', '.join(inline(own, longest, listed=True) for own in value[:shown])}{more}]"
    # The provenance holds infinity as text; in a list, text is a label.
    return str(value) if value in ("inf", "-inf") and not listed else json.dumps(value, ensure_ascii=False)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)
