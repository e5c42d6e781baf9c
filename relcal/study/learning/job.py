"""The loop that learns a study's costly models.

    first runs -> surrogates -> the job -> doubt about its indices -> more runs -> surrogates ...

Drafts of the job say where its designs lie. The loop ends when neither a draft nor the job in full, both on
the surrogates of all runs, asks for another run. That depends on the runs alone, so a second time it ends at
once, with the same answer.
"""

from collections.abc import Iterable, Mapping

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats
from relcal.base.errors import AnalysisError, InputError, RunsWanted, WantedRuns
from relcal.base.result import Result
from relcal.reliability.surrogate.doubt import Knowledge
from relcal.reliability.surrogate.fit.surrogate import Fitter
from relcal.reliability.surrogate.learner import Learner
from relcal.reliability.surrogate.ledger import Ledger
from relcal.reliability.surrogate.stand_in import model_of
from relcal.reliability.surrogate.survey import Survey, keeps_sign
from relcal.reliability.surrogate.uses import Uses
from relcal.study.kind import Job
from relcal.study.learning.attempt import Attempt, Prepare, drafted, with_analysis
from relcal.study.learning.failed_runs import counting_failed_runs
from relcal.study.learning.result import Verdict, annotated, odd_runs
from relcal.study.learning.rows import judge_rows
from relcal.study.stand_ins import Reading
from relcal.study.study import Study

_ROWS_WHILE_LEARNING, _ROWS_AT_THE_END = 8, 32
_STALE = 1.4  # a draft serves until the runs have grown by this factor
_MOST_SEARCHES, _WIDER = 3, 8.0  # for a job that fails: further first runs, each with z's range so much wider


def prepare_learning(prepare: Prepare, study: Study, fitters: dict[Ledger, Fitter] | None) -> Job:
    """The job of a study that has `[models]`. Studies that are nearly the same may share `fitters`."""
    first = Attempt.read(prepare, study, Reading())
    if not first.reading.ledgers:
        return first.job
    _refuse_chains(first)
    if study.kind == "reliability" and "method" not in study.analysis:
        # On a surrogate sampling costs no run, so the index need not be FORM's approximation.
        study = with_analysis(study, method="simulation")
        first = Attempt.read(prepare, study, Reading())
    return LearningJob(prepare, study, first, fitters)


def _refuse_chains(first: Attempt) -> None:
    for model in first.models:
        for name in first.reading.ledgers.keys() & model.rows.formulas.keys():
            for inner in model.rows.formulas[name].calls[:-1]:
                other = f"the model {model_of(inner)}" if model_of(inner) else "another model"
                message = f"an input comes from {other}, and a surrogate cannot be learnt on that"
                raise InputError(f"{message}; join the two in one model", f"models.{name}.inputs")


@frozen(eq=False)
class LearningJob:
    """`first` is the study as it was read before any run."""

    prepare: Prepare
    study: Study
    first: Attempt
    fitters: dict[Ledger, Fitter] | None

    def preview(self) -> Result:
        preview = getattr(self.first.job, "preview", None)
        return preview() if preview else Result({})

    def run(self) -> Result:
        with np.errstate(all="ignore"):
            return _Learning(self).result()


class _Learning:
    def __init__(self, job: LearningJob) -> None:
        self.job, self.first = job, job.first.foresee()
        self.seed = self.first.models[0].context.seed
        self.learners: dict[str, Learner] = {}
        guesses, fitters = self.first.guesses(), {} if job.fitters is None else job.fitters
        self.needs_drafts = not self.first.is_foreseeable and not fitters
        for name, ledger in self.first.reading.ledgers.items():
            fixed = self.first.fixed(name, len(ledger.inputs))
            survey = Survey.of(name, guesses, fixed, self.seed)
            fitter = fitters.setdefault(ledger, Fitter(name, survey.domain, keeps_sign(name, guesses)))
            self.learners[name] = Learner(ledger, survey, fixed, fitter)

    def result(self) -> Result:
        while self._ask({name: learner.first_runs() for name, learner in self.learners.items()}):
            pass
        latest, drafted_at = self.first, np.inf if self.first.is_foreseeable else 0
        while True:
            known = {name: learner.knowledge() for name, learner in self.learners.items()}
            if self._runs() < _STALE * drafted_at and self._follow(self._judge(latest, known)):
                continue
            if self.needs_drafts:
                latest, drafted_at = self._run(drafted(self.job.study), known), self._runs()
                if self._follow(self._judge(latest, known)):
                    continue
            full = self._run(self.job.study, known)
            verdict = self._judge(full, known, _ROWS_AT_THE_END)
            if self._follow(verdict):
                continue
            if full.result is None:
                raise self._on_surrogates(full, verdict) from full.error
            result = counting_failed_runs(
                self.job.prepare, self.job.study, full, verdict, self.learners, known
            )
            return annotated(result, verdict, self.learners, known)

    def _runs(self) -> int:
        return sum(len(learner.ledger.known()[1]) for learner in self.learners.values())

    def _run(self, study: Study, known: Mapping[str, Knowledge]) -> Attempt:
        reading = Reading({name: own.surrogate for name, own in known.items()})
        return Attempt.read(self.job.prepare, study, reading).run()

    def _judge(
        self, attempt: Attempt, known: Mapping[str, Knowledge], most: int = _ROWS_WHILE_LEARNING
    ) -> Verdict:
        solved = attempt.solved or self.first.solved
        judged = judge_rows(solved, known, most, self.seed) if solved else []
        rows = [(each.uses, each.doubt) for each in judged]
        wholes = [Uses(each.solved.problem) for each in judged]
        findings = {
            name: learner.judge(known, rows, wholes, attempt.fixed(name, len(learner.ledger.inputs)))
            for name, learner in self.learners.items()
        }
        wanted = {name: own.wanted for name, own in findings.items()}
        if attempt.error is not None and not solved:
            wanted = {name: self._further_afield(learner) for name, learner in self.learners.items()}
        return Verdict(judged, findings, wanted)

    def _further_afield(self, learner: Learner) -> Floats:
        """A job that finds no design may only lack runs, or runs at the right z."""
        search = max(len(learner.ledger.known()[1]) // learner.first_count, 1)
        fixed = self.first.fixed(learner.name, len(learner.ledger.inputs))
        if search > _MOST_SEARCHES:
            return fixed[:0]
        pool = Survey.of(learner.name, self.first.guesses(_WIDER**search), fixed, self.seed + search).pool
        return learner.filling(pool, fixed[:0], min(learner.first_count, learner.ledger.left))

    def _follow(self, verdict: Verdict) -> bool:
        # By hand, a mistyped run that is named only at the end would first cost every round of the budget.
        return self._ask(verdict.wanted, odd_runs(verdict, self.learners))

    def _ask(self, wanted: Mapping[str, Floats], doubts: Iterable[str] = ()) -> bool:
        """Make the runs, and say whether any was new. All that must be made by hand are asked for at once."""
        before, waits = self._runs(), list[WantedRuns]()
        for name, points in wanted.items():
            try:
                if len(points):
                    self.learners[name].ledger.run(points)
            except RunsWanted as wait:
                waits += wait.wanted
        if waits:
            raise RunsWanted(waits, doubts)
        return self._runs() > before

    def _on_surrogates(self, failed: Attempt, verdict: Verdict) -> AnalysisError:
        counts = (f"{name} from {len(own.good_runs()[1])} runs" for name, own in self.learners.items())
        return AnalysisError(
            f"{failed.error}\nThis was found on a surrogate of {', and of '.join(counts)}. "
            "If the model reads the design variable, a limit_state.start near the answer may help."
            + "".join(f"\n{doubt}" for doubt in odd_runs(verdict, self.learners))
        )
