import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relcal.probability import (
    Exponential,
    Frechet,
    Gumbel,
    Lognormal,
    Normal,
    ParameterError,
    Uniform,
    Weibull,
)
from relcal.probability.nataf import normal_correlation


def coefficient(a, b, rho, rows=1):
    return normal_correlation({"A": a, "B": b}, [("A", "B", np.asarray(rho))], rows)[0, 1]


def test_closed_forms():
    rho = np.array([-0.9, -0.2, 0, 1e-6, 0.5, 0.999])
    assert_allclose(coefficient(Normal(1, 2), Normal(0, 1), rho, 6), rho, rtol=1e-10)
    assert_allclose(coefficient(Uniform(1, 2), Uniform(0, 1), rho, 6), 2 * np.sin(np.pi * rho / 6), rtol=1e-8)
    assert coefficient(Normal(120, 12), Gumbel(90, 31.5), 0.3) == pytest.approx(0.309449, abs=1e-6)


@pytest.mark.parametrize("rho", [-0.05, 0.3])
def test_lognormals_row_by_row(rho):
    covs = np.array([0.1, 0.5, 3.0, 0.1, 10.0])
    expected = np.log1p(rho * covs * 0.8) / np.sqrt(np.log1p(covs**2) * np.log1p(0.64))
    means = np.arange(1.0, 6)
    assert_allclose(
        coefficient(Lognormal(means, means * covs), Lognormal(1, 0.8), rho, 5), expected, rtol=1e-8
    )


@pytest.mark.parametrize(
    ("a", "b", "rho"), [(Frechet(1, 1), Frechet(1, 0.8), 0.7), (Frechet(1, 2), Weibull(1, 2), 0.4)]
)
def test_heavy_tails_against_a_double_integral(a, b, rho):
    normal = coefficient(a, b, rho)
    u = np.arange(-20, 20, 0.1)
    weights = 0.1 * stats.norm.pdf(u)
    y = b.from_normal(normal * u[:, None] + np.sqrt(1 - normal**2) * u)[0]
    product = (weights * a.from_normal(u)[0]) @ y @ weights
    assert (product - 1) / (a.std * b.std) == pytest.approx(rho, abs=1e-6)


def test_rows_that_differ_only_in_size_share_one_matrix():
    means = np.linspace(1, 9, 1000)
    variables = {"R": Normal(1, 1), "A": Gumbel(means, 0.3 * means), "B": Lognormal(means, 0.2 * means)}
    matrix = normal_correlation(variables, [("B", "A", np.array(0.4))], 1000)
    assert matrix.shape == (3, 3) and matrix[1, 2] == matrix[2, 1] > 0.4 and matrix[0, 1] == 0


def test_a_constant_row_is_uncorrelated():
    assert_allclose(coefficient(Normal(1, np.array([1.0, 0.0])), Normal(0, 1), 0.5, 2), [0.5, 0])


def test_an_unreachable_coefficient_gives_the_range():
    with pytest.raises(
        ParameterError, match=rf"A and B can only reach {1 - np.pi**2 / 6:.4f} to 1.0000"
    ) as caught:
        coefficient(Exponential(1, 1), Exponential(1, 1), [0.2, -0.7], 2)
    assert (caught.value.key, caught.value.row) == ("correlation", 1)


def test_a_set_that_fails_only_once_converted():
    pairs = [(a, b, np.array([0.1, -0.4])) for a, b in ("AB", "BC", "AC")]
    assert normal_correlation(dict.fromkeys("ABCD", Normal(1, 1)), pairs, 2).shape == (4, 4, 2)
    with pytest.raises(ParameterError, match="among A, B, C cannot hold together") as caught:
        normal_correlation(dict.fromkeys("ABCD", Lognormal(1, 1)), pairs, 2)
    assert caught.value.row == 1


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ([("A", "A", 0.5)], "itself"),
        ([("A", "B", 0.5), ("B", "A", 0.5)], "twice"),
        ([("A", "B", 1.0)], "between -1 and 1"),
        ([("A", "B", np.nan)], "between -1 and 1"),
        ([("A", "b", 0.1)], "Did you mean 'B'"),
        ([("A", "F", 0.1)], "no finite standard deviation"),
    ],
)
def test_faulty_pairs(pairs, words):
    variables = {"A": Normal(0, 1), "B": Normal(0, 1), "F": Frechet.from_shape_scale(1.5, 1)}
    with pytest.raises(ParameterError, match=words):
        normal_correlation(variables, pairs, 1)
