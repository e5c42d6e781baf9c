"""The core's own parts, which register through the same hooks as a plugin's."""

from collections.abc import Callable, Mapping
from importlib.resources import files

from relcal.calibration.format import DesignFormat
from relcal.calibration.formats import FORMATS
from relcal.calibration.optimisers import OPTIMISERS
from relcal.calibration.problem import Optimiser
from relcal.plugin.hooks import hookimpl
from relcal.plugin.statistic import Statistic, published_statistics
from relcal.probability.distribution import Family
from relcal.probability.families.builtin import FAMILIES
from relcal.reliability.form import Form
from relcal.reliability.fosm import Fosm
from relcal.reliability.method import Method
from relcal.reliability.sampling.methods import Importance, Line, MonteCarlo, Simulation, Subset
from relcal.reliability.sorm import Sorm
from relcal.study.kind import StudyKind
from relcal.study.kinds.calibration import CalibrationKind
from relcal.study.kinds.design_values import DesignValuesKind
from relcal.study.kinds.reliability import ReliabilityKind


@hookimpl
def relcal_distributions() -> Mapping[str, Family]:
    return FAMILIES


@hookimpl
def relcal_statistics() -> Mapping[str, Statistic]:
    return published_statistics(files("relcal.study.library") / "statistics.toml")


@hookimpl
def relcal_methods() -> Mapping[str, Method]:
    return {
        "form": Form(),
        "fosm": Fosm(),
        "sorm": Sorm(),
        "sorm_breitung": Sorm("breitung"),
        "sorm_tvedt": Sorm("tvedt"),
        "monte_carlo": MonteCarlo(),
        "importance": Importance(),
        "line": Line(),
        "subset": Subset(),
        "simulation": Simulation(),
    }


@hookimpl
def relcal_formats() -> Mapping[str, Callable[..., DesignFormat]]:
    return FORMATS


@hookimpl
def relcal_optimisers() -> Mapping[str, Optimiser]:
    return OPTIMISERS


@hookimpl
def relcal_study_kinds() -> Mapping[str, StudyKind]:
    return {
        "calibration": CalibrationKind(),
        "design_values": DesignValuesKind(),
        "reliability": ReliabilityKind(),
    }
