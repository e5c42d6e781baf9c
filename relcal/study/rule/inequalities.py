"""From the text of `objective.constraints` to rows of coefficients.

Each entry such as `phi[flexure, ST]` is hidden behind a plain name, so that the parser of formulas can read
the sides. Labels that are left out are those of a situation, and the constraint holds in every situation.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, combinations, pairwise

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.errors import Faults, InputError, suggest
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.factor import Factor
from relcal.calibration.rule import DesignRule
from relcal.data.text import tidy
from relcal.expression.degree import degree
from relcal.expression.expression import Expression, Program, apply, in_order, number
from relcal.expression.parser import MAX_LENGTH, parse
from relcal.situations.table import number_label

MOST_ROWS = 5000  # each is a row of a dense matrix, in every step of a search
_OPENING = re.compile(r"([^\W\d]\w*)\s*\[")
_MOST_BRACKETS = 8  # closing brackets that an entry's labels may hold
_HIDDEN = re.compile(r"_entry\d+_")
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_RELATION = re.compile(r"([<>=!≤≥≠]+)")
_SIGNS = {"<=": (1,), "≤": (1,), ">=": (-1,), "≥": (-1,), "==": (1, -1), "=": (1, -1)}
_EXAMPLE = '"gamma_G >= 0.75 * gamma_Q"'
_NOT_LINEAR = {
    "div": "multiply the fraction out, as a <= 1.2 * b for a / b <= 1.2",
    "mul": "fix one factor of the product, or make the product a factor of its own",
    "max": "write a constraint for each term, as a <= c and b <= c for max(a, b) <= c",
    "min": "write a constraint for each term, as a >= c and b >= c for min(a, b) >= c",
    "abs": "write both sides, as -0.1 <= a - b <= 0.1 for abs(a - b) <= 0.1",
}

Row = tuple[str, dict[int, float], float]
"""A text, the coefficient of each factor by its place in the rule, and the limit of their sum."""


@frozen(eq=False)
class _Entry:
    """A factor with labels, as `written`, and the place in the rule that it has for each situation, or -1."""

    written: str
    places: Ints


def read_inequalities(texts: Sequence[str], rule: DesignRule) -> Constraints | None:
    faults, rows, known = Faults(), list[Row](), set[str]()
    for text in dict.fromkeys(map(tidy, texts)):
        try:
            new = [row for row in _rows(text, rule) if row[0] not in known]
            rows, known = rows + new, known | {row[0] for row in new}
        except InputError as error:
            shown = text if len(text) <= 120 else text[:117] + "..."
            for fault in error.faults:
                faults.add("", f"in {shown!r}, {fault.message}")
        if len(rows) > MOST_ROWS:
            raise InputError(f"these make more than {MOST_ROWS:,} inequalities; use fewer, or min and max")
    faults.raise_if_any()
    if not rows:
        return None
    places = sorted({place for _, terms, _ in rows for place in terms})
    column, coefficients = {place: at for at, place in enumerate(places)}, np.zeros((len(rows), len(places)))
    for row, (_, terms, _) in enumerate(rows):
        coefficients[row, [column[place] for place in terms]] = list(terms.values())
    factors = [rule.factors[place] for place in places]
    fixed = {factor.name: factor.lower for factor in factors if not factor.free}
    names, limits = [factor.name for factor in factors], [row[2] for row in rows]
    return Constraints(names, coefficients, limits, [row[0] for row in rows], fixed=fixed)


def _rows(text: str, rule: DesignRule) -> list[Row]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"there are more than {MAX_LENGTH:,} characters")
    masked, hidden = _hide_entries(text, rule)
    places = {**rule.places, **{name: entry.places for name, entry in hidden.items()}}
    rows: dict[str, list[Row]] = {}
    try:
        for link, difference, signs in _links(masked):
            for own, terms, constant in _expanded(link, difference, places, rule):
                rows[own] = [
                    (own, {at: s * by for at, by in terms.items()}, 0.0 - s * constant) for s in signs
                ]
    except InputError as error:
        shown = _HIDDEN.sub(lambda match: hidden[match[0]].written, str(error.faults[0]))
        raise InputError(shown) from None
    return list(chain.from_iterable(rows.values()))


def _links(text: str) -> Iterator[tuple[str, Expression, tuple[int, ...]]]:
    """Each pair of neighbours in a chain: its text, left minus right, and the signs that make that <= 0."""
    if re.search(r"\b(and|or)\b|;", text):
        raise InputError("found more than one condition; all must hold, and each is an entry of the list")
    words = _RELATION.split(text)
    if len(words) == 1 or not all(side.strip() for side in words[::2]):
        raise InputError(f"there are no two sides to compare; write an inequality, such as {_EXAMPLE}")
    for relation, (left, right) in zip(words[1::2], pairwise(words[::2]), strict=True):
        if relation in ("<", ">"):
            raise InputError(f"found {relation}; write {relation}=, with a margin if the sides must differ")
        if relation not in _SIGNS:
            raise InputError(f"found {relation}; compare with <=, >= or ==")
        difference = apply("sub", parse(left.strip()), parse(right.strip()))
        yield f"{left}{relation}{right}".strip(), difference, _SIGNS[relation]


def _expanded(
    link: str, difference: Expression, places: Mapping[str, Ints], rule: DesignRule
) -> Iterator[Row]:
    """The terms and the constant of left minus right, for each set of entries that the names stand for."""
    for name in difference.names:
        if (
            name not in places
            and name not in rule.situations.numbers
            and name not in rule.situations.formulas
        ):
            known = [*rule.places, *(own for own in rule.situations.values if "#" not in own)]
            reason = rule.situations.hidden.get(name)
            raise InputError(reason or f"the design rule has no factor {name!r}. {suggest(name, known)}")
    difference = rule.situations.resolve(difference, places)
    names = [name for name in difference.names if name in places]
    if not names:
        raise InputError(f"no factor is named. The design rule has {', '.join(rule.places)}")
    difference = difference.substitute({n: _one_number(n, rule) for n in difference.names if n not in places})
    meant = np.unique(np.array([places[name] for name in names]).T, axis=0)
    if not (sets := meant[meant.min(axis=1) >= 0].tolist()):
        raise InputError("the entries have no other labels in common; give all the labels of each")
    for entries in (dict(zip(names, own, strict=True)) for own in sets[: MOST_ROWS + 1]):
        slopes, constant = _linear_terms(difference, entries, rule)
        terms: dict[int, float] = {}
        for name, slope in slopes.items():
            terms[entries[name]] = terms.get(entries[name], 0.0) + slope
        # `phi <= phi[RC]` says nothing of phi[RC] itself.
        if len(sets) == 1 or constant or any(terms.values()):
            yield _text_of(link, entries, rule), terms, constant


def _linear_terms(
    difference: Expression, entries: Mapping[str, int], rule: DesignRule
) -> tuple[dict[str, float], float]:
    """A fixed factor keeps its coefficient, unless it must count as a number for the sum to be linear."""
    if degree(difference, entries) > 1:
        factors = {name: rule.factors[place] for name, place in entries.items()}
        difference = difference.substitute({n: number(f.lower) for n, f in factors.items() if not f.free})
    names = difference.names
    if degree(difference, names) > 1:
        first = next(part for part in in_order([difference]) if degree(part, names) > 1)
        remedy = _NOT_LINEAR.get(first.op, f"add up multiples of factors, as in {_EXAMPLE}")
        raise InputError(f"the constraint is not linear in the free factors; {remedy}")
    found: list[Floats] = Program([difference, *map(difference.derivative, names)])(dict.fromkeys(names, 0.0))
    if not np.isfinite(found).all():
        raise InputError("a coefficient is not a finite number; look for a division by 0")
    return dict(zip(names, map(float, found[1:]), strict=True)), float(found[0])


def _one_number(name: str, rule: DesignRule) -> Expression:
    values = np.asarray(rule.situations.numbers[name], dtype=float)
    if (values != values.flat[0]).any():
        raise InputError(
            f"{name} differs between situations, and a constraint holds for the whole table; write a number"
        )
    return number(values.flat[0])


def _text_of(link: str, entries: Mapping[str, int], rule: DesignRule) -> str:
    names = {name: rule.factors[place].name for name, place in entries.items()}
    written = set(_NAME.findall(link))
    unwritten = [own for name, own in names.items() if name not in written and own != name]
    text = _NAME.sub(lambda match: names.get(match[0], match[0]), link)
    return f"{text} for {', '.join(unwritten)}" if unwritten else text


def _hide_entries(text: str, rule: DesignRule) -> tuple[str, dict[str, _Entry]]:
    if _HIDDEN.search(text):
        raise InputError("found a name that begins with _entry; rename it")
    done, hidden = "", dict[str, _Entry]()
    while opening := _OPENING.search(text):
        places, length = _entry(opening[1], text[opening.end() :], rule)
        name, end = f"_entry{len(hidden)}_", opening.end() + length
        hidden[name] = _Entry(text[opening.start() : end], places)
        done, text = f"{done}{text[: opening.start()]}{name}", text[end:]
    return done + text, hidden


def _entry(symbol: str, rest: str, rule: DesignRule) -> tuple[Ints, int]:
    """The factor that each situation means by the labels that open the `rest`, and their length."""
    own = {place: factor for place, factor in enumerate(rule.factors) if factor.symbol == symbol}
    if not own:
        raise InputError(f"the design rule has no factor {symbol!r}. {suggest(symbol, rule.places)}")
    by = next(iter(own.values())).by
    if not any(factor.labels for factor in own.values()):
        raise InputError(f"{symbol} has no labels; write it with no brackets, or give it `by`")
    ends = [match.end() for match in re.finditer(r"\]", rest)][:_MOST_BRACKETS]
    if not ends:
        raise InputError(f"the bracket after {symbol} is not closed")
    # A label may hold a bracket itself. The exact spelling goes first, since "1.0" and "1" may be two labels.
    for spelling in (tidy, _loosely):
        known = {spelling(",".join(factor.labels)): place for place, factor in own.items()}
        for end in ends:
            if (place := known.get(spelling(rest[: end - 1]))) is not None:
                return np.full(rule.situations.count, place), end
    name, every = f"{symbol}[{rest[: ends[0]]}", f"give a label for each of {', '.join(by)}, in that order"
    meanings = list(_with_some_labels(own, rest[: ends[0] - 1], len(rule.factors)))
    if len(meanings) > 1:
        raise InputError(f"{name} could mean labels of different axes; {every}")
    if not meanings:
        hint = f"; {every}" if len(by) > 1 else ""
        raise InputError(f"there is no factor {name}{hint}. {suggest(name, [f.name for f in own.values()])}")
    return meanings[0][rule.places[symbol]], ends[0]


def _with_some_labels(entries: Mapping[int, Factor], written: str, count: int) -> Iterator[Ints]:
    """For each set of axes that has the `written` labels: each entry's fellow with those, or else -1."""
    width = len(next(iter(entries.values())).labels)
    for axes in chain.from_iterable(combinations(range(width), size) for size in range(1, width)):
        others = {
            place: tuple(label for axis, label in enumerate(factor.labels) if axis not in axes)
            for place, factor in entries.items()
        }
        meant = {
            others[place]: place
            for place, factor in entries.items()
            if _loosely(",".join(factor.labels[axis] for axis in axes)) == _loosely(written)
        }
        if meant:
            yield np.array(
                [meant.get(others[place], -1) if place in entries else -1 for place in range(count)]
            )


def _loosely(labels: str) -> str:
    """Without spaces around commas, quotation marks, or the differences between spellings of a number."""
    return ",".join(number_label(label.strip(" '\"")) for label in tidy(labels).split(","))
