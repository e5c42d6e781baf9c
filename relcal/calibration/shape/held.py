"""A shape that has been found, as a plain calibration: with its limits fixed, and a factor for each group."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.base.errors import Fault, InputError
from relcal.base.listing import listed
from relcal.calibration.factor import Factor
from relcal.calibration.objective import Objective
from relcal.calibration.rule import DesignRule
from relcal.calibration.shape.bands import Bands
from relcal.calibration.shape.ties import groupings_of, merge_of, ranks
from relcal.calibration.stages import plan_stages

_LISTED = 4


@frozen(eq=False)
class Shape:
    """`rule` has a factor for each entry, whose free `values` were found, and `tied` one for each group.

    Factor i of `rule` is factor `source[i]` of `tied`. `cuts` places the limits of the `bands`, if any.
    """

    rule: DesignRule
    objective: Objective
    values: Floats
    tied: DesignRule
    source: Ints
    bands: Bands | None = None
    cuts: Ints | None = None

    @classmethod
    def of(cls, rule: DesignRule, objective: Objective, values: Floats) -> "Shape":
        merge, free = np.arange(len(rule.factors)), np.flatnonzero([factor.free for factor in rule.factors])
        merge[free] = free[merge_of(values, groupings_of(rule.free, objective.groups))]
        source = np.unique(merge, return_inverse=True)[1]
        members = (np.flatnonzero(source == group) for group in range(source.max(initial=-1) + 1))
        factors = [_joined([rule.factors[entry] for entry in own]) for own in members]
        return cls(rule, objective, values, DesignRule.of(rule.format, rule.situations, factors), source)

    @property
    def tied_values(self) -> Floats:
        every = np.empty(len(self.tied.factors))
        every[self.source] = self.rule.all_values(self.values)
        return as_floats(every[_free_in(self.tied)])

    @property
    def tied_objective(self) -> Objective:
        objective, names, rows = self.objective, self._names, self.objective.constraints
        free = {factor.name for factor in self.tied.free}
        stages = [
            evolve(stage, factors=tuple(free & {names[name] for name in stage.factors}))
            for stage in objective.stages
        ]
        if rows is not None:
            tied = [names.get(name, name) for name in rows.names]
            distinct = list(dict.fromkeys(tied))
            sums = np.array(tied, dtype=object)[:, None] == np.array(distinct, dtype=object)
            rows = evolve(rows, names=distinct, coefficients=rows.coefficients @ sums)
        steps = self.by_group(objective.steps)
        return evolve(objective, stages=stages, steps=steps, constraints=rows, groups={})

    def by_group(self, steps: Mapping[str, float]) -> dict[str, float]:
        """Steps by the names of entries, as steps by those of their groups."""
        return {self._names[name]: step for name, step in steps.items() if name in self._names}

    def by_entry(self, tied_values: Floats) -> Floats:
        """The free factors of `rule`, from those of `tied`."""
        return as_floats(self.tied.all_values(tied_values)[self.source][_free_in(self.rule)])

    def numbers(self) -> list[int | None]:
        """Each factor's group, from 1 for the least value of its symbol; None if it is in none."""
        numbers: dict[str, int] = {}
        for symbol in self.objective.groups:
            own = [at for at, factor in enumerate(self.rule.free) if factor.symbol == symbol]
            places = ranks(self.values[own]).tolist() if own else []
            numbers |= {self.rule.free[at].name: place + 1 for at, place in zip(own, places, strict=True)}
        return [numbers.get(factor.name) for factor in self.rule.factors]

    @property
    def _names(self) -> dict[str, str]:
        return {
            f.name: self.tied.factors[at].name for f, at in zip(self.rule.factors, self.source, strict=True)
        }


def placed(rule: DesignRule, objective: Objective) -> tuple[DesignRule, Objective]:
    """The calibration of a study with the limits of this rule written in, and so with no absent entries."""
    rule, count = without_absent(rule, objective), rule.situations.count
    selections = [np.isin(np.arange(count), stage.rows[stage.selected]) for stage in objective.stages]
    stages = plan_stages(rule, [] if objective.is_whole(count) else selections) if rule.free else []
    objective = evolve(objective, stages=stages)
    refuse_across_stages(rule, objective)
    return rule, objective


def without_absent(rule: DesignRule, objective: Objective) -> DesignRule:
    """The rule without the entries that no situation has, unless a constraint names them."""
    rows = objective.constraints
    named = () if rows is None else np.array(rows.names)[rows.involved.any(axis=0)].tolist()
    kept = [f for f in rule.factors if f.rows is None or f.rows.size or f.name in named]
    return DesignRule.of(rule.format, rule.situations, kept)


def refuse_across_stages(rule: DesignRule, objective: Objective) -> None:
    faults = []
    for symbol in objective.groups:
        own = [factor.name for factor in rule.free if factor.symbol == symbol]
        fitted = [[name for name in stage.factors if name in own] for stage in objective.stages]
        parts = [f"stage {at} fits {listed(names, _LISTED)}" for at, names in enumerate(fitted, 1) if names]
        if len(parts) > 1:
            message = (
                f"groups cannot reach across objective.stages: {parts[0]}, and {parts[1]}. Let one stage fit "
                f"all of {symbol}, or remove `stages` or `groups`"
            )
            faults.append(Fault(message, f"factors.{symbol}.groups"))
    if faults:
        raise InputError(faults)


def _joined(entries: list[Factor]) -> Factor:
    """One factor for a group, named as `group_name` does."""
    if len(entries) == 1:
        return entries[0]
    return evolve(
        entries[0],
        lower=max(entry.lower for entry in entries),
        upper=min(entry.upper for entry in entries),
        labels=(" + ".join(",".join(entry.labels) for entry in entries),),
        rows=np.sort(np.concatenate([entry.rows for entry in entries if entry.rows is not None])),
    )


def _free_in(rule: DesignRule) -> Ints:
    return np.flatnonzero([factor.free for factor in rule.factors])
