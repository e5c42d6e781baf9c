"""The commands that take a study."""

import gc
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

import click

import relcal
from relcal.cli import options
from relcal.cli.progress import ProgressBar

_ENGINE = ("relcal.cli.output", "relcal.study.runner")


@click.command()
@click.argument("study")
@options.of_a_run
def run(study: str, overrides: dict[str, Any], factors_from: str | None, **how: Any) -> None:
    """Run a study file, or a bundled study.

    \b
    Examples:
      relcal run khbdc/proposed --out results
      relcal run girders.toml --set target_beta=3.5 --set variables.LL.cov=0.25
      relcal run girders.toml --set analysis.method=simulation --workers 4
      relcal run global_factor.toml --model capacity=column_model.py:capacity
      relcal run heavier.toml --factors-from results/result.json
    """
    carry_out(lambda **given: relcal.run(study, set=overrides, factors_from=factors_from, **given), **how)


@click.command()
@click.argument("study")
@options.overrides
@options.models
@options.as_json
def check(study: str, overrides: dict[str, Any], models: Sequence[str], as_json: bool) -> None:
    """Validate a study, and show what it describes.

    It shows the situations, and each variable's resulting mean, spread and nominal value.

    \b
    Example:
      relcal check girders.toml
    """
    carry_out(
        lambda executor, progress, **given: relcal.check(study, set=overrides, **given),
        1,
        None,
        as_json,
        None,
        models,
    )


@click.command()
@click.argument("study")
@options.over
@options.overrides
@options.models
@options.as_json
@options.out
@options.workers
@options.scheduler
def sweep(study: str, over: dict[str, list[Any]], overrides: dict[str, Any], **how: Any) -> None:
    """Repeat a study for several values of a key.

    \b
    Examples:
      relcal sweep khbdc/proposed --over target_beta=3.3,3.5,3.72
      relcal sweep girders.toml --over objective.measure=beta,pf,worst
    """
    carry_out(lambda **given: relcal.sweep(study, over, set=overrides, **given), **how)


def carry_out(
    work: Callable[..., Any],
    workers: int,
    scheduler: str | None,
    as_json: bool,
    out: Path | None,
    models: Sequence[str] = (),
) -> None:
    with ProgressBar() as bar:
        _load_engine()
        from relcal.cli.executors import open_executor
        from relcal.cli.output import only_json, show

        with only_json() if as_json else nullcontext():
            given = {}
            if models:
                from relcal.cli.models import load_functions

                given["models"] = load_functions(models)
            with open_executor(workers, scheduler) as executor:
                result = work(executor=executor, progress=bar, **given)
        show(result, as_json, out, bar)


def _load_engine() -> None:
    """Modules last as long as the process. Searching them for garbage takes a sixth of a short run."""
    if gc.isenabled() and not sys.modules.keys() >= set(_ENGINE):
        gc.disable()
        try:
            for module in _ENGINE:
                import_module(module)
            gc.freeze()
        finally:
            gc.enable()
