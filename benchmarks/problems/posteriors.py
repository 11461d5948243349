"""Hard posteriors, with log evidences that are computed without bdis."""

import csv
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from bdis_cli.arrays import Floats

from .distributions import NORMAL, between

_NODES, _WEIGHTS = special.roots_hermitenorm(80)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum())


class Posterior(NamedTuple):
    log_likelihood: Callable[[Floats], Any]
    priors: list[Any]  # frozen SciPy laws; None for each coordinate of a plain integral
    reference: Callable[[], float]


def log_normal(x: Any, sd: Any = 1.0) -> Any:
    return -0.5 * np.square(x / sd) - np.log(sd) - 0.5 * math.log(2 * math.pi)


def log_grid(prior: Any, low: float, high: float, count: int) -> tuple[Floats, Floats]:
    """Nodes of the trapezoid rule in log x, and their log weights under the prior."""
    x = np.geomspace(low, high, count)
    return x, prior.logpdf(x) + np.log(x * math.log(high / low) / (count - 1))


def _normal_means(y: Floats, sd: Floats, mean_sd: float, spread: Any) -> Posterior:
    """y_j ~ N(mu + tau eta_j, sd_j). Given tau, y is jointly normal."""

    def f(x: Floats) -> Any:
        return log_normal(y - x[:, :1] - x[:, 1:2] * x[:, 2:], sd).sum(axis=1)

    def reference() -> float:
        taus, weights = log_grid(spread, 1e-9, 1e3, 1500)
        covariances = (np.diag(sd**2 + tau**2) + mean_sd**2 for tau in taus)
        logs = [stats.multivariate_normal.logpdf(y, cov=cov) for cov in covariances]
        return float(special.logsumexp(weights + logs))

    return Posterior(f, [stats.norm(0, mean_sd), spread, *[NORMAL] * len(y)], reference)


def _probit(y: Floats, x: Floats, group: Any) -> Posterior:
    """P(y = 1) = Phi(a0 + a1 x + b[group]), with b ~ N(0, v). Given those, groups separate."""
    signs, groups, wide = 2 * y - 1, int(group.max()) + 1, stats.norm(0, math.sqrt(10))

    def f(p: Floats) -> Any:
        effects = (np.sqrt(p[:, 2:3]) * p[:, 3:])[:, group]
        return special.log_ndtr(signs * (p[:, :1] + p[:, 1:2] * x + effects)).sum(axis=1)

    def reference() -> float:
        variances, weights = log_grid(stats.lomax(1), 1e-7, 30, 60)
        members, logs = np.eye(groups)[group], []
        levels, slopes = np.linspace(-2, 1.2, 41), np.linspace(-0.4, 1.3, 41)
        for level in levels:  # at the mean of x, where it is nearly independent of the slope
            for slope in slopes:
                eta = (
                    level
                    + slope * (x - x.mean())
                    + np.sqrt(variances)[:, None, None] * _NODES[20:60, None]
                )
                by_group = special.log_ndtr(signs * eta) @ members + _LOG_WEIGHTS[20:60, None]
                total = special.logsumexp(special.logsumexp(by_group, axis=1).sum(axis=1) + weights)
                logs.append(total + wide.logpdf(level - slope * x.mean()) + wide.logpdf(slope))
        return float(special.logsumexp(logs) + math.log(np.diff(levels)[0] * np.diff(slopes)[0]))

    return Posterior(f, [wide, wide, stats.lomax(1), *[NORMAL] * groups], reference)


def _latent_process(counts: Floats) -> Posterior:
    """Poisson counts whose log rate is a Gaussian process of unknown length and height.

    Reference: a grid over those two, and at each node importance sampling from Laplace's normal.
    """
    n, level = len(counts), math.log(counts.mean())
    gaps = np.square(np.subtract.outer(*[np.linspace(0, 1, n)] * 2))
    lengths, heights = stats.lognorm(0.5, scale=0.2), stats.halfnorm(scale=2)

    def roots(length: Floats) -> Any:
        return np.linalg.cholesky(
            np.exp(-gaps / (2 * length[:, None, None] ** 2)) + 1e-6 * np.eye(n)
        )

    def of_rates(logs: Floats) -> Any:
        return logs @ counts - np.exp(logs).sum(axis=1) - special.gammaln(counts + 1).sum()

    def f(p: Floats) -> Any:
        return of_rates(level + p[:, 1:2] * np.einsum("nij,nj->ni", roots(p[:, 0]), p[:, 2:]))

    def given(root: Floats, draws: Floats) -> float:
        mode = np.zeros(n)
        for _ in range(30):
            rates = np.exp(level + root @ mode)
            precision = np.eye(n) + root.T * rates @ root
            mode += np.linalg.solve(precision, root.T @ (counts - rates) - mode).clip(-1, 1)
        factor = 1.05 * np.linalg.cholesky(np.linalg.inv(precision))
        z = mode + draws @ factor.T
        logs = of_rates(level + z @ root.T) + (np.square(draws) - z * z).sum(axis=1) / 2
        return float(special.logsumexp(logs) - math.log(len(z)) + np.log(np.diag(factor)).sum())

    def reference() -> float:
        rng, logs = np.random.default_rng(0), []
        for length, length_weight in zip(*log_grid(lengths, 0.02, 1.5, 40), strict=True):
            for height, height_weight in zip(*log_grid(heights, 0.1, 10, 40), strict=True):
                root = height * roots(np.array([length]))[0]
                logs.append(
                    given(root, rng.standard_normal((8192, n))) + length_weight + height_weight
                )
        return float(special.logsumexp(logs))

    return Posterior(f, [lengths, heights, *[NORMAL] * n], reference)


def _funnel(x: Floats) -> Any:
    return log_normal(x[:, 0], 3) + log_normal(x[:, 1:], np.exp(x[:, :1] / 2)).sum(axis=1)


def _bananas(x: Floats) -> Any:
    first, second = x[:, ::2], x[:, 1::2]
    return (log_normal(first - 1) + log_normal(second - first**2, 0.3)).sum(axis=1)


def _modes(s: int, centres: list[float], widths: list[float], shares: list[float]) -> Posterior:
    def f(x: Floats) -> Any:
        parts = [log_normal(x - c, w).sum(axis=1) for c, w in zip(centres, widths, strict=True)]
        return special.logsumexp(parts, axis=0, b=np.array(shares)[:, None])

    return Posterior(f, [between(-10, 10)] * s, lambda: -s * math.log(20))


def _shell(s: int) -> Posterior:
    def reference() -> float:
        r, step = np.linspace(1, 3, 2001, retstep=True)
        area = math.log(2 * math.pi ** (s / 2) / math.gamma(s / 2) * step)
        return float(
            special.logsumexp(log_normal(r - 2, 0.1) + (s - 1) * np.log(r))
            + area
            - s * math.log(12)
        )

    return Posterior(
        lambda x: log_normal(np.linalg.norm(x - 1, axis=1) - 2, 0.1),
        [between(-6, 6)] * s,
        reference,
    )


def _shapes_and_hierarchies() -> dict[str, Posterior]:
    rng = np.random.default_rng(0)
    # Rubin's (1981) coaching effects.
    effects, errors = np.array(
        [[28, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18]], float
    )
    noise = rng.uniform(0.5, 1.5, 48)
    group, weight = np.arange(240) % 30, rng.normal(6, 1.3, 240)
    survived = -2.8 + 0.4 * weight + rng.normal(0, 0.55, 30)[group] + rng.standard_normal(240) > 0
    counts = rng.poisson(np.exp(1.5 + np.sin(9 * np.linspace(0, 1, 25))))
    return {
        "eight schools": _normal_means(effects, errors, 5, stats.halfcauchy(scale=5)),
        "48 random effects": _normal_means(
            1 + rng.normal(0, np.hypot(noise, 1)), noise, 10, stats.halfcauchy()
        ),
        "probit with 30 groups": _probit(survived.astype(float), weight, group),
        "latent process, Poisson counts": _latent_process(counts.astype(float)),
        "Neal's funnel": Posterior(_funnel, [None] * 10, lambda: 0.0),
        "four bananas": Posterior(_bananas, [None] * 8, lambda: 0.0),
        "modes of unequal width": _modes(6, [-3, 3], [1, 0.2], [0.6, 0.4]),
        "thin shell": _shell(5),
    }


def _centred_counts(counts: Floats) -> Posterior:
    """Counts with log rates b_j ~ N(mu, tau), as a plain integral over mu, log tau and b."""
    front = -special.gammaln(counts + 1)

    def hyperprior(mu: Any, log_tau: Any) -> Any:
        return log_normal(mu, 3) + log_normal(np.exp(log_tau)) + math.log(2) + log_tau

    def f(p: Floats) -> Any:
        b = p[:, 2:]
        groups = log_normal(b - p[:, :1], np.exp(p[:, 1:2])) + counts * b - np.exp(b) + front
        return hyperprior(p[:, 0], p[:, 1]) + groups.sum(axis=1)

    def reference() -> float:
        (mus, mu_step), (z, z_step) = (
            np.linspace(*a, retstep=True) for a in ((-3, 6, 181), (-9, 9, 721))
        )
        (log_taus, step), logs = np.linspace(-14, 2, 161, retstep=True), []
        for log_tau in log_taus:
            b = mus[:, None, None] + math.exp(log_tau) * z
            groups = special.logsumexp(counts[:, None] * b - np.exp(b) + log_normal(z), axis=2)
            logs.append(hyperprior(mus, log_tau) + (groups + front + math.log(z_step)).sum(axis=1))
        return float(special.logsumexp(logs) + math.log(mu_step * step))

    return Posterior(f, [None] * (2 + len(counts)), reference)


def _on_a_grid(
    f: Callable[[Floats], Any], priors: list[Any], *spans: tuple[float, float, int]
) -> Posterior:
    """Three inputs, with the product of Gauss-Legendre rules over these spans as reference."""

    def reference() -> float:
        axes, weights = [], []
        for prior, (low, high, count) in zip(priors, spans, strict=True):
            nodes, own = special.roots_legendre(count)
            axes.append(low + (high - low) * (nodes + 1) / 2)
            weights.append(np.log(own * (high - low) / 2) + prior.logpdf(axes[-1]))
        plane, inner = (
            np.reshape(np.meshgrid(*axes[1:], indexing="ij"), (2, -1)).T,
            np.add.outer(*weights[1:]).ravel(),
        )
        logs = [special.logsumexp(f(np.insert(plane, 0, x, axis=1)) + inner) for x in axes[0]]
        return float(special.logsumexp(logs + weights[0]))

    return Posterior(f, priors, reference)


def _local_level(y: Floats) -> Posterior:
    """A random walk seen through noise, with both scales unknown. Given them, y is normal."""
    n, prior = len(y), stats.halfnorm()
    walk = np.minimum.outer(*[np.arange(1, n + 1)] * 2)

    def f(p: Floats) -> Any:
        return log_normal(y - p[:, :1] * np.cumsum(p[:, 2:], axis=1), p[:, 1:2]).sum(axis=1)

    def reference() -> float:
        (sds, weights), (spectrum, basis) = log_grid(prior, 1e-9, 10, 600), np.linalg.eigh(walk)
        spreads = np.sqrt(sds[:, None, None] ** 2 * spectrum + sds[:, None] ** 2)
        logs = log_normal(y @ basis, spreads).sum(axis=2)
        return float(special.logsumexp(logs + np.add.outer(weights, weights)))

    return Posterior(f, [prior, prior, *[NORMAL] * n], reference)


def _ridges_and_necks() -> dict[str, Posterior]:
    rng = np.random.default_rng(1)
    times = np.arange(1.0, 8)
    demand = 20 * -np.expm1(-0.2 * times) + rng.normal(0, 1, 7)
    draws = rng.choice([-3.0, 0.5, 3.0], 45) + rng.standard_normal(45)

    def saturation(p: Floats) -> Any:
        return log_normal(demand + p[:, :1] * np.expm1(-p[:, 1:2] * times), p[:, 2:]).sum(axis=1)

    def mixture(p: Floats) -> Any:
        return (special.logsumexp(log_normal(draws - p[:, :, None]), axis=1) - math.log(3)).sum(
            axis=1
        )

    ridge_priors = [between(0, 60), between(0, 1), between(0.2, 6)]
    return {
        "centred Poisson hierarchy": _centred_counts(
            rng.poisson(np.exp(rng.normal(1.5, 0.6, 10))).astype(float)
        ),
        "saturation curve": _on_a_grid(
            saturation, ridge_priors, (0, 60, 400), (0, 1, 600), (0.2, 6, 60)
        ),
        "three means, unlabelled": _on_a_grid(mixture, [stats.norm(0, 5)] * 3, *[(-7, 7, 110)] * 3),
        "local level": _local_level(np.cumsum(rng.normal(0, 0.4, 16)) + rng.normal(0, 0.7, 16)),
    }


def first_posteriors() -> dict[str, Posterior]:
    return _shapes_and_hierarchies() | _ridges_and_necks()


def turtle_data() -> Floats | None:
    """Survival, birth weight and clutch, as rows, if TURTLES_CSV names a file of them.

    They are the data of Janzen, Tucker and Paukstis, from R's bridgesampling.
    """
    if not (path := os.environ.get("TURTLES_CSV")):
        return None
    with Path(path).open(encoding="utf-8") as file:
        return np.array([list(row.values()) for row in csv.DictReader(file)], float).T


def turtles() -> dict[str, Posterior]:
    if (data := turtle_data()) is None:
        return {}
    survived, weight, clutch = data
    return {"turtles": _probit(survived, weight, clutch.astype(int) - 1)}
