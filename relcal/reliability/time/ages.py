"""The hazards of all years from those of a few.

Years that a formula cannot tell apart share one hazard. Where g may be smooth in age, the logarithm of the
hazard is the polynomial through a few years near the Chebyshev points. Each point's last coefficients show
whether that holds for it, and the points for which it does not are worked out year by year. They cannot show
a few bad years between two knots, so those are looked for in g's own parts, and at a few points.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from relcal.base.arrays import Bools, Floats, as_floats
from relcal.expression.degree import degree
from relcal.expression.expression import Expression, Program, in_order
from relcal.expression.operations import COMPARISONS, STAIRS
from relcal.reliability.time.life import AGE
from relcal.reliability.time.terms import Term, Values

Hazards: TypeAlias = Callable[[Values], Floats]

KNOTS = 8
WEIGHT = "#weight"  # among the values: that of the nodes of a pulse of several years, on the third axis
_HELD = 10.0  # years, roughly, in which a high node has the time to drop out of a long pulse
_FEWEST_YEARS = 12  # with fewer, interpolation saves too little
_NEGLIGIBLE, _HOPELESS = -60.0, 5.0  # ln(hazard) beyond which its value makes no difference
_LEAST, _MOST = 1e-200, 1e200
_WITNESSES = 8  # points that are worked out for every year, lest a single year stand out
_POINTS_TO_A_WITNESS = 16  # at the least, for a formula, or a small block would gain nothing by the knots
_BELIED, _ROUNDING = 5.0, 1e-9  # a miss of so many times the error expected, and a share that is no miss
_ROUGH = {"sign", "sin", "cos", "tan", *COMPARISONS, *STAIRS}


def over_years(hazards: Hazards, g: Term, values: Values, years: int, tolerance: float) -> Floats:
    """The hazards of the years 1 to `years`, on the second axis; it has the length 1 if they are alike.

    The `tolerance` is that of the last two coefficients of ln(hazard), or 0 for no interpolation.
    """
    ages = np.arange(1.0, years + 1)
    if not g.ages:
        return hazards(values)
    if tolerance and years >= _FEWEST_YEARS and (g.formula is None or not _is_rough(g.formula.expression)):
        return _interpolated(hazards, g, values, years, tolerance)
    if g.formula is None:
        return hazards(at_ages(values, ages))
    table = _traits_by_year(g, years)
    differs = np.r_[True, (table[..., 1:] != table[..., :-1]).any(axis=(0, 1))]
    return hazards(at_ages(values, ages[differs]))[:, np.cumsum(differs) - 1]


def at_ages(values: Values, ages: Floats) -> dict[str, Floats]:
    ndim = max(x.ndim for x in values.values())
    return {**values, AGE: ages.reshape(1, -1, *(1,) * (ndim - 2))}


@lru_cache(maxsize=64)
def _is_rough(g: Expression) -> bool:
    return any(part.op in _ROUGH and AGE in part.names for part in in_order([g]))


@lru_cache(maxsize=64)
def _is_plain(g: Expression) -> bool:
    """Whether it only adds and multiplies the age and exponentials of it, which change over all years."""
    return all(
        part.op in ("name", "add", "sub", "neg", "mul")
        or degree(part.args[0] if part.op == "exp" else part, [AGE]) <= 1
        or (part.op == "div" and AGE not in part.args[1].names)
        for part in in_order([g])
    )


def _traits_by_year(g: Term, years: int) -> Floats:
    """(traits, rows, years)."""
    assert g.formula is not None
    inputs, _ = g.inputs({AGE: np.arange(1.0, years + 1)[None]})
    traits = _traits(g.formula.expression, frozenset(inputs))(inputs)
    return np.stack([np.broadcast_to(x, (g.bare.rows, years)) for x in traits], dtype=float)


def _hides_years(g: Term, years: int) -> Bools:
    """The rows in which a trait does something between the knots that its values there do not show."""
    (knots, to_years, to_last), table = _polynomial(years), _traits_by_year(g, years)
    at_knots = table[..., knots.astype(int) - 1]
    expected = np.abs(at_knots @ to_last.T).sum(axis=2) + _ROUNDING * np.abs(at_knots).max(axis=2)
    return np.asarray(~(np.abs(at_knots @ to_years.T - table).max(axis=2) <= _BELIED * expected).all(axis=0))


@lru_cache(maxsize=64)
def _traits(g: Expression, known: frozenset[str]) -> Program:
    """The largest parts of g that read the age and no random variable."""
    random = [part for part in in_order([g]) if not known.issuperset(part.names)]
    parts = [arg for part in random for arg in part.args] or [g]
    return Program([part for part in parts if AGE in part.names and known.issuperset(part.names)])


@lru_cache(maxsize=64)
def _polynomial(years: int) -> tuple[Floats, Floats, Floats]:
    """The knots, and the matrices from values there to those of all years and to the last coefficients."""
    knots = np.unique(np.rint(1 + (years - 1) * (chebyshev.chebpts2(KNOTS) + 1) / 2))
    at_knots, at_all = (
        chebyshev.chebvander(2 * (ages - 1) / (years - 1) - 1, len(knots) - 1)
        for ages in (knots, np.arange(1.0, years + 1))
    )
    to_coefficients = as_floats(np.linalg.inv(at_knots))
    return knots, as_floats(at_all @ to_coefficients), to_coefficients[-2:]


def _interpolated(hazards: Hazards, g: Term, values: Values, years: int, tolerance: float) -> Floats:
    knots, to_years, to_last = _polynomial(years)
    at_knots = hazards(at_ages(values, knots))
    rows, _, *points = at_knots.shape
    logs = np.log(np.clip(at_knots, _LEAST, _MOST)).reshape(rows, len(knots), -1)
    idle = (logs.max(axis=1) < _NEGLIGIBLE) | (logs.min(axis=1) > _HOPELESS)
    if idle.any():  # They may be too wild for a polynomial.
        logs = np.where(idle[:, None], logs[:, :1], logs)
    errors = np.abs(to_last @ logs).sum(axis=1)
    doubted = errors > tolerance
    if WEIGHT in values and g.formula is not None and doubted.any():
        # A node may be a little rough if it adds next to nothing in any year.
        weights, capped = values[WEIGHT], np.minimum(at_knots, 1)
        total = (weights * capped * np.exp(-_HELD * at_knots)).sum(axis=2, keepdims=True)
        share = (weights * capped / total).max(axis=1).reshape(rows, -1)
        doubted &= ~((errors < 1) & (share * np.expm1(2 * errors) < tolerance))
    found: Floats = to_years @ logs
    np.exp(found, out=found)

    def exact(marked: Bools) -> Floats:
        """`found`, with the marked points worked out for every year."""
        chosen = np.argsort(~marked, axis=1, kind="stable")[:, None, : marked.sum(axis=1).max()]
        flat = {
            name: np.broadcast_to(x, (rows, 1, *points)).reshape(rows, 1, -1) for name, x in values.items()
        }
        picked = {name: np.take_along_axis(x, chosen, 2) for name, x in flat.items()}
        result = found.copy()
        np.put_along_axis(result, chosen, hazards(at_ages(picked, np.arange(1.0, years + 1))), 2)
        return np.where(marked[:, None], result, found)

    if g.formula is None or not _is_plain(g.formula.expression):
        witnesses, apart = np.zeros_like(doubted), -(-doubted.shape[1] // _WITNESSES)
        if g.formula is not None:
            doubted |= _hides_years(g, years)[:, None]
            apart = max(apart, _POINTS_TO_A_WITNESS)
        witnesses[:, ::apart] = True
        true, guess = (np.clip(np.log(x), _NEGLIGIBLE, _HOPELESS) for x in (exact(witnesses), found))
        belied = (np.abs(true - guess) > _BELIED * tolerance).any(axis=1) & (errors <= tolerance)
        doubted |= belied.any(axis=1, keepdims=True)
    return (exact(doubted) if doubted.any() else found).reshape(rows, years, *points)
