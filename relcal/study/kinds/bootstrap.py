"""`analysis.bootstrap`: intervals on the factors, from the uncertainty of the statistics.

The calibration is repeated for each resample. One that has no answer is tried again on halves of the study's
independent parts, so that it counts only against the factors of the part at fault.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.context import Context
from relcal.base.errors import AnalysisError, InputError, RelcalError
from relcal.base.listing import how_many_shown, listed
from relcal.base.result import Notice
from relcal.calibration.calibrate import guess_z
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.objective import Objective
from relcal.calibration.replicates import calibrate_replicates, replicates_store
from relcal.calibration.rule import DesignRule
from relcal.calibration.targets import GivenTarget, Target, TargetBasis, higher
from relcal.reliability.calls import counting_workers
from relcal.reliability.estimate import Status
from relcal.study.kinds.bootstrap_parts import independent_parts, model_in, objective_in
from relcal.study.model.model import Model
from relcal.study.model.prediction import has_tests, is_predictive
from relcal.study.model.resamples import DRAWN_TOGETHER, Resamples
from relcal.study.rule.current import Current

Answer = TypeVar("Answer")
Errors: TypeAlias = type[RelcalError] | tuple[type[RelcalError], ...]

_WITNESSES = 16  # resamples; chance alone does not make so many in a row impossible
_TAIL = 0.05  # on each side of the 90 % interval
_BLOCK_ROWS = 50_000  # bounds the memory of the resamples that are calibrated together
_LISTED = 5
_ON_CONSTRAINT = 1e-5  # of its scale: above what a batched descent leaves


@frozen
class _Failure:
    """Some `factors` have no value in `count` resamples.

    `reasons` has one for each that raised an error; `groups` are those in which the target was out of reach.
    """

    factors: tuple[str, ...]
    count: int
    reasons: tuple[str, ...]
    groups: tuple[str, ...]


@frozen(eq=False)
class Intervals:
    """The 90 % interval of each free factor."""

    low: Floats
    high: Floats
    resamples: int
    warnings: tuple[Notice, ...]


@frozen(eq=False)
class Bootstrap:
    """A calibration to repeat, with the factors starting from its own optimum."""

    model: Model
    rule: DesignRule
    objective: Objective
    target: Target
    current: Current | None

    def intervals(self, total: int, context: Context) -> Intervals:
        self._require_resampling(context.seed)
        size = DRAWN_TOGETHER
        while size > 1 and size * self.model.rows.count > _BLOCK_ROWS:
            size //= 2
        blocks = [
            Resamples(tuple(range(first, min(first + size, total))), context.seed)
            for first in range(0, total, size)
        ]
        done = list(counting_workers(context).map(self._block, blocks, "Bootstrap"))
        values = np.concatenate([values for values, _ in done])
        failures = [failure for _, failures in done for failure in failures]
        failed = np.isnan(values)
        # A resample with no answer may lie on either side.
        low = np.quantile(np.where(failed, -np.inf, values), _TAIL, axis=0, method="lower")
        high = np.quantile(np.where(failed, np.inf, values), 1 - _TAIL, axis=0, method="higher")
        warnings = [*_failure_notices(failures, total, len(self.rule.free)), *self._at_bound(low, high)]
        warnings += self._constrained(values)
        return Intervals(low, high, total, tuple(warnings))

    def _block(self, resamples: Resamples) -> tuple[Floats, list[_Failure]]:
        """Each resample's factors, with NaN for those of a part that has no answer."""
        values, reasons = self._all_or_none(resamples)
        failed = np.flatnonzero(np.isnan(values).any(axis=1))
        if not failed.size:
            return values, []
        again = evolve(resamples, numbers=tuple(resamples.numbers[row] for row in failed))
        parts = independent_parts(self.rule, self.target, self.objective.constraints)
        if len(parts) == 1 and len(parts[0]) == self.rule.situations.count:
            groups = self._out_of_reach(again) if len(failed) > len(reasons) else ()
            return values, [_Failure(tuple(self._names), len(failed), tuple(reasons), groups)]
        failures, places = [], {name: place for place, name in enumerate(self._names)}
        for half in filter(None, (parts[: len(parts) // 2], parts[len(parts) // 2 :])):
            narrowed = self._in(np.sort(np.concatenate(half)))
            found, more = narrowed._block(again)
            values[failed[:, None], [places[name] for name in narrowed._names]] = found
            failures += more
        return values, failures

    @property
    def _names(self) -> list[str]:
        return [factor.name for factor in self.rule.free]

    @property
    def _today(self) -> Current | None:
        """Today's code, if the resamples need it."""
        needed = self.objective.max_change is not None or not isinstance(self.target, GivenTarget)
        return self.current if needed else None

    def _in(self, situations: Ints) -> "Bootstrap":
        """This calibration in some of its situations, which share no free factor with the others."""
        rule, target, current = self.rule.narrowed(situations), self.target, self._today
        if isinstance(target, GivenTarget):
            target = GivenTarget(target.beta[situations])
        if current is not None:
            current = Current(model_in(current.model, situations), current.rule.take(situations))
        objective = objective_in(self.objective, situations, rule)
        return Bootstrap(model_in(self.model, situations), rule, objective, target, current)

    def _all_or_none(self, resamples: Resamples) -> tuple[Floats, list[str]]:
        """Each resample's factors, or NaN for all; and why some could not be built or solved."""
        values = np.full((len(resamples.numbers), len(self.rule.free)), np.nan)
        built, errors = _where_possible(self._resampled, resamples, InputError)
        kept = evolve(resamples, numbers=tuple(number for part in built for number in part.numbers))
        if kept.numbers:
            solved, more = _where_possible(partial(self._solve, built), kept, (InputError, AnalysisError))
            errors += more
            for part, found in solved.items():
                values[np.searchsorted(resamples.numbers, part.numbers)] = found
        return values, [_reason(error) for error in errors]

    def _out_of_reach(self, resamples: Resamples) -> tuple[str, ...]:
        """The groups of tests, such as `R[sand]`, of the situations in which no z is safe enough."""
        count, model = len(resamples.numbers), self.model
        try:
            repeated = self._resampled(resamples)
            highest = repeated._targets(count)
            if self.objective.floor is not None:
                highest = higher(highest, np.concatenate([self.objective.floor] * count))
            _, estimate = repeated.model.analysis.invert(highest, guess_z(repeated.rule), model.context)
        except (InputError, AnalysisError):  # Such an error is told as the reason.
            return ()
        rows = np.flatnonzero(estimate.status == Status.BELOW_TARGET) % model.rows.count
        return tuple(
            f"{name}[{','.join(leaf.labels)}]"
            for name, variable in model.variables.items()
            for leaf in (variable.recipe.parts.leaves[code] for code in variable.recipe.parts.codes[rows])
            if leaf.labels and has_tests(leaf) and not is_predictive(leaf)
        )

    def _require_resampling(self, seed: int) -> None:
        """What stops every one of the first resamples is a fault of the study, and no chance."""
        for number in range(_WITNESSES - 1):
            with suppress(InputError):
                self._resampled(Resamples((number,), seed))
                return
        self._resampled(Resamples((_WITNESSES - 1,), seed))

    def _resampled(self, resamples: Resamples) -> "Bootstrap":
        """This calibration with its situations repeated for each resample, as are those of today's code."""
        model, current = self.model.resampled(resamples), self._today
        if current is not None:
            today = current.model.resampled(resamples)
            current = Current(today, _repeated(current.rule, today))
        return evolve(self, model=model, rule=_repeated(self.rule, model), current=current)

    def _solve(self, built: Mapping[Resamples, "Bootstrap"], resamples: Resamples) -> Floats:
        repeated, count = built.get(resamples) or self._resampled(resamples), len(resamples.numbers)
        store = replicates_store(repeated.model.analysis, self.model.context)
        objective, target = self.objective, repeated._targets(count, store)
        if objective.max_change is not None and repeated.current is not None:
            today = repeated.current.rule.design(np.empty(0))  # nominal values may follow the resample
            objective = evolve(objective, max_change=evolve(objective.max_change, today=today))
        return calibrate_replicates(store, repeated.rule, objective, target, count)

    def _targets(self, count: int, store: CurveStore | None = None) -> Floats:
        """Those of a calibration whose situations are repeated for `count` resamples."""
        current = self.current
        today = (lambda: current.deliver().beta) if current else None
        basis = TargetBasis(self.model.analysis, self.model.context, today, count, store)
        return self.target.indices(evolve(basis, guess=partial(guess_z, self.rule)))

    def _at_bound(self, low: Floats, high: Floats) -> list[Notice]:
        cut = [
            factor.name
            for factor, *ends in zip(self.rule.free, low, high, strict=True)
            if np.isclose(ends, [factor.lower, factor.upper]).any() and np.isfinite(ends).all()
        ]
        message = f"The interval of {', '.join(cut)} ends at a bound, so the data alone would make it wider."
        return [Notice("at_bound", message)] if cut else []

    def _constrained(self, values: Floats) -> list[Notice]:
        """For inequalities on which so many resamples end that they shape an interval."""
        linear = self.objective.constraints and self.objective.constraints.among(self.rule.factors)
        if linear is None:
            return []
        held = (linear.excess(np.nan_to_num(values)) > -_ON_CONSTRAINT) & ~(
            np.isnan(values) @ linear.involved.T
        )
        cut = [
            text for text, rows in linear.by_text.items() if len(rows) == 1 and held[:, rows].mean() > _TAIL
        ]
        message = f"Many resamples are held by {listed(cut, _LISTED)}, which shapes the intervals."
        return [Notice("at_bound", message)] if cut else []


def _where_possible(
    work: Callable[[Resamples], Answer], resamples: Resamples, caught: Errors
) -> tuple[dict[Resamples, Answer], list[RelcalError]]:
    """`work` on the resamples, which are halved until each that raises stands alone; and their errors."""
    try:
        return {resamples: work(resamples)}, []
    except caught as error:
        if len(resamples.numbers) == 1:
            return {}, [error]
    middle = len(resamples.numbers) // 2
    first, first_errors = _where_possible(work, evolve(resamples, numbers=resamples.numbers[:middle]), caught)
    rest, rest_errors = _where_possible(work, evolve(resamples, numbers=resamples.numbers[middle:]), caught)
    return first | rest, first_errors + rest_errors


def _reason(error: RelcalError) -> str:
    return " ".join(str(error).replace("in the bootstrap, ", "").split())


def _failure_notices(failures: Sequence[_Failure], total: int, free: int) -> list[Notice]:
    """One for each part that has any, the worst first. `free` counts the study's free factors."""
    by_part: dict[tuple[str, ...], list[_Failure]] = {}
    for failure in failures:
        by_part.setdefault(failure.factors, []).append(failure)
    worst = sorted(by_part, key=lambda part: (-sum(failure.count for failure in by_part[part]), part))
    shown = how_many_shown(len(worst), _LISTED)
    messages = []
    for part in worst[:shown]:
        start = f"For {listed(part, _LISTED)}: " if len(part) < free else ""
        messages.append(start + _failure_message(by_part[part], total))
    if rest := [name for part in worst[shown:] for name in part]:
        messages.append(f"As many resamples, or fewer, have no answer for {listed(rest, 4 * _LISTED)}.")
    return [Notice("resamples_failed", message) for message in messages]


def _failure_message(failures: Sequence[_Failure], total: int) -> str:
    reasons = [reason for failure in failures for reason in failure.reasons]
    short = sum(failure.count for failure in failures) - len(reasons)
    groups = Counter(group for failure in failures for group in failure.groups)
    sentences = []
    if short:
        sentences.append(f"In {short} of {total} resamples no factors meet the target or the floor.")
    if reasons:
        sentences.append(f"{len(reasons)} of {total} resamples could not be built or solved ({reasons[0]}).")
    sentences.append(
        "They count as lying outside the intervals, on both sides; past 5 % of them, an interval has no ends."
    )
    if groups:
        names = listed(sorted(groups, key=lambda group: (-groups[group], group)), _LISTED)
        sentences.append(f"The index is out of reach with {names}; check the family, or pool more tests.")
    return " ".join(sentences)


def _repeated(rule: DesignRule, model: Model) -> DesignRule:
    count = model.situations.count // rule.situations.count
    places = {symbol: np.tile(place, count) for symbol, place in rule.places.items()}
    return evolve(rule, situations=model.situations, places=places)
