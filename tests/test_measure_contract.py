"""What every measure promises. A new kind needs one more entry in MEASURES."""

import math
import pickle
from typing import NamedTuple

import cloudpickle
import numpy as np
import pytest
from conftest import close_to
from scipy import stats

from bdis_cli import integrate
from bdis_cli.config.measures.recipe import RECIPES, MeasureRecipe
from bdis_cli.config.settings.declarations import Settings
from bdis_cli.sampling.sampler import Sampler
from bdis_cli.sampling.transports.damping import Damping
from bdis_cli.schemes.method import Method

INF = math.inf


class Case(NamedTuple):
    settings: dict
    expr: str
    truth: float


MEASURES = {
    "normal": Case({"mean": [1, 2], "sd": [0.5, 2]}, "x1 * x2", 2),
    "correlated": Case({"mean": 1, "sd": [1, 2], "corr": 0.5}, "x1 * x2", 2),
    "brownian": Case({"times": [1, 3]}, "x1 * x2", 1),
    "motions": Case({"times": [2], "corr": -0.4}, "x1 * x2", -0.8),
    "line": Case({"distribution": "lebesgue"}, "exp(-sum(x^2))", math.pi),
    "box": Case({"lower": [0, 1], "upper": [2, 4]}, "x1 * x2", 15),
    "half-lines": Case({"lower": [0, -INF], "upper": [INF, 0]}, "exp(x2 - x1)", 1),
    "strip": Case({"lower": [1, -INF], "upper": [3, INF]}, "x1 * exp(-x2^2)", 4 * math.pi**0.5),
    "one family": Case({"distribution": "gamma", "mean": [2, 3], "cv": 0.5}, "x1 * x2", 6),
    "on the line": Case({"marginals": [stats.logistic(1), stats.t(9, 2)]}, "x1 * x2", 2),
    "truncated": Case({"distribution": "normal", "lower": 0}, "x1 * x2", 2 / math.pi),
    "discrete": Case({"marginals": [stats.poisson(3), stats.uniform()]}, "x1 * x2", 1.5),
    "copula": Case({"marginals": [stats.lognorm(0.5)] * 2, "corr": 0.6}, "x1 * x2", math.exp(0.4)),
    "hierarchy": Case({"mean": [1, "x1"], "sd": [1, "exp(x1 / 9)"]}, "x1 * x2", 2),
    "flat prior": Case({"marginals": [{}, {"distribution": "flat"}]}, "exp(-x2^2)", math.pi**0.5),
    "limits": Case({"lower": 0, "upper": [1, "x1"]}, "x1 * x2", 1 / 8),
}
METHODS = {
    "damping": {"option": 2},
    "inversion": {"option": 5, "points": "lattice", "scale": 1.5},
    "mobius": {"option": 3},
    "truncation": {"option": 4, "half_width": 16},
    "shift": {"option": 2, "shift": [0.3, -0.2], "scale": 1.2},
    "rotation": {"option": 2, "scale": [[1.3, 0.2], [0.0, 1.2]], "rotation": [0.6, 0.8]},
    "mixture": {"option": 2, "mixture": [{"shift": 0.5}, {"shift": -0.5, "scale": 1.2}]},
    "radial": {"option": 2, "radial": True, "scale": 1.1, "dither": 0.1},
    "recentre": {"option": 2, "recentre": True},
    "auto": {},
}
every_measure = pytest.mark.parametrize("case", MEASURES.values(), ids=MEASURES)


def measure_of(case):
    return MeasureRecipe(Settings(**case.settings)).build(2).measure


def test_every_named_recipe_has_a_case():
    recipes = (MeasureRecipe(Settings(**case.settings)) for case in MEASURES.values())
    assert RECIPES.keys() <= {recipe.identity()["distribution"] for recipe in recipes}


@every_measure
@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_every_method_gives_the_integral(case, method):
    result = integrate(expr=case.expr, s=2, m=12, seed=1, **case.settings | method)
    assert close_to(result, case.truth, 0.02 * abs(case.truth))


@every_measure
def test_points_are_finite_and_strictly_inside_for_any_z(case):
    measure, line = measure_of(case), np.append(np.geomspace(1e-3, 1e12, 200), 0)
    x, log_weight = measure.from_normal(np.array([[*line, *-line]] * 2))
    assert np.isfinite(x).all()
    assert log_weight is None or (log_weight < np.inf).all()
    for j, end in measure.ends():
        gaps = end.inward * (x[j] - (end.at(x) if end.at else end.value))
        assert (gaps > 0).all()


@every_measure
def test_a_point_does_not_depend_on_its_batch_or_its_process(case):
    def draw(measure, start, count):
        return Sampler(2, measure, Method(Damping(np.full(2, 0.3))), 1).draw(0, start, count)

    measure = measure_of(case)
    whole, copy = draw(measure, 0, 2**14), pickle.loads(cloudpickle.dumps(measure))
    for start, count in ((0, 2**14), (512, 512), (6, 2), (77, 1)):
        for array, part in zip(whole, draw(copy, start, count), strict=True):
            assert np.array_equal(array[..., start : start + count], part)


@every_measure
def test_its_mass_and_its_summaries_are_those_of_its_points(case):
    measure = measure_of(case)
    assert math.isinf(measure.log_mass) or not measure.is_flat
    summaries = measure.summaries(2)
    x, log_weight = measure.from_normal(stats.norm.ppf(stats.qmc.Sobol(2, rng=1).random(2**14).T))
    assert not any(  # an end that varies is NaN
        row.min() < s.lower or row.max() > s.upper for s, row in zip(summaries, x, strict=True)
    )
    if math.isfinite(measure.log_mass):
        mass = 1 if log_weight is None else np.exp(log_weight).mean()
        assert mass == pytest.approx(math.exp(measure.log_mass))
    if measure.log_mass == 0 and not measure.ties():
        assert [s.mean for s in summaries] == pytest.approx(x.mean(axis=1), abs=0.01)
        assert [s.sd for s in summaries] == pytest.approx(x.std(axis=1), rel=0.01)
