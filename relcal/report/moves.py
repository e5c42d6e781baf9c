"""A sensitivity as the terminal, the page and the figures all read it."""

import re
from collections.abc import Iterable

import numpy as np
from attrs import field, frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report.wording import shortened
from relcal.report.words.names import Names

_KEYS = {"cov": "COV"}
_NO_CHANGE = 5e-5  # lost in the digits that are shown


@frozen(eq=False)
class Swing:
    """A factor or an index, and its `changes` from the `base` as each input falls and rises, (inputs, 2)."""

    name: str
    base: float
    changes: Floats

    @property
    def sizes(self) -> Floats:
        return np.asarray(np.where(np.isnan(self.changes), 0.0, np.abs(self.changes)).max(axis=1))

    def ranked(self) -> Ints:
        """The inputs that change it or whose move fails, the largest first."""
        failed = np.isnan(self.changes).any(axis=1)
        order = np.lexsort((-self.sizes, ~failed))
        return np.asarray(order[((self.sizes > _NO_CHANGE) | failed)[order]])


@frozen(eq=False)
class Moves:
    """The `inputs` in the order of their rank, each moved by `percent`, with the table `ranking`.

    The indices are those of the `subject`: the adopted table, or the study if that has no factors.
    """

    inputs: list[str]
    percent: str
    factors: list[Swing]
    indices: list[Swing]
    ranking: Table
    subject: str
    names: Names = field(factory=Names)

    def in_words(self, path: str, letters: int = 200) -> str:
        """An input as "live load, wind: COV". Words that pass so many `letters` give way to the symbol."""
        name, *rest = _steps(path)
        if name == "target_beta":
            return ", ".join(["target β", *map(self._label, rest)])
        if not (text := self.names.of(name).text):
            return short_name(path)
        key = f": {_KEYS.get(rest[-1], rest[-1])}" if rest else ""
        spelt = ", ".join([text, *map(self._label, rest[:-1])]) + key
        if len(spelt) <= letters:
            return spelt
        return shortened(", ".join([self.names.sign(name), *rest[:-1]]), letters - len(key)) + key

    def _label(self, label: str) -> str:
        """Its words, if only one axis has any for it."""
        words = {own.labels[label] for own in self.names.meanings.values() if label in own.labels}
        return words.pop() if len(words) == 1 else label


def moves_of(result: Result) -> Moves | None:
    tables, columns = result.tables, result.provenance.get("factor_columns")
    if result.provenance.get("kind") != "sensitivity" or not isinstance(columns, dict):
        return None
    if not {"sensitivity", "inputs", "factors"} <= tables.keys():
        return None

    def swing(name: str, column: str, base: float | None) -> Swing:
        base = np.nan if base is None else float(base)
        with np.errstate(invalid="ignore"):
            return Swing(
                name, base, np.array(tables["sensitivity"][column], dtype=float).reshape(-1, 2) - base
            )

    bases = {row["name"]: row["continuous"] for row in tables["factors"].records()}
    return Moves(
        [str(path) for path in tables["inputs"]["input"]],
        f"{100 * result.summary['by']:g} %",
        [swing(name, column, bases[name]) for name, column in columns.items()],
        [swing(key, key, result.summary[key]) for key in ("beta_min", "beta_mean")],
        tables["inputs"],
        "the adopted table" if bases else "the study",
        Names(result.names),
    )


def signed(change: float | None, decimals: int) -> str:
    """A change with its sign. One that was not found is a dash."""
    if change is None or np.isnan(change):
        return "-"
    return f"{change:+.{decimals}f}" if round(change, decimals) else "0"


def short_name(path: str) -> str:
    return path.removeprefix("variables.")


def named_in(paths: Iterable[str]) -> list[str]:
    """The variables and parameters of some inputs, each once."""
    return list(dict.fromkeys(_steps(path)[0] for path in paths))


def _steps(path: str) -> list[str]:
    """From the name of the variable or the parameter on. A label with a dot is in quotes."""
    steps = ["".join(found) for found in re.findall(r""""([^"]*)"|'([^']*)'|([^.]+)""", path)] or [path]
    return steps[1:] if steps[0] in ("variables", "parameters") and steps[1:] else steps
