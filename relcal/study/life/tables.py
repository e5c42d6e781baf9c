"""What a result says of a life: its pulses, its years, and what each piece of evidence risks and gains."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
from attrs import evolve
from scipy.special import ndtri

from relcal.base.arrays import Floats, Ints, as_floats, rows_of
from relcal.base.context import Context
from relcal.base.table import Table, deferred
from relcal.probability.rows import distinct_rows
from relcal.reliability.batch import solve
from relcal.reliability.estimate import Estimate
from relcal.reliability.limit_state import Abilities, LimitState
from relcal.reliability.time.life import Life, Margin, Measurement
from relcal.situations.analysis import Solution
from relcal.situations.scope import Scope
from relcal.situations.table import rows_by_code
from relcal.study.life.timing import Timing
from relcal.study.model.model import Model
from relcal.study.situations.columns import axis_columns, beside

# Beta without the evidence only serves a comparison, and twice the error takes a quarter of the time.
_ROUGHER, _ROUGHEST = 2.0, 0.05


def tables_of_life(model: Model, solution: Solution | None) -> dict[str, Table]:
    """With no `solution`, only what a check can show."""
    life, tables = _life(model), {}
    if solution is not None and life.evidence:
        # It takes further analyses, which wait until they are wanted, unless their calls are to be counted.
        tables["evidence"] = deferred(lambda: _evidence(model, solution))
        if any(map(_calls_code, (solution.problem.limit_state, *(each.g for each in life.evidence)))):
            tables["evidence"] = Table(tables["evidence"])
    if solution is not None and life.timed:
        tables["years"] = deferred(lambda: _years(model, solution))
    if life.timed and (pulses := _pulses(model)):
        tables["pulses"] = Table.from_records(pulses)
    return tables


def _calls_code(g: LimitState) -> bool:
    formula = Abilities.of(g).formula
    return formula is None or bool(formula.expression.calls)


def _life(model: Model) -> Life:
    assert model.history is not None
    return model.history.life


def _pulses(model: Model) -> list[dict[str, Any]]:
    records = []
    for name, variable in model.variables.items():
        parts = variable.recipe.parts
        timing = Timing.of(parts, model.rows)
        firsts, kinds = distinct_rows([as_floats(timing.codes), timing.renews, timing.share])
        places = list(_places(model.rows, kinds))
        for row in np.sort(firsts):
            if np.isfinite(renews := float(timing.renews[row])):
                labels = ",".join(parts.leaves[timing.codes[row]].labels)
                covered = float(f"{renews / timing.share[row]:.12g}")
                record = {"name": name, "labels": labels, "renews": renews, "maximum_of": covered}
                records.append(record | {"where": places[kinds[row]]})
    return records


def _places(rows: Scope, kinds: Ints) -> Iterator[str]:
    """Where each kind of row is found, by no more axes than it takes to tell it from the other kinds."""

    @cache
    def cells(axes: tuple[str, ...]) -> tuple[Ints, Ints, Ints]:
        """Of the combinations of these axes: the first row of each, each row's own, and their sizes."""
        firsts, codes = distinct_rows([np.zeros(len(kinds)), *(as_floats(rows.numbers[own]) for own in axes)])
        return firsts, codes, np.bincount(codes)

    for members in rows_by_code(kinds, int(kinds.max()) + 1):
        needed = tuple(rows.axes) if len(members) < len(kinds) else ()
        for axis in reversed(needed):
            others = tuple(own for own in needed if own != axis)
            _, codes, sizes = cells(others)
            if sizes[np.unique(codes[members])].sum() == len(members):
                needed = others
        firsts, codes, _ = cells(needed)
        told = evolve(rows, axes={axis: rows.axes[axis] for axis in needed})
        yield "; ".join(map(told.describe, np.unique(firsts[codes[members]]).tolist()))


def _years(model: Model, solution: Solution) -> dict[str, Any]:
    found, life = solution.estimate.life, _life(model).take(solution.governing)
    assert found is not None
    count = model.situations.count
    years, survived = np.broadcast_to(life.years, count), np.broadcast_to(life.survived, count)
    situation, year = np.nonzero(np.arange(years.max()) < years[:, None])
    cumulative = np.cumsum(found.first_failure, axis=0)
    results = {
        "age": survived[situation] + year + 1,
        "beta_annual": -ndtri(np.minimum(found.annual[year, situation], 1)),
        "beta_cumulative": -ndtri(np.minimum(cumulative[year, situation], 1)),
    }
    return beside(_axes(model, situation), results)


def _evidence(model: Model, solution: Solution) -> dict[str, Any]:
    """A row for each piece of evidence in each situation that has it, beside beta with all the rest."""
    problem, cases, life = solution.problem, model.analysis.cases, _life(model)
    margins = [each for each in life.evidence if isinstance(each, Margin)]
    has_both = 0 < len(margins) < len(life.evidence)
    context = evolve(model.context.local(), check=False)
    rough = evolve(context, pf_cov=max(context.pf_cov, min(_ROUGHER * context.pf_cov, _ROUGHEST)))

    def solved(
        rows: Ints, left_out: list[Any], context: Context, *, after_readings: bool = False
    ) -> Estimate:
        part = problem.take(rows)
        assert part.life is not None
        names = {each.name for each in left_out}
        kept = tuple(each for each in part.life.evidence if each.name not in names)
        own = evolve(part.life, evidence=kept, after_readings=after_readings)
        return solve(model.analysis.method, evolve(part, life=own), context)

    def risk_in(estimate: Estimate) -> Floats:
        assert estimate.life is not None
        return as_floats(estimate.life.pf_evidence.reshape(-1, cases).max(axis=1))

    parts = []
    for seen in life.evidence:
        applies = np.broadcast_to(seen.applies, problem.rows).reshape(-1, cases)
        situations = np.flatnonzero(applies.any(axis=1))
        rows, beta = rows_of(situations, cases), solution.beta[situations]
        risk = informed = np.full(len(situations), np.nan)
        if not isinstance(seen, Measurement):
            others = [each for each in margins if each is not seen]
            risk = risk_in(solved(rows, others, context) if others else solution.every_case.take(rows))
            if has_both:
                informed = risk_in(solved(rows, others, context, after_readings=True))
        without = solved(rows, [seen], rough).beta.reshape(-1, cases).min(axis=1)
        seen_at = np.broadcast_to(seen.age, problem.rows)[
            situations * cases + applies[situations].argmax(axis=1)
        ]
        with np.errstate(invalid="ignore"):
            gain = np.where(beta == without, 0.0, beta - without)
        parts.append(
            {
                "situation": situations,
                "evidence": np.full(len(situations), seen.name, dtype=object),
                **({"age": seen_at.astype(int)} if life.timed else {}),
                **({"pf_evidence": risk} if margins else {}),
                **({"pf_after_readings": informed} if has_both else {}),
                "beta_without": without,
                "beta": beta,
                "gain": gain,
            }
        )
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    situation = columns.pop("situation")
    order = np.argsort(situation, kind="stable")
    return beside(_axes(model, situation[order]), {name: cells[order] for name, cells in columns.items()})


def _axes(model: Model, situations: Ints) -> Mapping[str, Any]:
    return {name: column[situations] for name, column in axis_columns(model.situations).items()}
