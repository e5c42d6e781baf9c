"""Reads a saved result back whole."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from attrs import fields, fields_dict

from relcal.base.attachment import Attachment
from relcal.base.errors import InputError
from relcal.base.figure import Figure, Series
from relcal.base.meaning import from_json
from relcal.base.result import Notice, Result
from relcal.base.table import Table
from relcal.base.version import RESULT_FORMAT

RESULT_FILE = "result.json"
EXPLORER_KEY = "explorer_data"

_REMEDY = "give a result.json that `relcal run --out` wrote, or what `--json` printed"
_NOUNS = {dict: "a table of keys", list: "a list", str: "text", bool: "true or false"}


def read_result(path: str | os.PathLike[str]) -> Result:
    """A saved result, figures included. `path` is a `result.json`, or the folder that holds one."""
    file = Path(path, RESULT_FILE) if os.path.isdir(path) else Path(path)  # noqa: PTH112 - it never raises
    try:
        return _checked(_parsed(file))
    except InputError as error:
        raise InputError(error.faults, source=str(file)) from None


def _parsed(file: Path) -> Any:
    try:
        with file.open("rb") as stream:
            start = stream.read(256)
            # PowerShell's `>` writes UTF-16 with a byte-order mark, which `json` reads.
            if not start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
                raise InputError(f"this {'is not a saved result' if start else 'file is empty'}; {_REMEDY}")
            return json.loads(start + stream.read(), parse_int=_whole_number)
    except OSError as error:
        raise InputError(f"this file cannot be read ({error.strerror}); {_REMEDY}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"this file is damaged or cut short ({error}); run the study again") from None


def _whole_number(digits: str) -> int:
    """JSON's whole numbers have no limit, but no result holds one that is too large for a float."""
    if math.isinf(float(digits)):
        raise ValueError(f"a number of {len(digits):,} digits is too large")
    return int(digits)


def _checked(saved: dict[str, Any]) -> Result:
    provenance = saved.get("provenance")
    version = provenance.get("format_version") if isinstance(provenance, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"this is JSON, but no result of relcal: it has no format version; {_REMEDY}")
    if version > RESULT_FORMAT:
        message = f"found {version}, and this relcal reads up to {RESULT_FORMAT}; upgrade relcal"
        raise InputError(message, "provenance.format_version")
    tables = _typed(saved.get("tables"), dict, "tables")
    for name, table in tables.items():
        columns = _typed(table, dict, f"tables.{name}").items()
        if len({len(_typed(column, list, f"tables.{name}.{key}")) for key, column in columns}) > 1:
            raise _damaged("its columns are not equally long", f"tables.{name}")
    for key in ("axes", "study", "versions", "plugins", "inputs", "encodings", "overrides"):
        _typed(saved["provenance"].get(key, {}), dict, f"provenance.{key}")
    summary = _typed(saved.get("summary"), dict, "summary")
    return rebuilt(summary, tables, _typed(saved.get("warnings"), list, "warnings"), saved["provenance"])


def rebuilt(
    summary: dict[str, Any], tables: dict[str, Any], warnings: list[Any], provenance: dict[str, Any]
) -> Result:
    summary = {key: math.nan if value is None else value for key, value in summary.items()}
    try:
        for entry in provenance.pop("infinite", ()):
            _restore_infinity(entry, summary, tables)
    except (TypeError, LookupError):
        raise _damaged("it does not match the summary and the tables", "provenance.infinite") from None
    figures = [_figure(entry) for entry in _typed(provenance.pop("figures", []), list, "provenance.figures")]
    entries = [_typed(entry, dict, "warnings") for entry in warnings]
    notices = [Notice(*(_typed(e.get(f.name), str, "warnings") for f in fields(Notice))) for e in entries]
    further = _wording(provenance)
    if isinstance(provenance.get(EXPLORER_KEY), str):
        further["explorer"] = Attachment.saved(provenance.pop(EXPLORER_KEY))
    return Result(summary, {n: Table(t) for n, t in tables.items()}, notices, provenance, figures, **further)


def _wording(provenance: dict[str, Any]) -> dict[str, Any]:
    """Takes the headline and the names out of the provenance. A plugin's own entry `wording` stays there."""
    saved = provenance.get("wording")
    if not (isinstance(saved, dict) and {"headline", "names"} <= saved.keys()):
        return {}
    del provenance["wording"]
    try:
        names = from_json(saved["names"])
    except (TypeError, AttributeError):
        raise _damaged("its names cannot be read", "provenance.wording") from None
    return {"headline": _typed(saved["headline"], str, "provenance.wording.headline"), "names": names}


def _restore_infinity(entry: Mapping[str, Any], summary: dict[str, Any], tables: dict[str, Any]) -> None:
    value = math.copysign(math.inf, entry["sign"])
    if "summary" in entry:
        summary[entry["summary"]] = value
    elif isinstance(column := tables[entry["table"]][entry["column"]], list):
        for row in entry["rows"]:
            column[row] = value


def _figure(entry: Any) -> Figure:
    """Keys that a later release has added are passed over."""

    def own(kind: type[Figure | Series], keys: Any) -> dict[str, Any]:
        known = {name: keys[name] for name in fields_dict(kind) if name in _typed(keys, dict, key)}
        for name, value in known.items():
            declared = fields_dict(kind)[name].type
            if declared in (str, bool):
                _typed(value, declared, f"{key}.{name}")
            elif name in ("only", "levels"):
                _typed(value, dict, f"{key}.{name}")
            elif name == "style" and value not in get_args(declared):
                known[name] = "line"
        return known

    key = "provenance.figures"
    try:
        keys = own(Figure, entry)
        keys["series"] = [Series(**own(Series, series)) for series in keys["series"]]
        return Figure(**keys)
    except (TypeError, KeyError):
        raise _damaged("a figure is incomplete", key) from None


def _typed(value: Any, kind: type, key: str) -> Any:
    if not isinstance(value, kind):
        found = "nothing" if value is None else f"{value!r:.40}"
        raise _damaged(f"found {found} in place of {_NOUNS[kind]}", key)
    return value


def _damaged(what: str, key: str) -> InputError:
    return InputError(f"{what}, so the result is damaged; run the study again", key)
