"""The kind `timber_resistance`."""

from typing import Any

import numpy as np

from relcal.base import Figure, Floats, InputError, Notice, Result, Series
from relcal.data import DataTable
from relcal.study import Runner, Section, Study, reading
from relcal_timber._kinds import Task
from relcal_timber.resistance import COUNTS, ReferenceResistance, reference_resistance
from relcal_timber.tables import PHI_S

_FILE_OPTIONS = ("sheet", "encoding", "decimal", "delimiter", "header_row", "first_row", "last_row", "totals")
_SUMMARY = ("n", "failures", "shape", "scale", "cv_w", "r05", "omega", "k_r", "r_n", "phi_s", "phi_c")
_FLAGS = dict.fromkeys(("1", "true", "yes", "y"), 1.0) | dict.fromkeys(("0", "false", "no", "n", ""), 0.0)
_MOST_POINTS = 500


def resistance(study: Study, runner: Runner) -> Task:
    with reading(study) as keys:
        prop = keys.text("property", choices=PHI_S)
        options: dict[str, Any] = {
            "tail": keys.number("tail", None, above=0),
            "count": keys.text("count", "total", choices=COUNTS),
            "omega": keys.number("omega", None, above=0, at_most=1),
            "k_r": keys.number("k_r", None, above=0, at_most=3),
        }
        values, censored, notices = _read_tests(keys, study, runner)
    found = reference_resistance(values, prop, censored=censored, **options)
    summary = {"property": prop} | {name: getattr(found, name) for name in _SUMMARY}
    if found.censored_at is not None:
        summary["censored_at"] = found.censored_at
    table, figure = _weibull_plot(found, values, censored)
    return Task.done(Result(summary, table, [*notices, *found.warnings], figures=[figure]))


def _read_tests(keys: Section, study: Study, runner: Runner) -> tuple[Floats, Floats, list[Notice]]:
    """The strengths, and 1 for each test that was stopped before failure."""
    if ("values" in keys) == ("data" in keys):
        raise InputError("give the tests either as `values`, a list, or as `data`, a file, and its `column`")
    if "values" in keys:
        values = keys.numbers("values", above=0)
        return values, keys.numbers("censored", np.zeros(len(values))), []
    path, column, flags = keys.raw("data"), keys.raw("column", None), keys.raw("censored", None)
    for name, given in (("column", column), ("censored", flags)):
        if isinstance(given, bool) or not isinstance(given, str | int | None):
            raise InputError("give a column of the file, by its header or its position from 1", name)
    table = runner.read_table(study, path, **{name: keys.raw(name) for name in _FILE_OPTIONS if name in keys})
    if column is None and len(table.names) > 1:
        raise InputError(f"this key is missing; choose from {', '.join(table.names[:12])}", "column")
    return _from_file(table, 1 if column is None else column, flags)


def _from_file(table: DataTable, column: str | int, flags: Any) -> tuple[Floats, Floats, list[Notice]]:
    values = table.numbers(column, allow_missing=True)
    _refuse(table, column, values <= 0, "a strength must be above 0; empty the cell to skip the test")
    texts = [""] * len(values) if flags is None else table.texts(flags, allow_missing=True).tolist()
    censored = np.array(
        [_FLAGS.get(text.casefold().replace(",", ".").removesuffix(".0"), -1) for text in texts]
    )
    gaps = np.isnan(values)
    _refuse(
        table, flags, ~gaps & (censored < 0), "write 1 for a test stopped before failure, and 0 otherwise"
    )
    notices = []
    if gaps.any():
        first = table.cell_name(column, int(gaps.argmax()))
        message = f"Skipped {gaps.sum()} of {len(gaps)} rows for an empty or n/a cell, the first in {first}."
        notices.append(Notice("skipped_cells", message))
    return values[~gaps], censored[~gaps], notices


def _refuse(table: DataTable, column: str | int, wrong: Any, message: str) -> None:
    if wrong.any():
        raise InputError(f"{table.cell_name(column, int(wrong.argmax()))}: {message}", source=table.source)


def _weibull_plot(
    found: ReferenceResistance, values: Floats, censored: Floats
) -> tuple[dict[str, Any], Figure]:
    """Every failure on Weibull paper, at the middle of its step in Kaplan and Meier's estimate."""
    order = np.lexsort((censored, values))
    ranks = np.flatnonzero(censored[order] == 0)
    survival = np.append(1.0, np.cumprod(1 - 1 / (len(values) - ranks)))
    score = np.log(-np.log((survival[:-1] + survival[1:]) / 2))
    shown = np.arange(len(score))
    if len(shown) > _MOST_POINTS:
        shown = np.unique(np.searchsorted(score, np.linspace(score[0], score[-1], _MOST_POINTS)))
    table = {
        "value": values[order][ranks][shown],
        "score": score[shown],
        "fitted_value": found.scale * np.exp(score[shown] / found.shape),
        "used": np.where(shown < found.failures, "fitted tests", "above the tail"),
    }
    figure = Figure(
        "weibull_plot",
        "The tests on Weibull paper",
        [
            Series("weibull_plot", "value", "score", by="used", style="points"),
            Series("weibull_plot", "fitted_value", "score", label="Weibull fit"),
        ],
        x_label="strength",
        y_label="ln(−ln(1 − F))",
        caption="The line should follow the tests around the 5th percentile. Stopped tests are not drawn.",
        levels={"5th percentile": float(np.log(-np.log(0.95)))},
        log_x=True,
    )
    return {"weibull_plot": table}, figure
