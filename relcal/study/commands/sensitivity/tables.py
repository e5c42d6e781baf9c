"""The tables and warnings of a sensitivity, from the outcome of each move."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from relcal.base.listing import listed
from relcal.base.result import Notice, Result
from relcal.base.table import Table, plain
from relcal.study.commands.sensitivity.inputs import Input, Move
from relcal.study.commands.sensitivity.refits import Outcome

_OWN_COLUMNS = ("input", "change", "beta_min", "beta_mean", "note")
_LISTED = 6
_SUBJECTS = {
    "below_floor": "The adopted table falls below the floor",
    "constraint_broken": "The adopted table breaks a constraint",
    "limit_moved": "A refit places a limit elsewhere, so its factors belong to other bands",
}


@frozen(eq=False)
class Findings:
    """The run of the `adopted` table, the unmoved fit with no grid, and what each move made of them."""

    adopted: Result
    continuous: Mapping[str, float]
    outcomes: Mapping[Move, Outcome]

    def columns(self) -> dict[str, str]:
        """Each free factor's column, which has its name unless the table needs that for itself."""
        columns = {name: name for name in self.continuous}
        for name in filter(columns.__contains__, _OWN_COLUMNS):
            while columns[name] in (*_OWN_COLUMNS, *self.continuous):
                columns[name] += "_"
        return columns

    def tables(self) -> dict[str, Any]:
        moves: dict[Input, list[Move]] = {}
        for move in self.outcomes:
            moves.setdefault(move.input, []).append(move)
        effects = {each: self._effects(each, own) for each, own in moves.items()}
        ranked = sorted(moves, key=lambda each: self._rank(effects[each]))
        return {
            "sensitivity": self._by_move([move for each in ranked for move in moves[each]]),
            "inputs": Table.from_records(effects[each] for each in ranked),
            "factors": self._factors(),
        }

    def warnings(self) -> list[Notice]:
        """One warning for each failure, and one for all the moves that have another warning in common."""
        warnings, by_code = [], dict[str, dict[Move, str]]()
        for move, outcome in self.outcomes.items():
            warnings += [Notice("move_failed", f"With {move}, {note}") for note in outcome.notes]
            for warning in outcome.warnings:
                by_code.setdefault(warning.code, {}).setdefault(move, warning.message)
        for code, messages in by_code.items():
            first, *others = sorted(messages, key=lambda move: np.nan_to_num(self.outcomes[move].beta_min))
            message = f"With {first}: {messages[first].rstrip('.')}."
            if code in _SUBJECTS:
                message = f"{_SUBJECTS[code]}. {message}"
            if others:
                message += f" Likewise with {listed([*map(str, others)], _LISTED)}."
            warnings.append(Notice(code, message))
        return warnings

    def _by_move(self, moves: Sequence[Move]) -> dict[str, Any]:
        outcomes = [self.outcomes[move] for move in moves]
        table: dict[str, Any] = {
            "input": [move.input.path for move in moves],
            "change": [move.change for move in moves],
        }
        for name, column in self.columns().items():
            table[column] = [outcome.factors.get(name, np.nan) for outcome in outcomes]
        table |= {key: [getattr(outcome, key) for outcome in outcomes] for key in ("beta_min", "beta_mean")}
        if any(outcome.notes for outcome in outcomes):
            table["note"] = ["; ".join(outcome.notes) for outcome in outcomes]
        return table

    def _effects(self, moved: Input, moves: Sequence[Move]) -> dict[str, Any]:
        """The factor that an input moves most, and the changes in that and in beta as it goes down and up."""
        outcomes, value = [self.outcomes[move] for move in moves], moved.value
        row = {"input": moved.path, "value": str(plain(value)) if isinstance(value, Mapping) else value}
        changes = {}
        if self.continuous:
            by_factor = {
                name: [outcome.factors.get(name, np.nan) - base for outcome in outcomes]
                for name, base in self.continuous.items()
            }
            row["factor"] = max(by_factor, key=lambda name: _largest(by_factor[name]))
            changes["factor"] = by_factor[row["factor"]]
        for key in ("beta_min", "beta_mean"):
            changes[key] = [getattr(outcome, key) - self.adopted.summary[key] for outcome in outcomes]
        for key, (down, up) in changes.items():
            row |= {f"{key}_down": down, f"{key}_up": up}
        return row

    def _rank(self, effects: Mapping[str, Any]) -> tuple[float, ...]:
        """First an input whose move fails, as that matters most; then by the factors, and then by beta."""
        keys = [key for key in ("factor", "beta_min", "beta_mean") if f"{key}_up" in effects]
        changes = [[effects[f"{key}_down"], effects[f"{key}_up"]] for key in keys]
        return -float(np.isnan(changes[0]).any()), *(-round(_largest(own), 5) for own in changes)

    def _factors(self) -> dict[str, Any]:
        factors = self.adopted.tables["factors"]
        continuous = [self.continuous.get(row["name"], row["value"]) for row in factors.records()]
        free = np.array([name in self.continuous for name in factors["name"]], dtype=bool)
        others = {name: factors[name] for name in ("low", "high") if name in factors}
        return {
            "name": factors["name"],
            "value": factors["value"],
            "continuous": continuous,
            "free": free,
            **others,
        }


def _largest(changes: Sequence[float]) -> float:
    return float(np.nan_to_num(np.abs(changes)).max())
