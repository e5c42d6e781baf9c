"""The `relcal` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys
from typing import Any

import click

from relcal.cli import catalogue, fit, new, results, sensitivity, studies

_EXAMPLES = """\b
Examples:
  relcal run khbdc/proposed
  relcal new study mine.toml
  relcal run mine.toml --set target_beta=3.5 --out results
  relcal fit tests.xlsx --column strength --dist lognormal

Exit status: 0 done, 1 an analysis failed or a check does not hold, 2 bad input,
3 a model waits for runs from another program.
"""
_WAITING, _INTERRUPTED = 3, 130


class _Commands(click.Group):
    """Turns relcal's errors into a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            message, status = "interrupted", _INTERRUPTED
        except MemoryError:
            message, status = "error: there is not enough memory; use fewer situations", 1
        except (click.ClickException, click.exceptions.Exit):
            raise
        except Exception as error:
            from relcal.base.errors import InputError, RelcalError, RunsWanted

            if not isinstance(error, RelcalError):
                raise
            message, status = f"error: {error}", 2 if isinstance(error, InputError) else 1
            if isinstance(error, RunsWanted):
                message, status = str(error), _WAITING
        click.echo(message, err=True)
        sys.exit(status)


@click.group(cls=_Commands, epilog=_EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="relcal", message="relcal %(version)s")
def main() -> None:
    """Calibrate structural design codes to a target reliability."""


for command in (
    studies.run,
    studies.check,
    studies.sweep,
    sensitivity.sensitivity,
    fit.fit,
    catalogue.verify,
    catalogue.list_studies,
    catalogue.statistics,
    catalogue.plugins,
    catalogue.schema,
    results.report,
    results.compare,
    new.new,
):
    main.add_command(command)
