"""Finds a study, runs it by its kind, and records where the result came from."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from attrs import evolve, frozen

from relcal.base.context import Context, Progress
from relcal.base.errors import InputError, under
from relcal.base.paths import without_folders
from relcal.base.result import Notice, Result
from relcal.plugin.registry import STUDY_KINDS, Registry
from relcal.reliability.calls import count_calls
from relcal.study import builtin
from relcal.study.change_doubts import doubts_of_changes
from relcal.study.costly.accounts import ModelFunctions
from relcal.study.extension import bundled_or_nearest, extended, traced_to_base
from relcal.study.kind import Job, Runner, StudyKind, StudyLike
from relcal.study.overrides import with_overrides
from relcal.study.provenance import environment, recorded
from relcal.study.sources import Sources
from relcal.study.study import Study, freeze, read_study
from relcal.study.wording import with_spare_names, worded

if TYPE_CHECKING:
    from relcal.data.table import DataTable

Adapt: TypeAlias = Callable[[Job], Job]
"""Changes a job before it runs, as holding its factors does."""


def run(
    study: StudyLike,
    *,
    set: Mapping[str, Any] | None = None,
    plugins: Iterable[object] = (),
    executor: Executor | None = None,
    progress: Progress | None = None,
    factors_from: str | os.PathLike[str] | Result | None = None,
    models: ModelFunctions | None = None,
) -> Result:
    """Run a study: a path, a bundled name such as "khbdc/proposed", a mapping or a `Study`.

    `set` changes values, each named by a dotted path or a parameter's bare name. `plugins` adds plugins that
    are not installed. Long work is spread over the `executor`, and reported to `progress(task, done, total)`.
    `factors_from`, a result or its `result.json` or folder, has factors that are assessed in place of a fit.
    `models` gives the function of each `[models.NAME]`. If one has none, `RunsWanted` may be raised.
    """
    runner = StudyRunner(registry_with(plugins), Context(executor=executor, progress=progress), models)
    study = find_study(study, runner.registry)
    if factors_from is None:
        result = runner.run(study, set=set)
    else:
        from relcal.study.adopted import read_adopted

        table = read_adopted(factors_from, runner.find(study, set), set or ())
        result = table.cited_in(runner.run(study, set=set, adapt=table.assessed_by))
    return with_spare_names(result, study, runner.registry)


def check(
    study: StudyLike,
    *,
    set: Mapping[str, Any] | None = None,
    plugins: Iterable[object] = (),
    models: ModelFunctions | None = None,
) -> Result:
    """Validate a study without running it. The result shows its situations, variables and factors."""
    runner = StudyRunner(registry_with(plugins), Context(), models)
    study = find_study(study, runner.registry)
    return with_spare_names(runner.check(study, set=set), study, runner.registry)


def load(path: str | os.PathLike[str]) -> Study:
    """Read a study file, or a bundled study by its name. `check` and `run` validate what it says."""
    return find_study(path, registry_with(()))


def registry_with(plugins: Iterable[object]) -> Registry:
    return Registry(builtin, plugins)


def find_study(study: StudyLike, registry: Registry) -> Study:
    """The whole study, with all that it takes from those that it extends."""
    return extended(_as_written(study, registry), registry)


def _as_written(study: StudyLike, registry: Registry) -> Study:
    if isinstance(study, Study):
        return study
    if isinstance(study, Mapping):
        return Study.from_mapping(study)
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"found {study!r}; give a path, a bundled study's name, a mapping or a Study")
    name = os.fspath(study)
    if os.path.exists(name) and not os.path.isdir(name):  # noqa: PTH110, PTH112 - these never raise
        return read_study(Path(name), name)
    bundled, hint = bundled_or_nearest(name, Path(), registry)
    if bundled is not None:
        return read_study(bundled, name)
    hint = hint or "`relcal list` shows the bundled studies."
    raise InputError(f"there is no such study file or bundled study. {hint}{registry.trouble()}", source=name)


@frozen
class _Adapted:
    """A kind whose every job is adapted, and only then asked whether its fit is possible."""

    kind: StudyKind
    adapt: Adapt | None

    def prepare(self, study: Study, runner: Runner) -> Job:
        job = self.kind.prepare(study, runner)
        job = job if self.adapt is None else self.adapt(job)
        if hasattr(job, "refuse_conflicts"):
            job.refuse_conflicts()
        return job


class StudyRunner:
    """Implements `Runner`."""

    def __init__(self, registry: Registry, context: Context, models: ModelFunctions | None = None) -> None:
        self.registry, self.context, self.sources = registry, context, Sources(models)

    def find(self, study: StudyLike, overrides: Mapping[str, Any] | None) -> Study:
        return with_overrides(find_study(study, self.registry), overrides or {}, self.registry)

    def prepare(
        self, study: StudyLike, *, set: Mapping[str, Any] | None = None, adapt: Adapt | None = None
    ) -> Job:
        loaded = self.find(study, set)
        with _in_file(loaded):
            with under("kind"):
                kind = _Adapted(self.registry.get(STUDY_KINDS, loaded.kind), adapt)
            if "models" in loaded.extra:
                from relcal.study.learning.job import prepare_learning

                fitters = self.sources.accounts.fitters
                return prepare_learning(lambda version: kind.prepare(version, self), loaded, fitters)
            return kind.prepare(loaded, self)

    def run(
        self, study: StudyLike, *, set: Mapping[str, Any] | None = None, adapt: Adapt | None = None
    ) -> Result:
        loaded, accounts = self.find(study, set), self.sources.accounts
        with accounts.without_runs() as held_back:
            job = self.prepare(loaded, adapt=adapt)
        made_before = accounts.made
        with _in_file(loaded), accounts.running():
            if held_back:  # A model that takes nothing random is worked out as the study is read.
                job = self.prepare(loaded, adapt=adapt)
            result, calls = count_calls(job.run)
        if (black_box := _is_black_box(loaded)) or accounts.latest:
            calls = (calls if black_box else 0) + accounts.made - made_before
            result = evolve(result, summary={**result.summary, "calls": calls})
        return self.stamped(result, loaded, set)

    def check(self, study: StudyLike, *, set: Mapping[str, Any] | None = None) -> Result:
        loaded = self.find(study, set)
        with self.sources.accounts.without_runs(), _in_file(loaded):
            job = self.prepare(loaded)
            self.sources.accounts.refuse_unused_functions()
            result = job.preview() if hasattr(job, "preview") else Result({})
        return self.stamped(evolve(result, provenance={**result.provenance, "command": "check"}), loaded, set)

    def read_table(self, study: Study, path: str, **options: Any) -> "DataTable":
        return self.sources.read_table(study, path, **options)

    def stamped(self, result: Result, study: Study, overrides: Mapping[str, Any] | None) -> Result:
        """The result with its provenance, and the warnings of the files that were read."""
        origin, result = study.origin, self.sources.accounts.reported(result)
        own: dict[str, Any] = {
            **environment(self.registry),
            "kind": study.kind,
            "title": study.title,
            "source": origin.name,
            "seed": study.analysis.get("seed", 0) if isinstance(study.analysis, Mapping) else 0,
            "inputs": origin.hashes() | self.sources.hashes(),
            "encodings": self.sources.encodings(),
            **({"statistics": recorded(cited)} if (cited := self.registry.citations()) else {}),
            "overrides": recorded(freeze(overrides or {})),
            "study": recorded(study.entries()),
        }
        doubts = doubts_of_changes(study, overrides or {}, self.registry, result.warnings)
        warnings = [*result.warnings, *doubts, *self.sources.warnings(), *self.registry.warnings()]
        shared = dict.fromkeys(Notice(w.code, without_folders(w.message, own["inputs"])) for w in warnings)
        result = evolve(result, warnings=tuple(shared), provenance={**result.provenance, **own})
        return worded(result, study, self.registry)


def _is_black_box(study: Study) -> bool:
    limit_state = study.limit_state
    return (
        isinstance(limit_state, Mapping) and bool(limit_state) and not isinstance(limit_state.get("g"), str)
    )


@contextmanager
def _in_file(study: Study) -> Iterator[None]:
    """Put the study's file into the input errors of the block."""
    try:
        yield
    except InputError as error:
        if error.source:
            raise
        faults = (traced_to_base(fault, study) for fault in error.faults)
        raise InputError(faults, source=study.origin.name) from None
