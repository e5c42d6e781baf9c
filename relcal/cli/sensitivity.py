"""The command that asks what if the statistics are wrong."""

from typing import Any

import click

import relcal
from relcal.cli import options
from relcal.cli.studies import carry_out


@click.command()
@click.argument("study")
@click.option(
    "--by",
    metavar="SHARE",
    type=float,
    default=0.1,
    help="How far each input moves down and up; the default, 0.1, is 10 %.",
)
@click.option(
    "--input",
    "inputs",
    metavar="KEY",
    multiple=True,
    help="Move this key of --set, in place of the usual inputs. Repeat it for several.",
)
@options.of_a_run
def sensitivity(
    study: str,
    by: float,
    inputs: tuple[str, ...],
    overrides: dict[str, Any],
    factors_from: str | None,
    **how: Any,
) -> None:
    """Show what each input does to the factors.

    It moves the target and every mean, bias and spread down and up. For each move it fits the factors again,
    and finds the reliability of the adopted table, left as it is.

    \b
    Examples:
      relcal sensitivity eurocode/load_factors --out sensitivity
      relcal sensitivity girders.toml --by 0.2 --input variables.LL.cov
    """
    chosen: dict[str, Any] = {"set": overrides, "factors_from": factors_from}
    carry_out(lambda **given: relcal.sensitivity(study, by, inputs or None, **chosen, **given), **how)
