"""The ledgers and the budget that all readings of a study share, under `[current]` and in a sweep too."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeAlias

from attrs import evolve, frozen

from relcal.base.errors import Fault, InputError, RunsWanted, WantedRuns, suggest
from relcal.base.result import Notice, Result
from relcal.base.table import Table

if TYPE_CHECKING:
    from relcal.reliability.surrogate.direct import CallBudget
    from relcal.reliability.surrogate.ledger import Ledger
    from relcal.study.costly.runs_file import RunsFile

ModelFunctions: TypeAlias = Mapping[str, Callable[..., Any]]


@frozen(eq=False)
class Account:
    """A model's ledger and file. `origin` says where its function comes from, and `hashes` what it was."""

    ledger: Ledger
    file: RunsFile | None
    revision: str
    origin: str
    hashes: Mapping[str, str]


class Accounts:
    """`functions` are those that the caller gave. `latest` has each model as it was last read."""

    def __init__(self, functions: ModelFunctions | None = None) -> None:
        if functions is not None and not isinstance(functions, Mapping):
            raise InputError(f'found {functions!r:.60}; give a mapping, as {{"NAME": function}}', "models")
        self.functions = dict(functions or {})
        self.opened: dict[object, Account] = {}
        self.latest: dict[str, Account] = {}
        self.budget: CallBudget | None = None
        self.fitters: dict[Ledger, Any] | None = None
        """If set, the studies differ so little that each may use the fits of the first."""
        self._held_back: list[bool] | None = None

    @property
    def in_use(self) -> bool:
        return bool(self.opened) or self.budget is not None

    @property
    def made(self) -> int:
        """The new runs of all models."""
        return sum(account.ledger.made for account in self.opened.values())

    @contextmanager
    def without_runs(self) -> Iterator[list[bool]]:
        """No model runs in the block. The list that it gives is not empty if one was wanted."""
        outer, self._held_back = self._held_back, []
        try:
            yield self._held_back
        finally:
            self._held_back = outer

    def may_run(self) -> bool:
        if self._held_back is not None:
            self._held_back.append(True)
        return self._held_back is None

    def refuse_unused_functions(self) -> None:
        hint = "Declare it as [models.NAME], with its inputs."
        faults = [
            Fault(
                f"a function is given for {name!r}, and the study has no such model. "
                + (suggest(name, self.latest) if self.latest else hint),
                "models",
            )
            for name in self.functions
            if name not in self.latest
        ]
        if faults:
            raise InputError(faults)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Begin with the runs that wait in the files. End with any error of a ledger, even one forgiven."""
        self.refuse_unused_functions()
        ledgers = [account.ledger for account in self.latest.values()]
        if helpless := [ledger.name for ledger in ledgers if ledger.by_hand and ledger.store is None]:
            raise InputError(map(no_function, helpless))
        self._flush()
        wanted: list[WantedRuns] = []
        for ledger in ledgers if self._held_back is None else ():
            try:
                ledger.catch_up()
            except RunsWanted as error:
                wanted += error.wanted
        if wanted:
            raise RunsWanted(wanted)
        try:
            yield
        except RunsWanted:
            raise
        except Exception:
            self._raise_if_stopped()
            raise
        self._raise_if_stopped()
        self._flush()

    def reported(self, result: Result) -> Result:
        """The result with the table `models`, and with `calls` unless it is that of a check."""
        if not self.latest or "models" in result.tables:
            return result
        table = Table.from_records(map(_record, self.latest.values()))
        counted = result.provenance.get("command") == "check" or "calls" in result.summary
        summary = result.summary if counted else {**result.summary, "calls": self.made}
        return evolve(result, summary=summary, tables={**result.tables, "models": table})

    def hashes(self) -> dict[str, str]:
        hashes = {name: sha256 for account in self.opened.values() for name, sha256 in account.hashes.items()}
        return hashes | {file.path: sha256 for file in self._files() if (sha256 := file.sha256())}

    def warnings(self) -> list[Notice]:
        return [notice for file in self._files() for notice in file.notices()]

    def _files(self) -> list[RunsFile]:
        return [account.file for account in self.opened.values() if account.file is not None]

    def _flush(self) -> None:
        """A file that is still held has a warning to give."""
        for file in self._files() if self._held_back is None else ():
            with suppress(OSError, InputError):
                file.flush()

    def _raise_if_stopped(self) -> None:
        for keeper in (*(account.ledger for account in self.opened.values()), self.budget):
            if keeper is not None and (error := keeper.stopped) is not None:
                raise error from error.__cause__


def no_function(name: str) -> Fault:
    message = (
        f"the model has no function. Give one with --model {name}=FILE.py:FUNCTION, or in Python with "
        f'models={{"{name}": function}}. To make the runs in another program, add runs = "{name}_runs.csv"'
    )
    return Fault(message, f"models.{name}")


def _record(account: Account) -> dict[str, Any]:
    ledger, file = account.ledger, account.file
    values = ledger.known()[1]
    return {
        "model": ledger.name,
        "inputs": ", ".join(ledger.inputs),
        "function": account.origin,
        "surrogate": not ledger.exact,
        "max_calls": ledger.max_calls,
        "made": ledger.made,
        "reused": ledger.stored,
        "failed": int((values != values).sum()),
        "file": file.path if file else "",
        "revision": account.revision,
        "other_revisions": file.unused if file else 0,
    }
