"""The statistics of every output, from the sketches of independent replicates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..engine.tally import Tally
from ..errors import Notice
from ..problem.estimands.statistics.base import Figure, Statistic
from ..results.records import Distribution, Label
from ..wording import some_of
from .diagnostics import MOST_NAMED
from .estimates import Estimate, Reading
from .samples import OWN_WARNINGS, PooledSample

_MOST_JUDGED_APART = 3  # rows whose warnings of one code are each spelled out


@dataclass(frozen=True, eq=False)
class Statistics:
    wanted: Sequence[Statistic]
    outputs: Sequence[str]  # a posterior's evidence has no sketch
    nets: Sequence[Tally]
    anchors: Sequence[float]  # by output: what was taken off f before weighting
    reading: Reading
    remedy: str
    _known: dict[int, dict[str, list[Figure]]] = field(default_factory=dict)

    def beside(self, means: Estimate, m: int) -> Estimate:
        """Each output's mean, followed by its statistics."""
        figures, columns = self._figures(m), []
        for k, output in enumerate(self.outputs):
            own = means.value[k], means.stderr[k], means.low[k], means.high[k]
            columns.append((*own, means.replicates[:, k], means.is_log[k]))
            columns += [(*figure[:5], False) for figure in figures.get(output, ())]
        value, stderr, low, high, replicates, is_log = map(np.array, zip(*columns, strict=True))
        rows = [1 + len(figures.get(output, ())) for output in self.outputs]
        floor, unseen = (np.repeat(part, rows) for part in (means.floor, means.unseen))
        return Estimate(value, stderr, low, high, replicates.T, is_log, floor, unseen)

    def notices_beside(self, of_the_means: Sequence[Notice], m: int) -> list[Notice]:
        """Those of the means, some of which concern their statistics too, and then its own."""
        by_code: dict[str, list[tuple[str, Notice]]] = {}
        for output, figures in self._figures(m).items():
            for statistic, figure in zip(self.wanted, figures, strict=True):
                for notice in figure.doubts(row := f"{output}.{statistic.name}"):
                    by_code.setdefault(notice.code, []).append((row, notice))
        own = (notice for found in by_code.values() for notice in _briefly(found))
        return [*(self._widened(notice, m) for notice in of_the_means), *own]

    def _widened(self, notice: Notice, m: int) -> Notice:
        if notice.code in OWN_WARNINGS:
            return notice
        outputs = [row for row in notice.rows if row in self._figures(m)]
        more = (f"{output}.{item.name}" for output in outputs for item in self.wanted)
        return replace(notice, rows=(*notice.rows, *more))

    def distributions(self, labels: Mapping[str, Label], m: int) -> list[Distribution]:
        return [
            Distribution(labels[output].integrand, labels[output].output, *sample.outline())
            for output, sample in self._samples(m).items()
            if len(sample.values)
        ]

    def _figures(self, m: int) -> dict[str, list[Figure]]:
        """Each output's statistics from the first 2^m points, in the order of `wanted`."""
        if m not in self._known:
            with np.errstate(all="ignore"):
                self._known[m] = {
                    output: [self._read(statistic, sample) for statistic in self.wanted]
                    for output, sample in self._samples(m).items()
                }
        return self._known[m]

    def _read(self, statistic: Statistic, sample: PooledSample) -> Figure:
        if not len(sample.values):  # no point has any weight
            nan = math.nan
            return Figure(nan, nan, nan, nan, np.full(len(self.nets), nan), lambda row: [])
        return statistic.read(sample)

    def _samples(self, m: int) -> dict[str, PooledSample]:
        sketches = [net.sketch for net in self.nets if net.sketch]
        by_output = zip(*(sketch.clusters(m) for sketch in sketches), strict=True)
        log_mass = sketches[0].focus.log_mass
        kept = np.flatnonzero(self.reading.estimand.has_law(len(self.outputs))).tolist()
        outputs, anchors = [self.outputs[k] for k in kept], [self.anchors[k] for k in kept]
        return {
            output: PooledSample(parts, self.nets, m, log_mass, anchor, self.reading, self.remedy)
            for output, parts, anchor in zip(outputs, by_output, anchors, strict=True)
        }


def _briefly(found: list[tuple[str, Notice]]) -> list[Notice]:
    if len(found) <= _MOST_JUDGED_APART:
        return [notice for _, notice in found]
    first, rows = found[0][1], [row for row, _ in found]
    message = f"{first.message} The same goes for {some_of(rows[1:], MOST_NAMED)}."
    return [Notice(first.code, message, tuple(rows))]
