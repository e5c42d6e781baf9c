"""The kinds of study. Every run of relcal lists them, so each is imported only when it is used."""

from collections.abc import Callable
from importlib import import_module

from attrs import frozen

from relcal.base import Result
from relcal.study import Job, Runner, Study


@frozen
class _Kind:
    """The function `name` of a module of this package, which prepares a study."""

    module: str
    name: str

    def prepare(self, study: Study, runner: Runner) -> Job:
        job: Job = getattr(import_module(f"{__name__}.{self.module}"), self.name)(study, runner)
        return job


@frozen
class Task:
    """A valid study. `relcal check` shows `settings`."""

    work: Callable[[], Result]
    settings: Result

    @classmethod
    def done(cls, result: Result) -> "Task":
        """For a study so quick that working it out is its validation."""
        return cls(lambda: result, Result(result.summary, warnings=result.warnings))

    def run(self) -> Result:
        return self.work()

    def preview(self) -> Result:
        return self.settings


_MODULES = {
    "indices": "closed_forms",
    "poles": "closed_forms",
    "resistance": "strength",
    "confidence": "derivations",
    "normalisation": "derivations",
    "combinations": "load_rules",
    "conversion": "load_rules",
    "damage": "duration",
    "time_effect": "simulation",
}
KINDS = {f"timber_{name}": _Kind(module, name) for name, module in _MODULES.items()}
