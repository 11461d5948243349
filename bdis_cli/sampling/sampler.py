"""Weighted points on demand: any aligned block of any replicate, from the seed alone."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import LOG_ZERO, Floats, block_size
from ..kernels import calls, loader
from ..kernels.abi import COLUMNS
from ..problem.measures import Measure
from .folding import FromNormal, folded
from .frames import Frame, Mixture
from .frames.compiled import Mover, compiled
from .frames.radial import with_radius
from .normal import normal_log_density
from .placement import Placement
from .pointsets.base import Scramble, random_words
from .transports.base import KernelCall, Transport

# Each use of a seed has scrambles of its own, so the final estimate (stream 0) is independent of
# the rest. Released results depend on these numbers.
PILOT_STREAM, TRIAL_STREAM, INDEX_STREAM, AUDIT_STREAM, DRAW_STREAM = 1, 2, 3, 4, 7


class Batch(NamedTuple):
    x: Floats  # (s, n)
    log_weight: Floats  # (n,), the factor on f
    log_transport: Floats  # (n,), the transport's share of it, which has mean 1

    @classmethod
    def joined(cls, batches: "Sequence[Batch]") -> "Batch":
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*batches, strict=True)))


@dataclass(frozen=True, eq=False)
class Sampler:
    s: int
    measure: Measure
    method: Placement
    seed: int
    stream: int = 0  # samplers with one seed, stream and point set share their scrambles
    compiled: bool = True  # False takes the NumPy twins of the points, transport and frame
    largest_block: int = 2**COLUMNS  # for a short run, which should not pay for a whole block

    @property
    def coordinates(self) -> int:
        """Of the unit cube."""
        return self.s + self.method.radial

    def draw(self, replicate: int, start: int, count: int) -> Batch:
        """Points start..start+count: an aligned power of two, whose bits never depend on count."""
        block = self._block
        if count >= block or not self._mixes_coordinates:
            return self._draw(replicate, start, count)
        # BLAS and NumPy's reductions round differently at different widths.
        part = slice(start % block, start % block + count)
        whole = self._draw(replicate, start - part.start, block)
        return Batch(*(np.ascontiguousarray(array[..., part]) for array in whole))

    def draw_together(self, blocks: Sequence[tuple[int, int, int]]) -> Batch:
        """Side by side, each as `draw` gives it."""
        if self._mixes_coordinates:
            return Batch.joined([self.draw(*block) for block in blocks])
        z, log_weight, log_transport = Batch.joined([self.normals(*block) for block in blocks])
        x, own = self._measure.from_normal(z)
        return Batch(x, log_weight if own is None else log_weight + own, log_transport)

    def normals(self, replicate: int, start: int, count: int) -> Batch:
        """The Z behind the measure, with their weights."""
        movers = _movers(self)
        if (turns := len(movers)) == 1:
            return self._in_frame(movers[0], self._unmoved(replicate, 0, start, count))
        # The frames take turns, each with a net of its own. Each replicate starts from another one.
        whole = Batch(calls.allocate(self.s, count)[0], np.empty(count), np.empty(count))
        for turn in range(turns):
            own = self._mixture.firsts[(turn + replicate + self.seed) % turns]
            unmoved = self._unmoved(replicate, turn, start // turns, count // turns)
            part = self._in_mixture(own, unmoved)
            for array, values in zip(whole, part, strict=True):
                array[..., turn::turns] = values
        return whole

    def unit_points(self, replicate: int, start: int, count: int) -> Floats:
        """The (s, count) points of the unit cube behind `draw`."""
        scramble = _replicate(self, replicate, 0).scramble
        return self.method.point_set.unit_points(scramble, start, count)

    def profile(self, position: int, u: Floats) -> tuple[int, Floats, Floats]:
        """The coordinate of this rank, with its map and weight at u, before any recentring.

        A measure that mixes coordinates has no map for one alone; that of its normal is given.
        """
        coordinate = position if self.method.order is None else int(self.method.order[position])
        transport = self.transport.permuted(np.array([coordinate]))
        y, log_w = transport.twin(u[None])
        weight = np.exp(log_w if transport.uses_quantile else log_w + normal_log_density(y))
        if self.measure.mixes_coordinates or coordinate == self.s:
            return coordinate, y[0], weight
        z = np.zeros((self.s, len(u)))
        z[coordinate] = y[0]
        return coordinate, self._measure.from_normal(z).x[coordinate], weight

    def relative_log_weight(self, batch: Batch) -> Floats:
        """How little each point matters. A recentring's overall factor is made up for by f."""
        if self._measure.is_flat and not self.transport.uses_quantile:
            return batch.log_weight - self.central_log_weight
        return np.minimum(batch.log_transport, batch.log_weight - self.central_log_weight)

    @property
    def reweights(self) -> bool:
        """Whether the weights differ widely over the bulk of the measure."""
        return self.method.is_aimed or self._measure.is_flat or not self.transport.uses_quantile

    @functools.cached_property
    def central_log_weight(self) -> float:
        """That of the proposal's centre, or 0 if it is larger."""
        measure = self._measure
        centres = [part.carry(np.zeros((self.s, 1))) for part in self.method.frame.parts]
        z, logs = (np.hstack(side) for side in zip(*centres, strict=True))
        if not measure.is_flat:
            logs -= np.square(z).sum(axis=0) / 2
        own = measure.from_normal(z).log_weight
        return min(float(np.max(logs if own is None else logs + np.maximum(own, LOG_ZERO))), 0.0)

    @functools.cached_property
    def transport(self) -> Transport:
        """The method's transport, by coordinate instead of by importance."""
        transport, order = self.method.transport, self.method.order
        return transport if order is None else transport.permuted(np.argsort(order))

    @functools.cached_property
    def _kernel_call(self) -> KernelCall | None:
        return self.transport.kernel_call(self.coordinates)

    @functools.cached_property
    def _measure(self) -> Measure:
        through_normals = self.transport.uses_quantile or self.method.moves
        return self.measure if through_normals else self.measure.without_quantile()

    @property
    def _is_short(self) -> bool:
        """Whether it may draw fewer points than would repay a product of two s x s matrices."""
        return self.largest_block < self.s

    @functools.cached_property
    def _mixture(self) -> Mixture:
        return Mixture(self.method.frame.parts)

    @functools.cached_property
    def _block(self) -> int:
        return min(block_size(self.s), self.largest_block)

    @functools.cached_property
    def _mixes_coordinates(self) -> bool:
        method, measure = self.method, self._measure
        sums_squares = measure.is_flat or not self.transport.uses_quantile
        return method.frame.moves or method.radial or measure.mixes_coordinates or sums_squares

    def _draw(self, replicate: int, start: int, count: int) -> Batch:
        mover, from_normal = _route(self)
        if mover is None:
            z, log_weight, log_transport = self.normals(replicate, start, count)
        else:
            unmoved = self._unmoved(replicate, 0, start, count)
            z, log_weight, log_transport = self._in_frame(mover, unmoved)
        x, own = from_normal(z)
        return Batch(x, log_weight if own is None else log_weight + own, log_transport)

    def _in_frame(self, mover: Mover, unmoved: Batch) -> Batch:
        if not self.method.frame.moves:
            return unmoved
        y, log_weight, log_transport = unmoved
        z, log_change = mover.carry(y) if self._measure.is_flat else mover.apply(y)
        return Batch(z, log_weight + log_change, log_transport)

    def _in_mixture(self, own: int, unmoved: Batch) -> Batch:
        """A point's density under its own part comes with it, so only the others are inverted."""
        (y, log_weight, log_transport), movers = unmoved, _movers(self)
        if self._measure.is_flat:
            before = normal_log_density(y)
            z, log_change = movers[own].carry(y)
            log_own = before - log_change
        else:
            z, log_change = movers[own].apply(y)
            log_own = normal_log_density(z) - log_change
        log_mean = self._mixture.mean_of(
            lambda k: log_own if k == own else movers[k].log_density(z)
        )
        return Batch(z, log_weight + log_change + (log_own - log_mean), log_transport)

    def _unmoved(self, replicate: int, turn: int, start: int, count: int) -> Batch:
        """The Y that a frame takes. For a flat measure, their weights lack the normal density."""
        transport, method = self.transport, self.method
        scramble, nudge, drawer = _replicate(self, replicate, turn)
        if drawer is None:
            y, log_w = transport.twin(method.point_set.unit_points(scramble, start, count))
            log_w = log_w + method.whole.log_weights(start, count) if method.whole else log_w
        else:
            y, log_w = drawer(start, count)
        log_transport = log_w if transport.uses_quantile else log_w + normal_log_density(y)
        log_weight = log_transport
        if nudge:
            leading = y[0 if method.order is None else method.order[0]]
            shift, log_scale = nudge
            moved = shift + math.exp(log_scale) * leading
            log_weight = log_weight + log_scale - (moved - leading) * (moved + leading) / 2
            leading[:] = moved
        if method.radial:
            y, log_ratio = with_radius(y)
            log_weight = log_weight + log_ratio
        if not self._measure.is_flat:
            return Batch(y, log_weight, log_transport)
        # Far out, adding the density and taking it away again would cost every digit.
        is_slope = not (transport.uses_quantile or nudge or method.radial)
        log_slope = log_w if is_slope else log_weight - normal_log_density(y)
        return Batch(y, log_slope, log_transport)


# These are kept outside the sampler, which may be sent to a machine without the kernels.


@functools.lru_cache(maxsize=32)
def _movers(sampler: Sampler) -> Sequence[Mover]:
    """One for each part of the proposal."""
    parts = sampler.method.frame.parts
    if not sampler.compiled or not loader.available():
        return parts
    firsts = sampler._mixture.firsts if len(parts) > 1 else [0]
    distinct = {k: compiled(parts[k], sampler.s, sampler._is_short) for k in set(firsts)}
    return [distinct[k] for k in firsts]


@functools.lru_cache(maxsize=32)
def _route(sampler: Sampler) -> tuple[Mover | None, FromNormal]:
    """What is left of the frame, if the measure has taken up the rest; and the measure's map."""
    s, measure, frame = sampler.s, sampler._measure, sampler.method.frame.affine
    if sampler.compiled and loader.available():
        is_short = sampler._is_short
        if frame and (both := folded(frame, measure, s, is_short)):
            return compiled(both[0], s, is_short), both[1]
        if alone := folded(Frame(), measure, s, is_short):
            return None, alone[1]
    return None, measure.from_normal


class _Replicate(NamedTuple):
    scramble: Scramble  # by coordinate
    nudge: tuple[float, float] | None  # a shift and a log scale
    drawer: calls.Drawer | None


@functools.lru_cache(maxsize=32)
def _replicate(sampler: Sampler, replicate: int, turn: int) -> _Replicate:
    method, points = sampler.method, sampler.method.point_set
    seeds = np.random.SeedSequence(sampler.seed, spawn_key=(sampler.stream, replicate, turn))
    rng = np.random.Generator(np.random.PCG64(seeds))
    scramble = points.randomize(sampler.coordinates, rng)
    if method.order is not None:
        positions = np.argsort(method.order)
        scramble = Scramble(scramble.columns[positions], scramble.keys[positions])
    nudge, call = None, sampler._kernel_call
    if method.dither:
        shift, log_scale = random_words(rng, 2) / 2**64 * method.dither
        nudge = 2 * shift - method.dither, log_scale
    if not sampler.compiled or points.kernel is None or call is None or not loader.available():
        return _Replicate(scramble, nudge, None)
    drawer = calls.Drawer(points.kernel, scramble.columns, scramble.keys, *call)
    return _Replicate(scramble, nudge, drawer)
