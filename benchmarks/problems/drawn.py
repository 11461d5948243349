"""The headline's problems, drawn at random from five families. No true value uses bdis.

A family has a few kinds, which take turns. Each kind draws its sizes and its numbers.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import optimize, special, stats

from bdis_cli.arrays import Floats

from ..references.payoffs import principal_increments
from .distributions import NORMAL, between, lognormal, quantile

_Z = np.linspace(-12, 12, 2401)  # a trapezoid rule for a normal
_MASSES = NORMAL.pdf(_Z) * (_Z[1] - _Z[0])
_LEGENDRE = special.roots_sh_legendre(400)


class Drawn(NamedTuple):
    f: Callable[[Floats], Any]  # for an event its margin, and for an evidence the log-likelihood
    laws: list[Any]  # frozen, and independent
    exact: Any
    axes: Floats | None = None  # the principal components that an expert would use


def _size(rng: Generator, low: int, high: int) -> int:
    return round(math.exp(rng.uniform(math.log(low), math.log(high))))


def _importances(rng: Generator, s: int) -> Floats:
    """They fall like a power, in a random order."""
    return np.asarray(rng.permutation(np.arange(1.0, s + 1) ** -rng.uniform(1, 2)))


def _factor(rng: Generator, s: int) -> Floats:
    """Of normals with one correlation for every pair."""
    rho = rng.uniform(0.2, 0.8)
    return np.asarray(np.linalg.cholesky(rho + (1 - rho) * np.eye(s)))


def _axes(factor: Floats) -> Floats:
    return np.asarray(np.linalg.svd(factor)[2].T)


def _separable(laws: list[Any], term: Callable[[Any, float], Any], numbers: Floats) -> list[Any]:
    """The mean of each input's term."""
    return [_MASSES @ term(quantile(law, _Z), a) for law, a in zip(laws, numbers, strict=True)]


def growing_product(rng: Generator) -> Drawn:
    s, growth = _size(rng, 4, 40), rng.uniform(0.15, 0.35)
    weights = _importances(rng, s) / 2
    exact = np.prod(1 + weights / math.sqrt(1 - 2 * growth))
    return Drawn(lambda x: (1 + weights * np.exp(growth * x * x)).prod(axis=1), [NORMAL] * s, exact)


def moment_of_a_loss(rng: Generator) -> Drawn:
    s = _size(rng, 4, 24)
    factor, sizes = rng.uniform(0.4, 0.9, (s, 1)) * _factor(rng, s), _importances(rng, s)
    cov = factor @ factor.T
    means = sizes * np.exp(np.diag(cov) / 2)
    exact = np.einsum("i,j,k,ij,ik,jk", *[means] * 3, *[np.exp(cov)] * 3)
    return Drawn(lambda x: (np.exp(x @ factor.T) @ sizes) ** 3, [NORMAL] * s, exact, _axes(factor))


def risk_sensitive_cost(rng: Generator) -> Drawn:
    s = _size(rng, 4, 24)
    lags = np.subtract.outer(np.arange(s), np.arange(s))
    factor = np.tril(rng.uniform(0.7, 0.95) ** np.abs(lags))
    factor *= math.sqrt(rng.uniform(0.15, 0.35)) / np.linalg.norm(factor, 2)
    exact = np.linalg.det(np.eye(s) - 2 * factor.T @ factor) ** -0.5
    return Drawn(
        lambda x: np.exp(np.square(x @ factor.T).sum(1)), [NORMAL] * s, exact, _axes(factor)
    )


def power_law(rng: Generator) -> Drawn:
    """As in fatigue: a product of powers of positive inputs."""
    s = _size(rng, 3, 8)
    kinds = (
        stats.gamma(rng.uniform(2, 6)),
        stats.weibull_min(rng.uniform(1.5, 3)),
        lognormal(1, 0.5),
    )
    laws, powers = [kinds[k] for k in rng.integers(3, size=s)], 4 * _importances(rng, s)
    exact = np.prod(_separable(laws, np.power, powers))
    return Drawn(lambda x: (x**powers).prod(axis=1), laws, exact)


def _lognormal_payoff(rng: Generator, drift: float, loadings: Floats, axes: Floats) -> Drawn:
    """A call or a digital on exp(drift + loadings . x), up to 2 standard deviations out."""
    sd, depth, is_digital = math.hypot(*loadings), rng.uniform(-0.5, 2), rng.random() < 0.5
    strike, chance = math.exp(drift + sd * depth), NORMAL.sf(depth)
    call = math.exp(drift + sd**2 / 2) * NORMAL.sf(depth - sd) - strike * chance

    def payoff(x: Floats) -> Any:
        excess = np.exp(drift + x @ loadings) - strike
        return 1.0 * (excess > 0) if is_digital else np.maximum(excess, 0)

    return Drawn(payoff, [NORMAL] * len(axes), chance if is_digital else call, axes)


def geometric_basket(rng: Generator) -> Drawn:
    s = _size(rng, 3, 20)
    factor = rng.uniform(0.15, 0.4, (s, 1)) * _factor(rng, s)
    return _lognormal_payoff(rng, -np.square(factor).sum() / 2 / s, factor.mean(0), _axes(factor))


def _steps(rng: Generator) -> tuple[int, Any, Callable[[Floats], Floats]]:
    """Of a Black-Scholes year: their number, the law of a log return, and the log prices."""
    s, vol = _size(rng, 8, 64), rng.uniform(0.15, 0.45)
    step = stats.norm(-(vol**2) / 2 / s, vol / math.sqrt(s))
    mean, sd = step.mean(), step.std()
    return s, step, lambda x: np.cumsum(mean + sd * x, axis=1)


def asian_call(rng: Generator) -> Drawn:
    """The sum of the prices is carried back one date at a time, and then Black's formula holds."""
    (s, step, logs), strike = _steps(rng), rng.uniform(0.9, 1.25)
    y, h = np.linspace(-1.5, 7, 2001, retstep=True)
    carried, masses = np.logaddexp(0, y), step.pdf(y) * h
    transition = step.pdf(y[:, None] - carried) * h
    for _ in range(s - 2):
        masses = transition @ masses
    forward = np.exp(carried) / s
    d = np.log(forward / strike) / step.std() + step.std() / 2
    exact = masses @ (forward * special.ndtr(d) - strike * special.ndtr(d - step.std()))

    def payoff(x: Floats) -> Any:
        return np.maximum(np.exp(logs(x)).mean(axis=1) - strike, 0)

    return Drawn(payoff, [NORMAL] * s, exact, principal_increments(s))


def knock_out_call(rng: Generator) -> Drawn:
    """The survivors' density is carried forward by quadrature."""
    (s, step, logs), (barrier, strike) = _steps(rng), np.log(rng.uniform([0.7, 0.95], [0.9, 1.15]))
    y, masses = np.zeros(1), np.ones(1)
    for low in [barrier] * (s - 1) + [strike]:
        nodes, weights = low + (3 - low) * _LEGENDRE[0], (3 - low) * _LEGENDRE[1]
        y, masses = nodes, weights * (step.pdf(nodes[:, None] - y) @ masses)

    def payoff(x: Floats) -> Any:
        path = logs(x)
        return np.maximum(np.exp(path[:, -1]) - math.exp(strike), 0) * (path.min(axis=1) > barrier)

    return Drawn(
        payoff, [NORMAL] * s, masses @ (np.exp(y) - math.exp(strike)), principal_increments(s)
    )


def best_of_call(rng: Generator) -> Drawn:
    """The assets share one factor, and are independent given that."""
    s, rho, strike = _size(rng, 2, 8), rng.uniform(0.2, 0.8), rng.uniform(1, 1.4)
    vols, y = rng.uniform(0.15, 0.4, s), math.log(strike) + 4 * _LEGENDRE[0]
    own = (y[:, None, None] / vols + vols / 2 - math.sqrt(rho) * _Z[::4, None]) / math.sqrt(1 - rho)
    beyond = -np.expm1(special.log_ndtr(own).sum(axis=2)) @ (4 * _MASSES[::4])
    factor = vols[:, None] * np.linalg.cholesky(rho + (1 - rho) * np.eye(s))

    def payoff(x: Floats) -> Any:
        return np.maximum(np.exp((x @ factor.T - vols**2 / 2).max(axis=1)) - strike, 0)

    return Drawn(payoff, [NORMAL] * s, 4 * _LEGENDRE[1] @ (np.exp(y) * beyond), _axes(factor))


def _rarity(rng: Generator) -> float:
    return float(10 ** rng.uniform(-7, -3))


def _level(chance: Callable[[float], Any], wanted: float) -> float:
    return float(
        optimize.brentq(lambda t: math.log(chance(t) / wanted + 1e-300), 0, 12, xtol=1e-13)
    )


def sum_of_gammas(rng: Generator) -> Drawn:
    shapes, chance = rng.uniform(1, 4, _size(rng, 3, 30)), _rarity(rng)
    limit = stats.gamma(shapes.sum()).isf(chance)
    return Drawn(lambda x: limit - x.sum(axis=1), [stats.gamma(a) for a in shapes], chance)


def curved_limit_state(rng: Generator) -> Drawn:
    s, bend, chance = _size(rng, 2, 20), rng.uniform(-0.05, 0.2), _rarity(rng)
    turn, radii = np.linalg.qr(rng.standard_normal((s, s)))[0], 14 * _LEGENDRE[0]
    masses = 14 * _LEGENDRE[1] * stats.chi(s - 1).pdf(radii)
    limit = _level(lambda t: masses @ NORMAL.sf(t + bend * (radii**2 - s + 1)), chance)

    def margin(x: Floats) -> Any:
        y = x @ turn
        return limit + bend * (np.square(y[:, 1:]).sum(axis=1) - s + 1) - y[:, 0]

    return Drawn(margin, [NORMAL] * s, chance)


def _system(rng: Generator, is_in_series: bool) -> Drawn:
    """Members of unequal strength under one load."""
    count, rho, chance = _size(rng, 2, 6), rng.uniform(0.3, 0.8), _rarity(rng)
    strengths = rng.uniform(0.95, 1.05, count)

    def fails(level: float) -> float:
        own = (level * strengths - math.sqrt(rho) * _Z[:, None]) / math.sqrt(1 - rho)
        logs = special.log_ndtr(own if is_in_series else -own).sum(axis=1)
        return float(_MASSES @ (-np.expm1(logs) if is_in_series else np.exp(logs)))

    limits = _level(fails, chance) * strengths

    def margin(x: Floats) -> Any:
        each = limits - math.sqrt(rho) * x[:, :1] - math.sqrt(1 - rho) * x[:, 1:]
        return each.min(axis=1) if is_in_series else each.max(axis=1)

    return Drawn(margin, [NORMAL] * (count + 1), chance)


def series_system(rng: Generator) -> Drawn:
    return _system(rng, is_in_series=True)


def parallel_system(rng: Generator) -> Drawn:
    return _system(rng, is_in_series=False)


def _log_normal(gaps: Floats, sd: Any) -> Any:
    return (-np.square(gaps / sd) / 2 - np.log(sd * math.sqrt(2 * math.pi))).sum(axis=1)


def _over_a_scale(prior: Any, y: Floats, cov: Callable[[float], Floats]) -> float:
    """The evidence of normal data, whose covariance depends on one positive parameter."""
    logs, h = np.linspace(-14, 6, 801, retstep=True)
    covs = np.array([2 * math.pi * cov(scale) for scale in np.exp(logs)])
    densities = -math.pi * np.linalg.solve(covs, y) @ y - np.linalg.slogdet(covs)[1] / 2
    return float(h * prior.pdf(np.exp(logs)) @ np.exp(logs + densities))


def regression(rng: Generator) -> Drawn:
    count, s = _size(rng, 20, 80), _size(rng, 2, 8)
    design, prior = rng.standard_normal((count, s)) @ _factor(rng, s).T, lognormal(1, 1)
    y = design @ rng.standard_normal(s) + rng.uniform(0.3, 1.5) * rng.standard_normal(count)
    exact = _over_a_scale(
        prior, y, lambda sd: 4 * design @ design.T + (sd**2 + 1e-10) * np.eye(count)
    )
    laws = [stats.norm(0, 2)] * s + [prior]
    return Drawn(lambda x: _log_normal(y - x[:, :-1] @ design.T, x[:, -1:]), laws, exact)


def hierarchy(rng: Generator) -> Drawn:
    count, prior = _size(rng, 4, 12), stats.halfcauchy(scale=2)
    errors = rng.uniform(0.7, 2, count)
    y = 1 + np.hypot(errors, rng.uniform(0.5, 2)) * rng.standard_normal(count)
    exact = _over_a_scale(prior, y, lambda tau: 25 + np.diag(errors**2 + tau**2))
    laws = [stats.norm(0, 5), prior] + [NORMAL] * count
    return Drawn(lambda x: _log_normal(y - x[:, :1] - x[:, 1:2] * x[:, 2:], errors), laws, exact)


def counts(rng: Generator) -> Drawn:
    s, shape = _size(rng, 3, 12), rng.uniform(1, 3)
    exposures = rng.uniform(2, 30, s)
    y = rng.poisson(exposures * rng.gamma(shape, size=s))
    constant = (y * np.log(exposures) - special.gammaln(y + 1)).sum()
    exact = stats.nbinom(shape, 1 / (1 + exposures)).pmf(y).prod()
    return Drawn(
        lambda x: np.log(x) @ y - x @ exposures + constant, [stats.gamma(shape)] * s, exact
    )


def two_modes(rng: Generator) -> Drawn:
    s, widths = _size(rng, 2, 6), rng.uniform(0.1, 0.3, 2)
    pairs = [*zip(rng.standard_normal((2, s)), widths, strict=True)]
    exact = sum(stats.norm(0, math.hypot(1, width)).pdf(centre).prod() for centre, width in pairs)
    return Drawn(
        lambda x: np.logaddexp(*(_log_normal(x - c, w) for c, w in pairs)), [NORMAL] * s, exact
    )


def _engineering_laws(rng: Generator) -> list[Any]:
    """Of mean 1."""
    kinds = between(0.6, 1.4), lognormal(1, 0.2), stats.gamma(16, scale=1 / 16)
    return [kinds[k] for k in rng.integers(3, size=_size(rng, 4, 16))]


def design_formula(rng: Generator) -> Drawn:
    laws = _engineering_laws(rng)
    powers = 2 * rng.choice([-1, 1], len(laws)) * np.sqrt(_importances(rng, len(laws)))
    exact = np.prod(_separable(laws, np.power, powers)).real
    return Drawn(lambda x: (x**powers).prod(axis=1), laws, exact)


def wave(rng: Generator) -> Drawn:
    laws = _engineering_laws(rng)
    rates = rng.uniform(2, 6) * _importances(rng, len(laws))
    exact = 2 + np.prod(_separable(laws, lambda x, a: np.exp(1j * a * x), rates)).real
    return Drawn(lambda x: 2 + np.cos(x @ rates), laws, exact)


def resonance(rng: Generator) -> Drawn:
    laws = _engineering_laws(rng)
    rates = rng.uniform(1, 3) * _importances(rng, len(laws))
    exact = np.prod(_separable(laws, lambda x, a: 1 / (1 + (a * (x - 0.9)) ** 2), rates)).real
    return Drawn(lambda x: 1 / (1 + np.square(rates * (x - 0.9))).prod(axis=1), laws, exact)


def saturation(rng: Generator) -> Drawn:
    s, offset = _size(rng, 4, 16), rng.uniform(-1, 1)
    rates = rng.uniform(0.5, 1.5) * _importances(rng, s)
    exact = _MASSES @ special.expit(offset + math.hypot(*rates) * _Z)
    return Drawn(lambda x: special.expit(offset + x @ rates), [NORMAL] * s, exact)


KINDS: dict[str, Sequence[Callable[[Generator], Drawn]]] = {
    "growth": (growing_product, moment_of_a_loss, risk_sensitive_cost, power_law),
    "payoffs": (asian_call, knock_out_call, geometric_basket, best_of_call),
    "events": (sum_of_gammas, curved_limit_state, series_system, parallel_system),
    "evidences": (regression, hierarchy, counts, two_modes),
    "slow_models": (design_formula, wave, resonance, saturation),
}


def draw(family: str, seed: int, count: int) -> dict[str, Drawn]:
    rng, kinds = np.random.default_rng([seed, [*KINDS].index(family)]), KINDS[family]
    chosen = [kinds[k % len(kinds)] for k in range(count)]
    problems = enumerate(((kind.__name__.replace("_", " "), kind(rng)) for kind in chosen), 1)
    return {f"{k}. {name}, s = {len(one.laws)}": one for k, (name, one) in problems}
