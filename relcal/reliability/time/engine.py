"""A plain engine: widely spread nodes over the lasting variables, and nested quadrature over the pulses."""

import numpy as np
from scipy.special import log_ndtr, ndtri
from scipy.stats import qmc

from relcal.reliability.estimate import Estimate, Status
from relcal.reliability.time.life import AGE, LifeEstimate, Margin


def solve_life(problem, context):
    with np.errstate(all="ignore"):
        return Estimate.join([_row(problem.take(np.array([row]))) for row in range(problem.rows)])


def _row(problem):
    life, names = problem.life, list(problem.variables)
    past, years = life.survived.item(), life.years.item()
    lasting = [i for i, name in enumerate(names) if name not in life.pulses]
    u = np.zeros((len(names), 8192, 1))
    u[lasting, :, 0] = 1.8 * ndtri(qmc.Sobol(len(lasting) + 1, seed=0).random(8192).T[1:])
    weight = np.exp(-0.5 * (1 - 1 / 1.8**2) * (u[..., 0] ** 2).sum(axis=0))
    values = {name: x[..., 0] for name, x in problem.to_physical(u).items()} | dict(problem.constants)
    renewed = [n for n in life.pulses if n in names and (problem.variables[n].std != 0).all()]
    ages = np.arange(1.0, past + years + 1)[:, None]
    if life.timed:
        values[AGE] = ages if AGE in problem.limit_state.names else ages[:1]
    hazard = _hazard(problem, values, sorted(renewed, key=life.pulses.get, reverse=True), 1)
    hazard = np.broadcast_to(np.minimum(hazard, 700), (len(ages), 8192))
    alive = np.exp(hazard - hazard.cumsum(axis=0))[past:]
    holds, likelihood = np.ones(8192), np.ones(8192)
    for seen in life.evidence:
        if seen.applies.item():
            g = seen.g(values | ({AGE: seen.age} if life.timed else {}))
            if isinstance(seen, Margin):
                holds = holds * (g > 0)
            else:
                likelihood = likelihood * np.exp(-0.5 * ((g - seen.value) / seen.std) ** 2)
    risk = (weight * alive[0] * (1 - holds)).sum() / (weight * alive[0]).sum()
    alive = alive * weight * holds * likelihood
    first = (alive * -np.expm1(-hazard[past:])).sum(axis=1)
    first, annual = first / alive[0].sum(), first / alive.sum(axis=1)
    pf = annual.max() if life.index == "annual" else first.sum()
    if life.discount is not None:
        pf = (first / (1 + life.discount.item()) ** np.arange(1, years + 1)).sum()
    status = np.array([Status.OK if alive[0].sum() else Status.IMPOSSIBLE_EVIDENCE], dtype=np.int8)
    found = LifeEstimate(first[:, None], np.array([risk]), annual[:, None])
    beta = np.array([-ndtri(min(pf, 1))])
    return Estimate(beta, status, np.array([0.005]), pf_cov=np.array([0.02]), life=found)


def _hazard(problem, values, renewed, span):
    if not renewed:
        return np.where(problem.limit_state(values) > 0, 0.0, 700.0)
    name, length = renewed[0], problem.life.pulses[renewed[0]]
    variable = problem.variables[name]
    if len(renewed) == 1 and length <= 1:
        at_0, at_1 = (problem.limit_state(values | {name: np.array(x)}) for x in (0.0, 1.0))
        root = variable.to_normal(at_0 / (at_0 - at_1))
        return -log_ndtr(np.where(at_1 < at_0, root, -root)) * float(span / length)
    if length > 1:
        raise NotImplementedError("pulses longer than a year")
    fail = survive = 0.0
    for node in np.arange(-5, 8, 0.4):
        x = variable.from_normal(np.array([node]))[0]
        inner = _hazard(problem, values | {name: x}, renewed[1:], length)
        fail = fail - np.exp(-(node**2) / 2) * np.expm1(-inner)
        survive = survive + np.exp(-(node**2) / 2 - inner)
    return np.log1p(fail / survive) * float(span / length)
