"""What Oh (1984) prints, and where that is wrong."""

import csv
from collections.abc import Collection
from importlib.resources import files

from attrs import evolve

from relcal.base import Notice, Result, Table

PUBLISHED = files("relcal_steel_plate") / "published.csv"


def published_rows() -> list[dict[str, str]]:
    return list(csv.DictReader(PUBLISHED.read_text(encoding="utf-8").splitlines()))


def with_errata(result: Result, places: Collection[str]) -> Result:
    """The result with the paper's wrong numbers in `places`, which are named as in the ids."""
    rows = [
        {
            "id": row["id"],
            "printed": float(row["printed"]),
            "correct": float(row["reference"]),
            "why": row["note"],
        }
        for row in published_rows()
        if row["status"] == "differs" and row["id"].split(".")[1] in places
    ]
    message = f"Oh (1984) prints {len(rows)} wrong numbers on this subject; the table `errata` corrects them."
    tables = {**result.tables, "errata": Table.from_records(rows)}
    return evolve(result, tables=tables, warnings=(*result.warnings, Notice("paper_differs", message)))
