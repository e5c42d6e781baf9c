"""The page's totals, costs and load cases."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from markupsafe import Markup

from relcal.base.result import Result
from relcal.base.toml_text import inline
from relcal.report.accounts import (
    case_columns,
    change_words,
    has_case_targets,
    has_cost_curves,
    has_totals,
    optimum_columns,
    total_columns,
)
from relcal.report.page.blocks import (
    Column,
    Facts,
    Grid,
    Heading,
    Prose,
    column_of,
    formula,
    grids_of,
    index,
    is_known,
    number,
)
from relcal.report.recorded_study import as_written, outline_of
from relcal.report.situation_view import SituationView
from relcal.report.wording import counted
from relcal.report.words.names import Names

_MOST_ROWS = 30
_TERMS = {
    "build": "cost of building",
    "loss": "cost of a failure",
    "life_safety": "worth of the lives at risk",
    "discount": "discount rate, a year",
    "obsolescence": "obsolescence, a year",
    "period": "years that the limit state covers",
}


def account_blocks(result: Result) -> Iterator[object]:
    yield from _total_blocks(result)
    if as_written(result, "cost") and {"cost", "cost_mean"} & result.summary.keys():
        yield from _cost_blocks(result)
    if has_case_targets(result):
        yield Heading("Reliability by load case")
        yield Grid([_column(head, cells) for head, cells in case_columns(result).items()])
        yield Prose(
            "In each situation, the case that lies lowest against its own target decides. Elsewhere on this "
            "page, β is that of the lowest case.",
            quiet=True,
        )


def cost_verdict(result: Result, view: SituationView) -> str:
    """The sentence under the title where the least cost was sought and no target was given; else nothing."""
    summary, beta = result.summary, view.table["beta"]
    if not has_cost_curves(result) or not (view.z_name or summary.get("measure") == "cost"):
        return ""
    low, high = index(float(beta.min())), index(float(beta.max()))
    span = Markup("is <b>{0}</b>" if low == high else "lies between <b>{0}</b> and <b>{1}</b>").format(
        low, high
    )
    where = f"Over {counted(view.size, 'design situation')}"
    if view.z_name:
        kept = " that life safety allows" if "life_safety" in as_written(result, "cost") else ""
        return Markup("{}, the reliability index β at the least cost{} {}.").format(where, kept, span)
    words = "{}, the mean expected cost is <b>{}</b>, and the reliability index β {}."
    return Markup(words).format(where, number(summary.get("objective"), 5), span)


def _column(head: str, cells: list[Any], digits: int = 4) -> Column:
    if head == "change" and all(isinstance(cell, str) for cell in cells):
        return Column(head, [cell.replace("-", "−") for cell in cells])
    if head.endswith(("β", "β of least cost", "target", "floor", "life safety")):
        return Column(head, list(map(index, cells)))
    return column_of(head, cells, digits)


def _total_blocks(result: Result) -> Iterator[object]:
    total, ratio = (result.summary.get(key, math.nan) for key in ("z_total_change", "z_ratio_mean"))
    known = [is_known(value) and math.isfinite(value) for value in (total, ratio)]
    if not (has_totals(result) or any(known)):
        return
    yield Heading("Totals" if has_totals(result) else "Against today's code")
    if has_totals(result):
        yield Grid([_column(head, cells, 5) for head, cells in total_columns(result).items()])
        yield Prose("Each is the sum over the situations of weight times formula.", quiet=True)
    name = outline_of(result).z_name
    if known[0] and not has_totals(result):
        words = f"the {own} ({name})" if (own := Names(result.names).brief(name)) else name
        yield Prose(f"Summed with the weights, {words} is {_than(total)} under today's code.")
    if known[1]:
        yield Prose(
            f"The mean of the situations' own ratios of {name}, new over today's, is {ratio:.4f}. That "
            "counts a small member as much as a large one, so it is no measure of material.",
            quiet=True,
        )


def _than(share: float) -> str:
    words = change_words(share)
    return "the same as" if words == "0 %" else f"{words[1:]} {'more' if share > 0 else 'less'} than"


def _cost_blocks(result: Result) -> Iterator[object]:
    summary, stated = result.summary, as_written(result, "cost")
    yield Heading("Expected cost")
    if "cost_mean" in summary:
        cost = summary["cost_mean"]
        words = Markup("The weighted mean cost is <b>{}</b>.").format(number(cost, 5))
        if is_known(today := summary.get("current_cost_mean")) and today and is_known(cost):
            words += f" That is {_than((cost - today) / abs(today))} under today's code."
        if is_known(risk := summary.get("cost_of_failure_mean", math.nan)) and cost:
            words += f" Failures make up {100 * risk / cost:.3g} % of it."
        yield Prose(words)
    yield Facts([(words, _stated(stated[key])) for key, words in _TERMS.items() if key in stated])
    table = result.tables.get("situations")
    if table is not None and {"beta_optimal", "result_beta_optimal"} & table.keys():
        columns = optimum_columns(result, outline_of(result).z_name)
        names, own = Names(result.names), (*result.provenance.get("axes", ()), outline_of(result).z_name)
        shown = [
            column_of(names.head(head), cells[:_MOST_ROWS])
            if head in own
            else _column(head, cells[:_MOST_ROWS])
            for head, cells in columns.items()
        ]
        yield from grids_of(shown, keys=min(max(len(result.provenance.get("axes", ())), 1), 3))
        if table.row_count > _MOST_ROWS:
            yield Prose(f"These are the first {_MOST_ROWS} situations; their table has all.", quiet=True)


def _stated(value: Any) -> str:
    if is_known(value):
        return number(value, 8)
    return inline(value) if isinstance(value, Mapping) else formula(value)
