"""Fit a mixture of normals with equal shares to weighted points, by the EM algorithm.

Each normal is a standard one that is shifted, and scaled along its shift. Its first coordinate
points that way too, which is across the boundary of a tail.
"""

import math

import numpy as np

from ..arrays import Floats, log_sum
from ..sampling.frames import Frame
from .sample import Sample

_TINY = 1e-300  # keeps a divisor from 0
_LEAST_ODDS = 1e-9  # so that a start can be drawn even if all points coincide with earlier ones
_LARGEST_SCALED = 64  # dimension; a scale costs s^2 operations a point, for each normal
# All fitted.
_STEPS = 12
_MOST_POINTS = 4096
_NARROWEST, _WIDEST = 0.7, 2.0  # standard deviations of a normal
_COMPACT = 0.8  # points with less spread surround an extreme of f, and their normal may be narrower
_TIGHTEST = 0.05  # but no narrower than this
_TRIES_PER_LOG = 3  # k-means++ tries 2 + 3 log k points for each of k starts


def fit_normals(
    sample: Sample, count: int, rng: np.random.Generator, exploring: bool = False
) -> list[Frame]:
    """While `exploring`, none is narrowed along its shift alone."""
    z, mass = sample.thinned(_MOST_POINTS, rng) if len(sample.weights) > _MOST_POINTS else sample
    s, means, squares = len(z), _spread_out(z, mass, count, rng), np.square(z).sum(axis=0)
    depths, breadths = np.ones((2, count, 1))  # standard deviations along a shift, and across it
    ahead, aside = _offsets(z, squares, means)
    for _ in range(_STEPS if count > 1 else 1):
        logs = -(ahead / depths**2 + aside / breadths**2) / 2
        logs -= np.log(depths) + (s - 1) * np.log(breadths)
        shares = np.exp(logs - log_sum(logs, 0)) * mass + _TINY
        shares /= shares.sum(axis=1, keepdims=True)
        means = shares @ z.T
        ahead, aside = _offsets(z, squares, means)
        along_it, across_it = ((shares * a).sum(axis=1, keepdims=True) for a in (ahead, aside))
        breadths = np.sqrt(across_it / max(s - 1, 1))
        is_compact = (breadths < _COMPACT) & (s > 1)
        breadths = np.where(is_compact, breadths / _COMPACT, np.maximum(breadths, 1))
        breadths = np.clip(breadths, _TIGHTEST, _WIDEST)
        least = np.minimum(breadths, 1.0 if exploring else _NARROWEST)
        depths = np.clip(np.sqrt(along_it), least, _WIDEST)
        depths = depths if s <= _LARGEST_SCALED else breadths
    return list(map(_frame, means, depths[:, 0], breadths[:, 0]))


def _offsets(z: Floats, squares: Floats, means: Floats) -> tuple[Floats, Floats]:
    """(normals, n): each point's squared distance from each mean, along that mean and across it."""
    lengths = np.linalg.norm(means, axis=1, keepdims=True) + _TINY
    reaches = means / lengths @ z
    return np.square(reaches - lengths), np.maximum(squares - np.square(reaches), 0)


def _frame(mean: Floats, depth: float, breadth: float) -> Frame:
    if not (length := float(np.linalg.norm(mean))):
        return Frame()
    axis = mean[:, None] / length
    if depth == breadth:
        return Frame(mean, None if breadth == 1 else np.full(len(mean), breadth), axis)
    return Frame(mean, breadth * np.eye(len(mean)) + (depth - breadth) * axis @ axis.T, axis)


def _spread_out(z: Floats, mass: Floats, count: int, rng: np.random.Generator) -> Floats:
    """(count, s) starting points, chosen as greedy k-means++ does."""
    squares, nearest, chosen = np.square(z).sum(axis=0), np.full(len(mass), np.inf), list[int]()
    for _ in range(count):
        odds = mass * (nearest + _LEAST_ODDS) if chosen else mass
        tried = rng.choice(
            len(mass), 2 + int(_TRIES_PER_LOG * math.log(count)), p=odds / odds.sum()
        )
        distances = np.clip(squares + squares[tried, None] - 2 * z[:, tried].T @ z, 0, nearest)
        best = int((distances @ mass).argmin())
        nearest = distances[best]
        chosen.append(tried[best])
    return z[:, chosen].T
