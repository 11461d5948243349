"""Problems drawn from a seed, with true values from closed forms or one-dimensional quadrature."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bdis_cli import integrate

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Problem(NamedTuple):
    kind: str
    f: object
    settings: dict
    truths: dict  # by row


def normal_mean(g, *edges):
    """E[g(T)] for a standard normal T, where g is smooth between the edges."""
    ends = np.unique(np.clip([*np.arange(-14, 14.1, 0.5), *edges], -14, 14))
    halves = np.diff(ends)[:, None] / 2
    t = ends[:-1, None] + halves * (1 + _NODES)
    return float(np.sum(g(t) * stats.norm.pdf(t) * halves * _WEIGHTS))


def pick(rng, items):
    return items[rng.integers(len(items))]


# Functions of a standard normal t, with any edge at d.
SMOOTH = {
    "line": lambda t, d: t + d,
    "square": lambda t, d: (t - d) ** 2,
    "growth": lambda t, d: np.exp(t * (0.3 + abs(d) / 4)),
    "wave": lambda t, d: 2 + np.cos(t + d),
    "softplus": lambda t, d: np.logaddexp(0, t - d),
}
EDGED = {
    "call": lambda t, d: np.maximum(np.exp(t / 4) - math.exp(d / 4), 0),
    "deep call": lambda t, d: np.maximum(np.exp(t / 7) - math.exp(-d / 7), 0),
    "cap": lambda t, d: np.minimum(np.exp(t / 3), math.exp(d / 3)),
    "distance": lambda t, d: np.abs(t - d),
    "digital": lambda t, d: 1.0 * (t > d),
    "knock-out": lambda t, d: np.exp(t / 5) * (t < d),
    "loss": lambda t, d: 1 + t / 10 + 100 * (t > d),
}
LINKS = SMOOTH | EDGED


def depth(rng):
    return float(rng.uniform(-1, 5.5))


def correlations(rng, s):
    loadings = rng.uniform(-0.3, 0.9, s)
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


# Laws, each with the normal score of a value.
SCORED = (
    (stats.norm(3, 2), lambda x: (x - 3) / 2),
    (stats.lognorm(0.5), lambda x: 2 * np.log(x)),
    (stats.expon(), lambda x: -special.ndtri_exp(-x)),
    (stats.gumbel_r(), lambda x: special.ndtri_exp(-np.exp(-x))),
    (stats.weibull_min(2), lambda x: -special.ndtri_exp(-x * x)),
)


class Scores:
    """Inputs of random laws under a random copula, and standard normal indices of them."""

    def __init__(self, rng):
        self.rng, self.s = rng, pick(rng, (1, 2, 2, 3, 3, 4, 6, 10, 20, 50))
        self.corr, self.settings, self.scores = np.eye(self.s), {"s": self.s}, None
        if self.s <= 10 and rng.random() < 0.4:
            laws, self.scores = zip(*(pick(rng, SCORED) for _ in range(self.s)), strict=True)
            self.settings = {"marginals": list(laws)}
        if self.s > 1 and rng.random() < 0.3:
            self.settings["corr"] = self.corr = correlations(rng, self.s)

    def index(self):
        rng, s = self.rng, self.s
        a = rng.permutation(rng.normal(size=s) / np.arange(1, s + 1) ** rng.uniform(0, 2))
        a = np.eye(s)[rng.integers(s)] if rng.random() < 0.15 else a
        a = a / math.sqrt(a @ self.corr @ a)
        if self.scores is None:
            return lambda x: x @ a
        return lambda x: sum(a[j] * score(x[:, j]) for j, score in enumerate(self.scores))

    def ridge(self, links=LINKS):
        """Its name, the function of x, and its mean."""
        name, d, index = pick(self.rng, list(links)), depth(self.rng), self.index()
        mean = normal_mean(lambda t: links[name](t, d), d, -d)
        return f"{name} at {d:.1f}", lambda x: links[name](index(x), d), mean


def ridge(rng):
    name, f, mean = (inputs := Scores(rng)).ridge()
    level = pick(rng, (0, 0, 0, 100))
    return Problem(name, lambda x: level + f(x), inputs.settings, {"f": level + mean})


def two_ridges(rng):
    inputs = Scores(rng)
    (one, f, mean), (other, g, more) = inputs.ridge(SMOOTH), inputs.ridge(EDGED)
    return Problem(f"{one} + {other}", lambda x: f(x) + g(x), inputs.settings, {"f": mean + more})


def several_outputs(rng):
    inputs = Scores(rng)
    (one, f, mean), (other, g, more) = inputs.ridge(), inputs.ridge()
    truths = {"a": mean, "b": more} | ({"c": 3.0} if rng.random() < 0.5 else {})

    def outputs(x):
        values = {"a": f(x), "b": g(x), "c": np.full(len(x), 3.0)}
        return {name: values[name] for name in truths}

    return Problem(f"{one}, {other}", outputs, inputs.settings, truths)


def strip(rng):
    inputs, name = Scores(rng), pick(rng, list(EDGED))
    index, link = inputs.index(), EDGED[name]
    depths = sorted({round(depth(rng) * 0.7, 2) for _ in range(3)} | {0.5})
    truths = {f"f(d={d})": normal_mean(lambda t, d=d: link(t, d), d, -d) for d in depths}
    settings = inputs.settings | {"sweep": {"d": depths}}
    return Problem(f"{name} at {depths}", lambda x, d=0.0: link(index(x), d), settings, truths)


LAWS = (
    *(law for law, _ in SCORED),
    stats.uniform(1, 2),
    stats.gamma(0.7),
    stats.beta(2, 5),
    stats.t(7),
    stats.poisson(3),
    stats.binom(10, 0.2),
    stats.bernoulli(0.3),
)
PARTS = (
    lambda x, k: x,
    lambda x, k: np.sin(x),
    lambda x, k: np.abs(x - k),
    lambda x, k: np.minimum(x, k),
    lambda x, k: 1.0 * (x > k),
)


def function_of_one_input(rng):
    """A law, a function of it, and that function's mean and variance."""
    law, d, part = pick(rng, LAWS), depth(rng) * 0.8, pick(rng, PARTS)
    k = float(law.isf(special.ndtr(-d)))
    if hasattr(law, "pmf"):
        values, masses = part(np.arange(60.0), k), law.pmf(np.arange(60))
        mean, square = masses @ values, masses @ values**2
    else:
        if law.dist.name == "t" and part is PARTS[1]:  # too many waves for the quadrature
            part = PARTS[0]

        def g(t):
            return part(np.where(t > 0, law.isf(special.ndtr(-t)), law.ppf(special.ndtr(t))), k)

        mean, square = normal_mean(g, d), normal_mean(lambda t: g(t) ** 2, d)
    return law, lambda x: part(x, k), mean, square - mean**2


def sum_or_product(rng):
    s = pick(rng, (1, 2, 3, 5, 8))
    laws, parts, means, _ = zip(*(function_of_one_input(rng) for _ in range(s)), strict=True)
    weights, settings = rng.uniform(0.1, 1, s), {"marginals": list(laws)}

    def terms(x):
        return weights * np.column_stack([part(x[:, j]) for j, part in enumerate(parts)])

    if rng.random() < 0.4:
        truth = np.prod(1 + weights * means / 4)
        return Problem("product", lambda x: (1 + terms(x) / 4).prod(axis=1), settings, {"f": truth})
    if s > 1 and rng.random() < 0.5:
        settings["corr"] = correlations(rng, s)
    return Problem("sum", lambda x: 1 + terms(x).sum(axis=1), settings, {"f": 1 + weights @ means})


def event(rng):
    kind, d = pick(rng, ("half-space", "two sides", "series", "parallel", "sphere")), depth(rng)
    s, tail = pick(rng, (2, 3, 5, 12)), special.ndtr(-d)
    if kind == "sphere":
        settings = {"s": s, "above": float(stats.chi2.isf(tail, s))}
        return Problem(kind, lambda x: (x * x).sum(axis=1), settings, {"f": tail})
    if kind in ("series", "parallel"):
        axes = np.linalg.qr(rng.normal(size=(s, s)))[0][:, :3]
        depths = (d if kind == "series" else d / 2) + rng.uniform(0, 0.7, axes.shape[1])
        if kind == "series":
            join, truth = np.max, -np.expm1(special.log_ndtr(depths).sum())
        else:
            join, truth = np.min, special.ndtr(-depths).prod()
        settings = {"s": s, "above": 0.0}
        return Problem(kind, lambda x: join(x @ axes - depths, axis=1), settings, {"f": truth})
    index, d = (inputs := Scores(rng)).index(), d if kind == "half-space" else abs(d) + 0.1
    margin = (lambda x: np.exp(index(x) / 3)) if kind == "half-space" else lambda x: index(x) ** 2
    level, truth = (
        (math.exp(d / 3), tail) if kind == "half-space" else (d * d, 2 * special.ndtr(-d))
    )
    return Problem(kind, margin, inputs.settings | {"above": level}, {"f": truth})


def posterior(rng):
    """Normal priors, and a likelihood that is one normal or the sum of two."""
    s, count = pick(rng, (1, 2, 3, 5, 10)), pick(rng, (1, 1, 2))
    centres = rng.normal(size=(count, s)) * rng.uniform(0.5, 1.5)
    widths = 10 ** rng.uniform(-1.5, 0.3, (count, 1)) * rng.uniform(0.5, 1.5, (count, s))
    axes = np.linalg.qr(rng.normal(size=(s, s)))[0]

    def log_likelihood(x):
        gaps = ((x @ axes)[:, None] - centres) / widths
        return np.logaddexp.reduce(-(gaps**2 / 2 + np.log(widths)).sum(axis=2), axis=1)

    logs = -(centres**2 / (1 + widths**2) + np.log1p(widths**2)).sum(axis=1) / 2
    evidence, kind = special.logsumexp(logs), f"{count} modes"
    if rng.random() < 0.5:
        return Problem(kind, log_likelihood, {"s": s, "log": True}, {"f": evidence})
    mean = axes[0] @ (special.softmax(logs) @ (centres / (1 + widths**2)))
    truths = {"log_evidence": evidence, "f1": mean}
    return Problem(kind, lambda x: (log_likelihood(x), x[:, 0]), {"s": s, "ratio": True}, truths)


def plain_integral(rng):
    """Products of peaks, cusps, steps and singular ends; Genz's families, and two on all of R^s."""
    s = pick(rng, (1, 2, 3, 5))
    a, c, root = rng.uniform(1, 8, s), rng.uniform(0.1, 0.9, s), math.sqrt(math.pi)
    wide = 10 ** rng.uniform(-2, 2) * a
    factors = {
        "peak": (
            lambda x: np.exp(-((a * (x - c)) ** 2)),
            root / (2 * a) * (special.erf(a * c) + special.erf(a * (1 - c))),
        ),
        "cusp": (
            lambda x: np.exp(-a * np.abs(x - c)),
            (2 - np.exp(-a * c) - np.exp(-a * (1 - c))) / a,
        ),
        "step": (lambda x: np.exp(x) * (x < c), np.expm1(c)),
        "singular end": (lambda x: x ** (-0.7 * c), 1 / (1 - 0.7 * c)),
        "bell": (lambda x: np.exp(-((x / wide - c) ** 2)), root * wide),
        "power tail": (lambda x: 1 / (a * a + x * x), math.pi / a),
    }
    factor, integrals = factors[kind := pick(rng, list(factors))]
    on_all = kind in ("bell", "power tail")
    box = {"distribution": "lebesgue"} if on_all else {"lower": 0, "upper": 1}
    return Problem(kind, lambda x: factor(x).prod(axis=1), box | {"s": s}, {"f": integrals.prod()})


def statistics(rng):
    """Of a rising function of one index."""
    inputs, name = Scores(rng), pick(rng, ("line", "growth", "softplus", "call", "cap"))
    index, d, level = inputs.index(), depth(rng) / 2, pick(rng, (0.5, 0.9, 0.99, 0.999))
    edge = special.ndtri(level)

    def link(t):
        return LINKS[name](t, d)

    mean = normal_mean(link, d)
    rows = {
        "sd": math.sqrt(normal_mean(lambda t: (link(t) - mean) ** 2, d)),
        f"q{level}": float(link(edge)),
        f"es{level}": normal_mean(lambda t: link(t) * (t > edge), d, edge) / (1 - level),
    }
    wanted = [str(row) for row in rng.choice(list(rows), rng.integers(1, 3), replace=False)]
    wanted = [row for row in wanted if row != "es0.5"] or ["sd"]
    truths = {"f": mean} | {f"f.{row}": rows[row] for row in wanted}
    return Problem(name, lambda x: link(index(x)), inputs.settings | {"stats": wanted}, truths)


def indices(rng):
    """Of a sum, whose first-order and total indices are the same."""
    s = pick(rng, (2, 3))
    laws, parts, means, variances = zip(
        *(function_of_one_input(rng) for _ in range(s)), strict=True
    )
    laws, parts, variances = (*laws, stats.norm()), (*parts, np.positive), np.append(variances, 1)
    truths = {"f": sum(means), "f.first.x1": variances[0] / variances.sum()}
    truths["f.total.x2"] = variances[1] / variances.sum()

    def f(x):
        return sum(part(x[:, j]) for j, part in enumerate(parts))

    return Problem("sum", f, {"marginals": list(laws), "stats": "sobol"}, truths)


FAMILIES = (
    *[ridge] * 5,
    *[two_ridges, sum_or_product, event, posterior, plain_integral, statistics] * 2,
    several_outputs,
    strip,
    indices,
)


def draw(seed, largest_budget=2**16):
    rng = np.random.default_rng(seed)
    family = pick(rng, FAMILIES)
    problem = family(rng)
    budget = int(2 ** rng.uniform(6, math.log2(largest_budget)))
    budget *= len(problem.truths) if family is strip else 4 if family is indices else 1
    settings = problem.settings | {"budget": budget, "seed": seed, "workers": 1}
    if rng.random() < 0.25:
        settings[pick(rng, ("rtol", "rtol", "atol"))] = 10 ** rng.uniform(-9, -1)
    return problem._replace(kind=f"{family.__name__}: {problem.kind}", settings=settings)


class Verdict(NamedTuple):
    overruns: bool
    is_silently_wrong: bool  # some row is over 5 standard errors out, and no warning names it
    is_good: bool  # every interval holds, and every error is below 1%
    is_warned: bool
    errors: np.ndarray  # by row
    result: object


def rounding_of(truths):
    """What the quadratures behind them may be off by."""
    return 1e-13 * np.maximum(np.abs(truths), 1e-3)


def judge(problem, **changes):
    points = []

    def counted(x, d=None):
        points.append(len(x) if x.ndim == 2 else 1)
        return problem.f(x) if d is None else problem.f(x, d)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = integrate(counted, **problem.settings | changes)
    truths = np.array(list(problem.truths.values()))
    rows = [result[name] for name in problem.truths]
    estimates, stderrs, lows, highs = (
        np.array([getattr(row, key) for row in rows])
        for key in ("estimate", "stderr", "ci_low", "ci_high")
    )
    doubts = [notice for notice in result.warnings if notice.undermines]
    is_warned = np.array(
        [any(name in (n.rows or [name]) for n in doubts) for name in problem.truths]
    )
    errors, rounding = np.abs(estimates - truths), rounding_of(truths)
    is_log = problem.settings.get("log") or np.equal(list(problem.truths), "log_evidence")
    holds = (lows - rounding <= truths) & (truths <= highs + rounding)
    return Verdict(
        sum(points) > problem.settings["budget"],
        bool((~(errors <= 5 * stderrs + rounding) & ~is_warned).any()),
        bool((holds & (errors <= 0.01 * np.where(is_log, 1, np.abs(truths)))).all()),
        bool(doubts),
        errors,
        result,
    )


def error_of_plain_points(problem, runs=8):
    """By row, of inversion at the same budget: its RMSE, or its standard error if that is more."""
    seeds = (problem.settings["seed"] + k * 2**32 for k in range(1, runs + 1))
    verdicts = [judge(problem, option="inversion", seed=seed) for seed in seeds]
    stderrs = [[one.result[name].stderr for name in problem.truths] for one in verdicts]
    squares = np.square([[one.errors for one in verdicts], stderrs]).mean(axis=1)
    truths = np.array(list(problem.truths.values()))
    return np.sqrt(np.fmax(*squares)) + rounding_of(truths)


def has_a_plain_rival(problem):
    """A run to a tolerance may stop early, and the pairs behind Sobol' indices follow no option."""
    return (
        not problem.settings.keys() & {"rtol", "atol"} and problem.settings.get("stats") != "sobol"
    )
