"""What a run returns."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
from attrs import Attribute, asdict, field, frozen

from relcal.base.attachment import Attachment
from relcal.base.figure import Figure
from relcal.base.listing import how_many_shown
from relcal.base.meaning import Meaning, as_json, meanings
from relcal.base.pickling import loads_older_pickles
from relcal.base.table import Table, plain
from relcal.base.version import RESULT_FORMAT

_NOTEBOOK_ROWS = 20
_NOTEBOOK_COLUMNS = 30


@frozen
class Notice:
    """A warning: a stable `code` for programs, and a `message` in plain words."""

    code: str
    message: str


def _notices(warnings: Iterable[Notice]) -> tuple[Notice, ...]:
    return tuple(warnings)


def _figures(figures: Iterable[Figure]) -> tuple[Figure, ...]:
    return tuple(figures)


def _tables(tables: Mapping[str, Mapping[str, Any]]) -> Mapping[str, Table]:
    return {name: table if isinstance(table, Table) else Table(table) for name, table in tables.items()}


def _python_values(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    return {key: value.item() if hasattr(value, "item") else value for key, value in summary.items()}


@loads_older_pickles
@frozen(repr=False)
class Result:
    """The answer to a study: single values, tables, warnings, and what is needed to repeat the run.

    For its reader, the `headline` gives the answer in a sentence or two, with `**` around what is bold.
    `names` says what its summary keys, tables and columns mean; `"TABLE.COLUMN"` is one table's column.
    `explorer` is what `write_report` makes `explore.html` from; `to_dict` leaves it out.
    """

    summary: Mapping[str, Any] = field(converter=_python_values)
    tables: Mapping[str, Table] = field(factory=dict, converter=_tables)
    warnings: tuple[Notice, ...] = field(default=(), converter=_notices)
    provenance: Mapping[str, Any] = field(factory=dict)
    figures: tuple[Figure, ...] = field(default=(), converter=_figures)
    headline: str = field(default="", kw_only=True)
    names: Mapping[str, Meaning] = field(factory=dict, converter=meanings, kw_only=True)
    explorer: Attachment | None = field(default=None, kw_only=True, eq=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values under `summary`, `tables`, `warnings` and `provenance`."""
        return {
            "summary": plain(self.summary),
            "tables": {name: table.to_dict() for name, table in self.tables.items()},
            "warnings": [asdict(warning) for warning in self.warnings],
            "provenance": saved_provenance(self),
        }

    def to_pandas(self) -> dict[str, Any]:
        """Each table as a `pandas.DataFrame`; pandas must be installed."""
        return {name: table.to_pandas() for name, table in self.tables.items()}

    def __repr__(self) -> str:
        shown = [
            f"{key}={value:.4g}"
            for key, value in self.summary.items()
            if key in ("beta", "pf", "beta_min", "beta_max")
        ]
        parts = [*shown, f"tables={list(self.tables)}", f"warnings={len(self.warnings)}"]
        return f"<Result {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        """For notebooks: the summary, the warnings, and the first rows of each table."""
        title = self.provenance.get("title") or "Result"
        summary = "".join(
            f"<tr>{_html_cell(key, 'th')}{_html_cell(value)}</tr>" for key, value in self.summary.items()
        )
        shown = how_many_shown(len(self.warnings), _NOTEBOOK_ROWS)
        warnings = "".join(
            f"<p><strong>Warning</strong> ({escape(warning.code)}): {escape(warning.message)}</p>"
            for warning in self.warnings[:shown]
        )
        if len(self.warnings) > shown:
            warnings += f"<p>and {len(self.warnings) - shown:,} more warnings</p>"
        tables = "".join(
            _html_table(name, table, opened=position == 0)
            for position, (name, table) in enumerate(self.tables.items())
        )
        headline = f"<p>{escape(self.headline.replace('**', ''))}</p>" if self.headline else ""
        # The classes keep a notebook from reading `$x$` in a label as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(str(title))}</strong></p>'
            f"{headline}{warnings}<table>{summary}</table>{tables}</div>"
        )


def saved_provenance(result: Result) -> dict[str, Any]:
    """The provenance, with what else it takes to read the result back: figures, wording and infinities."""
    provenance = {"format_version": RESULT_FORMAT, **result.provenance}
    if result.figures:
        provenance["figures"] = [asdict(figure, filter=_is_saved) for figure in result.figures]
    if result.headline or result.names:
        provenance["wording"] = {"headline": result.headline, "names": as_json(result.names)}
    # JSON has only null for both NaN and infinity, so these say which nulls are infinite.
    infinite: list[dict[str, Any]] = [
        {"summary": key, "sign": 1 if value > 0 else -1}
        for key, value in result.summary.items()
        if isinstance(value, float) and np.isinf(value)
    ]
    infinite += [
        {"table": name, "column": key, "sign": sign, "rows": rows}
        for name, table in result.tables.items()
        for key, column in table.items()
        for sign in (1, -1)
        if (rows := _rows_equal_to(sign * np.inf, column))
    ]
    if infinite:
        provenance["infinite"] = infinite
    return dict(plain(provenance))


def _is_saved(attribute: "Attribute[Any]", value: object) -> bool:
    """A series with no band is saved as the first release saved it."""
    return attribute.name not in ("low", "high") or bool(value)


def _rows_equal_to(number: float, column: Any) -> list[int]:
    if column.dtype.kind == "O":
        return [row for row, cell in enumerate(column.tolist()) if isinstance(cell, float) and cell == number]
    return np.flatnonzero(column == number).tolist() if column.dtype.kind == "f" and column.ndim == 1 else []


def _html_table(name: str, table: Table, opened: bool) -> str:
    keys = list(table)[:_NOTEBOOK_COLUMNS]
    rows = zip(*(table[key][:_NOTEBOOK_ROWS].tolist() for key in keys), strict=True)
    head = "".join(_html_cell(key, "th") for key in keys)
    body = "".join(f"<tr>{''.join(map(_html_cell, row))}</tr>" for row in rows)
    size = "1 row" if table.row_count == 1 else f"{table.row_count:,} rows"
    if table.row_count > _NOTEBOOK_ROWS:
        size += f", the first {_NOTEBOOK_ROWS} shown"
    if len(table) > _NOTEBOOK_COLUMNS:
        size += f"; {_NOTEBOOK_COLUMNS} of {len(table)} columns"
    return (
        f"<details{' open' if opened else ''}><summary>{escape(str(name))} ({size})</summary>"
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></details>"
    )


def _html_cell(value: Any, tag: str = "td") -> str:
    if value is None or (isinstance(value, float) and np.isnan(value)):
        value = ""
    return f"<{tag}>{escape(f'{value:.5g}' if isinstance(value, float) else str(value))}</{tag}>"
