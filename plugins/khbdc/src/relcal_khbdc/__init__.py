"""The Korean Highway Bridge Design Code under gravity loads (Song 2019)."""

from collections.abc import Mapping
from importlib.resources import files
from importlib.resources.abc import Traversable

from relcal.plugin import Check, Statistic, hookimpl, published_checks, published_statistics


@hookimpl
def relcal_study_kinds() -> Mapping[str, object]:
    from relcal.study import lazy_kinds

    return lazy_kinds(f"{__name__}._kinds", khbdc_boundary="boundary:Boundary")


@hookimpl
def relcal_statistics() -> Mapping[str, Statistic]:
    return published_statistics(files(__name__) / "statistics.toml")


@hookimpl
def relcal_studies() -> Traversable:
    return files(__name__) / "studies"


@hookimpl
def relcal_checks() -> list[Check]:
    from relcal_khbdc._checks import computed

    return published_checks(files(__name__) / "published.csv", computed())
