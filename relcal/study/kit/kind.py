"""A kind of study as one class: its keys, and a `run` that reads their values."""

from typing import ClassVar

from attrs import frozen

from relcal.base.errors import Faults
from relcal.base.result import Result
from relcal.study.kind import Job, Runner
from relcal.study.language.key import Place
from relcal.study.language.table_keys import all_faults_raised
from relcal.study.schema.study import StudyKeys
from relcal.study.study import Study


class Kind(StudyKeys):
    """A subclass declares its keys and has `run`. The class is the kind, and an instance is the job.

    The keys are parsed, `cross_check` adds its faults to theirs, and if there are none, `set_up` follows.
    """

    keys: ClassVar[type["Kind"]]
    study: Study
    runner: Runner

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if taken := set(cls._attributes.values()) & {*vars(Kind), *Kind.__annotations__}:
            raise TypeError(f"{cls.__name__} must call its key `{min(taken)}_`, with an underscore")
        cls.keys = cls

    @classmethod
    def prepare(cls, study: Study, runner: Runner) -> Job:
        faults = Faults()
        with all_faults_raised(faults):
            job = cls(study.entries(), Place("", faults, runner.registry))
            job.study, job.runner = study, runner
            job.cross_check()
        with all_faults_raised(faults):
            job.set_up()
        return job

    def set_up(self) -> None:
        """Quick work on valid keys, which `relcal check` does too. It may still find faults."""

    def preview(self) -> Result:
        """What `relcal check` shows."""
        return Result({})

    def run(self) -> Result:
        raise NotImplementedError(f"{type(self).__name__} needs a method `run`")


class ClosedForm(Kind):
    """A kind so quick that working it out is its validation. `relcal check` shows the summary."""

    @classmethod
    def prepare(cls, study: Study, runner: Runner) -> Job:
        return _Done(super().prepare(study, runner).run())


@frozen
class _Done:
    result: Result

    def preview(self) -> Result:
        return Result(self.result.summary, warnings=self.result.warnings, names=self.result.names)

    def run(self) -> Result:
        return self.result
