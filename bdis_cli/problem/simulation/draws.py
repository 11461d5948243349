"""Where the numbers of a simulation come from: a point's coordinates, and then a seeded stream."""

import functools
import hashlib
import itertools
import math
import sys
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats, Indices
from ..layouts import Shape
from . import quantiles

Lanes = Mapping[Hashable, Indices]  # the coordinates that each kind of draw takes, in turn
Site = tuple[Hashable, ...]  # a method, and the lines of the calls that led to it

# These methods start from uniform or exponential numbers, and all others from normal ones.
_STARTS: dict[str, Callable[[Floats], Floats]] = {
    **dict.fromkeys(("random", "uniform", "integers", "triangular"), quantiles.uniform),
    **dict.fromkeys(
        ("exponential", "weibull", "pareto", "rayleigh", "geometric", "gumbel", "power"),
        quantiles.exponential,
    ),
}
_SPARE_NUMBERS = 64  # chosen: so many single numbers are taken from the stream at a time
BY_COUNTS = -1  # in place of an axis: the outcomes have consecutive runs of numbers
_FOLDER = str(Path(__file__).parent)
_NONE = np.empty(0, np.intp)


def _started(method: str, z: Floats) -> Floats:
    return _STARTS[method](z) if method in _STARTS else z


class DrawSource(dict[str, Callable[[], float]]):
    """For one call of a simulation. `draws[method]()` is the next single number for that method."""

    key: Floats  # of the stream
    counts: Any = 0  # the last that were drawn, which may set the size of the next array

    def normals(self, method: str, shape: Shape) -> Floats:
        """A fresh array."""
        raise NotImplementedError

    def array(self, method: str, shape: Shape) -> Floats:
        return _started(method, self.normals(method, shape))

    def __missing__(self, method: str) -> Callable[[], float]:
        return lambda: float(self.array(method, ()))

    @functools.cached_property
    def stream(self) -> np.random.Generator:
        """It follows from the point alone, so it is the same on any worker."""
        digest = hashlib.blake2b(self.key.tobytes(), digest_size=16).digest()
        return np.random.default_rng(int.from_bytes(digest))

    def noting(self, counts: Any) -> Any:
        self.counts = counts
        return counts

    def counts_by_outcome(self, n: int, shape: Shape) -> Indices | None:
        """Of those last drawn, if an array of this shape has one entry for each thing counted."""
        if np.shape(self.counts)[:1] != (n,) or shape[:1] != (self.counts.sum(),):
            return None
        return np.asarray(self.counts.reshape(n, -1).sum(axis=1) * math.prod(shape[1:]))

    def in_place_of(self, method: str) -> np.random.Generator:
        """For a method that has no quasi-random form."""
        return self.stream

    def serve(self, function: Callable[..., Any], rng: Any, count: Mapping[str, int]) -> Any:
        try:
            return function(rng, **count)
        finally:
            self.clear()  # its values refer to it, and the collector of cycles is slow


def site_of(method: str) -> Site:
    """Unlike the order of draws, this does not change with the branches that a run takes."""
    frame, lines = sys._getframe(1), []
    while frame.f_code is not DrawSource.serve.__code__ and frame.f_back:
        if not frame.f_code.co_filename.startswith(_FOLDER):
            lines.append((frame.f_code.co_name, frame.f_lineno))
        frame = frame.f_back
    return method, *lines


class OfOneOutcome(DrawSource):
    """Each method has a lane for its single numbers, and one for its arrays.

    So a count that varies does not move the draws of other methods to other coordinates.
    """

    def __init__(self, x: Floats, lanes: Lanes) -> None:
        self._x, self._lanes, self.key = x, lanes, x[-1:]
        self._taken: dict[str, int] = {}

    def __missing__(self, method: str) -> Callable[[], float]:
        own = _started(method, self._x[self._lanes.get((method, False), _NONE)]).tolist()
        self[method] = following = itertools.chain(own, self._spare(method)).__next__
        return following

    def _spare(self, method: str) -> Iterator[float]:
        while True:
            yield from _started(method, self.stream.standard_normal(_SPARE_NUMBERS)).tolist()

    def normals(self, method: str, shape: Shape) -> Floats:
        start, count = self._taken.get(method, 0), math.prod(shape)
        self._taken[method] = start + count
        z = self._x[self._lanes.get((method, True), _NONE)[start : start + count]]
        if len(z) < count:
            z = np.concatenate([z, self.stream.standard_normal(count - len(z))])
        return z.reshape(shape)


class OfManyOutcomes(DrawSource):
    """Each call from a site has a lane, if it is known which outcome each of its numbers serves."""

    def __init__(self, x: Floats, lanes: Lanes, axes: Mapping[Site, int]) -> None:
        """x is (s, n). A vector of k n numbers counts as (n, k) for axis 0, and (k, n) for 1."""
        self._x, self._lanes, self._axes, self.key = x, lanes, axes, x[-1]
        self._calls = Counter[Site]()

    def normals(self, method: str, shape: Shape) -> Floats:
        site, n = site_of(method), self._x.shape[1]
        call, axis, full = (site, self._calls[site]), self._axes.get(site, 0), shape
        self._calls[site] += 1
        if axis == BY_COUNTS:
            return self._by_counts(call, shape)
        if len(shape) == 1 and not shape[0] % n:
            full = (shape[0] // n, n) if axis else (n, shape[0] // n)
        if call not in self._lanes or full[axis : axis + 1] != (n,):
            return self.spare(call, shape)
        each = full[:axis] + full[axis + 1 :]
        z = self._x[self._lanes[call][: (count := math.prod(each))]]
        if len(z) < count:
            z = np.vstack([z, self.spare(call, (count - len(z), n))])
        by_outcome = z.reshape(math.prod(full[:axis]), math.prod(full[axis + 1 :]), n)
        return np.ascontiguousarray(by_outcome.swapaxes(1, 2)).reshape(shape)

    def _by_counts(self, call: Hashable, shape: Shape) -> Floats:
        """As for claims that are drawn with size=counts.sum(), and shared out by np.repeat."""
        lane, counts = self._lanes.get(call, _NONE), self.counts_by_outcome(self._x.shape[1], shape)
        if counts is None or not len(lane):
            return self.spare(call, shape)
        owners = np.repeat(np.arange(len(counts)), counts)
        places = np.arange(len(owners)) - (counts.cumsum() - counts)[owners]
        z: Floats = self._x[lane.take(places, mode="clip"), owners]
        if len(beyond := np.flatnonzero(places >= len(lane))):
            z[beyond] = self.spare(call, beyond.shape)
        return z.reshape(shape)

    def spare(self, call: Hashable, shape: Shape) -> Floats:
        return self.stream.standard_normal(shape)
