"""What is installed, on the terminal: the bundled studies, the plugins, and their published checks."""

import textwrap
from collections.abc import Mapping
from typing import Any

from rich.console import Console

from relcal.base.result import Result
from relcal.plugin.check import STATUSES
from relcal.report.numbers import format_number
from relcal.report.terminal.tables import (
    plain_text,
    print_table,
)


def _studies(console: Console, result: Result) -> None:
    print_table(console, {key: result.tables["studies"][key] for key in ("name", "title")}, most_rows=None)


def _plugins(console: Console, result: Result) -> None:
    for plugin in result.tables["plugins"].records():
        state = "" if plugin["loaded"] else " (not loaded)"
        console.print(plain_text(f"{plugin['name']} {plugin['version']}{state}", "bold"))
        problem = f"problem: {plugin['problems']}" if plugin["problems"] else ""
        for line in filter(None, [*plugin["supplies"].split("; "), problem]):
            wrapped = textwrap.fill(line, console.width, initial_indent="  ", subsequent_indent="    ")
            console.print(plain_text(wrapped))


def _verification(console: Console, result: Result) -> None:
    """Line by line, since there are many rows and some have a reason to give."""
    checks = result.tables["checks"].records()
    for plugin in dict.fromkeys(check["plugin"] for check in checks):
        own = [check for check in checks if check["plugin"] == plugin]
        width = min(max(len(check["id"]) for check in own), console.width - 33)
        console.print(plain_text(f"{plugin:{width}} {'printed':>9} {'computed':>10}", "bold"))
        lines = [line for check in own for line in _check_lines(check, width, console.width)]
        console.out("\n".join(lines) + "\n", highlight=False)
    held = [check["status"] for check in checks if check["passed"]]
    counts = ", ".join(f"{held.count(status)} {status}" for status in STATUSES)
    verdict = f"{len(held)} of {len(checks)} checks hold. By status: {counts}."
    console.print(plain_text(verdict, "green" if result.summary["passed"] else "bold red"), soft_wrap=True)


def _check_lines(check: Mapping[str, Any], width: int, room: int) -> list[str]:
    status = check["status"] if check["passed"] else "FAILED"
    numbers = f"{format_number(check['printed']):>9} {format_number(check['computed'], 6):>10} {status}"
    long = len(check["id"]) > width
    lines = [check["id"], f"{'':{width}} {numbers}"] if long else [f"{check['id']:{width}} {numbers}"]
    miss = "" if check["passed"] else f"Expected {check['expected']:g} within {check['tolerance']:g}. "
    return lines + textwrap.wrap(miss + check["note"], room, initial_indent="    ", subsequent_indent="    ")


VIEWS = {"list": _studies, "plugins": _plugins, "verify": _verification}
