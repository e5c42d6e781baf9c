"""The answer of a study where runs that gave no number matter. They count as failure of the structure.

No factor is fitted to them. Their region seldom shrinks as a design grows, and its edge is known only
roughly, so such a factor would be arbitrary. The factors found without them are assessed instead.
"""

from collections.abc import Mapping

import numpy as np
from attrs import evolve

from relcal.base.arrays import Floats
from relcal.base.errors import AnalysisError
from relcal.base.result import Notice, Result
from relcal.reliability.surrogate.doubt import Knowledge
from relcal.reliability.surrogate.failures import Edge
from relcal.reliability.surrogate.learner import TOLERANCE, Learner
from relcal.study.adopted import table_in
from relcal.study.kinds.calibration_job import CalibrationJob
from relcal.study.learning.attempt import Attempt, Prepare, with_analysis
from relcal.study.learning.result import Verdict, at_worst, size_of
from relcal.study.stand_ins import Reading
from relcal.study.study import Study

_CODE = "undefined_region"
_NEAREST_POINT = ("form", "sorm", "sorm_breitung", "sorm_tvedt", "fosm")  # these would overlook the region
_MOST_LEFT_OUT = 0.1  # in beta: as much as FORM itself may be out
_REMEDY = "Make the model return a number there, such as the last load that converged, or 0 for a collapse."


def counting_failed_runs(
    prepare: Prepare,
    study: Study,
    full: Attempt,
    verdict: Verdict,
    learners: Mapping[str, Learner],
    known: Mapping[str, Knowledge],
) -> Result:
    """`full` is the study as it ran on the surrogates alone."""
    assert full.result is not None
    result, findings = full.result, verdict.findings
    warnings = [
        _of_rule(learners[name], own.undefined[0]) for name, own in findings.items() if own.undefined.size
    ]
    edges = {name: Edge(known[name].failures) for name, own in findings.items() if own.has_gaps}
    reading, held = Reading(full.reading.surrogates, edges), table_in(result, only_free=True)
    gap = max(own.gaps.max(initial=0) for own in findings.values())
    if edges and (not full.finds_designs or (gap > TOLERANCE and isinstance(full.job, CalibrationJob))):
        if study.analysis.get("method", "form") in _NEAREST_POINT:
            study = with_analysis(study, method="simulation")
        attempt = Attempt.read(prepare, study, reading)
        if reading.counted:
            result = (held.assessed_by(attempt.job) if full.finds_designs else attempt.job).run()
    for name in edges:
        gaps, failed = findings[name].gaps, int(np.isnan(learners[name].ledger.known()[1]).sum())
        said, size = f"{failed} of the runs of the model {name} gave no number.", size_of(gaps.max())
        if name in reading.counted:
            said += f" The inputs round them count as failure, which takes {size} from the sampled beta."
            if held.values:
                said += " The factors were fitted without them and then assessed, so they are no calibration."
        else:
            said += f" If they mean failure, beta is {size} lower than the surrogate has it."
        warnings.append(at_worst(_CODE, f"{said} {_REMEDY}", verdict, gaps))
        if full.finds_designs and not reading.counted and gaps.max() > _MOST_LEFT_OUT:
            raise AnalysisError(f"{warnings[-1].message} Until then, no design can be found.")
    return evolve(result, warnings=(*warnings, *result.warnings))


def _of_rule(learner: Learner, point: Floats) -> Notice:
    place = ", ".join(f"{key} = {x:.5g}" for key, x in zip(learner.ledger.inputs, point, strict=True))
    message = (
        f"The study needs the model {learner.name} at {place}, and runs there gave no number. "
        "The surrogate's value, from runs further off, stands in. Make the model return one."
    )
    return Notice(_CODE, message)
