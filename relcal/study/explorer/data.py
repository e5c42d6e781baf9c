"""All that the page knows of a calibration. `report/explore/model/study.js` reads it."""

import math
from typing import Any

import numpy as np
from attrs import evolve

from relcal.base.arrays import Floats, as_floats
from relcal.base.version import EXPLORER_FORMAT
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.constraints.standing import ROUNDING
from relcal.calibration.costs.expected import Costs
from relcal.calibration.curves.response import Curves
from relcal.calibration.curves.tracing import STANDARD_ERRORS
from relcal.calibration.delivery import Delivery
from relcal.calibration.measures import ASYMMETRY_SCALE, MEASURES
from relcal.reliability.sampling.methods import Simulation
from relcal.reliability.sampling.tally import mills_ratio
from relcal.situations.analysis import Analysis
from relcal.situations.table import Labels
from relcal.study.explorer import sampled, solved
from relcal.study.explorer.budget import FRESH_SOLVES_PER_ROW, is_costly, is_sampled, spare_solves
from relcal.study.explorer.curves import PageCurves
from relcal.study.explorer.formulas import LeftOut, amount_data, rule_data
from relcal.study.explorer.packing import number, packed
from relcal.study.explorer.reach import wanted_stretch
from relcal.study.explorer.source import Source

MOST_ROWS, MOST_FACTORS = 50_000, 500  # beyond these, the page is too large to mail or too slow to type in
_LINEAR_BELOW = 0.05  # the share of a design below which t stops being like ln z
_SURROGATE_REACH = 0.25  # in t, about a quarter of z: a surrogate is learnt only near the run's own designs
_SAME_Z, _SAME_BETA = 1e-9, 2e-3


def explorer_data(source: Source) -> dict[str, Any]:
    """The data, or under `left_out` why there is none. No fault here may cost the user the report."""
    try:
        with np.errstate(all="ignore"):
            return {"format": EXPLORER_FORMAT, **_data(source)}
    except LeftOut as reason:
        return {"format": EXPLORER_FORMAT, "left_out": str(reason)}
    except Exception as error:  # A plugin's code may fail in any way at a design that the run never met.
        said = " ".join(str(error).split()).rstrip(".")
        return {"format": EXPLORER_FORMAT, "left_out": f"its curves could not be traced ({said})"}


def _data(source: Source) -> dict[str, Any]:
    analysis, rule, objective, best = source.analysis, source.rule, source.objective, source.best
    _require_suitable(source)
    design = rule_data(rule)
    costs = (
        source.accounts.costs.priced(rule.situations) if source.accounts and source.accounts.costs else None
    )
    curves, risk = _curves(source, costs)
    noise = _noise(source)
    tables = {"calibrated": _table(source, best.delivery, costs)}
    if source.rounded is not None and not objective.steps:
        tables["rounded"] = _table(source, source.rounded, costs)
    if source.today is not None:
        tables["today"] = _today(source, source.today, curves)
    totals = source.accounts.totals.items() if source.accounts else ()
    return {
        "count": rule.situations.count,
        "cases": _cases(analysis),
        "weights": packed(rule.situations.weights),
        "axes": [_axis(name, axis) for name, axis in rule.situations.axes.items()],
        "z_name": rule.situations.z_name,
        "factors": _factors(source),
        "rule": design,
        "curves": curves.data(noise),
        "noise": packed(noise, "f4"),
        "sampled": is_sampled(source),
        "tables": tables,
        "measure": objective.measure.name,
        "asymmetry": ASYMMETRY_SCALE,
        "target": _by_row(analysis, best.target),
        "z_target": None if best.z_target is None else packed(best.z_target),
        "floor": None if best.floor is None else _by_row(analysis, best.floor),
        "constraints": _constraints(source, objective.constraints),
        "max_change": objective.max_change and objective.max_change.share,
        "groups": list(objective.groups.items()),
        "costs": _costs(costs, risk, noise),
        "totals": [
            [name, amount_data(source.accounts.reader.read(entry, rule.situations))]
            for name, entry in totals
            if source.accounts
        ],
    }


def _require_suitable(source: Source) -> None:
    rows, factors, measure = source.analysis.rows.count, len(source.rule.factors), source.objective.measure
    if not factors:
        raise LeftOut("it has no design rule with factors")
    if rows > MOST_ROWS:
        what = "situations" if source.analysis.cases == 1 else "load cases in all its situations"
        raise LeftOut(f"it has {rows:,} {what}, and the page holds at most {MOST_ROWS:,}")
    if factors > MOST_FACTORS:
        raise LeftOut(f"it has {factors:,} factors, and the page holds at most {MOST_FACTORS:,}")
    if MEASURES.get(measure.name) != measure:
        raise LeftOut(f"its measure {measure.name!r} is code that a page cannot run")


def _noise(source: Source) -> Floats:
    return as_floats(np.nan_to_num(source.best.delivery.solution.every_case.error, posinf=0.0))


def _curves(source: Source, costs: Costs | None) -> tuple[PageCurves, PageCurves | None]:
    """Those of beta; and in a study with time, those of the discounted risk, if the run has traced them."""
    analysis, delivery, solves = source.analysis, source.best.delivery, spare_solves(source)
    # A quick method starts afresh, since a few wide pieces make a smaller page than a fit's narrow ones.
    is_quick = not is_sampled(source) and solves >= FRESH_SOLVES_PER_ROW * analysis.rows.count
    reused = None if is_quick else source.curves
    with_risk = costs is not None and costs.period is None and source.risk_curves is not None
    first_solves = sampled.FIRST_SOLVES if is_sampled(source) else solved.FIRST_SOLVES
    first = first_solves * analysis.rows.count if reused is None else 0
    share = max(solves / 2, min(solves, first)) if with_risk else solves
    curves = _traced(source, analysis, reused, share)
    curves = curves.agreeing_with(
        analysis.per_row(delivery.z), delivery.solution.every_case.beta, _noise(source)
    )
    if not curves.pieces.row.size:
        why = "call the model or the Python g again" if is_costly(source) else "take far longer than the run"
        why = f"to trace them would {why}" if solves < first else "none could be traced"
        raise LeftOut(f"the run left no curves of β, and {why}")
    if not with_risk:
        return curves, None
    assert costs is not None and analysis.problem.life is not None
    life = evolve(analysis.problem.life, discount=analysis.per_row(costs.discount))
    discounted = evolve(analysis, problem=evolve(analysis.problem, life=life))
    return curves, _traced(source, discounted, source.risk_curves, solves - share)


def _traced(source: Source, analysis: Analysis, reused: Curves | None, solves: float) -> PageCurves:
    delivery, cases = source.best.delivery, analysis.cases
    size = np.abs(delivery.z)
    typical = np.median(size[size > 0]) if size.any() else 1.0
    scale = _LINEAR_BELOW * np.where(size > 0, size, typical) if reused is None else reused.scale
    centre = np.arcsinh(delivery.z / scale)
    wanted = np.array([centre, centre])
    if solves and source.has_models:
        ends = np.arcsinh([source.rule.situations.z_lower / scale, source.rule.situations.z_upper / scale])
        wanted = np.clip([centre - _SURROGATE_REACH, centre + _SURROGATE_REACH], *ends)
    elif solves:
        others = [own.z for own in (source.today, source.rounded) if own is not None]
        wanted = wanted_stretch(source.rule, delivery.values, scale, others)
    by_row, found = np.repeat(scale, cases), delivery.solution.every_case
    tracer: sampled.SampledTracer | solved.SolvedTracer
    if is_sampled(source):
        cov = np.nan_to_num(_noise(source) / mills_ratio(found.beta))
        calls = max(found.calls / len(by_row), 1)
        tracer = sampled.SampledTracer(_beta_alone(analysis), source.context, by_row, cov, solves, calls)
    else:
        tracer = solved.SolvedTracer(analysis, source.context, by_row, _noise(source), solves)
    return tracer.trace(np.repeat(centre, cases), np.repeat(wanted, cases, axis=1), reused)


def _beta_alone(analysis: Analysis) -> Analysis:
    """The page shows no risk of a proof load, so its solves leave that out."""
    if analysis.problem.life is None or not isinstance(analysis.method, Simulation):
        return analysis
    from relcal.reliability.time.inverse import WithoutRisk

    return evolve(analysis, method=WithoutRisk())


def _table(source: Source, delivery: Delivery, costs: Costs | None) -> dict[str, Any]:
    """A table with its direct solve, which the page prefers to a curve wherever a design is the same."""
    return {
        "values": source.rule.all_values(delivery.values).tolist(),
        "z": packed(delivery.z),
        "rows": packed(delivery.solution.every_case.beta),
        "cost": None if costs is None else packed(np.add(*costs.parts(delivery.z, delivery.solution))),
    }


def _today(source: Source, today: Delivery, curves: PageCurves) -> dict[str, Any]:
    """Today's code is a table of this study only if its factors give today's designs and indices here."""
    rule, values, direct = source.rule, as_floats(source.today_values or math.nan), today.solution.every_case
    data = {"z": packed(today.z), "beta": packed(today.beta)}
    if not np.isfinite(values).all():
        return data | {"differs": "rule"}
    held = rule.fixing({factor.name: value for factor, value in zip(rule.factors, values, strict=True)})
    if not np.allclose(held.design(np.empty(0)), today.z, rtol=_SAME_Z, atol=0):
        return data | {"differs": "rule"}
    if source.same_model:
        return data | {"values": values.tolist(), "rows": packed(direct.beta)}
    if len(direct.beta) == len(curves.scale):
        miss = np.abs(curves.beta_at(source.analysis.per_row(today.z)) - direct.beta)
        if (miss <= _SAME_BETA + STANDARD_ERRORS * _noise(source)).all():
            return data | {"values": values.tolist()}
    return data | {"differs": "model"}


def _factors(source: Source) -> list[dict[str, Any]]:
    """A factor is `signed` if its range allows it to be negative, as a fixed coefficient's does too."""
    rule, factors = source.rule, []
    today = source.today_values or [math.nan] * len(rule.factors)
    for factor, current in zip(rule.factors, today, strict=True):
        coefficient = not factor.free and bool(getattr(rule.format, "precise", False))
        factors.append(
            {
                "name": factor.name,
                "symbol": factor.symbol,
                "by": list(factor.by) if factor.labels else [],
                "labels": list(factor.labels),
                "free": bool(factor.free),
                "min": number(factor.lower),
                "max": number(factor.upper),
                "signed": bool(factor.lower < 0 or current < 0) or coefficient,
                "grid": source.objective.steps.get(factor.name),
                "today": current if math.isfinite(current) else None,
            }
        )
    return factors


def _axis(name: str, axis: Floats | Labels) -> dict[str, Any]:
    if isinstance(axis, Labels):
        return {"name": name, "labels": list(axis.names), "values": packed(axis.codes)}
    return {"name": name, "values": packed(axis)}


def _cases(analysis: Analysis) -> list[str]:
    """The load cases by their labels, which are the same in every situation."""
    own = [axis for name, axis in analysis.rows.labels.items() if name not in analysis.situations.axes]
    return [
        ", ".join(axis.names[axis.codes[case]] for axis in own) or str(case + 1)
        for case in range(analysis.cases)
    ]


def _by_row(analysis: Analysis, level: Floats) -> Any:
    return packed(analysis.per_row(level))


def _constraints(source: Source, constraints: Constraints | None) -> list[dict[str, Any]]:
    """Each as rows of `coefficients` @ factors <= `limit`, with the factors that the rule lacks put in."""
    if constraints is None:
        return []
    place = {factor.name: index for index, factor in enumerate(source.rule.factors)}

    def row_data(row: int) -> dict[str, Any]:
        terms = [
            (n, c)
            for n, c in zip(constraints.names, constraints.coefficients[row].tolist(), strict=True)
            if c
        ]
        known = sum(by * constraints.fixed[name] for name, by in terms if name not in place)
        return {
            "terms": [[place[name], by] for name, by in terms if name in place],
            "limit": float(constraints.limits[row] - known),
            "rounding": float(ROUNDING * constraints.scales[row]),
        }

    return [{"text": text, "rows": list(map(row_data, rows))} for text, rows in constraints.by_text.items()]


def _costs(costs: Costs | None, risk: PageCurves | None, noise: Floats) -> dict[str, Any] | None:
    """None in a study with time too, if the run has not traced the discounted risk."""
    if costs is None or (costs.period is None and risk is None):
        return None
    return {
        "build": amount_data(costs.build),
        "loss": amount_data(costs.loss),
        "builds": packed(costs.builds),
        "discount": packed(costs.discount),
        "period": None if costs.period is None else packed(costs.period),
        "risk": risk and risk.data(noise),
    }
