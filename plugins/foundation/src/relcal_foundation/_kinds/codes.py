"""The kind `foundation_codes`: the published factors and COVs, for look-up."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from relcal.base import Result, Table, spanned
from relcal.study import ClosedForm, ListOf, Text
from relcal_foundation import tables
from relcal_foundation._kinds import _names

_CODE_NAMES = (*tables.CODES, "ECS 1994")


class Codes(ClosedForm):
    codes = ListOf("the codes to show; all by default", _CODE_NAMES, of=Text(choices=_CODE_NAMES))

    def run(self) -> Result:
        codes = {name: code for name, code in tables.CODES.items() if name in self.codes}
        records: dict[str, list[dict[str, Any]]] = {
            "load_factors": [row for name, code in codes.items() for row in _load_rows(name, code)],
            "notes": [{"code": name, "note": code.note} for name, code in codes.items() if code.note],
            "resistance_factors": [
                {"code": code, "case": case, "phi": phi, "phi_inferred_strength": inferred}
                for code, case, phi, inferred in tables.CODE_RESISTANCE_FACTORS
                if code in self.codes
            ],
            "soil_divisors": [
                {"code": code, "strength": strength, "low": low, "high": high}
                for code, strength, (low, high) in tables.CODE_SOIL_DIVISORS
                if code in self.codes
            ],
            "soil_covs": _cov_rows(tables.SOIL_COVS),
            "model_covs": _cov_rows(tables.MODEL_COVS),
        }
        filled = {name: Table.from_records(rows) for name, rows in records.items() if rows}
        summary = {"source": "Kim (2004), Tables 1 to 4 and 7"}
        return Result(summary, filled, headline=_headline(filled), names=_names.CODES)


def _headline(filled: Mapping[str, Table]) -> str:
    sentences = []
    if loads := filled.get("load_factors"):
        dead, live = (spanned(loads["gravity"][loads["load"] == load]) for load in ("dead", "live"))
        sentences.append(
            f"Under gravity alone, the factors are **{dead}** on dead and **{live}** on live load."
        )
    if resistances := filled.get("resistance_factors"):
        phi = np.append(resistances["phi"], resistances["phi_inferred_strength"])
        sentences.append(f"The resistance factors are **{spanned(phi)}**.")
    if divisors := filled.get("soil_divisors"):
        ends = np.append(divisors["low"], divisors["high"])
        sentences.append(f"Some codes divide the soil's strength instead, by {spanned(ends)}.")
    return " ".join(sentences)


def _load_rows(name: str, code: tables.Code) -> Iterator[dict[str, Any]]:
    for load, factors in code.ultimate.items():
        yield {
            "code": name,
            "load": load,
            "ultimate_low": min(factors),
            "ultimate_high": max(factors),
            "gravity": max(code.gravity.get(load, ()), default=None),
            "service": max(code.service.get(load, ()), default=None),
        }


def _cov_rows(covs: Mapping[str, tuple[tables.Span, float | None]]) -> list[dict[str, Any]]:
    return [{"of": of, "low": low, "high": high, "mean": mean} for of, ((low, high), mean) in covs.items()]
