"""The commands that show what the plugins offer."""

import json
import sys
from typing import TextIO

import click

import relcal
from relcal.cli import options
from relcal.cli.progress import ProgressBar


@click.command()
@click.argument("plugin", required=False)
@options.as_json
def verify(plugin: str | None, as_json: bool) -> None:
    """Recompute published values, of one plugin or all.

    \b
    Example:
      relcal verify khbdc
    """
    with ProgressBar() as bar:
        from relcal.cli.output import show

        result = relcal.verify(plugin)
        show(result, as_json, bar=bar)
    if not result.summary["passed"]:
        sys.exit(1)


@click.command("list")
@options.as_json
def list_studies(as_json: bool) -> None:
    """List the bundled studies."""
    from relcal.cli.output import show
    from relcal.study.commands import catalogue

    show(catalogue.list_studies(), as_json)


@click.command()
@click.argument("word", nargs=-1)
@options.as_json
def statistics(word: tuple[str, ...], as_json: bool) -> None:
    """List the published statistics that a variable can `use`, or those that mention WORD.

    \b
    Examples:
      relcal statistics
      relcal statistics wind
    """
    from relcal.cli.output import show

    show(relcal.statistics(" ".join(word)), as_json)


@click.command()
@options.as_json
def plugins(as_json: bool) -> None:
    """Show what each plugin supplies, or why it did not load."""
    from relcal.cli.output import show
    from relcal.study.commands.catalogue import list_plugins

    show(list_plugins(), as_json)


@click.command()
@click.argument("kind", required=False)
@click.option(
    "--out", metavar="FILE", type=click.File("w", encoding="utf-8"), default="-", help="Write it there."
)
def schema(kind: str | None, out: TextIO) -> None:
    """Print a JSON Schema of study files, of one kind or all.

    With it, an editor completes keys and marks wrong ones. Name it in the study's first line, as
    #:schema ./relcal.schema.json

    \b
    Example:
      relcal schema --out relcal.schema.json
    """
    click.echo(json.dumps(relcal.schema(kind), indent=1), file=out)
