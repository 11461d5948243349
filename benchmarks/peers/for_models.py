"""Means of smooth models by OpenTURNS' polynomial chaos, in a given budget."""

from typing import Any

import numpy as np
from scipy import special, stats

from bdis_cli.arrays import Floats

from ..problems.distributions import quantile
from ..problems.models import Model
from .general import Run
from .openturns_loader import load_openturns

_POINTS_FOR_ALL_TERMS = 4  # for each candidate; selecting among them would then take far longer
_HYPERBOLIC_NORM, _MOST_CANDIDATES, _PATIENCE = 0.75, 1000, 2


def _in_openturns(ot: Any, law: Any) -> tuple[Any, bool]:
    """The law whose polynomials suit an input, and whether that is its own or its normal's."""
    (low, high), name, shapes = law.support(), law.dist.name, law.args
    if name == "uniform":
        return ot.Uniform(low, high), True
    if name == "beta":
        return ot.Beta(*shapes[:2], low, high), True
    if name == "triang":
        return ot.Triangular(low, low + shapes[0] * (high - low), high), True
    return ot.Normal(), False


def with_chaos(model: Model, budget: int, seed: int) -> Run:
    """Least-angle regression on one net, or least squares where the points suffice.

    The degree with the least leave-one-out error is kept.
    """
    ot = load_openturns()
    ot.ResourceMap.SetAsString("LeastSquaresMetaModelSelection-DecompositionMethod", "Cholesky")
    s = len(model.laws)
    laws, are_own = zip(*(_in_openturns(ot, law) for law in model.laws), strict=True)
    z: Floats = special.ndtri(stats.qmc.Sobol(s, bits=52, rng=seed).random(budget))
    x = np.column_stack([quantile(*pair) for pair in zip(model.laws, z.T, strict=True)])
    sample = ot.Sample(np.where(are_own, x, z)), ot.Sample(model.f(x)[:, None])
    ranks = ot.HyperbolicAnisotropicEnumerateFunction(s, _HYPERBOLIC_NORM)
    families = [ot.StandardDistributionPolynomialFactory(law) for law in laws]
    basis, fits, size = ot.OrthogonalProductPolynomialFactory(families, ranks), [], 2 * (s + 1)
    is_sparse = budget < _POINTS_FOR_ALL_TERMS * _MOST_CANDIDATES
    while size < 2 * _MOST_CANDIDATES:
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        algorithm = ot.FunctionalChaosAlgorithm(
            *sample,
            ot.JointDistribution(list(laws)),
            ot.FixedStrategy(basis, min(size, _MOST_CANDIDATES)),
            ot.LeastSquaresStrategy(*[selection] * is_sparse),
        )
        algorithm.run()
        result = algorithm.getResult()
        mean = ot.FunctionalChaosRandomVector(result).getMean()[0]
        errors = (
            result.getErrorHistory()
            if is_sparse
            else ot.FunctionalChaosValidation(result).computeMeanSquaredError()
        )
        fits.append((min(errors), mean))
        if min(fits) not in fits[-_PATIENCE:]:
            break
        size *= 3
    return Run(min(fits)[1], budget)
