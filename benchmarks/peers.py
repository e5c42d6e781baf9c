"""Times Pystra and OpenTURNS. speed.py runs this in the peers' environment, which does not hold relcal.

It reads a job from standard input and prints the answers and the time, both as JSON. Building a model is
never timed, and the solvers have their default settings.
"""

import json
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import openturns as ot
import pystra

Case = dict[str, Any]
"""`g`, its `constants`, the `variables` as [family, mean, std], and for an inverse problem the `target`."""
Solver = Callable[[], float]

SECANT_TOLERANCE = 1e-4
SAMPLES_AT_ONCE = 500
"""OpenTURNS draws one sample at a time by default, which is several times slower."""
PF_COV = 0.02


def _pystra_analysis(case: Case, constants: dict[str, float]) -> Solver:
    families = {"normal": pystra.Normal, "lognormal": pystra.Lognormal, "gumbel": pystra.Gumbel}
    model = pystra.StochasticModel()
    for name, (family, mean, std) in case["variables"].items():
        model.add_variable(families[family](name, mean, std))
    # g reads the constants as its globals, so that a search can change them without a new model.
    limit_state = pystra.LimitState(eval(f"lambda {', '.join(case['variables'])}: {case['g']}", constants))
    analysis = pystra.FORM(model, limit_state)
    return lambda: float(analysis.run().beta)


def pystra_form(case: Case) -> Solver:
    return _pystra_analysis(case, dict(case["constants"]))


def pystra_secant(case: Case) -> Solver:
    """The z that gives the target, from the present design and one a tenth stronger."""
    constants = dict(case["constants"])
    beta = _pystra_analysis(case, constants)

    def miss_at(z: float) -> float:
        constants["z"] = z
        return float(beta() - case["target"])

    def solve() -> float:
        last, z = case["constants"]["z"], 1.1 * case["constants"]["z"]
        last_miss = miss_at(last)
        while abs(miss := miss_at(z)) > SECANT_TOLERANCE:
            last, last_miss, z = z, miss, z - miss * (z - last) / (miss - last_miss)
        return float(z)

    return solve


def _openturns_model(case: Case) -> tuple[Any, Any]:
    families = {
        "normal": ot.Normal,
        "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
        "gumbel": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
    }
    variables, constants = case["variables"], case["constants"]
    joint = ot.JointDistribution([families[family](mean, std) for family, mean, std in variables.values()])
    formula = ot.SymbolicFunction([*constants, *variables], [case["g"]])
    return joint, ot.ParametricFunction(formula, range(len(constants)), list(constants.values()))


def _openturns_analysis(case: Case) -> Any:
    joint, g = _openturns_model(case)
    event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(joint)), ot.LessOrEqual(), 0.0)
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    return ot.FORM(solver, event)


def openturns_form(case: Case) -> Solver:
    analysis = _openturns_analysis(case)

    def solve() -> float:
        analysis.run()
        return float(analysis.getResult().getGeneralisedReliabilityIndex())

    return solve


def openturns_bare(case: Case) -> Solver:
    """The design-point search alone, in standard space."""
    joint, g = _openturns_model(case)
    standard = ot.ComposedFunction(g, joint.getInverseIsoProbabilisticTransformation())
    solver = ot.AbdoRackwitz(ot.NearestPointProblem(standard, 0.0))
    solver.setStartingPoint([0.0] * joint.getDimension())

    def solve() -> float:
        solver.run()
        return float(solver.getResult().getOptimalPoint().norm())

    return solve


def openturns_importance(case: Case) -> Solver:
    """FORM, and importance sampling about its design point."""
    analysis = _openturns_analysis(case)

    def solve() -> float:
        analysis.run()
        sampler = ot.PostAnalyticalImportanceSampling(analysis.getResult())
        sampler.setBlockSize(SAMPLES_AT_ONCE)
        sampler.setMaximumCoefficientOfVariation(PF_COV)
        sampler.run()
        return -float(ot.DistFunc.qNormal(sampler.getResult().getProbabilityEstimate()))

    return solve


SOLVERS = {
    build.__name__: build
    for build in (pystra_form, pystra_secant, openturns_form, openturns_bare, openturns_importance)
}


def main() -> None:
    job = json.load(sys.stdin)
    solvers = [SOLVERS[job["solver"]](case) for case in job["cases"]]
    clock, times = getattr(time, job["clock"]), []
    for _ in range(job["repeats"]):
        start = clock()
        answers = [solve() for solve in solvers]
        times.append(clock() - start)
    versions = f"Pystra {version('pystra')}, OpenTURNS {version('openturns')}"
    json.dump({"answers": answers, "seconds": min(times) / len(solvers), "versions": versions}, sys.stdout)


if __name__ == "__main__":
    main()
