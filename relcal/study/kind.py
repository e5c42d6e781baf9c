"""What a kind of study is, and the services that it can draw on."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from relcal.base.context import Context
from relcal.base.result import Result
from relcal.plugin.registry import Registry
from relcal.study.sources import Sources
from relcal.study.study import Study

if TYPE_CHECKING:
    from relcal.data.table import DataTable

StudyLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Study


class Job(Protocol):
    """A study that has been found valid. It may add `preview() -> Result`, which `relcal check` shows."""

    def run(self) -> Result: ...


class Runner(Protocol):
    """The run in progress, with its plugins, executor and input files."""

    @property
    def context(self) -> Context: ...

    @property
    def registry(self) -> Registry: ...

    @property
    def sources(self) -> Sources: ...

    def prepare(self, study: StudyLike, *, set: Mapping[str, Any] | None = None) -> Job:
        """Validate another study, such as a calibration that this one repeats."""

    def run(self, study: StudyLike, *, set: Mapping[str, Any] | None = None) -> Result:
        """Run another study."""

    def read_table(self, study: Study, path: str, **options: Any) -> "DataTable":
        """A user's table at a path relative to the study. Its hash and warnings reach the result."""


class StudyKind(Protocol):
    """A kind may add `keys`, a subclass of `StudyKeys`, for `relcal schema` and the checks of `set`."""

    def prepare(self, study: Study, runner: Runner) -> Job:
        """Read and validate the study, raising `InputError` with all its faults. Long work is the job's."""
