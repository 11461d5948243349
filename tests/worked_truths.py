"""The true answers to the manual's worked pages, by NumPy and SciPy alone.

For each page there is a function, which gives the rows of each table that the page shows.
"""

import math

import numpy as np
from scipy import optimize, special, stats


def _asian_call(strike, spot=100.0, rate=0.05, sigma=0.2, dates=12):
    """Its price and delta, by quadrature over one date at a time, from the last.

    With returns R, the sum of the closes is spot exp(Y_1), where Y_k = R_k + log(1 + exp(Y_k+1)).
    """
    step = stats.norm((rate - sigma**2 / 2) / dates, sigma / math.sqrt(dates))
    y, h = np.linspace(-1, 5, 401, retstep=True)
    carried, masses = np.logaddexp(0, y), step.pdf(y) * h
    transition = step.pdf(y[:, None] - carried) * h
    for _ in range(dates - 2):
        masses = transition @ masses
    # Given Y_2 the mean is lognormal, so Black's formula holds.
    forward = spot / dates * np.exp(carried + rate / dates)
    d1 = np.log(forward / strike) / step.std() + step.std() / 2
    asset, cash = masses @ (forward * special.ndtr(d1)), masses @ special.ndtr(d1 - step.std())
    return math.exp(-rate) * (asset - strike * cash), math.exp(-rate) * asset / spot


def pricing():
    price, delta = _asian_call(100)
    strip = {str(strike): _asian_call(strike)[0] for strike in range(80, 121, 10)}
    return [{"price": price, "price.d.spot": delta}, strip]


def _logarithm(mean, cv):
    """The mean and variance of the logarithm of a lognormal."""
    variance = math.log1p(cv**2)
    return math.log(mean) - variance / 2, variance


def reliability():
    (d, d_var), (e, e_var) = _logarithm(20, 0.02), _logarithm(210000, 0.05)
    scale = 4000 * math.sqrt(6) / math.pi
    loads, h = np.linspace(20000, 160000, 1401, retstep=True)
    masses = stats.gumbel_r(40000 - np.euler_gamma * scale, scale).pdf(loads) * h

    # Given the load, the stretch is lognormal.
    logs, sd = np.log(3000 * loads / (math.pi / 4)) - 2 * d - e, math.sqrt(4 * d_var + e_var)
    means = np.exp(logs + sd**2 / 2)
    q = optimize.brentq(lambda t: masses @ special.ndtr((logs - math.log(t)) / sd) - 0.01, 1, 5)
    # It is a product of independent factors, which have these squared coefficients of variation.
    squares = {"load": 0.01, "d": math.expm1(4 * d_var), "E": math.expm1(e_var), "strength": 0}
    whole = math.prod(1 + own for own in squares.values())
    stretch = {
        "stretch": masses @ means,
        "stretch.sd": masses @ means * math.sqrt(whole - 1),
        "stretch.q0.99": q,
        "stretch.es0.99": masses @ (means * special.ndtr((logs - math.log(q)) / sd + sd)) / 0.01,
    }
    for name, own in squares.items():
        stretch[f"stretch.first.{name}"] = own / (whole - 1)
        stretch[f"stretch.total.{name}"] = own / (1 + own) * whole / (whole - 1)

    # Given the stress, each way to fail is the tail of a lognormal.
    z, weights = special.roots_hermitenorm(40)
    stress = np.log(loads / (math.pi / 4))[:, None] - 2 * (d + math.sqrt(d_var) * z)
    strength, strength_var = _logarithm(320, 0.07)
    yields = special.ndtr((stress - strength) / math.sqrt(strength_var))
    stretches = special.ndtr((stress + math.log(3000 / 4.2) - e) / math.sqrt(e_var))
    chances = np.array([yields, stretches, yields + stretches - yields * stretches])
    yielding, stretching, either = masses @ chances @ weights / weights.sum()
    return [stretch, {"yielding": yielding, "stretching": stretching}, {"failure": either}]


def _legendre(lower, upper, count):
    nodes, weights = special.roots_legendre(count)
    return lower + (upper - lower) * (nodes + 1) / 2, weights * (upper - lower) / 2


def _decay(has_background):
    """By a product of Gauss-Legendre rules over where the posterior has mass."""
    counts = np.array([85, 57, 46, 30, 21, 19, 11, 13, 8, 10, 7, 9])
    rules = _legendre(20, 180, 100), _legendre(0.5, 10, 150), _legendre(0, 25, 40)
    priors = stats.loguniform(10, 1000), stats.uniform(0.5, 9.5), stats.expon(scale=10)
    nodes = [x for x, _ in rules]
    masses = [w * prior.pdf(x) for (x, w), prior in zip(rules, priors, strict=True)]
    if not has_background:  # it keeps its prior mean
        nodes[2], masses[2] = np.array([10.0]), np.ones(1)
    initial, lifetime, background = grid = np.array(np.meshgrid(*nodes, indexing="ij"))[..., None]
    expected = initial * np.exp(-np.arange(12) / lifetime) + has_background * background
    logs = np.log(expected) @ counts - expected.sum(axis=-1) - special.gammaln(counts + 1).sum()
    terms = (np.exp(logs) * np.einsum("i,j,k", *masses)).ravel()
    means = grid.reshape(3, -1) @ terms / terms.sum()
    names = "log_evidence", "initial", "lifetime", "background"
    return dict(zip(names, [math.log(terms.sum()), *means], strict=True))


def bayes():
    return [_decay(True), _decay(False)]


TRUTHS = {"pricing.md": pricing, "reliability.md": reliability, "bayes.md": bayes}


def _calibration():
    """The parameters that made the quotes, and the clinics' optimum by Gauss-Hermite quadrature."""
    recovered = np.array([3, 5, 8, 9, 11, 12, 13, 14, 15, 17, 18, 20])
    z, weights = special.roots_hermitenorm(200)

    def deviance(p):
        chances = special.expit(p[0] + p[1] * z)[:, None]
        likelihoods = chances**recovered * (1 - chances) ** (20 - recovered)
        return -np.log(weights @ likelihoods / weights.sum()).sum()

    fit = optimize.minimize(deviance, [0.5, 1.0])
    return [0.25, 0.02], [*fit.x, -fit.fun]


FITS = {"calibration.md": _calibration}
