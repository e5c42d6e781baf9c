"""A reliability study of given structures, as the assessment of a rule that has no factors."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.base.errors import InputError
from relcal.calibration.factor import Factor
from relcal.calibration.measures import MEASURES
from relcal.calibration.objective import Objective
from relcal.calibration.optimisers import OPTIMISERS
from relcal.calibration.rule import DesignRule
from relcal.calibration.targets import GivenTarget
from relcal.situations.situations import DesignVariable, Situations
from relcal.study.kind import Job
from relcal.study.kinds.calibration_job import CalibrationJob
from relcal.study.kinds.reliability import ReliabilityJob

_UNREAD = DesignVariable("#design")  # no formula can have this name


@frozen
class _NoDesign:
    def factors(self, situations: Situations, declared: Sequence[Factor]) -> Sequence[Factor]:
        return ()

    def design(self, situations: Situations, factors: Mapping[str, Floats]) -> Floats:
        return np.ones(situations.count)


def with_a_rule(job: Job) -> Job:
    """A reliability study's job as an assessment; any other as it is."""
    if not isinstance(job, ReliabilityJob):
        return job
    if job.solves:
        message = (
            "a study that solves for its design has no table to hold; give the design a value and remove "
            "this key, or see how the design changes with `relcal sweep`"
        )
        raise InputError(message, "limit_state.solve_for")
    model = evolve(job.model, analysis=evolve(job.model.analysis, z=_UNREAD))
    rule = DesignRule.of(_NoDesign(), model.situations, ())
    objective = Objective(MEASURES["beta"], OPTIMISERS["auto"], ())
    return CalibrationJob(
        model, rule, objective, GivenTarget(np.zeros(model.situations.count)), {}, None, 0, ()
    )
