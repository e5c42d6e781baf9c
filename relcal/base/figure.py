"""Descriptions of figures. They hold no data, only the names of a result's tables and columns."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from attrs import field, frozen

from relcal.base.pickling import loads_older_pickles


def _names(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@loads_older_pickles
@frozen
class Series:
    """Column `y` against column `x` of a table, with one curve for each combination of the `by` columns.

    Lines join the rows in the table's order. `only` keeps the rows whose columns have the given values.
    `low` and `high` name the columns between which a band is drawn about a curve.
    """

    table: str
    x: str
    y: str
    label: str = field(default="", kw_only=True)
    by: tuple[str, ...] = field(default=(), converter=_names, kw_only=True)
    only: Mapping[str, Any] = field(factory=dict, kw_only=True)
    style: Literal["line", "dashed", "points", "bars"] = field(default="line", kw_only=True)
    low: str = field(default="", kw_only=True)
    high: str = field(default="", kw_only=True)


def _series(series: Iterable[Series]) -> tuple[Series, ...]:
    return tuple(series)


@frozen
class Figure:
    """A chart for the report. `name` becomes the file's name; `levels` are labelled horizontal lines."""

    name: str
    title: str
    series: tuple[Series, ...] = field(converter=_series)
    x_label: str = field(default="", kw_only=True)
    y_label: str = field(default="", kw_only=True)
    caption: str = field(default="", kw_only=True)
    levels: Mapping[str, float] = field(factory=dict, kw_only=True)
    log_x: bool = field(default=False, kw_only=True)
    log_y: bool = field(default=False, kw_only=True)
