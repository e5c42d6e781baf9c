"""The file of a model's runs. It survives a kill at any moment, and no other sort of file is ever written.

A run is added by a single write at the file's end, and any other change replaces the file whole. While some
program holds the file, as Excel does on Windows, runs go to a spare file beside it, and are moved over later.
"""

import hashlib
import logging
import os
import shutil
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from relcal.base.arrays import Floats
from relcal.base.errors import InputError
from relcal.base.result import Notice
from relcal.data import limits
from relcal.data.grid import list_lines
from relcal.study.costly.runs_table import RunsTable
from relcal.study.costly.sheet import Record

_SUFFIXES = (".csv", ".tsv", ".txt")  # a new file must have the first
_SYNC_SECONDS = 1.0  # so that a power cut costs little, and a quick model does not wait for the disk
_DISAGREEMENT = 0.01  # between two runs at one point: more than a solver's noise


class RunsFile:
    """Implements `RunStore`. Reading it changes nothing."""

    def __init__(
        self, file: Path, name: str, inputs: Sequence[str], revision: str, names: Collection[str] = ()
    ) -> None:
        self._file, self._columns = file, (name, inputs, revision, names)
        self.path = _shown(file)
        self._notices: list[Notice] = []
        self._unsaved: list[tuple[Floats, float]] = []
        self._stamp: tuple[int, ...] | None = None
        """The state of the file when it was last read or written; None if there is none."""
        self._synced = -_SYNC_SECONDS
        self._spare: RunsFile | None = None
        with self._naming_the_file():
            self._file = file.resolve()
            self._load()
        self.unused = self._table.unused
        """How many runs are of other revisions."""

    def read(self) -> tuple[Floats, Floats, Floats]:
        table = self._table
        points, values = table.points[~table.waits], table.values[~table.waits]
        self._note_disagreements()
        if self._spare_path().exists():
            self._spare = RunsFile(self._spare_path(), *self._columns)
            spare_points, spare_values, _ = self._spare.read()
            moved = set(map(tuple, points.tolist()))
            runs = zip(spare_points, spare_values.tolist(), strict=True)
            self._unsaved = [(point, value) for point, value in runs if tuple(point.tolist()) not in moved]
            points, values = np.vstack([points, spare_points]), np.append(values, spare_values)
        return points, values, table.points[table.waits]

    def want(self, points: Floats) -> None:
        if (torn := self._table.torn) is not None and self._table.has_value(torn):
            raise InputError(
                f"line {torn.line} has no end, so its last number may be cut off. If it is whole, press "
                "Enter after it and save the file; if not, correct it",
                source=self.path,
            )
        if len(points):
            with self._naming_the_file():
                self._refresh()
                for point in points:
                    self._waiting[tuple(point.tolist())] = [row := self._table.new_row(point)]
                    self._table.sheet.rows.append(row)
                self._replace()

    def prepare(self) -> None:
        with self._naming_the_file():
            if self._stamp is None:
                self._refresh()
                self._replace()

    def save(self, point: Floats, value: float, ahead_of: Floats) -> None:
        self._unsaved.append((point, value))
        try:
            self.flush(ahead_of)
        except (OSError, InputError) as error:
            self._keep_aside(point, value, error)

    def flush(self, ahead_of: Floats | None = None) -> None:
        """Write the runs that the file lacks."""
        if self._unsaved:
            self._refresh()
            try:
                self._write(self._unsaved, () if ahead_of is None else ahead_of)
            except BaseException:
                self._stamp = ()  # what is in memory is no longer what is in the file
                raise
            self._unsaved = []
        if self._spare is not None and not self._spare.unused:
            with suppress(OSError):
                self._spare_path().unlink()
                self._spare = None

    def sha256(self) -> str:
        with suppress(OSError):
            return hashlib.sha256(self._file.read_bytes()).hexdigest()
        return ""

    def modified(self) -> float:
        return self._file.stat().st_mtime

    def notices(self) -> list[Notice]:
        held = [Notice("runs_unsaved", self._held_message())] if self._unsaved else []
        return [*dict.fromkeys(self._notices), *held]

    def _load(self) -> None:
        stamp, raw = self._stamp_now(), b""
        if self._file.suffix.lower() not in _SUFFIXES or (stamp is not None and not self._file.is_file()):
            raise InputError("runs are kept in a CSV file; give a name that ends in .csv, or save it as one")
        if stamp is not None:
            limits.refuse_above(limits.FILE_BYTES, self._file.stat().st_size, "bytes")
            raw = self._file.read_bytes()
        if not raw.strip() and self._file.suffix.lower() != _SUFFIXES[0]:
            raise InputError("it holds no runs; give a new file a name that ends in .csv")
        if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError("this is a workbook, whatever its name; save it as CSV")
        self._table = table = RunsTable(raw, *self._columns)
        self._stamp = stamp
        self._appendable = table.sheet.to_bytes() == raw
        self._added: dict[tuple[float, ...], Record] = {}
        self._waiting: dict[tuple[float, ...], list[Record]] = {}
        for at in np.flatnonzero(table.waits):
            self._waiting.setdefault(tuple(table.points[at].tolist()), []).append(table.rows[at])
        if table.torn is not None:
            message = (
                f"{self.path}: line {table.torn.line} seems cut off, and was not used: {table.torn.text!r}"
            )
            self._notices.append(Notice("run_cut_off", message))

    def _refresh(self) -> None:
        """The user may have saved the file meanwhile."""
        if self._stamp != self._stamp_now():
            self._load()

    def _stamp_now(self) -> tuple[int, ...] | None:
        try:
            status = self._file.stat()
        except FileNotFoundError:
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino

    def _write(self, runs: Sequence[tuple[Floats, float]], ahead_of: Floats | tuple[()]) -> None:
        table, sheet = self._table, self._table.sheet
        header, appended = sheet.header.text, list[Record]()
        later = [self._added[key] for point in ahead_of if (key := tuple(point.tolist())) in self._added]
        for point, value in runs:
            key = tuple(point.tolist())
            if key not in self._waiting:
                self._added[key] = table.new_row(point)
                sheet.rows.insert(
                    min(map(sheet.rows.index, later), default=len(sheet.rows)), self._added[key]
                )
                appended.append(self._added[key])
            for row in self._waiting.pop(key, None) or [self._added[key]]:
                table.fill(row, value)
        if self._appendable and len(appended) == len(runs) and not later and sheet.header.text == header:
            with suppress(UnicodeEncodeError):
                return self._append("".join(row.text for row in appended).encode(sheet.encoding))
        return self._replace()

    def _append(self, raw: bytes) -> None:
        with self._file.open("ab") as stream:
            stream.write(raw)
            stream.flush()
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(stream.fileno())
                self._synced = time.monotonic()
        # If another run of relcal has added to the file as well, it is read again.
        now = self._stamp_now()
        self._stamp = now if now and self._stamp and now[1] == self._stamp[1] + len(raw) else ()

    def _replace(self) -> None:
        self._file.parent.mkdir(parents=True, exist_ok=True)
        draft = self._file.with_name(f".{self._file.name}.{os.getpid()}.tmp")
        try:
            with draft.open("wb") as stream:
                stream.write(self._table.sheet.to_bytes())
                stream.flush()
                os.fsync(stream.fileno())
            if self._file.exists():
                self._file.open("ab").close()  # a rename would get round a file's protection
                shutil.copymode(self._file, draft)
            draft.replace(self._file)
        finally:
            draft.unlink(missing_ok=True)
        self._stamp, self._appendable = self._stamp_now(), True

    def _spare_path(self) -> Path:
        return self._file.with_name(f"{self._file.stem}.unsaved.csv")

    def _keep_aside(self, point: Floats, value: float, cause: Exception) -> None:
        try:
            self._spare = self._spare or RunsFile(self._spare_path(), *self._columns)
            self._spare._unsaved = [(point, value)]
            self._spare.flush()
        except (OSError, InputError):
            run = ", ".join(
                f"{name} = {x!r}" for name, x in zip(self._columns[1], point.tolist(), strict=True)
            )
            raise InputError(
                f"the file cannot be written ({_reason(cause)}), nor a spare one beside it. Put that "
                f"right, and add the last run by hand: {run}, {self._columns[0]} = {value!r}",
                source=self.path,
            ) from None
        if len(self._unsaved) == 1:
            logging.getLogger("relcal").warning(self._held_message())

    def _held_message(self) -> str:
        return (
            f"{self.path} could not be written; is it open in a spreadsheet? No run is lost: new ones are in "
            f"{_shown(self._spare_path())}, and move over once it is closed and the study runs."
        )

    def _note_disagreements(self) -> None:
        table, first = self._table, dict[tuple[float, ...], int]()
        for at in np.flatnonzero(np.isfinite(table.values)).tolist():
            twin = first.setdefault(tuple(table.points[at].tolist()), at)
            if not np.isclose(table.values[at], table.values[twin], rtol=_DISAGREEMENT, atol=0):
                lines = list_lines("line", [table.rows[twin].line, table.rows[at].line])
                message = (
                    f"{self.path}: {lines} have the same inputs and different results; the first is used. If "
                    "the model was changed, give it a new `revision`. If it has another input, list that."
                )
                self._notices.append(Notice("runs_disagree", message))
                return

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(error.faults, source=self.path) from None
        except (OSError, ValueError) as error:
            self._stamp = ()
            advice = ". If it is open in a spreadsheet, close it" * isinstance(error, PermissionError)
            message = f"the file cannot be used: {_reason(error)}{advice}. Nothing in it was changed"
            raise InputError(message, source=self.path) from None


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)


def _shown(file: Path) -> str:
    """As the user would type it from where they stand."""
    with suppress(ValueError, OSError):
        return file.absolute().relative_to(Path.cwd()).as_posix()
    return str(file)
