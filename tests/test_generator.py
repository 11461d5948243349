"""The stand-in for NumPy's Generator draws from the laws that NumPy does."""

import numpy as np
import pytest
from scipy import special, stats

from bdis_cli.problem.simulation.draws import DrawSource
from bdis_cli.problem.simulation.generator import StandIn


class Given(DrawSource):
    """These normals, in turn."""

    def __init__(self, z):
        self.z, self.key = z, np.zeros(1)

    def normals(self, method, shape):
        taken, self.z = np.split(self.z, [int(np.prod(shape))])
        return taken.reshape(shape).copy()


def quasi_random(count=2**18):
    return StandIn(Given(np.random.default_rng(1).standard_normal(count)))


BY_INVERSION = [
    ("random", (), stats.uniform()),
    ("uniform", (-1, 3), stats.uniform(-1, 4)),
    ("standard_normal", (), stats.norm()),
    ("normal", (1, 2.0), stats.norm(1, 2)),
    ("lognormal", (0.5, 0.3), stats.lognorm(0.3, scale=np.exp(0.5))),
    ("standard_exponential", (), stats.expon()),
    ("exponential", (2.0,), stats.expon(scale=2)),
    ("weibull", (1.5,), stats.weibull_min(1.5)),
    ("pareto", (3,), stats.lomax(3)),
    ("power", (2.5,), stats.powerlaw(2.5)),
    ("rayleigh", (2.0,), stats.rayleigh(scale=2)),
    ("gumbel", (1, 2), stats.gumbel_r(1, 2)),
    ("laplace", (1, 2), stats.laplace(1, 2)),
    ("logistic", (1, 2), stats.logistic(1, 2)),
    ("triangular", (1, 2, 5), stats.triang(0.25, 1, 4)),
    ("standard_gamma", (0.4,), stats.gamma(0.4)),
    ("gamma", (2.5, 3), stats.gamma(2.5, scale=3)),
    ("chisquare", (3,), stats.chi2(3)),
    ("beta", (0.7, 3), stats.beta(0.7, 3)),
    ("standard_t", (4,), stats.t(4)),
    ("standard_cauchy", (), stats.cauchy()),
    ("poisson", (0.02,), stats.poisson(0.02)),
    ("poisson", (3,), stats.poisson(3)),
    ("poisson", (1e6,), stats.poisson(1e6)),
    ("binomial", (1, 0.3), stats.binom(1, 0.3)),
    ("binomial", (400, 0.97), stats.binom(400, 0.97)),
    ("geometric", (0.2,), stats.geom(0.2)),
    ("integers", (-2, 7), stats.randint(-2, 7)),
]


@pytest.mark.parametrize(("method", "params", "law"), BY_INVERSION)
def test_a_draw_is_the_quantile_at_its_normal(method, params, law):
    z = np.linspace(-5.01, 5, 1200)
    truth = law.ppf(special.ndtr(-z if method == "gumbel" else z))
    real = getattr(np.random.default_rng(0), method)

    def draw(normals):
        return getattr(StandIn(Given(normals)), method)

    one_by_one = draw(z[::60])
    singles = [one_by_one(*params) for _ in z[::60]]
    assert singles == pytest.approx(truth[::60], rel=1e-7)
    assert np.asarray(singles).dtype == np.asarray(real(*params)).dtype
    assert np.isscalar(singles[0])
    for step in (1, 12, 100):  # by a table, by arrays, and a few
        own, expected = z[::step], truth[::step].reshape(2, -1)
        forms = [draw(own)(*params, size=expected.shape)]
        if params:
            forms.append(draw(own)(np.full(expected.shape, params[0]), *params[1:]))
            forms.append(draw(own)(*([param] for param in params), size=expected.shape))
        for drawn in forms:
            assert drawn == pytest.approx(expected, rel=1e-7)
            assert drawn.dtype == real(*params, size=1).dtype
    assert draw(z)(*params, size=0).shape == (0,)


@pytest.mark.parametrize(
    ("method", "params"),
    [
        ("f", (5, 9)),
        ("noncentral_chisquare", (0.8, 3.0)),
        ("negative_binomial", (2.5, 0.3)),
        ("dirichlet", ([0.5, 2, 0, 3],)),
        ("multinomial", (20, [0.2, 0.5, 0, 0.3])),
        ("multinomial", ([5, 30], [[0.2, 0.8], [0.6, 0.4]])),
        ("multivariate_normal", ([1, 2], [[2, 1], [1, 3]])),
        ("choice", ([3, 5, 9],)),
        ("vonmises", (0.0, 2.0)),
    ],
)
def test_other_methods_have_the_laws_and_shapes_of_numpy(method, params):
    ours, real = getattr(quasi_random(), method), getattr(np.random.default_rng(2), method)
    size = (4000, 2)
    drawn, expected = ours(*params, size=size), real(*params, size=size)
    assert (drawn.shape, drawn.dtype) == (expected.shape, expected.dtype)
    assert np.shape(ours(*params)) == np.shape(real(*params))
    columns = [array.reshape(size[0], -1) for array in (drawn, expected)]
    columns = [np.c_[array, array[:, 0] * array[:, 1]] for array in columns]
    assert stats.ks_2samp(*columns, method="asymp").pvalue.min() > 1e-3


@pytest.mark.parametrize(
    ("method", "params"),
    [
        ("normal", (0, -1)),
        ("normal", (0, [1, -1])),
        ("normal", ([0, 1], 1, 3)),
        ("normal", ([0, 1], 1, 1)),
        ("exponential", (1, -2)),
        ("poisson", (np.nan,)),
        ("binomial", (3, 1.5)),
        ("integers", (3, 3)),
        ("dirichlet", ([1, -1],)),
        ("multinomial", (3, [0.7, 0.7, 0.1])),
    ],
)
def test_what_numpy_refuses_is_refused(method, params):
    for rng in (np.random.default_rng(0), quasi_random(100)):
        with pytest.raises(ValueError):
            getattr(rng, method)(*params)


def test_edge_cases_are_those_of_numpy():
    rng, out = quasi_random(1000), np.empty((2, 3))
    assert rng.gamma([0, 2])[0] == rng.gamma(0) == rng.poisson(0) == rng.binomial(0, 0.5) == 0
    assert rng.binomial([7] * 40, 1.0).tolist() == [7] * 40
    assert rng.binomial(7, 0.0, 40).tolist() == [0] * 40
    assert rng.geometric(1) == 1
    assert rng.standard_normal(out=out) is out
    assert rng.random(3, np.float32).dtype == np.float32
    assert set(rng.integers(1, 3, 99, np.int8, endpoint=True)) == {1, 2, 3}
    assert sorted(rng.choice(5, 5, replace=False)) == [0, 1, 2, 3, 4]
    far = StandIn(Given(np.full(3, 40.0)))
    assert far.random() < 1 and far.integers(4) == 3 and far.choice(2, p=[0.5, 0.5]) == 1
