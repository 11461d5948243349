"""A new transport, measure or estimand needs only what docs/extending.md says that it does."""

import math
from dataclasses import dataclass, fields

import numpy as np
import pytest
from conftest import close_to, codes
from scipy import special

from bdis_cli import UsageError, integrate
from bdis_cli.config.measures.base import Inputs
from bdis_cli.config.measures.recipe import RECIPES
from bdis_cli.config.settings import values
from bdis_cli.config.settings.declarations import DECLARATIONS, Settings, _setting
from bdis_cli.problem.estimands import ESTIMANDS, Estimand
from bdis_cli.problem.laws.base import Summary
from bdis_cli.problem.measures.base import Mapped, Measure
from bdis_cli.sampling.normal import normal_log_density
from bdis_cli.sampling.transports import TRANSPORTS
from bdis_cli.sampling.transports.base import Transport


@dataclass(frozen=True)
class Logistic(Transport):
    uses_quantile = False

    @classmethod
    def from_settings(cls, given, s, n):
        return cls()

    def settings(self):
        return {"option": "logistic"}

    def describe(self):
        return "the logistic map"

    def twin(self, u):
        return special.logit(u), -np.log(u * (1 - u)).sum(axis=0)

    def rough_log_weights(self, y):
        return normal_log_density(y) + np.log(2 + 2 * np.cosh(y)).sum(axis=0)


class Sphere(Measure):
    is_flat, log_mass, mixes_coordinates = False, 0.0, True

    def from_normal(self, z):
        return Mapped(z / np.linalg.norm(z, axis=0))

    def summaries(self, s):
        return [Summary("on a sphere", 0, s**-0.5, -1, 1)] * s


class SphereRecipe:
    keys, dimension = frozenset({"distribution"}), None

    def __init__(self, given):
        pass

    def identity(self):
        return {}

    def build(self, s):
        return Inputs(Sphere())


class MeanCosh(Estimand):
    """E[cosh f - 1]. Unlike a power of f, it also changes the indicator of an event."""

    name = "cosh"

    def split(self, values):
        return np.abs(values), np.expm1(-np.abs(values)) ** 2 / 2


@pytest.fixture
def cosh(monkeypatch):
    """As if one line were added to `Settings`, and one to `ESTIMANDS`."""

    @dataclass(frozen=True)
    class Longer(Settings):
        cosh: bool | None = _setting("integrand", values.switch, "", "Average cosh f - 1.")

    for member in ("__init__", "__dataclass_fields__", "cosh"):
        monkeypatch.setattr(Settings, member, getattr(Longer, member), raising=False)
    monkeypatch.setitem(DECLARATIONS, "cosh", fields(Longer)[-1].metadata["declaration"])
    monkeypatch.setitem(ESTIMANDS, "cosh", MeanCosh())


def test_a_new_transport_can_be_recentred(monkeypatch):
    monkeypatch.setitem(TRANSPORTS, "logistic", Logistic)
    result = integrate(expr="x1 + x2 > 6", option="logistic", recentre=True, m=12, seed=1)
    assert close_to(result, special.ndtr(-6 / math.sqrt(2)), 1e-8)
    assert "the logistic map" in result.choice.summary


def test_a_new_measure_gets_all_of_auto(monkeypatch):
    monkeypatch.setitem(RECIPES, "sphere", SphereRecipe)
    result = integrate(expr="exp(5 * x3)", distribution="sphere", m=12, seed=1)
    assert close_to(result, math.sinh(5) / 5, 1e-2)


@pytest.mark.parametrize("option", ["5", "2", "auto"])
@pytest.mark.parametrize(
    ("formula", "budget", "truth"),
    [
        pytest.param("5 + x1 / 10", 16384, math.cosh(5) * math.exp(1 / 200) - 1, id="baseline"),
        pytest.param("(x1 + x2) / 4", 2048, math.expm1(1 / 16), id="polynomial"),
        pytest.param(
            "(x1 + x2 > 0) * (2 + x3 / 9)",
            32768,
            (math.cosh(2) * math.exp(1 / 162) - 1) / 2,
            id="pre-integration",
        ),
        pytest.param(
            "x1 + x2 > 2", 16384, (math.cosh(1) - 1) * special.ndtr(-(2**0.5)), id="lines"
        ),
    ],
)
def test_a_new_estimand_gets_no_shortcut_of_the_plain_mean(cosh, formula, budget, truth, option):
    result = integrate(expr=formula, cosh=True, option=option, budget=budget, seed=1)
    assert close_to(result, truth, truth / 50)


@pytest.mark.parametrize(
    "setting", [{"control": {"f2": 0}}, {"polynomial": True}, {"baseline": [1, 1]}, {"stats": "sd"}]
)
def test_settings_for_the_plain_mean_are_refused_with_a_new_estimand(cosh, setting):
    with pytest.raises(UsageError, match=f"^{next(iter(setting))} "):
        integrate(expr="x1 + x2, x1", cosh=True, m=6, **setting)


def test_warnings_judge_a_new_estimands_terms_and_not_f(cosh):
    diverging = integrate(expr="x1^2 / 2", cosh=True, option=2, m=12, seed=1)
    assert "cut_off" in codes(diverging)


def test_the_three_new_parts_work_together(cosh, monkeypatch):
    monkeypatch.setitem(TRANSPORTS, "logistic", Logistic)
    monkeypatch.setitem(RECIPES, "sphere", SphereRecipe)
    result = integrate(expr="x3", distribution="sphere", option="logistic", cosh=True, m=10, seed=1)
    assert close_to(result, math.sinh(1) - 1, 1e-2)
