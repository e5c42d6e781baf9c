"""The errors that relcal raises."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from attrs import evolve, field, frozen

from relcal.base.listing import listed

_LISTED_NAMES = 12


class RelcalError(Exception):
    """Base of every error that relcal raises on purpose."""


class AnalysisError(RelcalError):
    """The input is valid, but no trustworthy answer was found."""


class PluginError(RelcalError):
    """A plugin could not be loaded, or broke its contract."""


@frozen
class WantedRuns:
    """`count` runs of a `model` wait for their values in the `file`, which has `finished` others."""

    model: str
    file: str
    count: int
    finished: int


class RunsWanted(RelcalError):
    """A model has no function, so the study waits until the user has made the `wanted` runs.

    The `doubts` are about earlier runs, and worth a look first.
    """

    def __init__(self, wanted: Iterable[WantedRuns], doubts: Iterable[str] = ()) -> None:
        self.wanted, self.doubts = tuple(wanted), tuple(doubts)
        super().__init__(self.wanted)

    def __str__(self) -> str:
        lines = [
            f"The study waits for {runs.count:,} run{'s' * (runs.count != 1)} of the model {runs.model}, "
            f"listed in {runs.file} with the column {runs.model} empty. It has {runs.finished:,} so far."
            for runs in self.wanted
        ]
        advice = (
            "Run your program with the inputs of each such row, and write its result in the empty cell, or "
            "`failed` if it gives none. Then save the file, and run the study again."
        )
        return "\n".join([*lines, *self.doubts, advice])


@frozen
class Fault:
    """One thing wrong with the input: what was found and what would be right, and at which key.

    `about` is the name that a formula could not read, if that is the fault.
    """

    message: str
    key: str = ""
    about: str = field(default="", kw_only=True, eq=False, repr=False)

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class InputError(RelcalError):
    """The input is wrong. `faults` lists everything found, and `source` names the file."""

    def __init__(self, faults: str | Iterable[Fault], key: str = "", source: str = "") -> None:
        given = [Fault(faults, key)] if isinstance(faults, str) else faults
        self.faults = tuple(dict.fromkeys(given))
        self.source = source
        super().__init__(self.faults)

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.faults, "", self.source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.faults) == 1:
            return f"{prefix}{self.faults[0]}"
        return f"{prefix}{len(self.faults)} faults\n" + "\n".join(f"  {fault}" for fault in self.faults)


class Faults:
    """Collects faults, so that the user sees all of them at once."""

    def __init__(self) -> None:
        self.found: list[Fault] = []

    def add(self, key: str, message: str) -> None:
        self.found.append(Fault(message, key))

    def record(self, error: InputError, key: str = "") -> None:
        """Add the error's faults, with `key` put before their own keys."""
        origin = f"{error.source}: " if error.source else ""
        self.found += [
            evolve(fault, key=join_keys(key, fault.key), message=origin + fault.message)
            for fault in error.faults
        ]

    def at(self, key: str = "") -> "_Recording":
        """Record an `InputError` raised in the block, with `key` put before its own keys, and go on."""
        return _Recording(self, key)

    def raise_if_any(self, source: str = "") -> None:
        if self.found:
            raise InputError(self.found, source=source)


class _Recording:
    """A class, since reading a study enters it hundreds of times, and a generator is slow to start."""

    def __init__(self, faults: Faults, key: str) -> None:
        self._faults, self._key = faults, key

    def __enter__(self) -> None:
        pass

    def __exit__(self, sort: object, error: BaseException | None, traceback: object) -> bool:
        if not isinstance(error, InputError):
            return False
        self._faults.record(error, self._key)
        return True


@contextmanager
def under(key: str) -> Iterator[None]:
    """Put `key` before the keys of an `InputError` that is raised in the block."""
    faults = Faults()
    with faults.at(key):
        yield
    faults.raise_if_any()


def join_keys(*keys: str) -> str:
    return ".".join(filter(None, keys))


def did_you_mean(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a typo, or "" if none is near."""
    folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(str(name).casefold()[:200], folded, n=1)
    return f"Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def suggest(name: object, known: Iterable[str]) -> str:
    """`did_you_mean`, or else a sentence that lists the known names."""
    options = list(dict.fromkeys(known))
    if not options:
        return "There are none to choose from."
    return did_you_mean(name, options) or f"Choose from {listed(options, _LISTED_NAMES)}."
