"""The method and the provenance: enough to repeat the run."""

from collections.abc import Iterator, Mapping
from typing import Any

from markupsafe import Markup

from relcal.base.result import Result
from relcal.base.toml_text import inline, toml_text
from relcal.report.accounts import has_optimal_targets
from relcal.report.costly import counts_only_runs
from relcal.report.page.blocks import Code, Facts, Folded, Grid, Heading, Prose, first_rows, number
from relcal.report.recorded_study import as_written, outline_of
from relcal.report.wording import counted, summary_label
from relcal.report.words.names import Names

_MOST_ROWS = 30
_MOST_COLUMNS = 60
_LONGEST_TEXT = 100_000
_METHODS = {
    "form": "first-order reliability method (FORM)",
    "fosm": "first-order second-moment method (FOSM), linearised at the means",
    "sorm": "second-order reliability method (SORM)",
    "monte_carlo": "Monte Carlo sampling",
    "importance": "importance sampling",
    "line": "line sampling",
    "subset": "subset simulation",
    "simulation": "sampling, by a method chosen to suit the problem",
    "mle": "maximum likelihood",
    "moments": "method of moments",
}
MEASURES = {
    "beta": "the weighted mean of (β − target)²",
    "strength": "the weighted mean of (required strength − the one that meets the target)²",
    "pf": "the weighted mean of (failure probability / its target − 1)²",
    "asymmetric": "a weighted mean penalty by which too little safety costs more than too much",
    "worst": "the largest distance of β from the target",
    "cheapest": "the weighted mean of the required strength",
    "cost": "the weighted mean of the expected cost",
}
_SETTINGS = {
    "min_beta": "least β allowed",
    "grid": "step of the table",
    "round_to": "rounded to",
    "stages": "fitted in stages",
    "check": "FORM checked",
    "pf_cov": "COV of the failure probability sought",
    "bootstrap": "resamples asked for",
    "max_calls": "most calls of the limit state",
}
REACHED = ("objective", "lower_bound", "beta_std", "worst_deviation", "pf_cov", "calls", "bootstrap")
_REACHED_LABELS = {"objective": "value of the objective", "pf_cov": "largest COV of a failure probability"}
_FIRST = {"source": "study", "kind": "kind", "seed": "random seed"}
_LAST = {"versions": "software", "plugins": "plugins"}
_SHOWN_APART = (
    *_FIRST,
    *_LAST,
    "title",
    "author",
    "notes",
    "format_version",
    "inputs",
    "encodings",
    "axes",
    "life",
    "study",
    "statistics",
    "factor_columns",
)


def provenance_blocks(result: Result) -> Iterator[object]:
    if method := list(_method(result)):
        yield Heading("Method")
        yield Facts(method)
    yield Heading("Provenance")
    yield Facts(list(_provenance(result.provenance)))
    if study := result.provenance.get("study"):
        text, kind = toml_text(study), result.provenance.get("kind")
        yield Heading("The study")
        yield Prose(
            "As it was run, with any changed values in place. To repeat the run, save it beside its data "
            f"files and give it to relcal {kind if kind in ('sweep', 'sensitivity') else 'run'}.",
            quiet=True,
        )
        ending = "\n… the rest is in result.json" if len(text) > _LONGEST_TEXT else ""
        yield Code(text[:_LONGEST_TEXT] + ending)


def _method(result: Result) -> Iterator[tuple[str, str]]:
    summary = result.summary
    for key, label, words in (("method", "method", _METHODS), ("measure", "objective", MEASURES)):
        if key in summary:
            yield (
                label,
                words.get(str(summary[key])) or str(*Names(result.names).spelt_out(key, [summary[key]])),
            )
    if (per := outline_of(result).target_per) is not None:
        each = f", for each {' and '.join(per)}" if per else ""
        yield "target", f"the weighted mean β of today's code{each}"
    if has_optimal_targets(result):
        yield "target", "β at each situation's least cost, or the floor for life safety if that is higher"
    for key, value in {**as_written(result, "objective"), **as_written(result, "analysis")}.items():
        if key not in ("method", "measure", "seed"):
            yield _SETTINGS.get(key, key), _setting(value)
    if "situations" in result.tables:
        for key in (key for key in REACHED if key in summary):
            if key == "calls" and counts_only_runs(result):
                continue
            yield _REACHED_LABELS.get(key, summary_label(key)), number(summary[key])


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key} = {inline(own)}" for key, own in value.items())[:_LONGEST_TEXT]
    if isinstance(value, list) and value and all(isinstance(stage, Mapping) for stage in value):
        stages = (", ".join(f"{axis} {own}" for axis, own in stage.items()) or "all" for stage in value)
        return "; then ".join(stages)[:_LONGEST_TEXT]
    return number(inline(value) if isinstance(value, list) else value, 8)


def _provenance(provenance: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, label in _FIRST.items():
        if provenance.get(key) not in (None, ""):
            yield label, str(provenance[key])
    for name, digest in provenance.get("inputs", {}).items():
        encoding = provenance.get("encodings", {}).get(name)
        words = Markup('{}{}<br><code class="quiet">SHA-256 {}</code>')
        yield "input", words.format(name, f" ({encoding})" if encoding else "", digest)
    labels = {"overrides": "changed for this run", "over": "swept over"}
    for key, value in provenance.items():
        if key not in _SHOWN_APART and value not in ({}, [], None, ""):
            yield labels.get(key, key), _setting(value)
    for key, label in _LAST.items():
        if provenance.get(key):
            yield label, ", ".join(f"{name} {version}" for name, version in provenance[key].items())
    yield "format of the result", str(provenance["format_version"])


def table_blocks(result: Result, csv_names: Mapping[str, str]) -> Iterator[object]:
    if result.tables:
        yield Prose(
            "The CSV files beside this page, and result.json, hold every row with every digit.", quiet=True
        )
    for name, table in result.tables.items():
        if not table.row_count:
            continue
        columns = first_rows(table, _MOST_ROWS, set(list(table)[_MOST_COLUMNS:]))
        limits = {"rows": (table.row_count, _MOST_ROWS), "columns": (len(table), _MOST_COLUMNS)}
        parts = [f"the first {most} {what}" for what, (count, most) in limits.items() if count > most]
        note = [Prose(f"Only {' and '.join(parts)} are shown here.", quiet=True)] if parts else []
        words = Markup('{} <span class="quiet">{}, in {}</span>')
        title = words.format(name, counted(table.row_count, "row"), csv_names[name])
        yield Folded(title, [*note, Grid(columns)])
