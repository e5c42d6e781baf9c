"""The bundled studies over time, against quadrature that uses nothing of relcal's."""

import numpy as np
import pytest
from scipy import special, stats

import relcal

U = np.linspace(-7, 7, 57)
WEIGHTS = stats.norm.pdf(U) / stats.norm.pdf(U).sum()


def annual_maximum(characteristic, cov):
    """A Gumbel variable's location and scale."""
    scale = cov * np.sqrt(6) / np.pi
    location = 1 - np.euler_gamma * scale
    return characteristic * np.array([location, scale]) / (location - scale * np.log(-np.log(0.98)))


def below(x, action, years):
    return np.exp(-years * np.exp(np.minimum((action[0] - x) / action[1], 50)))


def maximum(action, years):
    return action[0] + action[1] * np.log(years / -special.log_ndtr(U))


def test_each_combination_factor_meets_the_target_under_its_own_model():
    fixed = {"factors.gamma_1": 1.552, "factors.gamma_2": 1.341}
    fixed["factors.psi_0"] = {"by": "model", "process": 0.213, "turkstra": 0.193}
    result = relcal.run(
        "eurocode/combination_factor",
        set={"situations.only": "pair == 'snow_wind' and share == 0.5", **fixed},
    )
    snow, wind = annual_maximum(0.3, 0.4), annual_maximum(0.3, 0.25)
    strength = np.exp(np.sqrt(np.log1p(0.12**2)) * (U + 1.6449))
    process, turkstra = (
        (z * strength[:, None] - 0.4 - 0.04 * U)[..., None] for z in result.tables["situations"]["z"]
    )
    standing = [
        (below(process - maximum(snow, 0.25), wind, 0.25) @ WEIGHTS) ** 200,
        below(turkstra - maximum(snow, 0.25), wind, 50) @ WEIGHTS,
        below(turkstra - maximum(wind, 0.25), snow, 50) @ WEIGHTS,
    ]
    whole, *cases = (special.ndtri(WEIGHTS @ each @ WEIGHTS) for each in standing)
    assert result.tables["situations"]["beta"] == pytest.approx([whole, min(cases)], abs=0.02)
    assert (whole, min(cases)) == pytest.approx((3.8, 3.8), abs=0.02)


def test_a_proof_loaded_member_has_the_index_that_the_manual_gives():
    one = {"situations.only": "remaining == 10 and proof == 1.5", "factors.gamma_M": 0.906}
    one["analysis.pf_cov"] = 0.02
    situations = relcal.run("eurocode/existing_members", set=one).tables["situations"]
    # The resistance and the models' error make one lognormal, which is integrated from the test's threshold.
    own, models = np.log1p(0.15**2), np.log1p(0.1**2)
    centre = np.log(0.906 * 1.41) + 1.6449 * np.sqrt(own) - models / 2
    spread, decay = np.sqrt(own + models), 0.001 * np.exp(np.sqrt(np.log(1.25)) * U[::4]) / np.sqrt(1.25)
    dead, action = (0.6 + 0.042 * U[::2])[:, None], annual_maximum(0.4, 0.2)
    least = (np.log(dead + 0.6) + 50 * decay - centre) / spread
    nodes, weights = np.polynomial.legendre.leggauss(60)
    u = least[..., None] + 4 * (nodes + 1)
    weight = WEIGHTS[::2, None, None] * WEIGHTS[::4, None] * weights * stats.norm.pdf(u)
    strength = np.exp(centre + spread * u[..., None] - decay[:, None, None] * np.arange(1, 61))
    year = below(strength - dead[..., None, None], action, 1)
    standing, stood = ((weight * year[..., :years].prod(axis=-1)).sum() for years in (60, 50))
    assert situations["beta"] == pytest.approx(special.ndtri(standing / stood), abs=0.02)
    assert situations["beta"] == pytest.approx(3.8, abs=0.02)


def test_sensitivities_from_design_points_are_refused_over_time():
    with pytest.raises(relcal.InputError, match="give `sensitivity` as a number"):
        relcal.check("eurocode/bridge_materials", set={"time.years": 50})
