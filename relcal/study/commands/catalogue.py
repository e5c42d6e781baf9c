"""What the plugins offer: their bundled studies, their parts, and their published values recomputed."""

from collections.abc import Iterable
from typing import Any

from relcal.base.errors import InputError, suggest
from relcal.base.result import Notice, Result
from relcal.base.table import Table
from relcal.plugin.check import STATUSES
from relcal.plugin.registry import SORTS, STATISTICS, Plugin, Registry, plugin_warnings
from relcal.study.extension import extended
from relcal.study.provenance import environment
from relcal.study.runner import registry_with
from relcal.study.study import read_study

_VERDICT = ("id", "printed", "computed", "status", "passed", "expected", "tolerance")
_CHECK_COLUMNS = (*_VERDICT, "source", "quantity", "note")


def list_studies(plugins: Iterable[object] = ()) -> Result:
    """The table `studies`: each bundled study's `name`, `kind` and `title`."""
    registry = registry_with(plugins)
    records, warnings = [], []
    for name, file in registry.studies().items():
        try:
            study = extended(read_study(file, name), registry)
            records.append({"name": name, "kind": study.kind, "title": study.title})
        except InputError as error:
            warnings.append(Notice("plugin_problem", str(error)))
    tables = {"studies": _table(records, ("name", "kind", "title"))}
    return Result(
        {"studies": len(records)},
        tables,
        [*warnings, *plugin_warnings(registry.plugins)],
        _stamp(registry, "list"),
    )


def list_plugins(plugins: Iterable[object] = ()) -> Result:
    """The table `plugins`: what each supplies, or why it did not load."""
    registry = registry_with(plugins)
    for sort in SORTS:
        registry.supplied(sort)
    records = [
        {
            "name": plugin.name,
            "version": plugin.version,
            "loaded": plugin.manager is not None,
            "supplies": _supplies(plugin, registry),
            "problems": "; ".join(plugin.problems),
        }
        for plugin in registry.plugins
    ]
    tables = {"plugins": Table.from_records(records)}
    return Result(
        {"plugins": len(records)}, tables, plugin_warnings(registry.plugins), _stamp(registry, "plugins")
    )


def verify(plugin: str | None = None, *, plugins: Iterable[object] = ()) -> Result:
    """Recompute the published values of one plugin, or of all. `summary["passed"]` says whether all hold.

    `agrees`, `differs` and `undetermined` count the checks that hold, by their status. They are left out
    if every status is `agrees`, where plugins' tests compare the whole summary.
    """
    registry = registry_with(plugins)
    chosen = [found for found in registry.plugins if plugin in (None, found.name)]
    if not chosen:
        raise InputError(
            f"there is no plugin {plugin!r}. {suggest(plugin, (p.name for p in registry.plugins))}"
        )
    records = [
        {"plugin": owner.name} | {column: getattr(check, column) for column in _CHECK_COLUMNS}
        for owner in chosen
        for check in registry.checks_of(owner)
    ]
    held = [record["status"] for record in records if record["passed"]]
    failed = len(records) - len(held)
    problems = plugin_warnings(chosen)
    summary = {"checks": len(records), "failed": failed, "passed": not failed and not problems}
    if any(record["status"] != "agrees" for record in records):
        summary |= {status: held.count(status) for status in STATUSES}
    tables = {"checks": _table(records, ("plugin", *_CHECK_COLUMNS))}
    return Result(summary, tables, problems, _stamp(registry, "verify"))


def _table(records: list[dict[str, Any]], columns: Iterable[str]) -> Table:
    return Table({column: [record[column] for record in records] for column in columns})


def _supplies(plugin: Plugin, registry: Registry) -> str:
    sets = dict.fromkeys(name.partition("/")[0] for name in plugin.supplies.get(STATISTICS, ()))
    supplies = plugin.supplies | {STATISTICS: sets}
    parts = [f"{noun}s: {', '.join(names)}" for noun, names in supplies.items() if names]
    studies = len(registry.studies_of(plugin))
    parts += [f"bundled studies: {studies}"] if studies else []
    parts += ["published values to verify"] if plugin.implements("relcal_checks") else []
    return "; ".join(parts)


def _stamp(registry: Registry, kind: str) -> dict[str, Any]:
    return {**environment(registry), "kind": kind}
