"""Recomputes the published values, from the bundled studies and the plain functions."""

from itertools import product

import numpy as np

import relcal
from relcal_foundation.factors import separation_coefficient, total_cov
from relcal_foundation.tables import COMPARED_LOADS, TESTS, load_factor_range

_BETAS, _BIASES = (3.0, 3.5), (1.0, 1.1)
_PHI_END = {"low": "high", "mid": "mid", "high": "low"}


def computed() -> dict[str, float]:
    kim = _separation() | _load_factors() | _total_covs() | _resistance_factors()
    return {f"kim2004.{key}": float(value) for key, value in kim.items()} | _footings()


def _separation() -> dict[str, float]:
    ratios = {"all": np.geomspace(1e-6, 1e6, 1201), "practical": np.linspace(0.4, 5, 461)}
    alpha = {name: separation_coefficient(r / (1 + r), 1 / (1 + r)) for name, r in ratios.items()}
    return {f"alpha.{name}.{end.__name__}": end(alpha[name]) for name in alpha for end in (min, max)}


def _load_factors() -> dict[str, float]:
    groups: dict[str, list[float]] = {}
    for row in relcal.run("foundation/load_factors").tables["factors"].records():
        load = row["load"].removesuffix("_low").removesuffix("_high")
        groups.setdefault(f"t6.{load}.alpha0_{100 * row['alpha']:.0f}", []).append(row["factor"])
    groups |= {f"t6.all_codes.{load}": list(load_factor_range(load)) for load in COMPARED_LOADS}
    values: dict[str, float] = {}
    for key, factors in groups.items():
        values |= {key: factors[0]} if len(factors) == 1 else _ends(key, factors)
    return values


def _total_covs() -> dict[str, float]:
    values: dict[str, float] = {}
    for name, test in TESTS.items():
        values |= _ends(f"t8.{_row_id(name)}", total_cov(test.soil_cov, test.model_cov).tolist())
    return values


def _resistance_factors() -> dict[str, float]:
    values, middles = {}, []
    for beta, bias in product(_BETAS, _BIASES):
        changes = {"target_beta": beta, "bias": bias, "analysis.check": False}
        tables = relcal.run("foundation/resistance_factors", set=changes).tables
        column = f"beta{beta}".replace(".", "_") + "." + f"bias{bias}".replace(".", "_")
        for row in tables["factors"].records():
            values[f"t9.{_row_id(row['resistance'])}.{column}.{_PHI_END[row['scatter']]}"] = row["phi"]
        middles.append(tables["codes"]["phi"])
    phi = np.reshape(middles, (len(_BETAS), len(_BIASES), -1))
    aashto = np.array([tables["codes"]["aashto_low"], tables["codes"]["aashto_high"]])
    return values | {
        "text.mean_shift.beta": np.mean(phi[0] - phi[1]),
        "text.mean_shift.bias": np.mean(phi[:, 1] - phi[:, 0]),
        "text.method_spread.computed": np.ptp(phi, axis=2).max(),
        "text.method_spread.aashto": np.ptp(aashto),
        **_ends("text.gap_to_codes", (aashto.mean(axis=0) - phi.mean(axis=(0, 1))).tolist()),
    }


def _footings() -> dict[str, float]:
    return {
        f"nchrp651.t63.{row['resistance']}.{method}": row[f"phi_{method}"]
        for row in relcal.run("foundation/footings").tables["factors"].records()
        for method in ("simulation", "form", "closed_form")
    }


def _row_id(test: str) -> str:
    return test.replace("_", ".", 1)


def _ends(key: str, values: list[float]) -> dict[str, float]:
    return {f"{key}.low": min(values), f"{key}.high": max(values)}
