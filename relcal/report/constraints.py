"""The constraints of a result, in words for the terminal and the page."""

from relcal.base.result import Result
from relcal.report.numbers import format_number

TABLES = ("constraints", "constraint_terms")


def has_constraints(result: Result) -> bool:
    """A plugin's kind may have a table of its own under that name."""
    return {"text", "slack", "active", "relation"} <= set(result.tables.get("constraints", ()))


def constraint_columns(result: Result) -> dict[str, list[str]]:
    records = result.tables["constraints"].records()
    columns = {
        "constraint": [own["text"] for own in records],
        "room left": [format_number(own["slack"], 3) for own in records],
        "state": [_state(own["slack"], own["active"]) for own in records],
    }
    if "slack_rounded" in records[0]:
        columns["when rounded"] = [_state(own["slack_rounded"], False) for own in records]
    return columns


def _state(slack: float | None, active: bool) -> str:
    if slack is None or not slack >= 0:
        return "broken"
    return "active" if active else "met"
