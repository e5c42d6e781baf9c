import numpy as np
import pytest
from scipy import integrate, stats

from relcal import InputError
from relcal.reliability import beta_lognormal, beta_normal, beta_small_cov


def normal(mean, cov):
    return stats.norm(mean, mean * cov)


def lognormal(mean, cov):
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))


@pytest.mark.parametrize(("index", "family"), [(beta_normal, normal), (beta_lognormal, lognormal)])
@pytest.mark.parametrize("moments", [(2.5, 0.15, 1.0, 0.3), (90.0, 0.6, 100.0, 0.1)])
def test_exact_forms_match_the_convolution_integral(index, family, moments):
    r, q = family(*moments[:2]), family(*moments[2:])
    x = np.linspace(q.ppf(1e-14), q.isf(1e-14), 4001)
    pf = integrate.simpson(r.cdf(x) * q.pdf(x), x=x)
    assert index(*moments) == pytest.approx(stats.norm.isf(pf), abs=1e-6)


def test_small_cov_form_is_the_limit_of_the_lognormal_one():
    assert beta_small_cov([np.e, 1.0], 0.3, 1.0, 0.4) == pytest.approx([2.0, 0.0])
    assert beta_small_cov(1.001, 3e-4, 1, 1e-4) == pytest.approx(beta_lognormal(1.001, 3e-4, 1, 1e-4), 1e-4)


@pytest.mark.parametrize(
    ("moments", "message"),
    [((2, 0, 1, 0), "both COVs"), ((2, -0.1, 1, 0.1), "cov_r"), ((2, 0.1, [1, np.nan], 0.1), "mean_q")],
)
def test_impossible_moments_are_refused(moments, message):
    with pytest.raises(InputError, match=message):
        beta_lognormal(*moments)
