"""What Oh (1984) prints, and where that is wrong."""

import csv
from collections.abc import Collection
from importlib.resources import files

from attrs import evolve

from relcal.base import Meaning, Notice, Result, Table

PUBLISHED = files("relcal_steel_plate") / "published.csv"
_PLATES = {"both": "both edges", "one": "one edge", "korea": "Korea", "japan": "Japan"}
# In this order, since a later key is part of an earlier one.
_QUANTITIES = {
    "min beta over rho and both methods": "least β of all load ratios and both methods",
    "n'=": "nominal safety factor ",
    " rho=": ", load ratio ",
    "beta=": "target ",
    "beta": "β",
    "phi": "φ",
    "gamma_d": "γ_D",
    "gamma_l": "γ_L",
}


def published_rows() -> list[dict[str, str]]:
    return list(csv.DictReader(PUBLISHED.read_text(encoding="utf-8").splitlines()))


def with_errata(result: Result, places: Collection[str]) -> Result:
    """The result with the paper's wrong numbers in `places`, which are named as in the ids."""
    wrong = [
        row for row in published_rows() if row["status"] == "differs" and row["id"].split(".")[1] in places
    ]
    rows = [
        {
            "id": row["id"],
            "printed": float(row["printed"]),
            "correct": float(row["reference"]),
            "why": row["note"],
        }
        for row in wrong
    ]
    names: dict[str, str | Meaning] = {
        "errata": "Errata: numbers that Oh (1984) has wrong",
        "id": Meaning("place in the paper", labels={row["id"]: _place(row) for row in wrong}),
        "printed": "printed value",
        "correct": "correct value",
        "why": "cause",
    }
    message = (
        f"Oh (1984) prints {len(rows)} wrong numbers on this subject; the table `errata` corrects them. The "
        "paper's plates keep the printed COVs of its Table 2 here, as they do in its later tables."
    )
    return evolve(
        result,
        tables={**result.tables, "errata": Table.from_records(rows)},
        warnings=(*result.warnings, Notice("paper_differs", message)),
        names={**result.names, **names},
    )


def _place(row: dict[str, str]) -> str:
    """Such as "Table 2, both edges, Korea: resistance COV"."""
    plate = [_PLATES[word] for word in row["id"].split(".") if word in _PLATES]
    quantity = row["quantity"]
    for key, words in _QUANTITIES.items():
        quantity = quantity.replace(key, words)
    return f"{', '.join([row['source'].removeprefix('Oh (1984) '), *plate])}: {quantity}"
