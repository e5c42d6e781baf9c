import numpy as np
import pytest
from scipy import special, stats


class Quadrature:
    """Lives summed over a grid, with SciPy's distributions and nothing of relcal's."""

    u = np.linspace(-8, 8, 81)
    weights = stats.norm.pdf(u) / stats.norm.pdf(u).sum()

    @staticmethod
    def gumbel(mean, cov):
        scale = mean * cov * np.sqrt(6) / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)

    def lognormal(self, mean, cov):
        spread = np.sqrt(np.log1p(cov**2))
        return mean * np.exp(spread * self.u - spread**2 / 2)

    def nodes(self, distribution):
        return np.where(
            self.u < 0, distribution.ppf(special.ndtr(self.u)), distribution.isf(special.ndtr(-self.u))
        )

    def beta(self, standing, stood=None):
        """From the chance of standing at the end, and of having stood until now, at each node."""
        before = self.weights.sum() if stood is None else self.weights @ stood
        return special.ndtri(self.weights @ standing / before)

    def plain(self, z, years, survived=0):
        """Beta of the fixture `plain`."""
        year = self.gumbel(1, 0.3).cdf(z * self.lognormal(1, 0.15))
        return self.beta(year ** (survived + years), year**survived)


@pytest.fixture
def quadrature():
    return Quadrature()


@pytest.fixture
def plain():
    """One strength against one annual load."""
    return {
        "kind": "reliability",
        "parameters": {"z": 4.0},
        "time": {"years": 20},
        "variables": {
            "R": {"dist": "lognormal", "mean": 1, "cov": 0.15},
            "Q": {"dist": "gumbel", "mean": 1, "cov": 0.3, "renews": 1},
        },
        "limit_state": {"g": "z * R - Q"},
    }
