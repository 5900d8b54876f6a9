import numpy as np
import pytest
from scipy import integrate, optimize, stats

from lrhurdle.losses import BINARY_LOSSES, LOSSES, Censored, get_loss
from lrhurdle.losses.levels import Ordinal

EVERY = {**LOSSES, **BINARY_LOSSES, "censored": Censored}
TARGETS = {
    "real": [0.0, 0.4, 1.3, 2.0, 0.0, 7.0, 0.9],
    "positive": [0.2, 0.4, 1.3, 2.0, 5.5, 7.0, 0.9],
    "count": [0, 1, 1, 2, 5, 30, 0],
    "positive count": [1, 1, 2, 3, 5, 30, 1],
    "angle": [0.1, 0.5, 6.0, 1.0, 5.5, 0.2, 0.8],
    "binary": [0, 1, 1, 0, 1, 1, 1],
    "ordered": [0, 1, 1, 2, 3, 3, 2],
    "categories": [0, 1, 1, 2, 0, 1, 2],
}


@pytest.fixture(params=EVERY)
def case(request):
    """A loss adapted to some targets, those targets, the same expanded, and a z for each."""
    loss = EVERY[request.param]()
    a = np.array(TARGETS[loss.domain], dtype=float)
    loss = loss.adapted(a, np.ones(len(a)))
    return loss, a, loss.expand(a), np.random.default_rng(0).normal(0.5, 1.2, (loss.width, len(a)))


def numerical(function, z, step=1e-5):
    """The derivative of each cell's function in each of its own z."""
    moves = step * np.eye(len(z))[:, :, None]
    return np.array(
        [(function(z + move, i) - function(z - move, i)) / (2 * step) for i, move in enumerate(moves)]
    )


def test_gradient_is_the_numerical_one(case):
    loss, _, a, z = case
    expected = numerical(lambda z, _: loss.value(z, a).sum(axis=0), z)
    np.testing.assert_allclose(loss.evaluate(z, a)[1], expected, rtol=1e-5, atol=1e-7)


def test_curvature_is_the_numerical_one_or_lies_above_the_loss(case):
    loss, _, a, z = case
    value, gradient, curvature = loss.evaluate(z, a)
    second = numerical(lambda z, i: loss.evaluate(z, a)[1][i], z)
    if loss.exact_curvature:
        np.testing.assert_allclose(curvature, np.maximum(second, 0), rtol=1e-5, atol=1e-7)
        return
    for move in np.random.default_rng(1).normal(0, 0.02, (50, *z.shape)):
        parabola = (value + gradient * move + 0.5 * curvature * move**2).sum(axis=0)
        assert (loss.evaluate(z + move, a)[0].sum(axis=0) <= parabola + 1e-5).all()


def test_zero_at_a_perfect_fit_and_never_below(case):
    loss, _, a, z = case
    if loss.domain == "categories":
        perfect = 50 * a
    else:
        perfect = np.where(a > 0, a, -50.0) if isinstance(loss, Censored) else loss.link(a)
    np.testing.assert_allclose(loss.value(perfect, a), 0, atol=1e-8)
    assert (loss.value(z, a) >= -1e-9).all()


def test_offset_is_the_minimiser(case):
    loss, raw, a, _ = case
    counts = np.ones(len(raw))

    def total(offset):
        return loss.value(np.tile(np.reshape(offset, (-1, 1)), len(raw)), a).sum()

    searched = optimize.minimize(total, np.full(loss.width, 0.3), method="Nelder-Mead", tol=1e-12)
    assert total(loss.offset(raw, counts)) <= searched.fun + 1e-7


def test_finite_far_out(case):
    loss, _, a, z = case
    for far in (-1e8, -700, -50, 0, 50, 700, 1e8):
        terms = loss.evaluate(np.full_like(z, far), a)
        assert all(np.isfinite(term).all() for term in terms)
        assert (loss.value(np.full_like(z, far), a) >= -1e-6).all()


def test_expected_terms_are_derivatives_and_near_the_integral(case):
    loss, _, a, z = case
    if loss.nearest_likelihood:
        assert get_loss(loss.nearest_likelihood).nearest_likelihood is None
        return
    variance = np.full_like(z, 0.3)
    value, gradient, spread = loss.expected(z, variance, a)
    in_mean = numerical(lambda z, _: loss.expected(z, variance, a)[0].sum(axis=0), z)
    in_variance = numerical(lambda v, _: loss.expected(z, v, a)[0].sum(axis=0), variance)
    np.testing.assert_allclose(gradient, in_mean, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(spread, np.maximum(2 * in_variance, 0), rtol=1e-5, atol=1e-6)
    draws = z + np.sqrt(variance) * np.random.default_rng(0).standard_normal((3000, *z.shape))
    average = np.mean([loss.evaluate(draw, a)[0].sum(axis=0) for draw in draws], axis=0)
    np.testing.assert_allclose(value.sum(axis=0), average, rtol=0.05, atol=0.15)


def test_truncated_poisson_from_tiny_rates_to_huge_counts():
    loss = get_loss("truncated_poisson")
    value, gradient, curvature = loss.evaluate(np.array([-50.0, -50.0]), np.array([1.0, 3.0]))
    np.testing.assert_allclose([value, gradient], [[0, 100], [0, -2]], atol=1e-12)
    np.testing.assert_allclose(curvature, np.exp(-50) / 2)
    a, z = np.array([1e6]), np.log([1.001e6])
    expected = stats.poisson.logpmf(a, a) - stats.poisson.logpmf(a, np.exp(z))
    np.testing.assert_allclose(loss.value(z, a), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("poisson", lambda m: stats.poisson(m)),
        ("negative_binomial", lambda m: stats.nbinom(2.5, 2.5 / (2.5 + m))),
        ("gamma", lambda m: stats.gamma(2.5, scale=m / 2.5)),
    ],
)
def test_quantiles_are_scipys(name, reference):
    loss, mean, chance = (
        get_loss(name).with_shape(2.5),
        np.array([0.5, 4.0, 90.0]),
        np.array([0.9, 0.3, 0.975]),
    )
    found = loss.quantile(np.log(mean), np.zeros(3), chance)
    np.testing.assert_allclose(found, reference(mean).ppf(chance), rtol=1e-6)


def test_dispersion_is_recovered():
    a = stats.nbinom(2.0, 0.25).rvs(20_000, random_state=0).astype(float)
    assert get_loss("negative_binomial").adapted(a, np.ones(len(a))).shape == pytest.approx(2.0, rel=0.05)
    a = a[a > 0]
    assert get_loss("truncated_negative_binomial").adapted(a, np.ones(len(a))).shape == pytest.approx(
        2.0, rel=0.07
    )


def test_average_chance_is_near_the_integral():
    found = get_loss("logistic").average(np.array([1.5]), np.array([4.0]))
    exact = integrate.quad(lambda z: stats.norm.pdf(z, 1.5, 2) / (1 + np.exp(-z)), -20, 20)[0]
    assert found[0] == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("variance", [None, 0.3])
def test_shape_derivatives_are_the_numerical_ones(case, variance):
    loss, _, a, z = case
    if loss.shape is None:
        assert loss.own_parameters() == {}
        return
    loss, variance, step = loss.with_shape(1.7), variance and np.full_like(z, variance), 1e-3
    low, middle, high = (
        loss.with_shape(1.7 * np.exp(s * step)).likelihood(z, variance, a) for s in (-1, 0, 1)
    )
    slope, curvature = loss.shape_derivatives(z, variance, a)
    np.testing.assert_allclose(slope, (high - low) / (2 * step), rtol=2e-3, atol=1e-3)
    np.testing.assert_allclose(curvature, (high - 2 * middle + low) / step**2, rtol=2e-2, atol=1e-2)


def test_log_scores_are_scipys():
    a, z, none = np.array([0.0, 1, 2, 2]), np.array([0.3, -1.0, 2.0, 0.1]), np.zeros(4)
    edges = 2.5 * np.array([-np.inf, -0.5, 0.7, np.inf])
    chances = stats.logistic.cdf(edges[a.astype(int) + 1] - z) - stats.logistic.cdf(edges[a.astype(int)] - z)
    np.testing.assert_allclose(Ordinal([-0.5, 0.7]).with_shape(2.5).log_score(z, none, a), -np.log(chances))
    gap = stats.poisson.logpmf(a, a) - stats.nbinom.logpmf(a, 2.5, 2.5 / (2.5 + np.exp(z)))
    np.testing.assert_allclose(get_loss("negative_binomial").with_shape(2.5).log_score(z, none, a), gap)
