"""Repeats a study for several values of some keys."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import chain, product
from typing import Any

from attrs import evolve

from relcal.base.context import Context, Progress
from relcal.base.errors import AnalysisError, Fault, InputError
from relcal.base.figure import Figure, Series
from relcal.base.result import Notice, Result
from relcal.base.table import Table, plain
from relcal.calibration.curves.store import CurveStore
from relcal.situations.messages import in_one_line, prefixed
from relcal.study.adopted import limits_in
from relcal.study.commands import sweep_groups
from relcal.study.commands.workers import runner_in_worker, sendable
from relcal.study.costly.accounts import ModelFunctions
from relcal.study.kind import Job, StudyLike
from relcal.study.kinds.calibration_job import CalibrationJob
from relcal.study.language.key import is_number
from relcal.study.provenance import recorded
from relcal.study.runner import StudyRunner, registry_with
from relcal.study.study import Study, freeze

MAX_RUNS = 10_000
_TOO_FEW = "too_few_groups"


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
    Runs that differ only in a factor's `groups` share their curves, and give the table `groupings` too.
    """
    plugins = tuple(plugins)
    runner = StudyRunner(registry_with(plugins), Context(executor=executor, progress=progress), models)
    base = runner.find(study, set)
    values = {key: freeze(list(listed)) for key, listed in over.items()}
    settings = _combinations(values)
    symbols = sweep_groups.group_keys(base, values)
    for setting in settings:
        if not any(sweep_groups.is_more(setting[key], values[key]) for key in symbols):
            _validate(runner, base, setting)
    results = _run_all(runner, base, plugins, settings, symbols)
    table = Table.from_records(map(_record, settings, results))
    tables = {"sweep": table}
    warnings = [
        warning
        for setting, result in zip(settings, results, strict=True)
        for warning in prefixed(f"With {_words(setting)}", result.warnings)
    ]
    factors = list(dict.fromkeys(name for result in results for name in _free_factors(result)))
    figures = _figures(table, values, factors)
    gains = sweep_groups.groupings([*map(_swept, settings)], results, symbols) if symbols else None
    if gains is not None:
        key, symbol = next(iter(symbols.items()))
        tables[sweep_groups.TABLE] = gains
        figures.insert(0, sweep_groups.figure(key, symbol, [other for other in values if other != key]))
    names = {name: meaning for result in results for name, meaning in result.names.items()}
    result = Result({"runs": len(results)}, tables, warnings, figures=figures, names=names)
    result = runner.stamped(result, base, set)
    return evolve(result, provenance={**result.provenance, "kind": "sweep", "over": recorded(values)})


def _run_all(
    runner: StudyRunner,
    study: Study,
    plugins: Sequence[object],
    settings: Sequence[Mapping[str, Any]],
    sharing: Collection[str],
) -> list[Result]:
    """Runs that differ only in the `sharing` keys are a family, which runs in turn on one store of curves."""
    families: dict[object, list[int]] = {}
    for at, setting in enumerate(settings):
        others = repr([value for key, value in setting.items() if key not in sharing])
        families.setdefault(others if sharing else at, []).append(at)
    # One record of a model's runs serves all. Then, and for a lone family, the workers help within each run.
    if (costly := runner.sources.accounts.in_use) or (sharing and len(families) == 1):
        context, runner.context = evolve(runner.context, executor=None), evolve(runner.context, progress=None)
        results = list(
            context.map(partial(_run_one, runner, study, None if costly else {}), settings, "Sweep")
        )
    else:
        work = partial(_run_apart, study, sendable(plugins))
        done = runner.context.map(work, [[settings[at] for at in own] for own in families.values()], "Sweep")
        by_place = dict(zip(chain(*families.values()), chain.from_iterable(done), strict=True))
        results = [by_place[at] for at in range(len(settings))]
    if all(_has_no_table(result) for result in results):
        raise AnalysisError(f"with {_words(settings[-1])}, {results[-1].warnings[0].message}")
    return results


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


def _run_apart(study: Study, plugins: Sequence[object], family: Sequence[Mapping[str, Any]]) -> list[Result]:
    runner, shared = runner_in_worker(plugins), dict[str, CurveStore]()
    return [_run_one(runner, study, shared if len(family) > 1 else None, setting) for setting in family]


def _run_one(
    runner: StudyRunner, study: Study, shared: dict[str, CurveStore] | None, setting: Mapping[str, Any]
) -> Result:
    from relcal.calibration.shape.ties import TooFewGroups

    def sharing(job: Job) -> Job:
        return evolve(job, shared=shared) if isinstance(job, CalibrationJob) else job

    try:
        result = runner.run(study, set=setting, adapt=None if shared is None else sharing)
    except TooFewGroups as error:  # That so few will not do is an answer to the sweep's question.
        return Result({}, {}, [Notice(_TOO_FEW, in_one_line(error))])
    except AnalysisError as error:
        raise AnalysisError(f"with {_words(setting)}, {error}") from error.__cause__
    kept = {name: table for name, table in result.tables.items() if name in ("factors", "bands")}
    return Result(result.summary, kept, result.warnings, names=result.names)


def _has_no_table(result: Result) -> bool:
    return not result.summary and [warning.code for warning in result.warnings] == [_TOO_FEW]


def _swept(setting: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: value if isinstance(value, str | int | float) else str(plain(value))
        for key, value in setting.items()
    }


def _record(setting: Mapping[str, Any], result: Result) -> dict[str, Any]:
    swept, found, factors = _swept(setting), dict(result.summary), _free_factors(result)
    found |= limits_in(result)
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
