"""A result as people are shown it. `result.json` and the CSV files keep it as it is."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from attrs import evolve

from relcal.base.paths import without_folders
from relcal.base.result import Notice, Result
from relcal.base.table import Table
from relcal.report.words.sweeps import merged_warnings, sweep_headline, swept_keys
from relcal.report.words.targets import targets_of

_SOLVED = 2e-5
"""The accuracy to which beta is traced. Smaller differences are the solver's, and not the code's."""
_NOISE_OF_MEASURES = {"beta": _SOLVED**2, "asymmetric": _SOLVED**2, "pf": 25 * _SOLVED**2, "worst": _SOLVED}
_OBJECTIVES = ("objective", "lower_bound", "rounded_objective", "current_objective")
_NOISE_OF_SHARES = 1e-9


def readable(result: Result) -> Result:
    """With no rounding noise and none of the user's folders; a sweep with its headline and fewer warnings."""
    files, tables = tuple(map(str, result.provenance.get("inputs", ()))), dict(result.tables)
    warnings = readable_warnings(result)
    if {"file", "function"} <= set(tables.get("models", ())):
        cut = {key: _cut(tables["models"][key].tolist(), files) for key in ("file", "function")}
        tables["models"] = Table({**tables["models"], **cut})
    if is_sweep := bool(swept_keys(result)):
        runs = list(map(_without_noise, tables["sweep"].records()))
        tables["sweep"] = Table.from_records(runs)
        if "objective" in tables.get("groupings", ()) and tables["groupings"].row_count == len(runs):
            tables["groupings"] = Table({**tables["groupings"], "objective": tables["sweep"]["objective"]})
    summary, provenance = _without_noise(result.summary), _cut(result.provenance, files)
    if (targets := targets_of(result)) and targets.several:  # Their mean and their spread would say nothing.
        summary = {key: value for key, value in summary.items() if key not in ("target_beta", "beta_std")}
    shown = evolve(result, summary=summary, tables=tables, warnings=warnings, provenance=provenance)
    return evolve(shown, headline=sweep_headline(shown)) if is_sweep and not shown.headline else shown


def paragraphs(result: Result, key: str) -> list[str]:
    """Of the study's `author` or `notes`. An empty line starts a new one."""
    texts = result.provenance.get(key) or []
    parts = re.split(r"\n\s*\n", "\n\n".join(map(str, texts if isinstance(texts, list) else [texts])))
    return [part.strip() for part in parts if part.strip()]


def readable_warnings(result: Result) -> list[Notice]:
    files = tuple(map(str, result.provenance.get("inputs", ())))
    warnings = [Notice(own.code, without_folders(own.message, files)) for own in result.warnings]
    return merged_warnings(warnings) if swept_keys(result) else warnings


def _without_noise(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A fit that meets every target leaves an objective such as 1e-28, which stands for 0."""
    limits = {"beta_std": _SOLVED, "worst_deviation": _SOLVED, "z_total_change": _NOISE_OF_SHARES}
    measure, worst = str(summary.get("measure")), summary.get("worst_deviation")
    limits |= dict.fromkeys(_OBJECTIVES, _NOISE_OF_MEASURES.get(measure, 0.0))
    if measure == "strength" and isinstance(worst, float) and worst < _SOLVED:  # It has the units of z.
        limits |= dict.fromkeys(("objective", "lower_bound"), float("inf"))
    return {
        key: 0.0 if isinstance(value, float) and abs(value) < limits.get(key, 0.0) else value
        for key, value in summary.items()
    }


def _cut(value: Any, files: Collection[str]) -> Any:
    """Every text in a value without its folders. Two files of one name stay two keys."""
    if isinstance(value, str):
        return without_folders(value, files)
    if isinstance(value, Mapping):
        cut: dict[Any, Any] = {}
        for key, own in value.items():
            short = _cut(key, files)
            cut[f"{short} ({len(cut) + 1})" if short in cut else short] = _cut(own, files)
        return cut
    if isinstance(value, list) and not set(map(type, value)) <= {int, float}:
        return [_cut(own, files) for own in value]
    return value
