"""Bayesian logistic regression on generated data: the log evidence and posterior means.

The prior is standard normal. Reference, for s up to 3: product Gauss-Hermite quadrature about the
posterior's mode, with 32 nodes a coordinate.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
s = 3
ratio = True  # f returns the log-likelihood, then the quantities to average


def _signed_design(s: int, observations: int) -> Array:
    """Each observation's covariates, times its outcome of +1 or -1."""
    rng = np.random.RandomState(1)  # its stream is the same in every NumPy release
    design, truth = rng.standard_normal((observations, s)), rng.standard_normal(s)
    return design * np.sign(design @ truth + rng.logistic(size=observations))[:, None]


def f(beta: Array, observations: int = 100) -> dict[str, Array]:
    margins = beta @ _signed_design(beta.shape[1], observations).T
    coefficients = {f"beta{j}": column for j, column in enumerate(beta.T, 1)}
    return {"log_likelihood": -np.logaddexp(0, -margins).sum(axis=1), **coefficients}


def exact(s: int, observations: int) -> list[float] | None:
    if s > 3 or observations > 2000:
        return None
    design, mode = _signed_design(s, observations), np.zeros(s)
    for _ in range(30):
        misfit = 1 / (1 + np.exp(design @ mode))
        precision = np.eye(s) + design.T * misfit * (1 - misfit) @ design
        mode += np.linalg.solve(precision, misfit @ design - mode)
    root = np.linalg.cholesky(np.linalg.inv(precision))
    nodes, weights = np.polynomial.hermite_e.hermegauss(32)
    picks = np.array(list(itertools.product(range(32), repeat=s)))
    beta = mode + nodes[picks] @ root.T
    logs = np.sum(np.log(weights[picks]) + (nodes[picks] ** 2 - beta**2) / 2, axis=1)
    logs += (
        f(beta, observations)["log_likelihood"] + np.log(np.diag(root) / np.sqrt(2 * np.pi)).sum()
    )
    evidence = np.logaddexp.reduce(logs)
    return [float(evidence), *np.exp(logs - evidence) @ beta]
