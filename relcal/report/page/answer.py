"""The first section of the page: what was found."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from markupsafe import Markup

from relcal.base.listing import how_many_shown
from relcal.base.result import Result
from relcal.report import constraints, shape
from relcal.report.accounts import COST_KEYS, shown_tables
from relcal.report.costly import MODEL_TABLES, models_of
from relcal.report.life import TABLES, lives_of
from relcal.report.moves import moves_of
from relcal.report.page import reliability
from relcal.report.page.accounts import account_blocks, cost_verdict
from relcal.report.page.blocks import (
    Caution,
    Column,
    Facts,
    Folded,
    Heading,
    Legend,
    Prose,
    Tiles,
    column_of,
    emphasised,
    grids_of,
    head,
    index,
    is_known,
    number,
    symbol,
)
from relcal.report.page.constraints import constraint_blocks
from relcal.report.page.costly import account_sentence
from relcal.report.page.factors import (
    comparison_blocks,
    factor_blocks,
    factor_legend,
    grouping_blocks,
    has_factors,
    rule_blocks,
)
from relcal.report.page.life import evidence_blocks
from relcal.report.page.provenance import REACHED
from relcal.report.page.samples import blocks_on_tests, efficiency_blocks
from relcal.report.page.sensitivity import sensitivity_blocks, sensitivity_verdict
from relcal.report.recorded_study import outline_of
from relcal.report.situation_view import SituationView
from relcal.report.tested import has_points, has_tests
from relcal.report.wording import counted, known_label, summary_label, with_capitals
from relcal.report.words.labels import key_count
from relcal.report.words.names import Names
from relcal.report.words.sweeps import sweep_columns, swept_keys

_MOST_ROWS = 80
_MOST_PLOTTED_ROWS = 40
_MOST_MESSAGES = 8
_MOST_KEYS = 5
_WIDEST_TABLE = 40
_WARNINGS = {
    "annex_d_not_applicable": "EN 1990 Annex D does not apply",
    "at_bound": "A factor is held by its limit",
    "below_floor": "The table falls below the least reliability allowed",
    "below_target": "The factors miss the target",
    "bound_decides": "A fitted bound just beyond the tests decides the reliability",
    "censoring_reversed": "The marks of stopped tests may mean the opposite",
    "close_candidates": "Another distribution fits nearly as well",
    "close_modes": "Several failure modes together are less safe than the worst alone",
    "evidence_unlikely": "The evidence was unlikely to hold",
    "constraint_broken": "The factors break a constraint",
    "extrapolated": "The value lies beyond the data",
    "family_matters": "Another distribution that fits the tests is less safe",
    "few_tests": "The tests are too few for the reliability stated",
    "form_inaccurate": "The fast method (FORM) is not accurate here",
    "fractile_of_zero": "The fractile lies among the zeros",
    "groups_not_fitted": "Some groups have no fit of their own",
    "hardly_determined": "The situations hardly determine a factor",
    "infinite_beta": "Failure is impossible or certain in some situations",
    "lasting_load": "A load keeps one value for the whole life",
    "inputs_skipped": "Some inputs were not moved",
    "low_cov": "The tests scatter less than EN 1990 lets one assume",
    "long_period": "A maximum of many years is taken many times over",
    "mixed_periods": "The loads refer to different periods",
    "nominal_in_doubt": "A nominal value may not be the one meant",
    "split_pair": "A load lacks the model error that belongs to it",
    "move_failed": "A moved input has no answer",
    "not_checked": "A check of the variables could not be made",
    "not_converged": "A calculation did not settle",
    "rough_prediction": "The doubt about a load's statistics is only approximated",
    "no_test_needed": "The target is met without a test load",
    "not_monotonic": "The reliability does not always rise with the design variable",
    "period_differs": "The costs and the loads refer to different periods",
    "poor_fit": "The distribution fits the data poorly",
    "prior_contradicted": "The tests contradict the prior",
    "resamples_failed": "Some resamples of the tests have no answer",
    "rounded_breaks_constraint": "The rounded factors break a constraint",
    "rounded_below_floor": "The rounded factors fall below the least reliability allowed",
    "run_cut_off": "The last line of a file of runs was cut off",
    "runs_disagree": "Two runs with the same inputs differ",
    "runs_unsaved": "A file of runs could not be written",
    "seldom_present": "A load is too seldom present to have the maximum described",
    "several_design_points": "Failure can come about in more than one way",
    "stopped_tests": "Some tests were read as stopped before failure",
    "surrogate_inaccurate": "The surrogate of a costly model is not accurate enough",
    "tables_differ": "The saved table and the study differ",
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
_RANGE = ("beta_min", "beta_max", "beta_mean", "objective")
_TOLD_BY_SITUATIONS = (
    *("method", "situations", "measure", "target_beta", "weight_below_target", "proved", "z_ratio_mean"),
    *("z_total_change", *COST_KEYS),
    *REACHED,
    *(prefix + key for prefix in ("current_", "", "rounded_") for key in _RANGE),
)
_NO_DETAILS = ("target_beta", "weight_below_target")  # a mean of targets, and a share with no size
_FIT = ("n", "mean", "std", "cov", "characteristic")
_FIT_LABELS = {"n": "tests", "characteristic": "characteristic value"}
_LABELS = {
    "dist": "distribution",
    "characteristic_rule": "rule for the characteristic value",
    "sample_std": "sample standard deviation",
    "aic": "AIC (less is better)",
    "skipped": "cells skipped",
}


def answer_blocks(result: Result, view: SituationView | None, *, brief: bool = False) -> Iterator[object]:
    """If `brief`, only what belongs on a sheet that is handed round."""
    legend = Legend(Names(result.names))
    if moves := moves_of(result):
        yield from (*sensitivity_blocks(result, moves), *_warnings(result))
        return
    if swept_keys(result):
        yield from (*_sweep(result, legend), *_warnings(result))
        return
    summary, kind = result.summary, result.provenance.get("kind")
    told: list[str] = []
    shown = ["variables"] if "study" in result.provenance and has_model_table(result) else []
    if view is not None and kind not in ("calibration", "reliability", "design_values"):
        # What a plugin adds to a calibration is usually the point of its study.
        yield from _facts(result, _TOLD_BY_SITUATIONS, "Summary")
        told += summary
    if has_factors(result):
        if result.tables["factors"].row_count:
            yield from (*factor_blocks(result), *rule_blocks(result), *factor_legend(result, legend))
            yield from () if brief else efficiency_blocks(result)
        shown += ["factors", *["bands"] * shape.has_bands(result)]
    if constraints.has_constraints(result):
        yield Heading("Constraints")
        yield from constraint_blocks(result)
        shown += constraints.TABLES
    lives = lives_of(result)
    if view is not None:
        yield from reliability.range_blocks(result, view)
        yield from [Prose(lives.sentences())] if lives else ()
        if not brief:
            yield from comparison_blocks(result) if has_factors(result) else ()
            yield from (*account_blocks(result), *reliability.governing_blocks(result, view, legend))
        told += _TOLD_BY_SITUATIONS
        shown += ["situations", "design_points"]
        if "axis" in result.tables.get("groups", ()):
            shown.append("groups")
    elif kind == "fit":
        keys = [key for key in _FIT if key in summary]
        yield Tiles([(number(summary[key]), _FIT_LABELS.get(key, summary_label(key))) for key in keys])
        told += [*keys, "method"]
        shown.append("probability_plot")
    elif is_known(summary.get("beta")) and "pf" in summary:
        tiles = _single(result)
        yield Tiles(list(tiles.values()))
        yield from account_blocks(result)
        told += [*tiles, "method"]
    shown += shown_tables(result)
    if models := models_of(result):
        yield from map(account_sentence, models)
        shown += MODEL_TABLES
    if lives:
        yield from [Prose(lives.sentences())] if view is None else ()
        yield from () if brief else evidence_blocks(lives)
        shown += TABLES
        told += ["pf_evidence_max"]
    yield from _facts(result, told, "Further values" if told else "Summary")
    yield from _warnings(result)
    if brief and has_factors(result):
        return
    yield from blocks_on_tests(result)
    shown += [name for name, own in (("tests", has_tests), ("test_points", has_points)) if own(result)]
    yield from reliability.group_blocks(result)
    yield from _tables(result, shown, legend)


def has_model_table(result: Result) -> bool:
    return {"name", "dist"} <= set(result.tables.get("variables", ()))


def verdict(result: Result, view: SituationView | None) -> str:
    """The sentence under the title, where the kind of result is known well enough to write one."""
    sentences = (emphasised(result.headline), _own_verdict(result, view))
    return Markup(" ").join(filter(None, sentences))


def _own_verdict(result: Result, view: SituationView | None) -> str:
    summary, kind = result.summary, result.provenance.get("kind")
    if view is not None:
        return cost_verdict(result, view) or reliability.verdict(result, view)
    if kind == "fit" and {"n", "dist", "characteristic"} <= summary.keys():
        words = "A fit of the {} distribution to {} values gives a characteristic value of <b>{}</b>."
        if "groups" in result.tables:
            words += " This pools the groups, whose own fits are below."
        return Markup(words).format(summary["dist"], number(summary["n"]), number(summary["characteristic"]))
    if moves := moves_of(result):
        return sensitivity_verdict(moves)
    if kind == "reliability" and is_known(summary.get("beta")):
        z, names = outline_of(result).z_name, Names(result.names)
        size = number(summary.get("z")) + f" {names.of(z).unit}".rstrip()
        with_z = Markup("With {} = <b>{}</b>, the").format(symbol(z, names), size)
        start = with_z if "z" in summary else "The"
        words = "{} reliability index β is <b>{}</b>, which is a failure probability of <b>{}</b>."
        return Markup(words).format(start, index(summary["beta"]), number(summary.get("pf"), 3))
    return ""


def _single(result: Result) -> dict[str, tuple[str, str]]:
    summary = result.summary
    tiles = {
        "z": (number(summary.get("z")), Names(result.names).head(outline_of(result).z_name)),
        "beta": (index(summary["beta"], 3), "reliability index β"),
        "pf": (number(summary["pf"], 3), "failure probability"),
        "target_beta": (index(summary.get("target_beta"), 3), "target β"),
        "pf_evidence": (number(summary.get("pf_evidence"), 3), summary_label("pf_evidence")),
        "beta_check": (index(summary.get("beta_check"), 3), "β by an independent estimate"),
    }
    return {key: tile for key, tile in tiles.items() if key in summary}


def _facts(result: Result, told: Collection[str], heading: str) -> Iterator[object]:
    names = Names(result.names)

    def label(key: str) -> str:
        if names.of(key).text != names.brief(key):
            return names.key(key)
        return _LABELS[key] if key in _LABELS and key not in result.names else head(key, names)

    values = {key: names.spelt_out(key, [own])[0] for key, own in result.summary.items() if key not in told}
    entries = [(label(key), number(value, 5)) for key, value in values.items()]
    if entries:
        yield Heading(heading)
        yield Facts(entries)


def _warnings(result: Result) -> Iterator[object]:
    by_code: dict[str, list[str]] = {}
    for warning in result.warnings:
        by_code.setdefault(warning.code, []).append(warning.message)
    if by_code:
        yield Heading("Warnings")
    for code, messages in by_code.items():
        shown = how_many_shown(len(messages), _MOST_MESSAGES)
        if more := len(messages) - shown:
            messages[shown:] = [f"And {more:,} more of this kind, in result.json."]
        yield Caution(_WARNINGS.get(code) or _sentence(code), code, messages)


def _tables(result: Result, shown: Collection[str], legend: Legend) -> Iterator[object]:
    """A kind's own tables are its answer, except the long ones behind its figures."""
    plotted = {series.table for figure in result.figures for series in figure.series}
    for place, (name, table) in enumerate(result.tables.items()):
        long = table.row_count > _MOST_ROWS
        # The first table is the main answer, so it gets more room.
        drawn_only = name in plotted and (table.row_count > _MOST_PLOTTED_ROWS if place else long)
        if name in shown or not table.row_count or drawn_only:
            continue
        names, keys = legend.names.within(name), list(table)[:_WIDEST_TABLE]
        cells = {key: names.spelt_out(key, table[key][:_MOST_ROWS].tolist()) for key in keys}
        columns = _columns(cells, names, axes=result.provenance.get("axes", ()))
        labels = next((at for at, column in enumerate(columns) if column.style == "number"), 1)
        yield Heading(names.title(name) or _sentence(name))
        yield from grids_of(columns, keys=max(min(labels, 3), key_count(table, _MOST_KEYS)))
        yield from Legend(names, legend.told).of(keys, heads_of=cells)
        if long or len(table) > _WIDEST_TABLE:
            size = f"{counted(table.row_count, 'row')} and {counted(len(table), 'column')}"
            yield Prose(f"This is only the start of the table: its CSV file has all {size}.", quiet=True)


def _columns(cells: Mapping[str, list[Any]], names: Names, axes: Collection[str]) -> list[Column]:
    return [column_of(head(key, names, is_axis=key in axes), own) for key, own in cells.items()]


def _sweep(result: Result, legend: Legend) -> Iterator[object]:
    """What was found in each run, and what it delivers. The details are folded away."""
    table, keys, (found, delivered) = result.tables["sweep"], swept_keys(result), sweep_columns(result)
    paths = [key for key in keys if known_label(key) == key]

    def grids(shown: Iterable[str]) -> list[object]:
        cells = {key: table[key][:_MOST_ROWS].tolist() for key in (*keys, *shown)}
        return [*grids_of(_columns(cells, legend.names, paths), keys=min(len(keys), 3))]

    if shape.has_groupings(result):
        yield from (Heading("What each further factor buys"), *grouping_blocks(result))
    yield Heading(f"The {counted(table.row_count, 'run')}" if table.row_count > 1 else "The run")
    yield from grids([*found, *delivered])
    yield from legend.of([*keys, *found], heads_of=table)
    yield from legend.of(name.partition("[")[0] for name in found if "[" in name)
    if table.row_count > _MOST_ROWS:
        yield Prose(f"These are the first {_MOST_ROWS}; the table sweep has all.", quiet=True)
    if details := [name for name in table if name not in (*keys, *found, *delivered, *_NO_DETAILS)]:
        yield Folded("Further values of each run", grids(details))


def _sentence(name: str) -> str:
    words = name.replace("_", " ").strip() or name
    if words.islower() and not words.startswith("beta"):
        words = words[:1].upper() + words[1:]
    return with_capitals(words)
