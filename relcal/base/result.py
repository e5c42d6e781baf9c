"""What a run returns."""

from collections.abc import Iterable, Mapping
from typing import Any

from attrs import asdict, field, frozen

from relcal.base.figure import Figure
from relcal.base.table import Table, plain
from relcal.base.version import RESULT_FORMAT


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


@frozen(repr=False)
class Result:
    """The answer to a study: single values, tables, warnings, and what is needed to repeat the run."""

    summary: Mapping[str, Any] = field(converter=_python_values)
    tables: Mapping[str, Table] = field(factory=dict, converter=_tables)
    warnings: tuple[Notice, ...] = field(default=(), converter=_notices)
    provenance: Mapping[str, Any] = field(factory=dict)
    figures: tuple[Figure, ...] = field(default=(), converter=_figures)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values under `summary`, `tables`, `warnings` and `provenance`."""
        provenance = {"format_version": RESULT_FORMAT, **self.provenance}
        if self.figures:
            provenance["figures"] = [asdict(figure) for figure in self.figures]
        return {
            "summary": plain(self.summary),
            "tables": {name: table.to_dict() for name, table in self.tables.items()},
            "warnings": [asdict(warning) for warning in self.warnings],
            "provenance": plain(provenance),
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
