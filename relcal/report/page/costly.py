"""The costly models, and their runs."""

from collections.abc import Iterator, Mapping
from typing import Any

from markupsafe import Markup

from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report.costly import account_of, models_of, runs_of
from relcal.report.page.blocks import Facts, Folded, Grid, Heading, Prose, column_of, is_known, number, symbol
from relcal.report.wording import counted, those_that_apply

_MOST_ROWS = 300
_HEADS = {"predicted_error": "± standard error"}
_QUALITY = {"noise": "noise of the model", "test_error": "error of the latest predictions"}


def account_sentence(model: Mapping[str, Any]) -> Prose:
    how = "through a surrogate" if model["surrogate"] else "directly"
    words = Markup("The result rests on the model {}, used {}: {}.")
    return Prose(words.format(symbol(model["model"]), how, account_of(model)))


def costly_blocks(result: Result) -> Iterator[object]:
    for model in models_of(result):
        yield Heading(Markup("The model {}").format(symbol(model["model"])))
        yield Facts(list(_facts(result, model)))
        if (runs := runs_of(result, model["model"])) is not None:
            yield Folded(f"Its {counted(runs.row_count, 'run')}", list(_runs(runs)))


def _facts(result: Result, model: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "inputs", Markup(", ").join(map(symbol, model["inputs"].split(", ")))
    yield "computed by", model["function"] or "another program"
    if model.get("revision"):
        yield "revision", model["revision"]
    yield "runs", account_of(model)
    for surrogate in result.tables.get("surrogates", Table({})).records():
        if surrogate.get("model") == model["model"]:
            for key, label in _QUALITY.items():
                if is_known(surrogate.get(key)):
                    yield label, number(surrogate[key], 2)


def _runs(runs: Table) -> Iterator[object]:
    cells = {name: column[:_MOST_ROWS].tolist() for name, column in runs.items() if name != "model"}
    shown = {name: own for name, own in cells.items() if name == "computed" or any(map(is_known, own))}
    yield Grid(
        [
            column_of(_HEADS.get(name, name), own, 5 if name in ("computed", "predicted") else 4)
            for name, own in shown.items()
        ]
    )
    notes = {
        "Each prediction was made before its run, from the earlier ones.": "predicted" in shown,
        "A run with no computed value failed.": not all(map(is_known, cells["computed"])),
        f"Only the first {_MOST_ROWS} are shown; the table model_runs has all.": runs.row_count > _MOST_ROWS,
    }
    yield Prose(those_that_apply(notes), quiet=True)
