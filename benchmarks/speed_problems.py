"""The benchmark's problems: as studies for relcal, as plain numbers for the peers, and as a NumPy kernel."""

import tomllib
from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

import relcal
from relcal.base import Floats, Table

Case = dict[str, Any]
Moments = dict[str, tuple[str, Floats, Floats]]

GIRDERS_FILE = Path(__file__).with_name("speed_girders.toml")
GIRDERS = tomllib.loads(GIRDERS_FILE.read_text())
TARGET = 3.72
MARGIN = "z * R - DC - DW - LL"
INVERSE = {**GIRDERS, "target_beta": TARGET, "limit_state": {"g": MARGIN, "solve_for": "z"}}
RULE = {"format": "lrfd", "resistance": "phi * R", "combinations": ["1.25 * DC + 1.50 * DW + 1.80 * LL"]}
ASSESSMENT = {**INVERSE, "kind": "calibration", "design": RULE, "factors": {"phi": 0.9}}
PORTFOLIO = "eurocode/load_factors"

_CODE_FILE = Path(__file__).parents[1] / "examples" / "current_code.toml"
_CODE_STRENGTH = "max(1.25 * xi * eta + 1.50 * xi * (1 - eta) + 1.80 * (1 - xi), 1.50 * xi) / phi"
_PORTFOLIO_MARGIN = "z*theta_R*R - theta_E*((1 - a_Q)*(a_G*G + (1 - a_G)*P) + a_Q*theta_Q*Q)"
_KERNEL_ROWS = 8192


def girders(count: int) -> dict[str, Any]:
    """The study with another number of situations, a multiple of 400."""
    axes = GIRDERS["situations"]
    points = count // (len(axes["member"]) * axes["eta"]["points"])
    return {**GIRDERS, "situations": {**axes, "xi": {**axes["xi"], "points": points}}}


def with_all_tables(study: Mapping[str, Any]) -> list[int]:
    return [table.row_count for table in relcal.run(study).tables.values()]


def simulated(method: str) -> relcal.Result:
    """2,000 girders. A tenth less strength than the rule asks for brings pf to about 1e-4."""
    weaker = {**GIRDERS, "limit_state": {"g": "0.9 * strength * R - DC - DW - LL"}}
    sizes = {"situations.xi.points": 50, "situations.eta.points": 10}
    return relcal.run(weaker, set=sizes | {"analysis.method": method})


def current_code(live_load: str) -> dict[str, Any]:
    """The example of that name on 100,200 situations, with its rule written into g, and a family for LL."""
    example = tomllib.loads(_CODE_FILE.read_text())
    axes, variables = example["situations"], example["variables"]
    return {
        "version": 1,
        "kind": "reliability",
        "situations": {**axes, "xi": {**axes["xi"], "points": 334}, "eta": {**axes["eta"], "points": 100}},
        "parameters": example["factors"],
        "formulas": {"strength": _CODE_STRENGTH},
        "variables": {**variables, "LL": {**variables["LL"], "dist": live_load}},
        "limit_state": GIRDERS["limit_state"],
    }


def current_code_cases(study: Mapping[str, Any], situations: Table) -> list[Case]:
    xi, eta = situations["xi"], situations["eta"]
    phi = np.array([study["parameters"]["phi"][material] for material in situations["material"]])
    z = np.maximum(1.25 * xi * eta + 1.5 * xi * (1 - eta) + 1.8 * (1 - xi), 1.5 * xi) / phi
    return _cases(z, _moments(study, situations))


def spread_over(situations: Table, count: int) -> Table:
    """The same random sample of rows in every run."""
    rows = np.random.default_rng(0).choice(situations.row_count, count, replace=False)
    return Table({name: column[rows] for name, column in situations.items()})


def _moments(study: Mapping[str, Any], situations: Table) -> Moments:
    """Each variable's family, mean and standard deviation, worked out without relcal."""
    xi, eta, given = situations["xi"], situations["eta"], study["variables"]
    nominal = {"DC": xi * eta, "DW": xi * (1 - eta), "LL": 1 - xi, "R": 1.0}
    variables = {}
    for name, entry in given.items():
        statistics = [entry.get(member, entry) for member in situations[given["R"]["by"]]]
        bias, cov = (np.array([own[key] for own in statistics]) for key in ("bias", "cov"))
        variables[name] = (entry["dist"], bias * nominal[name], cov * bias * nominal[name])
    return variables


def _statistics(situations: Table) -> tuple[Floats, Moments]:
    """The girders' z and moments."""
    xi, eta = situations["xi"], situations["eta"]
    return (1.25 * xi * eta + 1.5 * xi * (1 - eta) + 1.8 * (1 - xi)) / 0.9, _moments(GIRDERS, situations)


def girder_cases(situations: Table) -> list[Case]:
    return _cases(*_statistics(situations))


def _cases(z: Floats, variables: Moments) -> list[Case]:
    cases = []
    for row in range(len(z)):
        own = {name: (family, mean[row], std[row]) for name, (family, mean, std) in variables.items()}
        random = {name: variable for name, variable in own.items() if variable[2] > 0}
        constants = {"z": z[row]} | dict.fromkeys(own.keys() - random.keys(), 0.0)
        cases.append({"g": MARGIN, "variables": random, "constants": constants, "target": TARGET})
    return cases


def single_study(case: Case) -> dict[str, Any]:
    """A peer's case as a study of one problem, unchecked."""
    variables = {
        name: {"dist": family, "mean": float(mean), "std": float(std)}
        for name, (family, mean, std) in case["variables"].items()
    }
    return {
        "version": 1,
        "kind": "reliability",
        "parameters": {name: float(value) for name, value in case["constants"].items()},
        "variables": variables,
        "limit_state": {"g": case["g"]},
        "analysis": {"check": False},
    }


def girder_kernel(
    r: Floats, r_spread: Floats, dead: Floats, variance: Floats, q: Floats, q_spread: Floats
) -> Floats:
    u = v = np.zeros(len(r))
    for _ in range(8):
        strength, load = r * np.exp(r_spread * u), q * np.exp(q_spread * v)
        by_u, by_v = r_spread * strength, q_spread * load
        square = by_u * by_u + by_v * by_v + variance
        multiplier = (strength - load - dead - by_u * u + by_v * v) / square
        u, v = -multiplier * by_u, multiplier * by_v
    return np.asarray(multiplier * np.sqrt(square))


def kernel_for(situations: Table) -> Callable[[], Floats]:
    """The girders' indices by plain HL-RF steps, on inputs that are prepared beforehand."""
    z, variables = _statistics(situations)
    (_, dc, dc_std), (_, dw, dw_std), (_, ll, _), (_, r, r_std) = variables.values()
    r_ratio, ll_ratio = 1 + (r_std / r) ** 2, 1 + GIRDERS["variables"]["LL"]["cov"] ** 2 + 0 * z
    strength = z * r / np.sqrt(r_ratio), np.sqrt(np.log(r_ratio))
    live = ll / np.sqrt(ll_ratio), np.sqrt(np.log(ll_ratio))
    inputs = np.array([*strength, dc + dw, dc_std**2 + dw_std**2, *live])
    blocks = [inputs[:, start : start + _KERNEL_ROWS] for start in range(0, len(z), _KERNEL_ROWS)]
    return lambda: np.concatenate([girder_kernel(*block) for block in blocks])


def portfolio_cases(situations: Table) -> list[Case]:
    """The Eurocode portfolio's situations, as the calibrated rule designs them."""
    study = tomllib.loads((files("relcal_eurocode") / "studies" / "load_factors.toml").read_text("utf-8"))

    def moments(entry: Mapping[str, Any], situation: Mapping[str, Any]) -> tuple[str, float, float]:
        own = {**entry, **(entry[situation[entry["by"]]] if "by" in entry else {})}
        mean = own["mean"] if "mean" in own else own["bias"]
        return own["dist"], mean, own["cov"] * mean

    return [
        {
            "g": _PORTFOLIO_MARGIN,
            "variables": {name: moments(entry, situation) for name, entry in study["variables"].items()},
            "constants": {name: situation[name] for name in ("z", "a_G", "a_Q")},
        }
        for situation in situations.records()
    ]
