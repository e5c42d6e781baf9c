"""What the page says that no table of factors changes."""

import json
import math
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from relcal.base.listing import how_many_shown
from relcal.base.meaning import Meaning
from relcal.base.result import Result
from relcal.base.table import plain
from relcal.base.toml_text import inline
from relcal.report.recorded_study import as_written
from relcal.report.wording import symbol_parts, those_that_apply
from relcal.report.words.labels import Labeller
from relcal.report.words.targets import targets_of

KINDS_WITH_RULES = ("calibration", "design_values")
_MOST_WARNINGS = 12
_TILES = {"beta_min": "least β", "beta_mean": "mean β", "beta_max": "greatest β", "objective": "objective"}
_OBJECTIVES = {
    "beta": "the weighted mean of (β − target)²",
    "strength": "the weighted mean of (z − the z that meets the target)²",
    "pf": "the weighted mean of (failure probability / its target − 1)²",
    "asymmetric": "a weighted mean penalty, by which too little safety costs more than too much",
    "worst": "the largest distance of β from the target",
    "cheapest": "the weighted mean of z",
    "cost": "the weighted mean of the expected cost",
}
_TODAY_DIFFERS = {
    "rule": "Today's code has another rule or other factors, so no table here gives its designs.",
    "model": "Today's code is judged with other statistics or parameters, so its factors would give other "
    "indices here.",
}


def tiles(result: Result) -> list[dict[str, str]]:
    def shown(key: str, name: str) -> str:
        value = result.summary.get(key)
        if not isinstance(value, float | int) or math.isnan(value):
            return ""
        return (f"{value:.5g}" if name == "objective" else f"{value:.3f}").replace("inf", "∞")

    targets = targets_of(result)
    labels = _TILES | ({"beta_mean": "mean β, all targets"} if targets and targets.several else {})
    return [
        {"name": name, "label": label, "stored": shown(name, name), "today": shown(f"current_{name}", name)}
        for name, label in labels.items()
    ]


def factor_rows(result: Result, study: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The first row of each symbol carries its `meaning`."""
    rows, last, labeller = [], None, Labeller(result)
    for factor, value in zip(study["factors"], study["tables"]["calibrated"]["values"], strict=True):
        meaning = _meaning(result, factor["symbol"])
        labels = list(zip(factor["by"], factor["labels"], strict=False))
        spelt = [_meaning(result, axis).labels.get(label, label) for axis, label in labels]
        rows.append(
            {
                "name": factor["name"],
                "symbol": Markup("{}<sub>{}</sub>").format(*_symbol(factor["symbol"], meaning)),
                "labels": ", ".join(factor["labels"]),
                "spelt": ", ".join(spelt),
                "notes": "; ".join(note for axis, label in labels for note in labeller.notes(axis, label)),
                "starts": factor["symbol"] != last,
                "meaning": meaning.text,
                "signed": factor["signed"],
                "stored": _factor_text(value),
                "today": _factor_text(factor["today"]),
            }
        )
        last = factor["symbol"]
    return rows


def axis_wording(result: Result, axis: Mapping[str, Any]) -> dict[str, Any]:
    meaning = _meaning(result, axis["name"])
    symbol = "_".join(filter(None, _symbol(axis["name"], meaning)))
    title = f"{symbol}: {meaning.text}" if meaning.text else symbol
    return {
        "symbol": symbol,
        "title": f"{title} ({meaning.unit})" if meaning.unit else title,
        "meanings": [meaning.labels.get(label, "") for label in axis.get("labels", ())],
    }


def stored_totals(result: Result, study: Mapping[str, Any]) -> Any:
    """Today's totals and mean cost, which come from today's own parameters; and the totals in words."""
    table: Mapping[str, Any] = result.tables.get("totals", {})
    today = (
        dict(zip(table["name"], table["current"], strict=True)) if {"name", "current"} <= set(table) else {}
    )
    names = [name for name, _ in study["totals"]]
    meanings = [_meaning(result, name) for name in names]
    titles = [
        (own.text or name) + f" ({own.unit})" * bool(own.unit)
        for name, own in zip(names, meanings, strict=True)
    ]
    cost = result.summary.get("current_cost_mean")
    return plain({"totals": [today.get(name) for name in names], "titles": titles, "cost": cost})


def _kind_caution(result: Result) -> str:
    """A plugin's kind that wraps a calibration may search for more than its factors."""
    kind = result.provenance.get("kind", KINDS_WITH_RULES[0])
    caution = (
        f"The kind {kind!r} may choose more than the factors. The page holds the rest as this run chose it; "
        "a new run may choose anew, and give other indices."
    )
    return "" if kind in KINDS_WITH_RULES else caution


def _shared_with_today(result: Result, study: Mapping[str, Any]) -> str:
    """The fixed factors that `[current]` may take from `[factors]`, with their values."""
    stated, table = as_written(result, "current").get("factors"), result.tables["factors"]
    fixed = {row["name"]: row["value"] for row in table.records() if not row["free"]}
    return ", ".join(
        f"{factor['name']} = {factor['today']!r}"
        for factor in study["factors"]
        if factor["name"] in fixed
        and factor["today"] == fixed[factor["name"]]
        and not (isinstance(stated, Mapping) and isinstance(stated.get(factor["symbol"]), int | float))
    )


def further_lines(result: Result, study: Mapping[str, Any]) -> list[str]:
    """What a copied `[factors]` needs besides the rule's factors, to give the page's indices."""
    used = {factor["symbol"] for factor in study["factors"]}
    unused = {name: entry for name, entry in as_written(result, "factors").items() if name not in used}
    lines = [f"{json.dumps(name, ensure_ascii=False)} = {inline(own, None)}" for name, own in unused.items()]
    advice = []
    if "bands" in result.tables and {"name", "limit"} <= set(result.tables["bands"]):
        limits = (f"{row['name']} up to {row['limit']!r}" for row in result.tables["bands"].records())
        advice.append(f"Fix these limits in [situations] too: {', '.join(limits)}.")
        advice.append("While they are free, a run may move them, and give other indices than the page.")
    if shared := _shared_with_today(result, study):
        advice.append(f"Give these in [current] too, or today's code changes: {shared}.")
    if caution := _kind_caution(result):
        advice.append(caution)
    if as_written(result, "analysis").get("bootstrap"):
        advice.append("Remove `bootstrap` from [analysis], since no factor is free.")
    # A line break in a label would end the comment.
    return lines + [" ".join(["#", *text.split()]) for text in advice]


def today_note(study: Mapping[str, Any]) -> str:
    differs = study["tables"].get("today", {}).get("differs")
    return f"{_TODAY_DIFFERS[differs]} Its results are shown as the run found them." if differs else ""


def warnings(result: Result) -> list[tuple[str, str]]:
    shown = how_many_shown(len(result.warnings), _MOST_WARNINGS)
    listed = [(warning.code, warning.message) for warning in result.warnings[:shown]]
    more = len(result.warnings) - shown
    return [*listed, ("", f"And {more:,} more, in the report.")] if more else listed


def notes(result: Result, study: Mapping[str, Any]) -> list[str]:
    summary, table = result.summary, "the table that the run reported"
    situations: Mapping[str, Any] = result.tables.get("situations", {})
    error = max(filter(math.isfinite, situations.get("beta_error", ())), default=0.0)
    accuracy = {
        "The page applies the design rule to your factors, and reads each β from a curve that the run "
        "traced. It never extrapolates.": True,
        "An index is within 0.005 of what a run with these factors gives.": (
            not study["sampled"] and "surrogate_error" not in summary
        ),
        "An index is within 0.005 of what a run with these factors gives, unless a wider margin is shown. "
        "β is sampled, so those margins are estimates, and a run may now and then exceed them.": (
            study["sampled"] and "surrogate_error" not in summary
        ),
        f"An index has a standard error of about {error:.1g}, here as in a run, and more where β is low.": (
            error > 0
        ),
    }
    checks = {
        f"FORM's check was made only for {table}, and so were the other warnings.": (
            by_form := summary.get("method") in ("form", "sorm")
        ),
        f"The warnings were looked for only in {table}.": not by_form,
        "Before you adopt another table, copy it as [factors] and run the study.": True,
    }
    bands = result.tables["bands"].records() if "bands" in result.tables else []
    limits = ", ".join(f"{row['name']} up to {row['limit']:g}" for row in bands if "limit" in row)
    aims = {
        f"The objective is {_OBJECTIVES[study['measure']]}; lower is better.": True,
        f"The bands keep their fitted limits: {limits}.": limits,
        (caution := _kind_caution(result)): caution,
    }
    return [those_that_apply(sentences) for sentences in (aims, accuracy, checks)]


def _meaning(result: Result, name: str) -> Meaning:
    return result.names.get(name, Meaning())


def _symbol(name: str, meaning: Meaning) -> tuple[str, str]:
    letter, subscript = symbol_parts(meaning.symbol or name)
    return (letter, subscript) if subscript or not meaning.symbol else letter.partition("_")[::2]


def _factor_text(value: float | None) -> str:
    if value is None:
        return ""
    return (
        f"{value:.2f}"
        if round(value, 2) == value
        else f"{value:.3f}"
        if abs(value) >= 0.1
        else f"{value:.3g}"
    )
