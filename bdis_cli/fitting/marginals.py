"""A proposal with independent coordinates, fitted to a small weighted sample.

Coordinates that the sample cannot tell apart share one law, so the 40 inputs of "any 8 of 40" are
fitted from 40 times the data.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.cluster import hierarchy

from ..arrays import Floats, Indices
from ..sampling.frames.triangular import Step, Triangular
from .sample import Sample, fit_normal
from .triangular import fit_spline

# Both fitted.
_SPLIT_COST = 3.0  # in log-likelihood, beside that of saying which coordinate goes where
_PRIOR_POINTS = 2.0  # a spread is drawn towards 1 by so many points


def fit_marginals(sample: Sample) -> Triangular:
    z, weights = sample
    count, (means, variances) = sample.effective_size, fit_normal(sample)
    variances = (count * variances + _PRIOR_POINTS) / (count + _PRIOR_POINTS)
    scores = math.sqrt(count) * np.column_stack([means, np.log(variances) / math.sqrt(2)])
    shift, scale, steps = np.empty(len(z)), np.empty(len(z)), []
    for group in _groups(scores):
        shift[group] = _shrunk(means[group], variances[group].mean() / count)
        residuals = z[group] - shift[group, None]
        scale[group] = sd = math.sqrt(np.mean(variances[group] + (means - shift)[group] ** 2))
        pooled = Sample(residuals.reshape(1, -1) / sd, np.tile(weights, len(group)) / len(group))
        median, spline = fit_spline(pooled.z[0], pooled)
        steps += [Step(j, {}, {}, spline, median) for j in group.tolist()]
    # Those that depart most from the normal get the best coordinates of the net.
    departures = shift**2 + scale**2 - 2 * np.log(scale)
    return Triangular(shift, scale, tuple(sorted(steps, key=lambda s: -departures[s.coordinate])))


def _shrunk(means: Floats, noise: float) -> Floats:
    """Towards their own mean, as James and Stein do."""
    offsets = means - means.mean()
    kept = max(1 - (len(means) - 1) * noise / (offsets @ offsets or 1.0), 0)
    return np.asarray(means.mean() + kept * offsets)


def _groups(scores: Floats) -> Iterator[Indices]:
    """Ward's tree of the rows, which have unit noise, cut by minimum description length."""

    def cut(node: hierarchy.ClusterNode) -> Iterator[Indices]:
        if node.left and node.right:
            shares = np.array([node.left.count, node.right.count]) / node.count
            if node.dist**2 / 4 > node.count * special.entr(shares).sum() + _SPLIT_COST:
                yield from (*cut(node.left), *cut(node.right))
                return
        yield np.array(node.pre_order())

    if len(scores) == 1:
        return iter([np.zeros(1, np.intp)])
    return cut(hierarchy.to_tree(hierarchy.ward(scores)))
