"""A weighted sample, and the normal that fits it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, log_sum
from ..sampling.frames import Bijection


class Sample(NamedTuple):
    z: Floats  # (s, n)
    weights: Floats  # (n,), with a sum of 1

    @classmethod
    def of(cls, z: Floats, weights: Floats) -> "Sample":
        """Without the points of no weight."""
        return cls(z[:, weights > 0], weights[weights > 0] / weights.sum())

    @property
    def effective_size(self) -> float:
        return effective_size(self.weights)

    def thinned(self, most: int, rng: np.random.Generator) -> "Sample":
        """Light points are thinned by systematic sampling, and the survivors share their mass."""
        chances = np.minimum(self.weights * most, 1)
        kept = np.diff(np.floor(np.cumsum(chances) + rng.random()), prepend=0) > 0
        return Sample.of(self.z[:, kept], self.weights[kept] / chances[kept])

    def shared_among(self, parts: Sequence[tuple[Bijection, float]]) -> Floats:
        """(parts, n): the weight that each part of a mixture, given with its log mass, explains.

        This is the expectation step of the EM algorithm.
        """
        logs = np.array([log_mass + frame.log_density(self.z) for frame, log_mass in parts])
        return np.asarray(self.weights * np.nan_to_num(np.exp(logs - log_sum(logs, 0))))


def effective_size(weights: Floats) -> float:
    """Of weights whose sum is 1, or 0."""
    return float(1 / (weights @ weights)) if weights.any() else 0.0


def clipped_weights(logs: Floats, clipped: int) -> Floats:
    """With a sum of 1. So many of the largest are cut to one size, so that none rules a fit."""
    weights = np.exp(np.minimum(logs - np.partition(logs, -clipped)[-clipped], 0))
    return np.asarray(weights / weights.sum())


def fit_normal(
    sample: Sample, prior_points: float = 0.0, margin: float = 1.0, full: bool = False
) -> tuple[Floats, Floats]:
    """The mean, and the variances or if `full` the covariance.

    The standard normal counts as `prior_points` further points, so that one heavy point cannot
    collapse the fit. `margin` is a factor on the sample's own spread.
    """
    z, weights = sample
    own = 1 / (1 + prior_points * weights @ weights)
    mean = own * (z @ weights)
    centred = z - mean[:, None]
    if full:
        seen, prior = centred * weights @ centred.T, np.eye(len(z)) + np.outer(mean, mean)
    else:
        seen, prior = np.square(centred) @ weights, 1 + mean**2
    return mean, own * margin**2 * seen + (1 - own) * prior
