"""Laplace's method for all coordinates but one, at a row of values of that one.

This is the idea of nested Laplace approximations (Rue, Martino and Chopin 2009), with a hierarchy's
scale as the pivot. Each fit starts from the last two, so the row goes down a funnel's neck, where
no sample does.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..sampling.frames.conditional import ConditionalNormal
from .sample import Sample
from .stencil import stencil

LogDensity = Callable[[Floats], Floats]

_FINE = 400  # points that stand for the marginal
# All fitted.
_FEWEST_NODES, _MOST_NODES_A_SIDE = 6, 24
_STEP = 0.25  # of the differences, in standard deviations
_MOST_NEWTON_STEPS, _USUAL_NEWTON_STEPS, _MOST_FIRST_FITS = 5, 3, 4
_ARRIVED = 0.02  # a Newton step's squared length, in standard deviations
_DIRECTIONS = 8
_PIVOT_COST = 2 * (1 + 2 * _DIRECTIONS)  # for each coordinate
_FIRST_SPACING = 0.4  # in the pivot's standard deviations
_CHECKED, _WORST_SPREAD = 64, 2.0  # points from the first fit, and the spread of their log weights
_WANTED_MISS = 0.5  # squared distance of a fit from its prediction; the spacing aims at it
_WORST_MISS = 20.0
_NEGLIGIBLE = 13.0  # below the highest log marginal density
_LARGEST_FALL = 3.0  # of that density from one node to the next
_FLATTEST = 1 / 16  # curvature, in the units of the guess
_IGNORED = 1e-4  # the sum of the squares of the mixed derivatives that are not measured again
_SPARE_ROWS = 2  # of mixed derivatives, that are still measured beyond those that matter
_FALL_OF_AN_E_FOLD = 4  # the wanted miss grows by a factor e for each such fall in log density
_LEAST_STRETCH, _MOST_STRETCH = 0.5, 1.5  # factors on the spacing, from one node to the next
_MOST_HURRY = 1.3  # the same, where it grows only to reach the end with the nodes that are left


class Profile(NamedTuple):
    normal: ConditionalNormal
    marginal: Sample  # of the pivot


class _Node(NamedTuple):
    t: float
    mean: Floats
    log_sd: Floats
    lower: Floats
    log_marginal: float = -math.inf
    miss: float = 0.0

    @classmethod
    def of(cls, t: float, mean: Floats, any_root: Floats) -> "_Node":
        root = _triangular(any_root)
        return cls(t, mean, np.log(np.abs(np.diag(root))), root / np.diag(root))

    @property
    def root(self) -> Floats:
        return np.asarray(self.lower * np.exp(self.log_sd))


class _Top(NamedTuple):
    mean: Floats
    height: float
    root: Floats  # the derivatives are along its columns
    slopes: Floats
    bends: Floats


class _NoFitError(Exception):
    """The evaluations ran out, or f is 0 nearby."""


def _triangular(root: Floats) -> Floats:
    """Cholesky's factor of root root', up to signs, without squaring its condition number."""
    return np.asarray(np.linalg.qr(root.T, mode="r")).T


def least_cost(s: int) -> int:
    return 2 * s * (s + _FEWEST_NODES * _USUAL_NEWTON_STEPS) + _PIVOT_COST * s


def profile(
    log_density: LogDensity, sample: Sample, room: int, rng: np.random.Generator
) -> Profile | None:
    """None if no normal fits, or `room` evaluations give too few nodes."""
    s, pivot = len(sample.z), _pivot(log_density, sample, rng)
    fitter = _Fitter(log_density, pivot, s, room - _PIVOT_COST * s)
    z = sample.z[[pivot, *fitter.others]]
    mean = z @ sample.weights
    joint = _Node.of(0.0, mean, (z - mean[:, None]) * np.sqrt(sample.weights))
    try:
        first = fitter.settled(_Node(mean[0], mean[1:], joint.log_sd[1:], joint.lower[1:, 1:]))
        if not fitter.spread_of_weights(first, rng) < _WORST_SPREAD:
            return None
    except (_NoFitError, np.linalg.LinAlgError):
        return None
    nodes, spacing = [first], _FIRST_SPACING * math.exp(joint.log_sd[0])
    for sign, share in ((1, 1 / 2), (-1, 1)):
        nodes += _walk(fitter, nodes, first, sign * spacing, share * fitter.left)
    if len(nodes) < _FEWEST_NODES:
        return None
    nodes.sort(key=lambda node: node.t)
    t, means, log_sds, lowers, log_marginals, _ = map(np.array, zip(*nodes, strict=True))
    fine = np.linspace(t[0], t[-1], _FINE)
    weights = np.exp(np.interp(fine, t, log_marginals) - log_marginals.max())
    normal = ConditionalNormal(pivot, fitter.others, t, means, log_sds, lowers)
    return Profile(normal, Sample(fine[None], weights / weights.sum()))


def _pivot(log_density: LogDensity, sample: Sample, rng: np.random.Generator) -> int:
    """The coordinate that most changes the others' curvature, along a few random directions."""
    s, mean = len(sample.z), sample.z @ sample.weights
    root = _triangular((sample.z - mean[:, None]) * np.sqrt(sample.weights))
    # Column j moves coordinate j by a standard deviation, and the others by their regression on it.
    sds = np.linalg.norm(root, axis=1)
    moves = root @ root.T / sds
    free = _STEP * root @ rng.choice([-1.0, 1.0], (root.shape[1], _DIRECTIONS))
    steps = (free[:, None] - moves[..., None] * (free / sds[:, None]))[:, :, None]
    sides = moves[..., None, None] * np.array([[-1.0], [1.0]])
    offsets = sides + np.concatenate([0 * steps[..., :1], steps, -steps], axis=-1)
    values = log_density(mean[:, None] + offsets.reshape(s, -1)).reshape(s, 2, -1)
    bends = 2 * values[..., :1] - values[..., 1:].reshape(s, 2, 2, -1).sum(axis=2)
    changes = np.abs(bends[:, 0] - bends[:, 1]).sum(axis=1) / np.abs(bends).sum(axis=(1, 2))
    return int(np.nan_to_num(changes).argmax())


def _walk(
    fitter: "_Fitter", known: list[_Node], first: _Node, spacing: float, room: float
) -> list[_Node]:
    """Nodes on one side of `first`, until the marginal is negligible or the room is used up."""

    def nodes() -> Iterator[_Node]:
        nonlocal spacing
        before, last = next(iter(known[1:]), None), first
        top, stop = max(node.log_marginal for node in known), fitter.left - room
        for count in range(_MOST_NODES_A_SIDE, 0, -1):
            node = fitter.fit(_extrapolated(before, last, last.t + spacing))
            if before and node.miss > _WORST_MISS:
                spacing /= 2
                continue
            yield node
            if before is None and fitter.left < 2 * _MOST_NODES_A_SIDE * fitter.cost:
                fitter.drop_idle_pairs()
            top, left = max(top, node.log_marginal), min(count, (fitter.left - stop) / fitter.cost)
            if (depth := top - node.log_marginal) > _NEGLIGIBLE or left < 1:
                return
            fall = max(last.log_marginal - node.log_marginal, 1e-9)
            # A straight line misses by the spacing squared. Far down a larger miss does less harm.
            wanted_miss = _WANTED_MISS * math.exp(depth / _FALL_OF_AN_E_FOLD)
            factor = (wanted_miss / (node.miss + 1e-9)) ** 0.25
            to_reach_the_end = min((_NEGLIGIBLE - depth) / (fall * left**2), _MOST_HURRY)
            stretch = max(min(factor, _LARGEST_FALL / fall), to_reach_the_end, _LEAST_STRETCH)
            spacing *= min(stretch, _MOST_STRETCH)
            before, last = last, node

    found: list[_Node] = []
    with contextlib.suppress(_NoFitError, np.linalg.LinAlgError):
        found.extend(nodes())
    return found


def _extrapolated(before: _Node | None, last: _Node, t: float) -> _Node:
    if before is None:
        return last._replace(t=t)
    share = (t - last.t) / (last.t - before.t)
    mean, log_sd, lower = (b + share * (b - a) for a, b in zip(before[1:4], last[1:4], strict=True))
    return _Node(t, mean, log_sd, lower)


class _Fitter:
    """Corrects guesses by differences along their own axes, where rounding does no harm."""

    def __init__(self, log_density: LogDensity, pivot: int, s: int, room: int) -> None:
        self._log_density, self._pivot, self.left = log_density, pivot, room
        self.others: Indices = np.delete(np.arange(s), pivot)
        self._pairs = np.array(np.triu_indices(s - 1, 1))
        self._mixed = np.zeros(self._pairs.shape[1])

    @property
    def cost(self) -> int:
        return int(self._pairs.shape[1] + 2 * len(self.others) * _USUAL_NEWTON_STEPS)

    def settled(self, node: _Node) -> _Node:
        """A fit from a poor guess. Coordinates with many ties go first, which keeps it sparse."""
        for _ in range(_MOST_FIRST_FITS):
            if (node := self.fit(node)).miss < _WANTED_MISS:
                break
        whitening = np.linalg.inv(node.root)
        whitening /= np.linalg.norm(whitening, axis=0)
        order = np.argsort(-np.abs(whitening.T @ whitening).sum(axis=0), kind="stable")
        self.others = self.others[order]
        return self.fit(_Node.of(node.t, node.mean[order], node.root[order]))

    def spread_of_weights(self, node: _Node, rng: np.random.Generator) -> float:
        """The interquartile range of their logs, which is 0 where the rest is normal."""
        w = rng.standard_normal((len(node.mean), _CHECKED))
        logs = self._at(node.t, node.mean[:, None] + node.root @ w) + np.square(w).sum(axis=0) / 2
        return float(np.ptp(np.quantile(logs, [0.25, 0.75])))

    def drop_idle_pairs(self) -> None:
        """Given what they share, a hierarchy's effects are independent at every node."""
        by_first = np.bincount(self._pairs[0], np.square(self._mixed))
        shared = np.count_nonzero(np.cumsum(by_first[::-1]) > _IGNORED)
        self._pairs = self._pairs[:, self._pairs[0] < shared + _SPARE_ROWS]

    def fit(self, guess: _Node) -> _Node:
        top = self._climb(guess.t, guess.mean, guess.root)
        curvatures, directions = np.linalg.eigh(self._precision(guess.t, top))
        whitening = directions / np.sqrt(np.maximum(np.abs(curvatures), _FLATTEST))
        root, step = top.root @ whitening, whitening.T @ top.slopes
        if step @ step > 1:
            top, step = self._climb(guess.t, top.mean, root), 0 * step
        node = _Node.of(guess.t, top.mean + root @ step, root)
        change = np.linalg.solve(node.root, np.column_stack([guess.root, guess.mean - node.mean]))
        return node._replace(
            log_marginal=top.height + step @ step / 2 + node.log_sd.sum(),
            miss=np.square(change - np.eye(*change.shape)).sum(),
        )

    def _climb(self, t: float, mean: Floats, root: Floats) -> _Top:
        """Newton's method with a diagonal curvature."""
        top, step = None, np.zeros(len(mean))
        for _ in range(_MOST_NEWTON_STEPS):
            seen = stencil(functools.partial(self._at, t), mean + step, _STEP * root, central=True)
            height = float(seen.centre[0])
            if not np.isfinite(seen.bends).all() or (top and height < top.height):
                step, root = (step / 3, root) if top else (step, root / 3)
                continue
            mean, slopes, bends = mean + step, seen.slopes / _STEP, seen.bends / _STEP**2
            top, widths = _Top(mean, height, root, slopes, bends), bends.clip(_FLATTEST) ** -0.5
            root = root * widths
            step = root @ (widths * slopes)
            if np.square(widths * slopes).sum() < _ARRIVED:
                break
        if top is None:
            raise _NoFitError
        return top

    def _precision(self, t: float, top: _Top) -> Floats:
        precision, (rows, columns) = np.diag(top.bends), self._pairs
        if len(rows):
            rises = _STEP * (top.slopes - _STEP * top.bends / 2)
            both = self._at(t, top.mean[:, None] + _STEP * top.root.T[self._pairs].sum(axis=0).T)
            self._mixed = (rises[rows] + rises[columns] + top.height - both) / _STEP**2
            precision[rows, columns] = precision[columns, rows] = self._mixed
        if not np.isfinite(precision).all():
            raise _NoFitError
        return precision

    def _at(self, t: float, others: Floats) -> Floats:
        if others.shape[1] > self.left or not np.isfinite(others).all():
            raise _NoFitError
        self.left -= others.shape[1]
        z = np.full((len(others) + 1, others.shape[1]), t)
        z[self.others] = others
        return self._log_density(z)
