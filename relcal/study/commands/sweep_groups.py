"""What a sweep over `groups` adds: the table and the figure of what each further factor buys."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from relcal.base.figure import Figure, Series
from relcal.base.result import Result
from relcal.base.table import Table
from relcal.study.language.key import is_number
from relcal.study.overrides import steps_of
from relcal.study.study import Study

TABLE = "groupings"


def group_keys(study: Study, keys: Iterable[str]) -> dict[str, str]:
    """Those of the swept keys that may be a factor's `groups`, each with its symbol."""
    paths = {key: steps_of(key, study) for key in keys} if study.kind == "calibration" else {}
    return {
        key: path[1] for key, path in paths.items() if len(path) == 3 and path[::2] == ["factors", "groups"]
    }


def is_more(count: Any, counts: Sequence[Any]) -> bool:
    """Whether fewer groups are swept too. A study that is valid with those is valid with these."""
    return type(count) is int and any(type(other) is int and other < count for other in counts)


def groupings(
    swept: Sequence[Mapping[str, Any]], results: Sequence[Result], symbols: Mapping[str, str]
) -> Table | None:
    """A row for each run. Its `gain` is over the run with the next fewer groups under the first of the keys.

    None if no run has groups: a label may be called `groups`.
    """
    if not any("group" in result.tables.get("factors", ()) for result in results):
        return None
    key, rows, before = next(iter(symbols)), {}, dict[str, float]()
    for at in sorted(range(len(swept)), key=lambda at: swept[at][key] if is_number(swept[at][key]) else 0):
        summary, others = results[at].summary, repr([value for k, value in swept[at].items() if k != key])
        objective, fewer = summary.get("objective"), before.get(others)
        gain = None if objective is None or fewer is None else _gain(fewer, objective)
        rows[at] = {**swept[at], "objective": objective, "gain": gain}
        rows[at] |= {name: summary.get(name) for name in ("beta_min", "beta_max")}
        rows[at]["grouping"] = _in_words(results[at], list(symbols.values()))
        if objective is not None:
            before[others] = objective
    return Table.from_records(rows[at] for at in range(len(swept)))


def figure(key: str, symbol: str, others: Sequence[str]) -> Figure:
    series = Series(TABLE, key, "objective", by=others, style="line" if others else "bars")
    caption = f"The objective of the best grouping, for each number of values that {symbol} may take."
    title = "What each further factor buys"
    return Figure(TABLE, title, [series], x_label=f"groups of {symbol}", y_label="objective", caption=caption)


def _gain(fewer: float, objective: float) -> float:
    """Two fits of the same table differ in their last digits."""
    return 0.0 if abs(fewer - objective) <= 1e-9 * abs(fewer) else fewer - objective


def _in_words(result: Result, symbols: Sequence[str]) -> str:
    """Such as `0.73: a | 0.91: b + c`, with the symbols if there are several."""
    factors = result.tables.get("factors")
    if factors is None or "group" not in factors:
        return ""
    members: dict[tuple[int, int], list[dict[str, Any]]] = {}
    for row in factors.records():
        if row["group"] is not None and (symbol := row["name"].partition("[")[0]) in symbols:
            members.setdefault((symbols.index(symbol), row["group"]), []).append(row)
    parts = []
    for (place, _), rows in sorted(members.items()):
        labels = " + ".join(row["name"].partition("[")[2].removesuffix("]") for row in rows)
        name = f"{symbols[place]} = " if len(symbols) > 1 else ""
        parts.append(f"{name}{rows[0]['value']:.4g}: {labels}")
    return " | ".join(parts)
