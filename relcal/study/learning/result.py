"""What a result says of its surrogates: their share in beta's error, warnings, and the runs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, as_floats
from relcal.base.result import Notice, Result
from relcal.base.table import Table, deferred
from relcal.reliability.surrogate.doubt import Knowledge
from relcal.reliability.surrogate.fit.process import REACH
from relcal.reliability.surrogate.fit.surrogate import batch_size
from relcal.reliability.surrogate.learner import TOLERANCE, Findings, Learner, Misfit
from relcal.situations.messages import notice
from relcal.study.learning.rows import Judged

_RUN_COLUMNS = ("model", "run", "computed", "predicted", "predicted_error")
_RATE = 1.5  # the error falls about as the number of runs to this power, if the model is smooth
_LARGE = 1.0  # an error in beta beyond this is itself no more than a guess
_CHECK = "Check that run, and correct or remove it if it is wrong."


@frozen(eq=False)
class Verdict:
    """The rows that were `judged`, with each model's `findings` on them and its `wanted` runs."""

    judged: Sequence[Judged]
    findings: Mapping[str, Findings]
    wanted: Mapping[str, Floats]

    @property
    def bounds(self) -> Floats:
        """On the error of each judged row's index, from all models."""
        squares = [own.bounds**2 + own.gaps**2 + own.rule**2 for own in self.findings.values()]
        return as_floats(np.sqrt(np.sum(squares, axis=0)))

    def errors(self, situations: int) -> Floats:
        """Each situation's standard error. One that was not judged gets the greatest."""
        errors = np.full(situations, np.nan)
        for each, bound in zip(self.judged, self.bounds, strict=True):
            if each.solved.problem.rows == situations * each.solved.cases:
                place = each.row // each.solved.cases
                errors[place] = np.fmax(errors[place], bound)
        return np.where(np.isnan(errors), self.bounds.max(initial=0), errors) / REACH


def annotated(
    result: Result, verdict: Verdict, learners: Mapping[str, Learner], known: Mapping[str, Knowledge]
) -> Result:
    summary, tables = dict(result.summary), dict(result.tables)
    if "beta" in summary:
        summary = _with_error(summary, verdict.errors(1)[0])
    if "situations" in tables and "beta" in (table := tables["situations"]):
        tables["situations"] = Table(_with_error(table, verdict.errors(table.row_count)))
    summary["surrogate_error"] = verdict.bounds.max(initial=0) / REACH
    # The predictions take a fit for each batch, which a sweep should not pay for.
    runs = {name: cache(partial(_runs, own, *own.ledger.known())) for name, own in learners.items()}
    tables["surrogates"] = deferred(
        lambda: Table.from_records(_overview(m, runs[m](), known[m]) for m in runs)
    )
    tables["model_runs"] = deferred(lambda: _joined({model: own() for model, own in runs.items()}))
    warnings = (*_warnings(verdict, learners), *result.warnings)
    return evolve(result, summary=summary, tables=tables, warnings=warnings)


def _with_error(columns: Mapping[str, Any], error: Floats) -> dict[str, Any]:
    """With `beta_error` after `pf`, where a sampled index has it."""
    total, joined = np.hypot(columns.get("beta_error", 0.0), error), dict[str, Any]()
    for name in columns:
        joined |= {name: columns[name], **({"beta_error": total} if name == "pf" else {})}
    return joined | {"beta_error": total}


def _runs(learner: Learner, points: Floats, values: Floats) -> dict[str, Any]:
    predicted, errors = np.full((2, len(values)), np.nan)
    good = np.isfinite(values)
    first = min(learner.first_count, good.sum() - batch_size(len(values)))
    predicted[good], errors[good] = learner.fitter.forecasts(points[good], values[good], first)
    names = (f"input_{name}" if name in _RUN_COLUMNS else name for name in learner.ledger.inputs)
    return {
        "model": np.full(len(values), learner.name, dtype=object),
        "run": np.arange(1, len(values) + 1),
        **dict(zip(names, points.T, strict=True)),
        "computed": values,
        "predicted": predicted,
        "predicted_error": errors,
    }


def _joined(runs: Mapping[str, dict[str, Any]]) -> Table:
    inputs = dict.fromkeys(name for own in runs.values() for name in own if name not in _RUN_COLUMNS)
    return Table(
        {
            name: np.concatenate([own.get(name, np.full(len(own["run"]), np.nan)) for own in runs.values()])
            for name in (*_RUN_COLUMNS[:2], *inputs, *_RUN_COLUMNS[2:])
        }
    )


def _overview(name: str, runs: Mapping[str, Any], known: Knowledge) -> dict[str, Any]:
    values, surrogate = runs["computed"], known.surrogate
    misses = (runs["predicted"] - values)[np.isfinite(runs["predicted"])][-batch_size(len(values)) :]
    return {
        "model": name,
        "runs": len(values),
        "failed": int((~np.isfinite(values)).sum()),
        "pieces": len(surrogate.envelope.processes),
        "noise": surrogate.noise(float(np.nanmedian(values))),
        "test_error": float(np.sqrt(np.mean(misses**2))) if len(misses) else np.nan,
    }


def _warnings(verdict: Verdict, learners: Mapping[str, Learner]) -> Iterator[Notice]:
    shares = {
        name: np.hypot(own.bounds, own.gaps).max(initial=0) + own.rule
        for name, own in verdict.findings.items()
    }
    worst = max(shares, key=lambda name: shares[name])
    for name, own in verdict.findings.items():
        too_large = name == worst and verdict.bounds.max(initial=own.rule) > TOLERANCE
        if own.misfit is not None:
            yield Notice("surrogate_inaccurate", _contradiction(learners[name], own.misfit))
        if too_large or (own.unchecked and not learners[name].ledger.left):
            message = _inaccurate(learners[name], own, verdict.bounds.max(initial=own.rule))
            if own.misfit is None and own.stray is not None:
                message += f" {_surprise(learners[name], own.stray)}"
            yield at_worst("surrogate_inaccurate", message, verdict, verdict.bounds)


def odd_runs(verdict: Verdict, learners: Mapping[str, Learner]) -> Iterator[str]:
    """For each model that has one, the run that may have been mistyped."""
    for name, own in verdict.findings.items():
        if own.misfit is not None:
            yield _contradiction(learners[name], own.misfit)
        elif own.stray is not None:
            yield _surprise(learners[name], own.stray)


def _contradiction(learner: Learner, misfit: Misfit) -> str:
    return (
        f"{_gave(learner, misfit.run)}, and the other runs suggest {misfit.fitted:.5g}. {_CHECK} If it is "
        f"right, the surrogate cannot follow the model there, and beta may be out by {size_of(misfit.size)}."
    )


def _surprise(learner: Learner, run: int) -> str:
    return f"{_gave(learner, run)}, which is unlike the other runs. {_CHECK}"


def _gave(learner: Learner, run: int) -> str:
    points, values = learner.ledger.known()
    place = ", ".join(f"{key} = {x:.8g}" for key, x in zip(learner.ledger.inputs, points[run], strict=True))
    return f"The model {learner.name} gave {values[run]:.5g} at {place}"


def _inaccurate(learner: Learner, own: Findings, bound: float) -> str:
    name, runs = learner.name, len(learner.ledger.known()[1])
    size = (
        f"by {size_of(bound)}"
        if bound > TOLERANCE
        else f"by more than {TOLERANCE}, since it is not yet checked"
    )
    start = f"After {runs} run{'s' * (runs != 1)}, the surrogate of the model {name} may put beta out {size}."
    if learner.ledger.left:
        cause = (
            "runs that gave no number" if np.isnan(learner.ledger.known()[1]).any() else "the model's noise"
        )
        return f"{start} More runs would hardly help, since the cause is {cause}."
    growth = min((max(bound, TOLERANCE) / TOLERANCE) ** (1 / _RATE) - 1, 3)
    more = 5 * math.ceil(max(runs * growth, own.unchecked, batch_size(runs), learner.first_count - runs) / 5)
    kept = "" if learner.ledger.store else " With a `runs` file, the runs so far would be kept."
    return f"{start} About {more} more runs might do: raise models.{name}.max_calls to {runs + more}.{kept}"


def size_of(error: float) -> str:
    return f"up to {error:.2g}" if error < _LARGE else f"more than {_LARGE:g}"


def at_worst(code: str, message: str, verdict: Verdict, errors: Floats) -> Notice:
    if not verdict.judged:
        return Notice(code, message)
    worst = verdict.judged[int(errors.argmax())]
    lead = message[0].lower() + message[1:] if worst.solved.rows.axes else message
    return notice(code, lead, worst.solved.rows, np.array([worst.row]))
