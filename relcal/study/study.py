"""A study: the contents of its file, frozen."""

import hashlib
import os
import tomllib
from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve, field, fields, frozen

from relcal.base.errors import InputError
from relcal.base.pickling import loads_older_pickles
from relcal.base.version import STUDY_FORMAT
from relcal.data.text import decode

MAX_FILE_BYTES = 10_000_000
MAX_NESTING = 32
_LONGEST_LINE = 160
BACKSLASH = (
    "Between double quotation marks, TOML reads a backslash as an escape. Write a path with forward slashes, "
    "or between single quotation marks, as 'data\\tests.csv'."
)


class FrozenTable(Mapping[str, Any]):
    """A table of a study, which cannot be changed."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: str) -> Any:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: str, default: Any = None) -> Any:
        return self._entries.get(key, default)

    def items(self) -> ItemsView[str, Any]:
        return self._entries.items()

    def values(self) -> ValuesView[Any]:
        return self._entries.values()

    def __repr__(self) -> str:
        return repr(thaw(self))


_UNCHANGING = frozenset({FrozenTable, str, float, int, bool, type(None)})


def freeze(value: Any, depth: int = 0) -> Any:
    """A copy in which tables are read-only, lists are tuples, and NumPy's values are Python's."""
    if depth > MAX_NESTING:
        raise InputError(f"tables and lists are nested more than {MAX_NESTING} deep; flatten them")
    if type(value) in _UNCHANGING:
        return value
    if isinstance(value, Mapping):
        return FrozenTable({str(key): freeze(item, depth + 1) for key, item in value.items()})
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "fiuU":
        return tuple(value.tolist())
    if isinstance(value, np.ndarray | np.generic):
        return freeze(value.tolist(), depth + 1)
    if isinstance(value, list | tuple | range):
        flat = set(map(type, value)) <= {float, int, str}
        return tuple(value) if flat else tuple(freeze(item, depth + 1) for item in value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def thaw(value: Any) -> Any:
    """A copy made of dictionaries and lists."""
    if isinstance(value, Mapping):
        return {key: thaw(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(value) if set(map(type, value)) <= {float, int, str} else [thaw(item) for item in value]
    return value


@loads_older_pickles
@frozen
class Origin:
    """Where a study came from: its `name` for messages, the `folder` of its paths, and its file's hash.

    `bases` has the name and hash of each file that it extends. Until it is merged with them, `stated` lists
    its keys, since one that states a default or an empty value changes its base too. `inherited_names`
    are the names, and the pairs of a name and a label, that the `[names]` of its base explains. `layers`
    are its own entries as they were written, and then those of each base.
    """

    name: str = ""
    folder: Path = Path()
    sha256: str = ""
    bases: tuple[tuple[str, str], ...] = ()
    stated: tuple[str, ...] = ()
    inherited_names: frozenset[tuple[str, ...]] = frozenset()
    layers: tuple[Mapping[str, Any], ...] = field(default=(), eq=False, repr=False)

    def hashes(self) -> dict[str, str]:
        return {name: sha256 for name, sha256 in ((self.name, self.sha256), *self.bases) if sha256}


@frozen(kw_only=True)
class Study:
    """A study. Its fields are the keys of the file; `extra` holds those of a plugin's kind.

    Where a file names a distribution, limit state, method, format or optimiser, the object will do too.
    """

    version: int = STUDY_FORMAT
    kind: str = "calibration"
    title: str = ""
    target_beta: Any = field(default=None, converter=freeze)
    correlation: Any = field(default=(), converter=freeze)
    parameters: Mapping[str, Any] = field(factory=dict, converter=freeze)
    formulas: Mapping[str, Any] = field(factory=dict, converter=freeze)
    situations: Mapping[str, Any] = field(factory=dict, converter=freeze)
    cases: Mapping[str, Any] = field(factory=dict, converter=freeze)
    variables: Mapping[str, Any] = field(factory=dict, converter=freeze)
    limit_state: Mapping[str, Any] = field(factory=dict, converter=freeze)
    design: Any = field(factory=dict, converter=freeze)
    factors: Mapping[str, Any] = field(factory=dict, converter=freeze)
    current: Mapping[str, Any] | None = field(default=None, converter=freeze)
    objective: Mapping[str, Any] = field(factory=dict, converter=freeze)
    analysis: Mapping[str, Any] = field(factory=dict, converter=freeze)
    extra: Mapping[str, Any] = field(factory=dict, converter=freeze)
    origin: Origin = field(default=Origin(), eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if type(self.version) is not int or self.version != STUDY_FORMAT:
            message = f"found {self.version!r}, and this relcal reads version {STUDY_FORMAT}"
            raise InputError(f"{message}; correct it, or upgrade relcal", "version", self.origin.name)
        for key in ("kind", "title"):
            if not isinstance(getattr(self, key), str):
                message = f"found {getattr(self, key)!r}; give text in quotation marks"
                raise InputError(message, key, self.origin.name)

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any], origin: Origin | None = None) -> "Study":
        """The study that a mapping in the shape of the file describes."""
        known = {key: value for key, value in mapping.items() if key in KEYS}
        extra = {key: value for key, value in mapping.items() if key not in KEYS}
        origin = origin or Origin()
        if "extends" in extra:
            origin = evolve(origin, stated=tuple(known))
        return cls(**known, extra=extra, origin=origin)

    def entries(self) -> Mapping[str, Any]:
        """The keys that were given, frozen."""
        given = {key: value for key in KEYS if not _is_left_out(key, value := getattr(self, key))}
        return FrozenTable({**given, **self.extra})

    def to_mapping(self) -> dict[str, Any]:
        """A copy in the shape of the file, which may be changed and run."""
        mapping: dict[str, Any] = thaw(self.entries())
        return mapping


KEYS = tuple(entry.name for entry in fields(Study) if entry.name not in ("extra", "origin"))
_EMPTY_SORTS = {"title": str, "correlation": tuple}


def _is_left_out(key: str, value: Any) -> bool:
    if key in ("target_beta", "current"):
        return value is None
    return isinstance(value, _EMPTY_SORTS.get(key, FrozenTable)) and not value


def read_study(file: Traversable, name: str) -> Study:
    """The study in a TOML file, which messages call `name`."""
    try:
        with file.open("rb") as stream:
            raw = stream.read(MAX_FILE_BYTES + 1)
        if len(raw) > MAX_FILE_BYTES:
            raise InputError(f"the file has more than {MAX_FILE_BYTES:,} bytes; move long lists to a `table`")
        origin = Origin(name, Path(str(file)).absolute().parent, hashlib.sha256(raw).hexdigest())
        return Study.from_mapping(_parse_toml(decode(raw)[0]), origin)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", source=name) from None
    except InputError as error:
        raise InputError(error.faults, source=name) from None


def _parse_toml(text: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("tables and lists are nested too deep; flatten them") from None
    except ValueError as error:
        raise InputError(f"this is not valid TOML: {error}{_offending_line(text, str(error))}") from None


def _offending_line(text: str, message: str) -> str:
    # Before Python 3.14, tomllib gives the line only in its message.
    _, found, rest = message.partition("(at line ")
    line = text.split("\n")[int(rest.partition(",")[0]) - 1].strip() if found else ""
    remedy = "Put text and formulas in straight quotation marks, write 0.5 for .5, and give each key once."
    if "\\" in line:
        remedy = BACKSLASH
    return f". The line reads: {line[:_LONGEST_LINE]}  {remedy}" if line else f". {remedy}"
