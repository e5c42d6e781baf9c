"""A sweep's answer in a sentence, its columns in the order of their interest, and its warnings merged."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from relcal.base.arrays import Floats
from relcal.base.listing import listed
from relcal.base.result import Notice, Result
from relcal.report.numbers import format_number
from relcal.report.situation_view import numeric
from relcal.report.wording import known_label
from relcal.report.words.names import Names

_DELIVERED = ("beta", "pf", "beta_min", "beta_mean", "beta_max", "objective", "cost_mean")
_SETTINGS = ("method", "situations", "measure", "target_beta", "proved", "bootstrap")
_DETAILS = (
    *("beta_std", "beta_error", "beta_check", "worst_deviation", "weight_below_target", "pf_cov", "calls"),
    *("lower_bound", "z_total_change", "z_ratio_mean", "cost_of_failure_mean"),
)
_MOST_TOLD = 3
_LISTED_RUNS = 12
_RUN = re.compile(r"With ((?:[^{:]|:(?! )|\{[^}]*\})*): (.*)", re.DOTALL)
_NUMBER = re.compile(r"(?<![\w.\[])(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]?\d+)?)(?![\w\]]|\.\d)")
_EXAMPLE = re.compile(r", such as [^:]*(?=: )")


def swept_keys(result: Result) -> list[str]:
    """None, if the result is no sweep."""
    over = result.provenance.get("over")
    return [key for key in over if key in result.tables.get("sweep", ())] if isinstance(over, Mapping) else []


def sweep_columns(result: Result) -> tuple[list[str], list[str]]:
    """Besides the swept keys: what was found, such as the factors; and what that delivers."""
    table, keys = result.tables["sweep"], swept_keys(result)
    repeats = {"analysis.method": "method", "objective.measure": "measure"}
    rest = [name for name in table if name not in keys and name not in map(repeats.get, keys)]
    found = [
        name
        for name in rest
        if name not in (*_DELIVERED, *_SETTINGS, *_DETAILS) and not name.startswith(("rounded_", "current_"))
    ]
    target = result.provenance.get("study", {}).get("target_beta")
    is_one_target = target == "current" or isinstance(target, int | float)  # Else the column is a mean.
    changing = [
        name
        for name in _SETTINGS
        if name in rest and len(set(map(str, table[name]))) > 1 and (name != "target_beta" or is_one_target)
    ]
    return found, [*(name for name in _DELIVERED if name in rest), *changing]


def sweep_headline(result: Result) -> str:
    """How the values that move most respond, and beta with them. `**` marks what is bold."""
    table, keys, names = result.tables["sweep"], swept_keys(result), Names(result.names)
    found, delivered = sweep_columns(result)
    ends = {f"{name}_{end}" for name in found for end in ("low", "high", "error")}
    known = {name: own for name in found if name not in ends and (own := _known(table, name)) is not None}
    moving = sorted((name for name in known if _reach(known[name]) > 1e-4), key=lambda n: -_reach(known[n]))
    told = moving[:_MOST_TOLD] + [name for name in delivered if name in ("beta", "beta_min")]
    along = numeric(table, keys[0]) if len(keys) == 1 else None
    in_order = along is not None and len(along) > 1 and _is_monotonic(along)
    clauses = [
        _clause(
            names.sign(name) if "[" in name or names.has_sign(name.partition("[")[0]) else names.column(name),
            own,
            in_order,
        )
        for name in told
        if (own := _known(table, name)) is not None
    ]
    subject = " and ".join(names.head(key, known_label(key)) for key in keys)
    if not clauses:
        return f"The study was repeated for different values of {subject}."
    start = f"Over {table.row_count:,} {'runs' if table.row_count > 1 else 'run'} that set {subject}"
    if along is not None and in_order:
        start = f"As {subject} goes from {along[0]:g} to {along[-1]:g}"
    *first, last = clauses
    more = " The others move less." if len(moving) > _MOST_TOLD else ""
    return f"{start}, {', '.join(first)}{', and ' if first else ''}{last}.{more}"


def _known(table: Mapping[str, Floats], name: str) -> Floats | None:
    values = numeric(table, name)
    return values if values is not None and np.isfinite(values).any() else None


def _reach(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite) / (np.abs(finite).max() or 1.0))


def _is_monotonic(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _clause(name: str, values: Floats, in_order: bool) -> str:
    def shown(value: float) -> str:
        return f"**{value:.2f}**" if "β" in name else f"**{format_number(float(value), 4)}**"

    low, high = shown(np.nanmin(values)), shown(np.nanmax(values))
    if low == high:
        return f"{name} stays at {low}"
    if in_order and _is_monotonic(values):
        return (
            f"{name} rises from {low} to {high}"
            if values[0] < values[-1]
            else f"{name} falls from {high} to {low}"
        )
    return f"{name} lies between {low} and {high}"


def merged_warnings(warnings: Iterable[Notice]) -> list[Notice]:
    """One warning for those of several runs that differ only in their numbers, which become ranges."""
    alike: dict[object, list[tuple[str, str, Notice]]] = {}
    for place, warning in enumerate(warnings):
        run = _RUN.fullmatch(warning.message)
        setting, text = run.groups() if run else ("", warning.message)
        pattern = (warning.code, *_NUMBER.split(_EXAMPLE.sub("", text))[::2])
        # Two such warnings of one run are about different things.
        turn = 0
        while any(setting == own for own, _, _ in alike.get((pattern, turn), ())[-1:]):
            turn += 1
        alike.setdefault((pattern, turn) if run else place, []).append((setting, text, warning))
    return [_merged(own) for own in alike.values()]


def _merged(runs: Sequence[tuple[str, str, Notice]]) -> Notice:
    settings, texts, (first, *others) = zip(*runs, strict=True)
    if not others:
        return runs[0][2]
    if len({tuple(_EXAMPLE.findall(text)) for text in texts}) > 1:
        texts = tuple(_EXAMPLE.sub("", text) for text in texts)
    pieces = zip(*map(_NUMBER.split, texts), strict=True)
    text = "".join(_range(own) if at % 2 else own[0] for at, own in enumerate(pieces))
    if all(setting.count(" = ") == 1 for setting in settings):
        values = [setting.partition(" = ")[2] for setting in settings]
        where = f"{settings[0].partition(' = ')[0]} = {listed(values, _LISTED_RUNS)}"
    else:
        where = listed([f"({setting})" for setting in settings], _LISTED_RUNS // 3)
    return Notice(first.code, f"In {len(runs):,} runs, with {where}: {text}")


def _range(numbers: Sequence[str]) -> str:
    low, *_, high = sorted(numbers, key=lambda text: float(text.replace(",", "")))
    return low if low == high else f"{low} to {high}"
