"""The runs of one costly model: none is lost, none is made twice, and the budget is never passed."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from decimal import Decimal
from typing import Any, Protocol

import numpy as np

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.base.context import Progress
from relcal.base.errors import AnalysisError, InputError, RelcalError, RunsWanted, WantedRuns
from relcal.reliability.surrogate.dispatch import WorkingFolder, run_each, workers_of

DEFAULT_BUDGET = 200

_KEPT_DIGITS = 15  # that a spreadsheet keeps; points that agree in these are one
_ASKED_DIGITS, _EXACT_DIGITS = 8, 10  # of the points that are run: few, yet enough for differences
_MANY_DIGITS = 6  # a number with fewer may be meant as it stands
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
    Points are run at a few digits, and a stored run whose inputs were rounded further stands for them: within
    a little of their spread, or only in the last digits if a method takes differences and they are `exact`.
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
        self._folder = WorkingFolder()
        self._points: list[Floats] = []
        self._values: list[float] = []
        self._places: dict[tuple[str, ...], int] = {}
        self._waiting = points = np.empty((0, len(self.inputs)))
        if store is not None:
            points, values, self._waiting = store.read()
            for point, value in zip(points, values, strict=True):
                self._hold(point, value)
        self._written = _Written(np.vstack([points, self._waiting]))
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
        return self._new(self._waiting)

    def known(self) -> tuple[Floats, Floats]:
        """The points (n, d) and values (n,) of all runs, oldest first. A run that failed is NaN."""
        return np.reshape(self._points, (-1, len(self.inputs))), as_floats(self._values)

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
            with self._folder.entered():
                run_each(self.name, self.function, tasks, self.executor, record)
        finally:
            for index in sorted(values):
                self._hold(points[index], values[index])

    def _asking_for(self, points: Floats) -> RelcalError:
        if self.store is None:
            return InputError(f"the model {self.name} has neither a function nor a file of runs")
        asked = set(map(_key, self._waiting))
        self.store.want(unasked := points[[_key(point) not in asked for point in points]])
        self._waiting = np.vstack([self._waiting, unasked])
        return RunsWanted([WantedRuns(self.name, self.store.path, len(self.waiting), len(self._values))])

    def _tidy(self, points: Floats) -> Floats:
        """The points as they are written down, or as the store has them already."""
        points = as_floats(points).reshape(-1, len(self.inputs))
        digits = _EXACT_DIGITS if self.exact else _ASKED_DIGITS
        tidy = as_floats([float(f"{x:.{digits}g}") for x in points.ravel().tolist()]).reshape(points.shape)
        for point, given in zip(tidy, points, strict=True):
            if _key(given) in self._written.keys:
                point[:] = given
            elif _key(point) not in self._places:
                point[:] = self._written.standing_for(given, self.exact, otherwise=point)
        return tidy

    def _new(self, points: Floats) -> Floats:
        """The points that need a run, each once. One that has no number for an input is undefined."""
        unknown = points[(self._find(points) < 0) & np.isfinite(points).all(axis=1)]
        return np.reshape(list({_key(point): point for point in unknown}.values()), (-1, len(self.inputs)))

    def _hold(self, point: Floats, value: float) -> None:
        """Of two runs at one point, the first that gave a number counts."""
        place = self._places.setdefault(_key(point), len(self._values))
        if place == len(self._values):
            self._points.append(point)
            self._values.append(float(value))
        elif np.isnan(self._values[place]):
            self._values[place] = float(value)

    def _find(self, points: Floats) -> Ints:
        """Each point's place among the runs, or -1."""
        return np.array([self._places.get(_key(point), -1) for point in points], dtype=np.intp)


class _Written:
    """Points as a store has them, with how far each may have been rounded."""

    def __init__(self, points: Floats) -> None:
        self.points, self.keys = points, set(map(_key, points))
        written = [Decimal(repr(x)).normalize().as_tuple() for x in points.ravel().tolist()]
        half_unit = np.reshape([0.51 * 10.0 ** int(x.exponent) for x in written], points.shape)
        self._close = half_unit * np.reshape([len(x.digits) >= _MANY_DIGITS for x in written], points.shape)
        spread = np.ptp(points, axis=0) if len(points) else 0.0
        self._near = np.maximum(self._close, np.minimum(half_unit, _MOST_ROUNDING * spread))

    def standing_for(self, point: Floats, exact: bool, otherwise: Floats) -> Floats:
        slack = (self._close if exact else self._near) + 10.0**-_EXACT_DIGITS * np.abs(point)
        alike = np.flatnonzero((np.abs(self.points - point) <= slack).all(axis=1))
        return as_floats(self.points[alike[0]]) if alike.size and np.isfinite(point).all() else otherwise


def _key(point: Floats) -> tuple[str, ...]:
    return tuple(f"{x + 0.0:.{_KEPT_DIGITS}g}" for x in point.tolist())  # -0 + 0 is 0
