"""What a result says of time and evidence, for the terminal, the page and the figures alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report.wording import counted

TABLES = ("years", "evidence", "pulses")
SAME_PAST = (
    "The years survived are taken as lived with the same limit state, design and loads as the coming ones."
)
OF_EVIDENCE = (
    "The risk is the chance that the evidence would have failed, given survival: for a proof load, "
    "that the test breaks the structure. The gain is what this evidence adds to β in the same design."
)
AFTER_READINGS = "risk after readings"
OF_READINGS = (
    "The risk, which is pf_evidence, leaves the measurements out. For a test that is made once they are "
    f"known, go by the {AFTER_READINGS}."
)
_EVIDENCE_HEADS = {
    "pf_evidence": "risk",
    "pf_after_readings": AFTER_READINGS,
    "beta_without": "β without",
    "beta": "β with",
}


@frozen(eq=False)
class Lives:
    """`years` and `survived` have an entry for each situation, or one for all."""

    result: Result
    timed: bool
    annual: bool
    years: Ints
    survived: Ints

    @property
    def axes(self) -> list[str]:
        return list(self.result.provenance.get("axes", ()))

    def table(self, name: str) -> Table:
        return self.result.tables.get(name, Table({}))

    def column(self, table: str, name: str) -> Any:
        """A result's column, which gives way to an axis of its name."""
        own = self.table(table)
        return own.get(f"result_{name}" if name in self.axes else name)

    def meaning(self) -> str:
        """What β refers to, in a sentence."""
        if not self.timed:
            return "β is conditional on the evidence."
        years = _span(self.years)
        if self.annual:
            period = f"the worst single year of the next {years}, each given survival up to it"
        else:
            period = f"failure within the {'next' if self.survived.any() else 'first'} {years}"
        past = f", after {_span(self.survived)} survived" if self.survived.any() else ""
        seen = ", given the evidence" if self.result.provenance.get("study", {}).get("evidence") else ""
        return f"β refers to {period}{past}{seen}."

    def sentences(self) -> str:
        return f"{self.meaning()} {SAME_PAST}" if self.survived.any() else self.meaning()

    def by_year(self) -> tuple[Ints, Floats, Floats, Floats] | None:
        """For each row of the table `years`: its situation, the age, and the annual and cumulative index."""
        columns = [self.column("years", name) for name in ("age", "beta_annual", "beta_cumulative")]
        if any(column is None or column.dtype.kind not in "iuf" for column in columns):
            return None
        rows = len(columns[0])
        counts = self.years if len(self.years) > 1 else np.repeat(self.years, rows // self.years[0])
        if not rows or counts.sum() != rows:
            return None
        age, annual, cumulative = map(as_floats, columns)
        return np.repeat(np.arange(len(counts)), counts), age, annual, cumulative

    def evidence(self, most: int) -> dict[str, Any]:
        """The table `evidence` under headings for a reader. Of more than `most` rows, the riskiest."""
        table = self.table("evidence")
        rows = np.arange(table.row_count)
        if len(rows) > most:
            risk, beta = self.column("evidence", "pf_evidence"), self.column("evidence", "beta")
            rank = np.zeros(len(rows)) if risk is None else -np.nan_to_num(as_floats(risk))
            rows = np.lexsort((rank if beta is None else as_floats(beta), rank))[:most]
        heads = {name: head for name, head in _EVIDENCE_HEADS.items() if name not in self.axes}
        return {heads.get(name, name): column[rows] for name, column in table.items()}

    def pulses(self) -> dict[str, list[str]]:
        records = self.table("pulses").records()
        where = [record.get("where", record["labels"]) for record in records]
        return {
            "variable": [record["name"] for record in records],
            **({"where": [own or "everywhere" for own in where]} if any(where) else {}),
            "a new value": [_how_often(record["renews"]) for record in records],
            "described by": [
                "the value of one pulse"
                if np.isclose(r["renews"], r["maximum_of"])
                else _maximum(r["maximum_of"])
                for r in records
            ],
        }


def lives_of(result: Result) -> Lives | None:
    """None unless the study has time or evidence."""
    life = result.provenance.get("life")
    if not isinstance(life, Mapping) or result.provenance.get("kind") == "sweep":
        return None
    try:
        years, survived = (np.array(life[key], dtype=np.intp).ravel() for key in ("years", "survived"))
    except (KeyError, TypeError, ValueError, OverflowError):  # a saved result may have been edited
        return None
    if not (years.size and survived.size and years.min() > 0):
        return None
    return Lives(result, bool(life.get("timed")), life.get("index") == "annual", years, survived)


def _span(years: Ints) -> str:
    low, high = int(years.min()), int(years.max())
    return counted(high, "year") if low == high else f"{low} to {high} years"


def _how_often(years: float) -> str:
    if years < 1:
        return f"{round(1 / years):,} times a year"
    return "every year" if round(years) == 1 else f"every {round(years)} years"


def _maximum(years: float) -> str:
    return "its annual maximum" if years == 1 else f"its maximum in {years:.4g} years"
