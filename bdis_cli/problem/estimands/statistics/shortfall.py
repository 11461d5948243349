"""Expected shortfall: the mean of f over a tail of given probability p.

With q the quantile where the tail starts, it is q + E[max(f - q, 0)] / p (Rockafellar and Uryasev's
conditional value at risk). An atom at q then counts with the part of its mass that fills the tail.
The true q minimises that expression, so q's error enters only to second order.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats
from ....errors import Notice
from .base import Figure, OutputSample
from .quantile import edge_of


@dataclass(frozen=True)
class Shortfall:
    name: str
    tail: float

    def read(self, sample: OutputSample) -> Figure:
        if self.tail > 0:
            return _of_upper_tail(sample, self.tail)
        return _of_upper_tail(sample.mirrored(), -self.tail).scaled(-1.0)

    def influence(self, gaps: Floats) -> Floats:
        return np.maximum(gaps, 0)


def _of_upper_tail(sample: OutputSample, tail: float) -> Figure:
    quantile, tail_stderr = edge_of(sample, tail)
    second_order = float(np.nan_to_num(quantile.stderr * tail_stderr))
    excess = sample.mean(np.maximum(sample.values - quantile.value, 0), second_order)
    figure = excess.scaled(1 / tail, quantile.value)

    def doubts(row: str) -> list[Notice]:
        of_the_edge = [notice for notice in quantile.doubts(row) if notice.code == "few_points"]
        return of_the_edge or excess.doubts(row)

    return figure._replace(
        high=math.inf if quantile.high == math.inf else figure.high, doubts=doubts
    )
