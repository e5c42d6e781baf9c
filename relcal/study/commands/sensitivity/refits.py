"""The answer to a move by running the study again, which serves for any study and any input."""

from collections.abc import Mapping

from attrs import evolve, field, frozen

from relcal.base.errors import AnalysisError, InputError
from relcal.base.result import Notice, Result
from relcal.situations.messages import in_one_line
from relcal.study.adopted import AdoptedTable, limits_in, table_in
from relcal.study.commands.sensitivity.inputs import Move
from relcal.study.commands.sensitivity.no_rule import with_a_rule
from relcal.study.overrides import steps_of
from relcal.study.runner import StudyRunner
from relcal.study.study import Study

BELOW_FLOOR = "below_floor"
_OF_ADOPTED = (
    BELOW_FLOOR,
    "constraint_broken",
    "undefined_region",
)  # what a reader must hear of, among a run's warnings
_OF_REFIT = ("not_converged", "surrogate_inaccurate", "undefined_region")


@frozen
class Outcome:
    """After a move: the new `factors` and `limits`, and the adopted table's beta. What failed has a note."""

    factors: Mapping[str, float] = field(factory=dict)
    beta_min: float = float("nan")
    beta_mean: float = float("nan")
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    limits: Mapping[str, float] = field(factory=dict)


def for_refits(study: Study) -> Study:
    """The study with no grid, and without the work that changes neither a factor nor an index."""
    analysis = {key: value for key, value in study.analysis.items() if key != "bootstrap"}
    # An optimiser that was chosen for a grid may be unable to work without one.
    dropped = ("round_to", "grid", "optimiser") if has_grid(study) else ("round_to",)
    objective = {key: value for key, value in study.objective.items() if key not in dropped}
    return evolve(study, analysis={**analysis, "check": False}, objective=objective)


def has_grid(study: Study) -> bool:
    return bool(study.objective.get("grid"))


def free_factors(result: Result) -> dict[str, float]:
    return dict(table_in(result, only_free=True).values)


def refit(runner: StudyRunner, study: Study, table: AdoptedTable, free: bool, move: Move) -> Outcome:
    """Two runs of the moved study: one that fits the `free` factors, and one that holds the table."""
    outcome, table = Outcome(), evolve(table, set_anew=[*table.set_anew, steps_of(move.input.path, study)])
    try:
        held = runner.run(study, set=move.setting, adapt=lambda job: table.assessed_by(with_a_rule(job)))
        outcome = Outcome(
            {}, held.summary["beta_min"], held.summary["beta_mean"], (), _said(held, _OF_ADOPTED)
        )
    except InputError as error:
        return Outcome(notes=(f"the moved study is not valid: {in_one_line(*error.faults)}",))
    except AnalysisError as error:
        outcome = Outcome(notes=(f"the adopted table has no beta: {in_one_line(error)}",))
    if not free:
        return outcome
    try:
        fitted = runner.run(study, set=move.setting)
    except (AnalysisError, InputError) as error:
        reasons = error.faults if isinstance(error, InputError) else [error]
        return evolve(outcome, notes=(*outcome.notes, f"no refit: {in_one_line(*reasons)}"))
    warnings = (*outcome.warnings, *_said(fitted, _OF_REFIT))
    return evolve(outcome, factors=free_factors(fitted), warnings=warnings, limits=limits_in(fitted))


def beside_limits(outcome: Outcome, unmoved: Mapping[str, float]) -> Outcome:
    """With a warning if the refit's limits differ, since a factor's name then stands for another band."""
    moved = [
        f"{name} ends at {limit:g}, not {unmoved[name]:g}"
        for name, limit in outcome.limits.items()
        if limit != unmoved[name]
    ]
    notices = [Notice("limit_moved", " and ".join(moved))] if moved else []
    return evolve(outcome, warnings=(*outcome.warnings, *notices))


def _said(result: Result, codes: tuple[str, ...]) -> tuple[Notice, ...]:
    return tuple(warning for warning in result.warnings if warning.code in codes)
