"""The options that several commands share."""

import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

_SETTING = re.compile(r"""((?:"[^"]*"|'[^']*'|[^="'])*)(=)(.*)""", re.DOTALL)


def parse_value(text: str) -> Any:
    """The value as TOML, or else as text."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return parsed["value"] if len(parsed) == 1 else text


def _pairs(settings: Sequence[str]) -> dict[str, str]:
    pairs = {}
    for setting in settings:
        # A label between quotation marks may hold an equals sign, as in phi."L<=30".
        whole = _SETTING.fullmatch(setting)
        key, equals, text = whole.groups() if whole else setting.partition("=")
        if not equals or not key.strip():
            raise click.BadParameter(f"found {setting!r}; write KEY=VALUE, such as target_beta=3.5")
        pairs[key.strip()] = text.strip()
    return pairs


def _overrides(context: click.Context, option: click.Parameter, settings: Sequence[str]) -> dict[str, Any]:
    return {key: parse_value(text) for key, text in _pairs(settings).items()}


def _sweeps(context: click.Context, option: click.Parameter, settings: Sequence[str]) -> dict[str, list[Any]]:
    def values(text: str) -> list[Any]:
        listed = parse_value(f"[{text}]")
        if isinstance(listed, list):
            return listed
        parts = [""]
        for sign in text:
            # A comma in brackets belongs to a formula, as in max(a, b).
            if sign == "," and parts[-1].count("(") == parts[-1].count(")"):
                parts.append("")
            else:
                parts[-1] += sign
        return [parse_value(part.strip()) for part in parts]

    if len(_pairs(settings)) < len(settings):
        raise click.BadParameter("a key is given twice; list all its values at once, as KEY=A,B,C")
    return {key: values(text) for key, text in _pairs(settings).items()}


def _usable(context: click.Context, option: click.Parameter, folder: Path | None) -> Path | None:
    """A folder that cannot take the report must not cost a long run."""
    if folder is not None:
        from relcal.report.files.writer import check_folder

        check_folder(folder)
    return folder


overrides = click.option(
    "--set",
    "overrides",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_overrides,
    help="Change a value. KEY is a dotted path or a parameter; VALUE is TOML, or else text.",
)
over = click.option(
    "--over",
    metavar="KEY=A,B,C",
    multiple=True,
    required=True,
    callback=_sweeps,
    help="The key to vary, and its values. Repeat it for all combinations.",
)
factors_from = click.option(
    "--factors-from",
    metavar="RESULT",
    help="Assess the factors in this result.json, or in the folder that holds it.",
)
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print the whole result as JSON, and nothing else."
)
out = click.option(
    "--out",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    callback=_usable,
    help="Write report.html, explore.html, result.json, tables.xlsx, CSV files and figures there.",
)
workers = click.option(
    "--workers",
    metavar="N",
    type=click.IntRange(1, 1024),
    default=1,
    help="Share long work among N processes (at most 61 on Windows).",
)
models = click.option(
    "--model",
    "models",
    metavar="NAME=FILE.py:FUNCTION",
    multiple=True,
    help="The function of the study's [models.NAME]. This runs the file's code.",
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Share long work on a Dask cluster.")


def of_a_run(command: Callable[..., None]) -> Callable[..., None]:
    """The options of `relcal run`."""
    for option in reversed((overrides, models, factors_from, as_json, out, workers, scheduler)):
        command = option(command)
    return command
