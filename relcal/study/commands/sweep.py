"""Repeats a study for several values of some keys."""

import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from importlib import import_module
from itertools import product
from types import ModuleType
from typing import Any

from attrs import evolve

from relcal.base.context import Context, Progress
from relcal.base.errors import AnalysisError, Fault, InputError
from relcal.base.figure import Figure, Series
from relcal.base.result import Result
from relcal.base.table import Table, plain
from relcal.situations.messages import prefixed
from relcal.study.costly.accounts import ModelFunctions
from relcal.study.kind import StudyLike
from relcal.study.language.key import is_number
from relcal.study.provenance import recorded
from relcal.study.runner import StudyRunner, registry_with
from relcal.study.study import Study, freeze

MAX_RUNS = 10_000


def sweep(
    study: StudyLike,
    over: Mapping[str, Iterable[Any]],
    *,
    set: Mapping[str, Any] | None = None,
    plugins: Iterable[object] = (),
    executor: Executor | None = None,
    progress: Progress | None = None,
    models: ModelFunctions | None = None,
) -> Result:
    """Run a study for each combination of the values in `over`, whose keys are those of `set`.

    The table `sweep` has a row per run, with those keys, the summary and the free factors as columns.
    With a bootstrap, a factor `phi` also has `phi_low` and `phi_high`. All share the runs of the `models`.
    """
    plugins = tuple(plugins)
    runner = StudyRunner(registry_with(plugins), Context(executor=executor, progress=progress), models)
    base = runner.find(study, set)
    values = {key: freeze(list(listed)) for key, listed in over.items()}
    settings = _combinations(values)
    for setting in settings:
        _validate(runner, base, setting)
    context, work = runner.context, partial(_run_apart, base, [*map(_sendable, plugins)])
    if runner.sources.accounts.in_use:  # One record of runs serves all, and the workers make the runs.
        context, work = evolve(context, executor=None), partial(_run_one, runner, base)
        runner.context = evolve(runner.context, progress=None)
    results = list(context.map(work, settings, "Sweep"))
    table = Table.from_records(map(_record, settings, results))
    warnings = [
        warning
        for setting, result in zip(settings, results, strict=True)
        for warning in prefixed(f"With {_words(setting)}", result.warnings)
    ]
    factors = list(dict.fromkeys(name for result in results for name in _free_factors(result)))
    result = Result(
        {"runs": len(results)}, {"sweep": table}, warnings, figures=_figures(table, values, factors)
    )
    result = runner.stamped(result, base, set)
    return evolve(result, provenance={**result.provenance, "kind": "sweep", "over": recorded(values)})


def _combinations(values: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    count = 1
    for listed in values.values():
        count *= len(listed)
    if not values or not 0 < count <= MAX_RUNS:
        raise InputError(f"found {count if values else 0:,} runs; give from 1 to {MAX_RUNS:,}", "over")
    return [dict(zip(values, combination, strict=True)) for combination in product(*values.values())]


def _validate(runner: StudyRunner, study: Study, setting: Mapping[str, Any]) -> None:
    """A bad value is found before any time is spent."""
    try:
        with runner.sources.accounts.without_runs():
            runner.prepare(study, set=setting)
        runner.sources.accounts.refuse_unused_functions()
    except InputError as error:
        faults = (Fault(f"{fault.message} (with {_words(setting)})", fault.key) for fault in error.faults)
        raise InputError(faults, source=error.source) from None


def _sendable(plugin: object) -> object:
    """A module cannot be pickled, so it travels by its name."""
    if isinstance(plugin, ModuleType) and sys.modules.get(plugin.__name__) is plugin:
        return plugin.__name__
    return plugin


def _run_apart(study: Study, plugins: Sequence[object], setting: Mapping[str, Any]) -> Result:
    plugins = [import_module(plugin) if isinstance(plugin, str) else plugin for plugin in plugins]
    return _run_one(StudyRunner(registry_with(plugins), Context()), study, setting)


def _run_one(runner: StudyRunner, study: Study, setting: Mapping[str, Any]) -> Result:
    try:
        result = runner.run(study, set=setting)
    except AnalysisError as error:
        raise AnalysisError(f"with {_words(setting)}, {error}") from error.__cause__
    return Result(result.summary, {k: t for k, t in result.tables.items() if k == "factors"}, result.warnings)


def _record(setting: Mapping[str, Any], result: Result) -> dict[str, Any]:
    swept = {
        key: value if isinstance(value, str | int | float) else str(plain(value))
        for key, value in setting.items()
    }
    found, factors = dict(result.summary), _free_factors(result)
    for name, factor in factors.items():
        found[name] = factor["value"]
        found |= {column: factor[end] for end, column in _ends(name, factors).items() if end in factor}
    return swept | {key: value for key, value in found.items() if key not in swept}


def _ends(name: str, factors: Collection[str]) -> dict[str, str]:
    """The columns for the ends of a factor's interval, which give way to factors of the same names."""
    columns = {end: f"{name}_{end}" for end in ("low", "high")}
    while any(column in factors for column in columns.values()):
        columns = {end: f"{column}_" for end, column in columns.items()}
    return columns


def _free_factors(result: Result) -> dict[str, dict[str, Any]]:
    factors = result.tables.get("factors")
    if factors is None or not {"name", "value", "free"} <= factors.keys():
        return {}
    return {row["name"]: row for row in factors.records() if row["free"]}


def _figures(table: Table, values: Mapping[str, Sequence[Any]], factors: Sequence[str]) -> list[Figure]:
    key, *others = values
    if not all(map(is_number, values[key])):
        return []
    indices = [name for name in ("beta", "beta_min", "beta_mean", "beta_max") if name in table]
    lines = []
    for name in factors:
        band: dict[str, Any] = {
            end: column for end, column in _ends(name, factors).items() if column in table
        }
        lines.append(Series("sweep", key, name, label=name, by=others, **band))
    caption = "A band is the factor's 90 % interval." if any(line.low for line in lines) else ""
    betas = [Series("sweep", key, name, label=name, by=others) for name in indices]
    figures = [
        Figure("factors", f"Factors against {key}", lines, x_label=key, y_label="factor", caption=caption),
        Figure("beta", f"Reliability against {key}", betas, x_label=key, y_label="β"),
    ]
    return [figure for figure in figures if figure.series]


def _words(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {plain(value)}" for key, value in setting.items())
