"""The users' files that a run reads."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from relcal.base.errors import InputError
from relcal.base.result import Notice
from relcal.study.costly.accounts import Accounts, ModelFunctions
from relcal.study.study import BACKSLASH, Study

if TYPE_CHECKING:
    from relcal.data.table import DataTable

ReadTable: TypeAlias = Callable[..., "DataTable"]
"""Takes a path that is relative to a study, and the reader's options."""


class Sources:
    """Reads each table once, and remembers it for the provenance and the warnings.

    `accounts` has the runs of the costly models, of which the caller may give the functions.
    """

    def __init__(self, models: ModelFunctions | None = None) -> None:
        self.accounts = Accounts(models)
        self._tables: dict[tuple[str, Path, str], DataTable] = {}

    def read_table(self, study: Study, path: str, **options: Any) -> "DataTable":
        """The table at `path`, which is relative to the study's file."""
        if not isinstance(path, str) or not path:
            raise InputError(f"found {path!r}; give the path of a CSV, text or xlsx file")
        file = study.origin.folder / Path(path).expanduser()
        if "\\" in path and not file.exists():
            file = study.origin.folder / path.replace("\\", "/")
        if not set(path).isdisjoint("\b\f\n\r\t") and not file.exists():
            raise InputError(f"there is no file {path!r}. {BACKSLASH}")
        key = (path, file, repr(sorted(options.items())))
        if key not in self._tables:
            from relcal.data.reader import read_table

            self._tables[key] = read_table(file, **options)
        return self._tables[key]

    def hashes(self) -> dict[str, str]:
        return {path: table.sha256 for (path, _, _), table in self._tables.items()} | self.accounts.hashes()

    def encodings(self) -> dict[str, str]:
        return {path: table.encoding for (path, _, _), table in self._tables.items() if table.encoding}

    def warnings(self) -> list[Notice]:
        return [
            *(notice for table in self._tables.values() for notice in table.notices),
            *self.accounts.warnings(),
        ]
