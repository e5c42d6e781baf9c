"""FORM, SORM and FOSM on the test problems, and FORM's speed against a kernel written for one limit state.

Run `python benchmarks/reliability_problems.py`. It prints the tables of docs/methods.md.
"""

import json
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve
from scipy.special import ndtri

from relcal.base.arrays import Floats, as_floats
from relcal.base.context import Context
from relcal.probability.families import FAMILIES, Lognormal, Normal
from relcal.probability.nataf import normal_correlation
from relcal.reliability.batch import solve, solve_inverse
from relcal.reliability.estimate import Estimate
from relcal.reliability.form import Form
from relcal.reliability.fosm import Fosm
from relcal.reliability.limit_state import Formula, Function
from relcal.reliability.method import Goal
from relcal.reliability.problem import Problem
from relcal.reliability.sorm import Sorm

PROBLEMS = Path(__file__).parents[1] / "tests" / "reliability" / "problems.json"
CHECKED, UNCHECKED = Context(), Context(check=False)
GIRDERS = 100_000
SHORT_CODES = {
    "form_inaccurate": "inaccurate",
    "several_design_points": "several",
    "curvature_out_of_range": "range",
}


def problem_of(case: Mapping[str, Any]) -> Problem:
    variables = {
        name: FAMILIES[given["dist"]].from_moments(as_floats(given["mean"]), as_floats(given["std"]))
        for name, given in case["variables"].items()
        if name != case.get("solve_for")
    }
    constants = {case["solve_for"]: case["answer"]} if "solve_for" in case else {}
    problem = Problem(variables, Formula(case["g"]), constants)
    if not case["correlation"]:
        return problem
    names, pearson = list(variables), np.eye(len(variables))
    for first, second, rho in case["correlation"]:
        pearson[names.index(first), names.index(second)] = pearson[
            names.index(second), names.index(first)
        ] = rho
    return evolve(problem, correlation=normal_correlation(variables, case["correlation"], 1), pearson=pearson)


def as_black_box(problem: Problem) -> Problem:
    formula = problem.limit_state
    return evolve(problem, limit_state=Function(lambda **values: formula(values), formula.names))


def index(estimate: Estimate) -> str:
    warnings = ", ".join(SHORT_CODES.get(flag.code, flag.code) for flag in estimate.flags)
    shown = "refused" if np.isnan(estimate.beta[0]) else f"{estimate.beta[0]:.3f}"
    return f"{shown} ({warnings})" if warnings and shown != "refused" else shown


def print_accuracy() -> None:
    print("| Problem | True index | FORM | Its check | SORM | FOSM | Black-box calls |\n" + "|---" * 7 + "|")
    worst = 0.0
    for case in json.loads(PROBLEMS.read_text()):
        if case["expect"] != "answer":
            continue
        problem = problem_of(case)
        form, boxed = solve(Form(), problem, CHECKED), solve(Form(), as_black_box(problem), UNCHECKED)
        worst = max(worst, *(abs(found.beta[0] - case["beta_form"]) for found in (form, boxed)))
        assert form.beta_check is not None
        others = [index(solve(method, problem, CHECKED)) for method in (Sorm(), Fosm())]
        cells = [f"`{case['id']}`", f"{-ndtri(case['pf']):.3f}", index(form), f"{form.beta_check[0]:.3f}"]
        print("|", " | ".join([*cells, *others, str(boxed.calls)]), "|")
    print(f"\nLargest difference from the reference FORM index, as formula or black box: {worst:.0e}\n")


def girders() -> tuple[Problem, Callable[[], Floats]]:
    """Made-up girders with the Korean bridge code's statistics, and eight plain HL-RF steps on them."""
    random = np.random.default_rng(0)
    dead, structural = random.random(GIRDERS), random.uniform(0.6, 1, GIRDERS)
    dc, dw, ll = dead * structural, dead * (1 - structural), 1 - dead
    strength, live = Lognormal(1.2, 1.2 * random.uniform(0.073, 0.144, GIRDERS)), Lognormal(ll, 0.2 * ll)
    variables = {"R": strength, "DC": Normal(1.03 * dc, 0.0824 * dc), "DW": Normal(dw, 0.25 * dw), "LL": live}
    z = (1.25 * dc + 1.5 * dw + 1.8 * ll) / 0.9
    variance = (0.0824 * dc) ** 2 + (0.25 * dw) ** 2
    inputs = np.array(
        [z * strength.median, strength.log_std, 1.03 * dc + dw, variance, live.median, live.log_std]
    )

    def kernel() -> Floats:
        return np.concatenate(
            [girder_kernel(*inputs[:, start : start + 8192]) for start in range(0, GIRDERS, 8192)]
        )

    return Problem(variables, Formula("z*R - DC - DW - LL"), {"z": z}, GIRDERS), kernel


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
    return as_floats(multiplier * np.sqrt(square))


def print_speed() -> None:
    problem, kernel = girders()
    np.testing.assert_allclose(solve(Form(), problem, CHECKED).beta, kernel(), atol=1e-3)
    work: dict[str, Callable[[], object]] = {
        "NumPy kernel for this one limit state": kernel,
        "FORM, unchecked": lambda: solve(Form(), problem, UNCHECKED),
        "FORM, checked": lambda: solve(Form(), problem, CHECKED),
        "inverse FORM, checked": lambda: solve_inverse(Form(), problem, Goal("z", 3.72), CHECKED),
    }
    best = dict.fromkeys(work, np.inf)
    for _ in range(9):
        for name, run in work.items():
            start = time.process_time()
            run()
            best[name] = min(best[name], time.process_time() - start)
    print(f"| {GIRDERS:,} girders | Microseconds a situation | Times the kernel |\n|---|---|---|")
    for name, seconds in best.items():
        print(f"| {name} | {seconds / GIRDERS * 1e6:.2f} | {seconds / min(best.values()):.1f} |")


if __name__ == "__main__":
    print_accuracy()
    print_speed()
