"""The commands that take saved results."""

from pathlib import Path

import click

from relcal.cli import options


@click.command()
@click.argument("result", type=click.Path(path_type=Path))
@options.out
def report(result: Path, out: Path | None) -> None:
    """Rebuild the report from a saved result.

    Without --out, the result is shown on the terminal.

    \b
    Example:
      relcal report results/result.json --out results
    """
    from relcal.cli.output import show, write
    from relcal.report.saved import read_result

    if out is None:
        show(read_result(result))
    else:
        write(read_result(result), out)


@click.command()
@click.argument("results", nargs=-1, required=True, metavar="A.json B.json [...]")
@options.as_json
def compare(results: tuple[str, ...], as_json: bool) -> None:
    """Set saved results side by side.

    It shows their summaries, their factors, and what differs in their inputs.

    \b
    Example:
      relcal compare before/result.json after/result.json
    """
    from relcal.cli.output import show
    from relcal.report import comparison
    from relcal.report.saved import read_result

    names = [f"{name} ({at})" if results.count(name) > 1 else name for at, name in enumerate(results, 1)]
    show(comparison.compare(dict(zip(names, map(read_result, results), strict=True))), as_json)
