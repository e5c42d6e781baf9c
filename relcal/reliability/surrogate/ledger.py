"""The runs of one costly model: none is lost, none is made twice, and the budget is never passed."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from decimal import Decimal
from typing import Any, Protocol

import numpy as np

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.base.context import Progress
from relcal.base.errors import AnalysisError, InputError, RelcalError, RunsWanted, WantedRuns
from relcal.reliability.surrogate.dispatch import run_each, workers_of

DEFAULT_BUDGET = 200

_KEPT_DIGITS = 15  # that a spreadsheet keeps; points that agree in these are one
_ASKED_DIGITS = 8  # of a point that is free to move: a spreadsheet's usual format shows them all
_MOST_ROUNDING = 0.01  # of an input's spread. A run that lies further off is another, however few its digits


class BudgetSpent(AnalysisError):
    """More runs are needed than `max_calls` allows."""


class RunStore(Protocol):
    """Where runs outlast the process. `path` names it in messages."""

    path: str

    def read(self) -> tuple[Floats, Floats, Floats]:
        """The finished runs' points (n, d) and values (n,), and the points (m, d) that wait for a value."""

    def want(self, points: Floats) -> None:
        """Add points that wait for a value."""

    def prepare(self) -> None:
        """Raise now, before a run is paid for, if it could not be saved."""

    def save(self, point: Floats, value: float, ahead_of: Floats) -> None:
        """Give a waiting point its value, or add the run `ahead_of` some that were saved before."""


class Ledger:
    """All that is known of a model, and the only way to run it. It stays in the main process.

    The budget counts every run that is held, from the store too, so that it spans interruptions and rounds.
    Points that need not be `exact` are run at eight digits, and a stored run may have rounded them further.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[str],
        function: Callable[..., Any] | None = None,
        *,
        max_calls: int = DEFAULT_BUDGET,
        store: RunStore | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
        exact: bool = False,
    ) -> None:
        self.name, self.inputs, self.max_calls, self.exact = name, tuple(inputs), max_calls, exact
        self.function, self.store, self.executor, self.progress = function, store, executor, progress
        self.made = 0
        """The new runs."""
        self.stopped: RelcalError | None = None
        """What ended the runs. Every later call raises it, since some callers forgive an error."""
        self._points: list[Floats] = []
        self._values: list[float] = []
        self._places: dict[tuple[str, ...], int] = {}
        self._waiting = np.empty((0, len(self.inputs)))
        if store is not None:
            points, values, self._waiting = store.read()
            for point, value in zip(points, values, strict=True):
                self._hold(point, value)
        self.stored = len(self._values)
        """The runs that were in the store at the start. They are the first of `known`."""

    @property
    def left(self) -> int:
        """How many more runs the budget allows."""
        return max(self.max_calls - len(self._values), 0)

    @property
    def by_hand(self) -> bool:
        """Whether the user makes the runs, so that each round may cost a night."""
        return self.function is None

    @property
    def batch(self) -> int:
        """How many runs the workers can make at once."""
        return workers_of(self.executor)

    @property
    def waiting(self) -> Floats:
        """The points in the store that have no value yet."""
        return self._waiting[self._find(self._waiting) < 0]

    def known(self) -> tuple[Floats, Floats]:
        """The points (n, d) and values (n,) of all runs, oldest first. A run that failed is NaN."""
        return np.reshape(self._points, (-1, len(self.inputs))), as_floats(self._values)

    def count_new(self, points: Floats) -> int:
        """How many runs `run` would make for these points."""
        return len(self._new(self._tidy(points)))

    def run(self, points: Floats) -> Floats:
        """The model's value at each of the points (n, d). Only those that are not known are run.

        If the budget does not cover them all, none is run. With no function, they go to the store instead,
        and `RunsWanted` is raised.
        """
        if self.stopped is not None:
            raise self.stopped
        points = self._tidy(points)
        try:
            if len(new := self._new(points)):
                self._make(new)
        except RelcalError as error:
            self.stopped = error
            raise
        return np.append(self._values, np.nan)[self._find(points)]

    def catch_up(self) -> None:
        """Make the runs that wait in the store, as far as the budget goes, or ask for them again."""
        self.run(self.waiting[: self.left])

    def _make(self, points: Floats) -> None:
        if len(points) > self.left:
            raise BudgetSpent(
                f"the model {self.name} needs at least {len(self._values) + len(points):,} runs, and "
                f"models.{self.name}.max_calls is {self.max_calls:,}; raise it"
                + (", or let relcal choose the runs with surrogate = true" if self.exact else "")
                + (
                    f". The {len(self._values):,} runs so far are kept in {self.store.path}"
                    if self.store
                    else ""
                )
            )
        if self.function is None:
            raise self._asking_for(points)
        tasks = [dict(zip(self.inputs, point, strict=True)) for point in points.tolist()]
        values: dict[int, float] = {}

        def record(index: int, value: float) -> None:
            # Runs are kept in the order of asking, so that nothing depends on which worker was the quicker.
            later = [] if self.exact else [other for other in values if other > index]
            values[index] = value
            self.made += 1
            if self.store is not None:
                self.store.save(points[index], value, points[later])
            if self.progress is not None:
                self.progress(f"Running {self.name}", len(values), len(points))

        if self.store is not None:
            self.store.prepare()
        try:
            run_each(self.name, self.function, tasks, self.executor, record)
        finally:
            for index in sorted(values):
                self._hold(points[index], values[index])

    def _asking_for(self, points: Floats) -> RelcalError:
        if self.store is None:
            return InputError(f"the model {self.name} has neither a function nor a file of runs")
        self.store.want(unasked := points[_matches(points, self._waiting, self.exact) < 0])
        self._waiting = np.vstack([self._waiting, unasked])
        return RunsWanted([WantedRuns(self.name, self.store.path, len(self.waiting), len(self._values))])

    def _tidy(self, points: Floats) -> Floats:
        points = as_floats(points).reshape(-1, len(self.inputs)) + 0.0  # which makes -0 into 0
        if self.exact:
            return points
        rounded = as_floats([float(f"{x:.{_ASKED_DIGITS}g}") for x in points.flat]).reshape(points.shape)
        return np.where(_matches(points, self._waiting, exact=True)[:, None] < 0, rounded, points)

    def _new(self, points: Floats) -> Floats:
        """The points that need a run, each once. One that has no number for an input is undefined."""
        unknown = points[(self._find(points) < 0) & np.isfinite(points).all(axis=1)]
        return np.reshape(list({_key(point): point for point in unknown}.values()), (-1, len(self.inputs)))

    def _hold(self, point: Floats, value: float) -> None:
        if self._places.setdefault(_key(point), len(self._values)) == len(self._values):
            self._points.append(point)
            self._values.append(float(value))

    def _find(self, points: Floats) -> Ints:
        """Each point's place among the runs, or -1."""
        places = np.array([self._places.get(_key(point), -1) for point in points], dtype=np.intp)
        if not self.exact and (places < 0).any():
            places[places < 0] = _matches(points[places < 0], self.known()[0][: self.stored], exact=False)
        return places


def _key(point: Floats) -> tuple[str, ...]:
    return tuple(f"{x + 0.0:.{_KEPT_DIGITS}g}" for x in point.tolist())


def _matches(points: Floats, stored: Floats, exact: bool) -> Ints:
    """For each point the first stored one that it equals, if need be once rounded, or -1."""
    if exact or not len(stored):
        places = {_key(point): place for place, point in enumerate(stored)}
        return np.array([places.get(_key(point), -1) for point in points], dtype=np.intp)
    last_digits = as_floats([_last_digit(x) for x in stored.ravel().tolist()]).reshape(stored.shape)
    slack = np.minimum(0.5 * last_digits * (1 + 1e-6), _MOST_ROUNDING * np.ptp(stored, axis=0))
    alike = np.array([(np.abs(stored - point) <= slack).all(axis=1) for point in points], dtype=bool)
    alike = alike.reshape(len(points), len(stored))
    return np.where(alike.any(axis=1), alike.argmax(axis=1), -1)


def _last_digit(number: float) -> float:
    """The unit of the last digit that it takes to write the number."""
    return 10.0 ** int(Decimal(repr(number)).normalize().as_tuple().exponent)
