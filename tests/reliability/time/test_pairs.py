"""Loads that are looked up in a table, or solved for in closed form, against sums over grids."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats

from relcal.probability import Gumbel, Lognormal, Normal
from relcal.probability.variables.occurrence import intermittent

U = np.linspace(-8, 8, 65)
WEIGHTS = stats.norm.pdf(U) / stats.norm.pdf(U).sum()
PULSES = {"L": 7, "S": Fraction(1, 2), "W": Fraction(1, 12)}


@pytest.mark.parametrize(("occurs", "sign"), [(1.0, 1), (0.3, 1), (1.0, -1)])
def test_three_loads_with_ageing_and_a_lasting_factor_on_one(run, occurs, sign):
    snow = Normal(0.5, 0.15)
    variables = {
        "c": Lognormal(1, 0.2),
        "L": Normal(0.4, 0.15),
        "S": snow if occurs == 1 else intermittent(snow, np.array(occurs)),
        "W": Gumbel(0.3, 0.1),
    }
    g = f"{2.8 if sign > 0 else 1.75} * exp(-0.005 * age) - L - c * S - {sign} * W"
    found = run(variables, g, 10, PULSES, survived=3, pf_cov=0.005)

    spread, scale = np.sqrt(np.log1p(0.04)), 0.1 * np.sqrt(6) / np.pi
    c, wind = np.exp(spread * U - spread**2 / 2), stats.gumbel_r(0.3 - np.euler_gamma * scale, scale)
    fine = np.linspace(-8, 8, 65)
    chances = np.r_[1 - occurs, occurs * stats.norm.pdf(fine) / stats.norm.pdf(fine).sum()]
    loads = (0.4 + 0.15 * U)[:, None] + c[:, None, None] * np.r_[0, 0.5 + 0.15 * fine]
    years = []
    for age in range(1, 14):
        room = (2.8 if sign > 0 else 1.75) * np.exp(-0.005 * age) - loads
        years.append(((wind.cdf(room) if sign > 0 else wind.sf(-room)) ** 6 @ chances) ** 2)
    stood = np.prod(years[:3], axis=0) @ WEIGHTS
    stands = (np.prod(years[:7], axis=0) @ WEIGHTS) * (np.prod(years[7:], axis=0) @ WEIGHTS)
    assert found.beta == pytest.approx(special.ndtri(stands @ WEIGHTS / (stood @ WEIGHTS)), abs=0.004)


def test_a_g_that_is_undefined_in_places_is_said_to_be(run):
    variables = {"R": Normal(9, 3.5), "L": Normal(0.4, 0.1), "S": Normal(0.2, 0.05), "W": Normal(0.2, 0.05)}
    found = run(variables, "5 + sqrt(R) - L - S - W", 5, PULSES)
    assert found.beta == pytest.approx(9 / 3.5, abs=0.02)
    assert [flag.code for flag in found.flags] == ["undefined_region"]


@pytest.mark.parametrize(("a", "b"), [(1.0, 0.5), (-0.1, 1.5), (0.0, -1.0)])
def test_a_parabola_in_the_load_has_its_roots_in_closed_form(run, a, b):
    found = run({"W": Normal(0, 1)}, "4 - a * W**2 - b * W", 3, {"W": 1}, constants={"a": a, "b": b})
    w = np.linspace(-8, 8, 400_000)
    borne = np.average(4 - a * w**2 - b * w > 0, weights=stats.norm.pdf(w))
    assert found.beta == pytest.approx(special.ndtri(borne**3), abs=1e-3)
