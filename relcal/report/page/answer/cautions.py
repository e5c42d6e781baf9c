"""The warnings on the page, each under a title in plain words."""

from collections.abc import Iterator

from relcal.base.listing import how_many_shown
from relcal.base.result import Result
from relcal.report.page.answer.own_tables import as_heading
from relcal.report.page.blocks import (
    Caution,
    Heading,
)
from relcal.report.words.names import Names

_MOST_MESSAGES = 8
_TITLES = {
    "annex_d_not_applicable": "EN 1990 Annex D does not apply",
    "at_bound": "A factor is held by its limit",
    "below_floor": "The table falls below the least reliability allowed",
    "below_target": "The factors miss the target",
    "bound_decides": "A fitted bound just beyond the tests decides the reliability",
    "censoring_reversed": "The marks of stopped tests may mean the opposite",
    "close_candidates": "Another distribution fits nearly as well",
    "close_modes": "Several failure modes together are less safe than the worst alone",
    "constraint_broken": "The factors break a constraint",
    "current_period": "Today's reliability and the new one refer to different periods",
    "evidence_unlikely": "The evidence was unlikely to hold",
    "extrapolated": "The value lies beyond the data",
    "family_matters": "Another distribution that fits the tests is less safe",
    "few_tests": "The tests are too few for the reliability stated",
    "form_inaccurate": "The fast method (FORM) is not accurate here",
    "fractile_of_zero": "The fractile lies among the zeros",
    "groups_not_fitted": "Some groups have no fit of their own",
    "hardly_determined": "The situations hardly determine a factor",
    "infinite_beta": "Failure is impossible or certain in some situations",
    "inputs_skipped": "Some inputs were not moved",
    "lasting_load": "A load keeps one value for the whole life",
    "limit_moved": "A moved input changes a band's best limit",
    "long_period": "A maximum of many years is taken many times over",
    "low_cov": "The tests scatter less than EN 1990 lets one assume",
    "mixed_periods": "The loads refer to different periods",
    "move_failed": "A moved input has no answer",
    "negative_pulses": "A load changes its sign, and that changes the reliability",
    "no_test_needed": "The target is met without a test load",
    "nominal_in_doubt": "A nominal value may not be the one meant",
    "not_checked": "A check of the variables could not be made",
    "not_converged": "A calculation did not settle",
    "not_monotonic": "The reliability does not always rise with the design variable",
    "period_differs": "The costs and the loads refer to different periods",
    "poor_fit": "The distribution fits the data poorly",
    "prior_contradicted": "The tests contradict the prior",
    "resamples_failed": "Some resamples of the tests have no answer",
    "rough_prediction": "The doubt about a load's statistics is only approximated",
    "rounded_below_floor": "The rounded factors fall below the least reliability allowed",
    "rounded_breaks_constraint": "The rounded factors break a constraint",
    "run_cut_off": "The last line of a file of runs was cut off",
    "runs_disagree": "Two runs with the same inputs differ",
    "runs_unsaved": "A file of runs could not be written",
    "seldom_present": "A load is too seldom present to have the maximum described",
    "several_design_points": "Failure can come about in more than one way",
    "split_pair": "A load lacks the model error that belongs to it",
    "stopped_tests": "Some tests were read as stopped before failure",
    "surrogate_inaccurate": "The surrogate of a costly model is not accurate enough",
    "tables_differ": "The saved table and the study differ",
    "today_changed": "A change to the study has changed today's code too",
    "too_few_groups": "No table with so few groups keeps to the limits",
    "undefined_region": "The limit state has no value for some possible inputs",
    "underdetermined": "The study does not decide all the factors",
    "units_differ": "The units of measured and predicted values differ",
    "unused_factor": "A factor has no effect",
    "unused_name": "An entry of [names] explains nothing",
    "unused_variable": "A variable has no effect",
    "wrong_tail": "A variable is described on the side that does no harm",
    "z_at_bound": "Some designs lie at the end of their allowed range",
}


def warning_blocks(result: Result) -> Iterator[object]:
    by_code: dict[str, list[str]] = {}
    for warning in result.warnings:
        by_code.setdefault(warning.code, []).append(warning.message)
    if by_code:
        yield Heading("Warnings")
    for code, messages in by_code.items():
        shown = how_many_shown(len(messages), _MOST_MESSAGES)
        if more := len(messages) - shown:
            messages[shown:] = [f"And {more:,} more of this kind, in result.json."]
        title = Names(result.names).title(code) or _TITLES.get(code) or as_heading(code)
        yield Caution(title, code, messages)
