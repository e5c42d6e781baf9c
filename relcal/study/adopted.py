"""A table of factors that has been adopted, and a study that assesses it in place of fitting its own."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from attrs import evolve, field, frozen

from relcal.base.errors import Faults, InputError, did_you_mean
from relcal.base.listing import listed
from relcal.base.result import Notice, Result
from relcal.base.saved import RESULT_FILE, read_result
from relcal.calibration.factor import Factor
from relcal.calibration.measures import MEASURES
from relcal.calibration.objective import Objective
from relcal.calibration.optimisers import OPTIMISERS
from relcal.calibration.rule import DesignRule
from relcal.study.kind import Job
from relcal.study.kinds.calibration_job import CalibrationJob
from relcal.study.kinds.design_values import DesignValuesJob
from relcal.study.language.key import is_number
from relcal.study.overrides import steps_of
from relcal.study.provenance import recorded
from relcal.study.study import Study

SavedResult: TypeAlias = str | os.PathLike[str] | Result

_KEY = "factors_from"
_LISTED = 8
_ROUNDING = 1e-9


@frozen
class AdoptedTable:
    """The factors' `values` and the fitted bands' `limits` by name, and the file that they came from.

    A fitted limit could as well lie anywhere below its entry in `next_values`.
    `axes` has the `by` of each saved symbol, where that is known.
    A fixed factor whose path begins with one of `set_anew` keeps the value that the study gives it.
    """

    values: Mapping[str, float]
    limits: Mapping[str, float] = field(factory=dict)
    next_values: Mapping[str, float] = field(factory=dict)
    source: str = ""
    sha256: str = ""
    warnings: tuple[Notice, ...] = ()
    set_anew: Sequence[Sequence[str]] = ()
    axes: Mapping[str, tuple[str, ...]] = field(factory=dict)

    def assessed_by(self, job: Job) -> CalibrationJob:
        """The job with every factor fixed, for which a broken floor or constraint is only a warning."""
        job = as_calibration(job, "a saved table cannot be assessed")
        doubts = self._between_limits(job)
        job = job.with_limits(self.limits)
        rule, warnings = self._fixed(job.rule)
        objective = evolve(job.objective, stages=[], steps={}, lenient=True)
        warnings = [*job.warnings, *self.warnings, *doubts, *(warnings if self.values else ())]
        return evolve(job, rule=rule, objective=objective, rounding={}, resamples=0, warnings=tuple(warnings))

    def cited_in(self, result: Result) -> Result:
        """The result, with the table's file and hash in its provenance."""
        inputs = {**result.provenance["inputs"], **({self.source: self.sha256} if self.sha256 else {})}
        return evolve(
            result, provenance={**result.provenance, "inputs": inputs, _KEY: self.source or "<Result>"}
        )

    def _between_limits(self, job: CalibrationJob) -> list[Notice]:
        warnings = []
        for name, (band, _) in zip(job.bands.names, job.bands.limits, strict=True) if job.bands else ():
            limit, above = self.limits.get(name, math.inf), self.next_values.get(name, -math.inf)
            values, margin = band.labels.values, _ROUNDING * abs(limit)
            if count := int(((values > limit + margin) & (values < above - margin)).sum()):
                message = (
                    f"The saved situations left the limit of {name} open from {limit:g} to {above:g}. "
                    f"It is taken as {limit:g}, which decides the band of {count:,} of this study's."
                )
                warnings.append(Notice("tables_differ", message))
        return warnings

    def _fixed(self, rule: DesignRule) -> tuple[DesignRule, list[Notice]]:
        saved = {f.name: name for f in rule.factors if (name := self._saved_name(f)) in self.values}
        unused = [name for name in self.values if name not in saved.values()]
        missing = [factor for factor in rule.factors if factor.name not in saved]
        self._refuse_missing(missing, unused, {f.symbol for f in rule.factors if f.name in saved})
        taken = [f for f in rule.factors if f.name in saved and not self._is_set_anew(f)]
        values = {factor.name: self.values[saved[factor.name]] for factor in taken}
        axes = {f: self.axes.get(f.symbol, f.by) if saved[f.name] != f.symbol else () for f in taken}
        doubts = {
            "The saved table has no value for {}, so the study's own holds.": [
                f"{factor.name} = {factor.lower:g}" for factor in missing
            ],
            "The study does not use the saved table's {}.": unused,
            "The saved table has one value for all labels of {}.": [
                f"{f.symbol} by {axis}" if axes[f] else f.symbol
                for f in taken
                if set(axes[f]) < set(f.by)
                for axis in f.by
                if axis not in axes[f]
            ],
            "The saved table has the same labels on other axes: {}.": [
                f"{f.symbol} by {', '.join(axes[f])}" for f in taken if not set(axes[f]) <= set(f.by)
            ],
            "The saved table takes the place of what the study fixes: {}.": [
                f"{factor.name} = {values[factor.name]:g} for {factor.lower:g}"
                for factor in taken
                if not factor.free and values[factor.name] != factor.lower
            ],
            "The saved table lies outside the study's min and max: {}.": [
                f"{factor.name} = {values[factor.name]:g}"
                for factor in taken
                if factor.free
                and not factor.lower - _ROUNDING <= values[factor.name] <= factor.upper + _ROUNDING
            ],
        }
        said = (
            words.format(listed([*dict.fromkeys(names)], _LISTED)) for words, names in doubts.items() if names
        )
        return rule.fixing(values), [Notice("tables_differ", message) for message in said]

    def _saved_name(self, factor: Factor) -> str:
        """Labels are matched axis by axis. A saved value holds along any axis that it was not saved by."""
        if factor.symbol in self.values:
            return factor.symbol
        axes, labels = self.axes.get(factor.symbol, ()), dict(zip(factor.by, factor.labels, strict=False))
        if not axes or not labels.keys() >= set(axes):
            return factor.name
        return evolve(factor, labels=tuple(labels[axis] for axis in axes)).name

    def _refuse_missing(self, missing: Sequence[Factor], unused: Sequence[str], matched: set[str]) -> None:
        """A free factor has no value to fall back on; nor has a symbol that was saved with other labels."""
        faults, relabelled = Faults(), {name.partition("[")[0] for name in unused} - matched
        for symbol in dict.fromkeys(f.symbol for f in missing if f.free or f.symbol in relabelled):
            names = [f.name for f in missing if f.symbol == symbol and (f.free or symbol in relabelled)]
            others = [name for name in unused if name.partition("[")[0] == symbol]
            hint = f"It has {listed(others, _LISTED)}." if others else did_you_mean(names[0], unused)
            remedy = "give the study the same factors and labels, or fix this one at a number"
            message = f"{self.source or 'the saved table'} has no {listed(names, _LISTED)}; {remedy}. {hint}"
            faults.add(f"factors.{symbol}", message.rstrip())
        if self.values and not matched and not faults.found:
            faults.add(_KEY, f"the study uses none of the saved factors, {listed(unused, _LISTED)}")
        faults.raise_if_any()

    def _is_set_anew(self, factor: Factor) -> bool:
        own = ".".join(["factors", factor.symbol, *factor.labels, ""])
        return not factor.free and any(own.startswith(".".join([*path, ""])) for path in self.set_anew)


def as_calibration(job: Job, what: str) -> CalibrationJob:
    """The job as one with a design rule. If it has none, the error says `what` cannot be done."""
    if isinstance(job, CalibrationJob):
        return job
    if not isinstance(job, DesignValuesJob):
        remedy = 'use kind = "calibration" or "design_values"; `relcal sweep` repeats a study of any kind'
        raise InputError(f"{what} under this kind of study; {remedy}", "kind")
    if job.rule is None:
        raise InputError(f"{what} without a rule in which the factors stand; add one", "design")
    derived = {source.factor.name for source in job.sources if source.of}
    factors = (
        evolve(f, lower=-math.inf, upper=math.inf) if f.name in derived else f for f in job.rule.factors
    )
    objective = Objective(MEASURES["beta"], OPTIMISERS["auto"], ())
    rule = evolve(job.rule, factors=tuple(factors))
    return CalibrationJob(
        job.model, rule, objective, job.target, {}, job.current, 0, tuple(job.warnings), accounts=job.accounts
    )


def read_adopted(saved: SavedResult, study: Study, overridden: Iterable[str]) -> AdoptedTable:
    """The table in a result, a `result.json` or its folder, for a study in which some keys were set."""
    set_anew = [steps_of(str(key), study) for key in overridden]
    if isinstance(saved, Result):
        return evolve(_table_for(study, saved), set_anew=set_anew)
    if not isinstance(saved, str | os.PathLike):
        raise InputError(f"found {saved!r:.60}; give a Result, a result.json or its folder", _KEY)
    result = read_result(saved)
    file = Path(saved, RESULT_FILE) if Path(saved).is_dir() else Path(saved)
    try:
        table = _table_for(study, result)
    except InputError as error:
        raise InputError(error.faults, source=str(file)) from None
    sha256 = hashlib.sha256(file.read_bytes()).hexdigest()
    return evolve(table, source=str(file), sha256=sha256, set_anew=set_anew)


def table_in(result: Result, only_free: bool = False) -> AdoptedTable:
    """A result's own answer: the column `value`, which with a grid is the best table in whole steps."""
    factors = result.tables.get("factors")
    if factors is None or not {"name", "value"} <= factors.keys() or not factors.row_count:
        if only_free:
            return AdoptedTable({})
        raise InputError("this result has no table of factors; give one that `relcal run` found for a rule")
    rows = [row for row in factors.records() if not only_free or row["free"]]
    if blank := [str(r["name"]) for r in rows if not (is_number(r["value"]) and math.isfinite(r["value"]))]:
        remedy = "give the result of `relcal run`, not that of `relcal check`"
        raise InputError(f"this result has no value for {listed(blank, _LISTED)}; {remedy}")
    warnings = []
    if "rounded" in factors and "proved" not in result.summary and not only_free:
        message = (
            "The saved factors are assessed as calibrated, not as rounded. For a table in whole steps, save "
            "one that was found with `grid`, or write the rounded factors into the study."
        )
        warnings.append(Notice("tables_differ", message))
    values = {str(row["name"]): float(row["value"]) for row in rows}
    return AdoptedTable(values, limits_in(result), limits_in(result, "next"), warnings=tuple(warnings))


def limits_in(result: Result, column: str = "limit") -> dict[str, float]:
    """The fitted limits of a result's bands, by name."""
    bands = result.tables.get("bands")
    rows = bands.records() if bands is not None and {"name", column} <= bands.keys() else []
    return {str(row["name"]): float(row[column]) for row in rows if is_number(row[column])}


def _table_for(study: Study, saved: Result) -> AdoptedTable:
    """The saved table, with what its own study says of the factors' meaning."""
    table, before = _with_fixed_limits(table_in(saved), saved, study), saved.provenance.get("study", {})
    factors, design = before.get("factors"), before.get("design")
    axes = {
        symbol: (by,) if isinstance(by, str) else tuple(by)
        for symbol, entry in (factors.items() if isinstance(factors, Mapping) else ())
        if isinstance(entry, Mapping) and isinstance(by := entry.get("by"), str | list)
    }
    warnings, own = table.warnings, recorded(study.design)
    if isinstance(design, Mapping) and isinstance(own, Mapping):
        keys = [key for key in {**design, **own} if _unspaced(design.get(key)) != _unspaced(own.get(key))]
        if keys:
            message = (
                f"The saved factors were found for another rule: it differs in {listed(keys, _LISTED)} of "
                "[design]. Check that they mean the same here."
            )
            warnings = (*warnings, Notice("tables_differ", message))
    return evolve(table, axes=axes, warnings=warnings)


def _unspaced(entry: object) -> str:
    return json.dumps(entry, sort_keys=True).replace(" ", "")


def _with_fixed_limits(table: AdoptedTable, saved: Result, study: Study) -> AdoptedTable:
    """With the limits that the saved study fixed, for one that leaves them free.

    A limit that this study fixes stays, since its variables and today's code may depend on it too.
    """
    limits = _fixed_limits(saved.provenance.get("study", {}).get("situations")) | dict(table.limits)
    labels = {label for name in table.values for label in name.partition("[")[2].removesuffix("]").split(",")}
    warnings = list(table.warnings)
    for name, own in _fixed_limits(study.situations).items():
        limit = limits.get(name, own)
        alike = own == limit or limit < own < table.next_values.get(name, limit)
        if not alike and name.partition("[")[2].removesuffix("]") in labels:
            message = (
                f"The saved table has {name} up to {limit:g}, but the study's own limit of {own:g} holds. "
                "To take the saved one, give the study that number, or leave the limit free."
            )
            warnings.append(Notice("tables_differ", message))
    return evolve(table, limits=limits, warnings=tuple(warnings))


def _fixed_limits(axes: object) -> dict[str, float]:
    """The limits of bands that `[situations]` gives as numbers, named as in the table `bands`."""
    return {
        f"{name}[{label}]": limit
        for name, axis in (axes.items() if isinstance(axes, Mapping) else ())
        if isinstance(axis, Mapping) and isinstance(axis.get("up_to"), Mapping)
        for label, limit in axis["up_to"].items()
        if is_number(limit)
    }
