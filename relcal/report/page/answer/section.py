"""Puts the answer together: the verdict, and the blocks in the order in which a committee reads them."""

from collections.abc import Collection, Iterator

from markupsafe import Markup

from relcal.base.result import Result
from relcal.report import constraints, shape
from relcal.report.accounts import COST_KEYS, shown_tables
from relcal.report.costly import MODEL_TABLES, models_of
from relcal.report.life import TABLES, lives_of
from relcal.report.moves import moves_of
from relcal.report.page import reliability
from relcal.report.page.accounts import account_blocks, cost_verdict
from relcal.report.page.answer.cautions import warning_blocks
from relcal.report.page.answer.own_tables import own_table_blocks, sweep_blocks
from relcal.report.page.blocks import (
    Facts,
    Heading,
    Legend,
    Prose,
    Tiles,
    emphasised,
    head,
    index,
    is_known,
    number,
    subscripted,
    symbol,
)
from relcal.report.page.constraints import constraint_blocks
from relcal.report.page.costly import account_sentence
from relcal.report.page.factors import (
    comparison_blocks,
    factor_blocks,
    factor_legend,
    factor_sentence,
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
from relcal.report.wording import summary_label
from relcal.report.words.names import Names
from relcal.report.words.sweeps import swept_keys

_RANGE = ("beta_min", "beta_max", "beta_mean", "objective")
_TOLD_BY_SITUATIONS = (
    *("method", "situations", "measure", "target_beta", "weight_below_target", "proved", "z_ratio_mean"),
    *("z_total_change", *COST_KEYS),
    *REACHED,
    *(prefix + key for prefix in ("current_", "", "rounded_") for key in _RANGE),
)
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
        yield from (*sensitivity_blocks(result, moves), *warning_blocks(result))
        return
    if swept_keys(result):
        yield from (*sweep_blocks(result, legend), *warning_blocks(result))
        return
    told: list[str] = []  # the keys of the summary that have had their place
    kind, lives = result.provenance.get("kind"), lives_of(result)
    if view is not None and kind not in ("calibration", "reliability", "design_values"):
        # What a plugin adds to a calibration is usually the point of its study.
        yield from _facts(result, _TOLD_BY_SITUATIONS, "Summary")
        told += result.summary
    yield from _rule(result, legend, brief)
    if view is not None:
        yield from _situations(result, view, legend, brief)
        told += _TOLD_BY_SITUATIONS
    elif kind == "fit":
        tiles = _fit_tiles(result)
        yield Tiles(list(tiles.values()))
        told += [*tiles, "method"]
    elif is_known(result.summary.get("beta")) and "pf" in result.summary:
        tiles = _single_tiles(result)
        yield from (Tiles(list(tiles.values())), *account_blocks(result))
        told += [*tiles, "method"]
    yield from map(account_sentence, models_of(result))
    if lives:
        yield from [Prose(lives.sentences())] if view is None else ()
        yield from () if brief else evidence_blocks(lives)
        told += ["pf_evidence_max"]
    yield from _facts(result, told, "Further values" if told else "Summary")
    yield from warning_blocks(result)
    if brief and has_factors(result):
        return
    yield from blocks_on_tests(result)
    yield from reliability.group_blocks(result)
    yield from own_table_blocks(result, _shown_elsewhere(result, view), legend)


def has_model_table(result: Result) -> bool:
    return {"name", "dist"} <= set(result.tables.get("variables", ()))


def verdict(result: Result, view: SituationView | None) -> str:
    """The sentence under the title, where the kind of result is known well enough to write one."""
    opening = emphasised(result.headline) or (factor_sentence(result) if view is not None else "")
    sentences = (opening, _own_verdict(result, view))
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


def _rule(result: Result, legend: Legend, brief: bool) -> Iterator[object]:
    """The factors, the rule that they belong to, and the constraints on them."""
    if has_factors(result) and result.tables["factors"].row_count:
        yield from (*factor_blocks(result), *rule_blocks(result), *factor_legend(result, legend))
        yield from () if brief else efficiency_blocks(result)
    if constraints.has_constraints(result):
        yield Heading("Constraints")
        yield from constraint_blocks(result)


def _situations(result: Result, view: SituationView, legend: Legend, brief: bool) -> Iterator[object]:
    """The reliability of many situations."""
    yield from reliability.range_blocks(result, view)
    if lives := lives_of(result):
        yield Prose(lives.sentences())
    yield from reliability.member_factor_blocks(view)
    if not brief:
        yield from comparison_blocks(result) if has_factors(result) else ()
        yield from (*account_blocks(result), *reliability.governing_blocks(result, view, legend))


def _shown_elsewhere(result: Result, view: SituationView | None) -> list[str]:
    """The tables that have a place of their own on the page. A plugin's may merely share such a name."""
    placed = {
        ("variables",): "study" in result.provenance and has_model_table(result),
        ("factors",): has_factors(result),
        ("bands",): has_factors(result) and shape.has_bands(result),
        ("situations", "design_points"): view is not None,
        ("groups",): view is not None and "axis" in result.tables.get("groups", ()),
        ("probability_plot",): view is None and result.provenance.get("kind") == "fit",
        ("tests",): has_tests(result),
        ("test_points",): has_points(result),
        constraints.TABLES: constraints.has_constraints(result),
        MODEL_TABLES: bool(models_of(result)),
        TABLES: bool(lives_of(result)),
    }
    return [*shown_tables(result), *(name for names, own in placed.items() if own for name in names)]


def _fit_tiles(result: Result) -> dict[str, tuple[str, str]]:
    summary = result.summary
    keys = [key for key in _FIT if key in summary]
    return {key: (number(summary[key]), _FIT_LABELS.get(key, summary_label(key))) for key in keys}


def _single_tiles(result: Result) -> dict[str, tuple[str, str]]:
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
            return subscripted(names.key(key))
        return _LABELS[key] if key in _LABELS and key not in result.names else head(key, names)

    values = {key: names.spelt_out(key, [own])[0] for key, own in result.summary.items() if key not in told}
    entries = [(label(key), number(value)) for key, value in values.items()]
    if entries:
        yield Heading(heading)
        yield Facts(entries)
