"""The commands that write a starting point."""

from pathlib import Path

import click


@click.group()
def new() -> None:
    """Write a study or a plugin to start from."""


@new.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--from", "bundled", metavar="NAME", help="Copy a bundled study, with its data.")
def study(file: Path, bundled: str | None) -> None:
    """Write a commented study to edit.

    \b
    Examples:
      relcal new study mine.toml
      relcal new study bridges.toml --from khbdc/proposed
    """
    from relcal.study.starter import write_study

    written = write_study(file, bundled)
    click.echo(f"Wrote {', '.join(map(str, written))}. Edit it, then: relcal run {file} --out results")
