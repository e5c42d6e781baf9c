"""Kinds that are an ordinary calibration with one table more."""

from typing import Any

from attrs import evolve

from relcal.base import Result
from relcal.study import Job, Section, Study


def split_off(study: Study, keys: Section, name: str) -> tuple[Section, Study]:
    """The keys of the table `name`, and the calibration without it, which reads all other keys."""
    for key in keys:
        keys.raw(key)
    extra = {key: value for key, value in study.extra.items() if key != name}
    return keys.table(name, required=True), evolve(study, kind="calibration", extra=extra)


def preview_of(job: Job) -> Result:
    previewing: Any = job
    result: Result = previewing.preview()
    return result
