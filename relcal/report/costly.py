"""What a result says of its costly models, for the terminal, the page and the figures alike."""

from collections.abc import Mapping
from typing import Any

from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report.wording import counted

MODEL_TABLES = ("models", "model_runs", "surrogates")

_MODEL_COLUMNS = {"model", "inputs", "function", "surrogate", "max_calls", "made", "reused", "failed"}
_RUN_COLUMNS = {"model", "run", "computed", "predicted", "predicted_error"}


def models_of(result: Result) -> list[dict[str, Any]]:
    """The rows of the table `models`. A plugin's table of that name is another matter."""
    table = result.tables.get("models", Table({}))
    return table.records() if table.keys() >= _MODEL_COLUMNS else []


def counts_only_runs(result: Result) -> bool:
    """Whether the summary's `calls` are just the models' runs, which are told by model."""
    models = models_of(result)
    return bool(models) and result.summary.get("calls") == sum(model["made"] for model in models)


def runs_of(result: Result, model: str) -> Table | None:
    """One model's rows of the table `model_runs`."""
    table = result.tables.get("model_runs", Table({}))
    if not table.keys() >= _RUN_COLUMNS or not (own := table["model"] == model).any():
        return None
    return Table({name: column[own] for name, column in table.items()})


def account_of(model: Mapping[str, Any], planned: bool = False) -> str:
    """How many runs were made and reused; or, if they are only `planned`, how they will be made."""
    file, failed, others = model.get("file"), model["failed"], model.get("other_revisions")
    if planned:
        by_hand = (
            "by hand unless --model is given" if file else "by a function that is still to be given (--model)"
        )
        parts = [f"run by {model['function']}" if model["function"] else f"run {by_hand}"]
        parts += [f"with {counted(model['reused'], 'run')} in {file}"] if file else []
    else:
        parts = [f"{counted(model['made'], 'run')} made"]
        parts += [f"{model['reused']:,} reused from {file}" if file else "kept in no file (see the key runs)"]
    parts += [f"{failed:,} failed"] if failed else []
    unused = f"; the file has {others:,} of other revisions, unused" if others else ""
    return f"{', '.join(parts)}; the budget is {model['max_calls']:,}{unused}"
