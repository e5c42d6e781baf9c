"""Probability-based design of wood structures (Kim 2009)."""

from collections.abc import Iterable, Mapping
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import TYPE_CHECKING

from relcal.plugin import Check, hookimpl

if TYPE_CHECKING:
    from relcal.study import StudyKind


@hookimpl
def relcal_study_kinds() -> Mapping[str, "StudyKind"]:
    from relcal_timber._kinds import KINDS

    return KINDS


@hookimpl
def relcal_studies() -> Traversable:
    return files(__name__) / "studies"


@hookimpl
def relcal_checks() -> Iterable[Check]:
    from relcal_timber._checks import checks

    return checks()
