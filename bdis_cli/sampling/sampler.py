"""Weighted points on demand: any aligned block of any replicate, from the seed alone."""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, power_of_two_below
from ..kernels import calls
from .frame import Frame
from .measures import Gaussian, Lebesgue, Marginals, Measure
from .measures.gaussian import normal_log_density, normal_quantile
from .pointsets import POINT_SETS
from .pointsets.base import Scramble, random_words
from .transports.base import Transport


@dataclass(frozen=True, eq=False)
class Method:
    """Everything that decides where the points go, the measure and the seed aside."""

    transport: Transport
    points: str = "sobol"
    order: Indices | None = None  # the coordinates, most important first
    frame: Frame = field(default_factory=Frame)
    dither: float = 0.0  # each replicate shifts its first coordinate by at most this


class Batch(NamedTuple):
    x: Floats  # (s, n)
    log_weight: Floats  # (n,), the factor on f
    log_transport: Floats  # (n,), the transport's share of it, which has mean 1


def block_size(s: int) -> int:
    """Points made at a time: x and an integrand's temporaries should stay in cache."""
    in_cache = min(2**17 // s, 2**14)
    long_enough_rows = min(256, max(2**20 // s, 32))
    return power_of_two_below(max(in_cache, long_enough_rows))


@dataclass(frozen=True, eq=False)
class Sampler:
    s: int
    measure: Measure
    method: Method
    seed: int
    stream: int = 0  # samplers with one seed, stream and point set share their scrambles
    compiled: bool = True  # False takes the NumPy twins throughout

    def draw(self, replicate: int, start: int, count: int) -> Batch:
        """Points start..start+count: an aligned power of two, whose bits never depend on count."""
        block = self._block
        if count >= block or not self._mixes_coordinates:
            return self._draw(replicate, start, count)
        # BLAS and NumPy's reductions round differently at different widths.
        part = slice(start % block, start % block + count)
        whole = self._draw(replicate, start - part.start, block)
        return Batch(*(np.ascontiguousarray(array[..., part]) for array in whole))

    def unit_points(self, replicate: int, start: int, count: int) -> Floats:
        """The (s, count) points of the unit cube behind `draw`."""
        scramble = _replicate(self, replicate).scramble
        return POINT_SETS[self.method.points].unit_points(scramble, start, count)

    def relative_log_weight(self, batch: Batch) -> Floats:
        """How little each point matters. A recentring's overall factor is made up for by f."""
        centre = min(self.method.frame.central_log_ratio, 0.0)
        if isinstance(self.measure, Lebesgue) and not self.method.transport.uses_quantile:
            return batch.log_weight - centre
        return np.minimum(batch.log_transport, batch.log_weight - centre)

    @functools.cached_property
    def _block(self) -> int:
        return block_size(self.s)

    @property
    def _mixes_coordinates(self) -> bool:
        if isinstance(self.measure, Marginals):
            return False
        frame = self.method.frame
        plain = isinstance(self.measure, Gaussian) and self.measure.factor is None
        moved = frame.recentres or frame.rotation is not None
        return moved or not plain or not self.method.transport.uses_quantile

    @functools.cached_property
    def transport(self) -> Transport:
        """The method's transport, by coordinate instead of by importance."""
        transport, order = self.method.transport, self.method.order
        return transport if order is None else transport.permuted(np.argsort(order))

    def _draw(self, replicate: int, start: int, count: int) -> Batch:
        measure, transport = self.measure, self.transport
        if isinstance(measure, Marginals):
            x, log_w = transport.twin(self.unit_points(replicate, start, count), measure.quantile)
            if not transport.uses_quantile:
                x, log_density = measure.locate(x)
                log_w = log_w + log_density
            return Batch(x, log_w, log_w)

        _, nudge, drawer = _replicate(self, replicate)
        if drawer is None:
            y, log_w = transport.twin(self.unit_points(replicate, start, count), normal_quantile)
        else:
            y, log_w = drawer(start, count)
        plain_integral = isinstance(measure, Lebesgue)
        if transport.uses_quantile:
            log_transport = log_w
            log_slope = log_w - normal_log_density(y) if plain_integral else None
        else:
            log_transport = log_w + normal_log_density(y)
            log_slope = log_w if plain_integral else None

        log_weight = log_transport
        if nudge:
            leading = y[0 if self.method.order is None else self.method.order[0]]
            log_weight = log_weight - nudge * (leading + nudge / 2)
            leading += nudge
        z, log_ratio = self.method.frame.apply(y)
        if log_slope is not None:
            log_weight = log_slope + self.method.frame.log_determinant
        elif self.method.frame.recentres:
            log_weight = log_weight + log_ratio
        return Batch(measure.from_normal(z), log_weight, log_transport)


class _Replicate(NamedTuple):
    scramble: Scramble  # by coordinate
    nudge: float
    drawer: calls.Drawer | None


@functools.lru_cache(maxsize=8)
def _replicate(sampler: Sampler, replicate: int) -> _Replicate:
    method, points = sampler.method, POINT_SETS[sampler.method.points]
    seeds = np.random.SeedSequence(sampler.seed, spawn_key=(sampler.stream, replicate))
    rng = np.random.Generator(np.random.PCG64(seeds))
    scramble = points.randomize(sampler.s, rng)
    if method.order is not None:
        positions = np.argsort(method.order)
        scramble = Scramble(scramble.columns[positions], scramble.keys[positions])
    nudge = method.dither * (float(random_words(rng, 1)[0]) / 2**63 - 1)
    call = sampler.transport.kernel_call(sampler.s)
    if not sampler.compiled or points.kernel is None or call is None:
        return _Replicate(scramble, nudge, None)
    drawer = calls.Drawer(points.kernel, scramble.columns, scramble.keys, *call)
    return _Replicate(scramble, nudge, drawer)
