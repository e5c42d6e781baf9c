"""Results to standard output; warnings to standard error."""

import ctypes
import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TextIO

import click
from attrs import asdict
from rich.console import Console

from relcal.base.errors import RunsWanted
from relcal.base.result import Result
from relcal.cli.progress import ProgressBar
from relcal.report.terminal.tables import SPELL_OUT
from relcal.report.terminal.views import print_result, print_warnings


def show(
    result: Result, as_json: bool = False, out: Path | None = None, bar: ProgressBar | None = None
) -> None:
    """The answer is seen even if the files cannot be written, and they are written even if a pipe closes."""
    try:
        as_text = json.dumps(result.to_dict(), allow_nan=False) if as_json else None
        if bar is not None:
            bar.hide()
        if as_text is not None:
            click.echo(as_text)
        else:
            print_result(_console(sys.stdout), result)
    finally:
        print_warnings(_console(sys.stderr), result)
        if out is not None:
            write(result, out, bar)


@contextmanager
def only_json() -> Iterator[None]:
    """What a model or its solver prints in the block goes to standard error. Wanted runs are told as JSON."""
    try:
        with ExitStack() as undo:
            with suppress(OSError):
                sys.stdout.flush()
                saved = os.dup(1)
                undo.callback(os.close, saved)
                undo.callback(os.dup2, saved, 1)
                undo.callback(_flush_compiled_code)
                os.dup2(2, 1)
            undo.enter_context(redirect_stdout(sys.stderr))
            yield
    except RunsWanted as error:
        click.echo(json.dumps({"runs_wanted": list(map(asdict, error.wanted)), "message": str(error)}))
        raise


def _flush_compiled_code() -> None:
    """The C library holds back what a solver prints to a pipe, and would write it after the JSON."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


def write(result: Result, folder: Path, bar: ProgressBar | None = None) -> None:
    with bar or ProgressBar() as shown, shown.stage("Writing the report", share=1.0):
        from relcal.report.files.writer import write_report

        written = write_report(result, folder)
    click.echo(f"Wrote {folder / 'report.html'} and {len(written) - 1} more files.", err=True)


def _console(stream: TextIO) -> Console:
    # A terminal that lacks a letter must not cost the user the result.
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors=SPELL_OUT)
    return Console(file=stream, highlight=False, markup=False, emoji=False)
