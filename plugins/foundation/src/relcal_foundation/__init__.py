"""Load and resistance factors for foundations."""

from collections.abc import Mapping
from importlib.resources import files
from importlib.resources.abc import Traversable

from relcal.plugin import Check, Statistic, hookimpl, published_checks, published_statistics


@hookimpl
def relcal_study_kinds() -> Mapping[str, object]:
    from relcal.study import lazy_kinds

    return lazy_kinds(
        f"{__name__}._kinds",
        foundation_codes="codes:Codes",
        foundation_fosm="fosm:Fosm",
        foundation_loads="loads:Loads",
        foundation_phi="phi:Phi",
    )


@hookimpl
def relcal_statistics() -> Mapping[str, Statistic]:
    return published_statistics(files(__name__) / "statistics.toml")


@hookimpl
def relcal_studies() -> Traversable:
    return files(__name__) / "studies"


@hookimpl
def relcal_checks() -> list[Check]:
    from relcal_foundation._checks import computed

    return published_checks(files(__name__) / "published.csv", computed())
