"""Reliability and factors of steel plates in compression."""

from __future__ import annotations

from importlib.resources import files
from typing import TYPE_CHECKING

from relcal.plugin import hookimpl

if TYPE_CHECKING:
    from importlib.resources.abc import Traversable

    from relcal.plugin import Check
    from relcal.study import StudyKind


@hookimpl
def relcal_study_kinds() -> dict[str, StudyKind]:
    from relcal_steel_plate._kinds import KINDS

    return dict(KINDS)


@hookimpl
def relcal_checks() -> list[Check]:
    from relcal.plugin import published_checks
    from relcal_steel_plate._checks import computed
    from relcal_steel_plate._paper import PUBLISHED

    return published_checks(PUBLISHED, computed())


@hookimpl
def relcal_studies() -> Traversable:
    return files(__name__) / "studies"
