"""Brownian motion on a time grid, as a linear map of standard normals."""

import functools
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Indices
from ...kernels import linear_calls
from .gaussian import SETTLES_TIES, Factor, covariance_factor, tied_runs


def brownian_factor(times: Floats, construction: str) -> Factor:
    if construction == "pca":
        matrix = covariance_factor(np.minimum.outer(times, times), "pca")
        return functools.partial(np.matmul, matrix)
    return _bridge(times) if construction == "bridge" else _walk(times)


class Motions:
    """Correlated motions on one grid. X holds the whole path of each in turn."""

    def __init__(self, times: Floats, construction: str, across: Floats) -> None:
        """`across` is A, where A A' is the motions' correlation matrix."""
        self._along = brownian_factor(times, construction)
        self._across = across
        self._steps = len(times)
        # Z fills every motion's first step, then every second one; for pca, by falling variance.
        self._ranks = np.arange(len(times) * len(across))
        if construction == "pca":
            lengths = (np.linalg.norm(a, axis=0) for a in (self._along(np.eye(len(times))), across))
            order = np.argsort(-(sizes := np.outer(*lengths).ravel()), kind="stable")
            if SETTLES_TIES.get():
                order = np.concatenate([np.sort(order[run]) for run in tied_runs(sizes[order])])
            self._ranks = np.argsort(order)

    def __call__(self, z: Floats) -> Floats:
        paths = self._along(z[self._ranks].reshape(self._steps, -1))
        mixed = self._across @ paths.reshape(self._steps, len(self._across), -1)
        return mixed.swapaxes(0, 1).reshape(z.shape)


@dataclass(frozen=True, eq=False)
class Recursion:
    """Each normal gives the path at one more time, from its values at two that are known."""

    times: Indices  # (s, 3): the known two and the new one, as places on a grid that starts at 0
    weights: Floats  # (s, 3): of the known two, and of the normal

    def __call__(self, z: Floats) -> Floats:
        return linear_calls.recur(self.times, self.weights, z)[1:]


def _walk(times: Floats) -> Recursion:
    before, sd = np.arange(len(times)), np.sqrt(np.diff(times, prepend=0))
    weights = np.column_stack([np.ones_like(sd), np.zeros_like(sd), sd])
    return Recursion(np.column_stack([before, before, before + 1]), weights)


def _bridge(times: Floats) -> Recursion:
    """The end point first, then the midpoint of every gap, one generation at a time."""
    t = np.concatenate([[0.0], times])
    places, weights = [np.array([[0, 0, len(times)]])], [np.array([[0, 0, np.sqrt(t[-1])]])]
    left, right = np.array([0]), np.array([len(times)])
    while (wide := right - left > 1).any():
        left, right = left[wide], right[wide]
        middle = (left + right) // 2
        share = (t[middle] - t[left]) / (t[right] - t[left])
        places.append(np.column_stack([left, right, middle]))
        weights.append(np.column_stack([1 - share, share, np.sqrt(share * (t[right] - t[middle]))]))
        left, right = np.sort(np.append(left, middle)), np.sort(np.append(middle, right))
    return Recursion(np.vstack(places), np.vstack(weights))
