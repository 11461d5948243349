"""Several posteriors at once, each with a log-likelihood of its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Floats, Mask
from .base import Means
from .posterior import Posterior

_ONE = Posterior()


class Posteriors(Posterior):
    """The outputs come in blocks of `width`: a log-likelihood, then its quantities."""

    def __init__(self, width: int) -> None:
        self._width = width

    def split(self, values: Floats) -> tuple[Floats | float, Floats | float]:
        factors = [_ONE.split(block)[1] for block in self._blocks(values)]
        return np.repeat(self.guide(values), self._width, axis=0), np.concatenate(factors)

    def unusable(self, values: Floats) -> Mask:
        return np.asarray(np.any([_ONE.unusable(block) for block in self._blocks(values)], axis=0))

    def is_log(self, outputs: int) -> Mask:
        return np.equal(np.arange(outputs) % self._width, 0)

    def linearised(self, means: Means) -> Means:
        blocks = zip(*(self._blocks(array, axis=-1) for array in means), strict=True)
        parts = [_ONE.linearised(Means(*block)) for block in blocks]
        return Means(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def guide(self, rows: Floats) -> Floats:
        return rows[:: self._width]

    def residuals(self, terms: Floats) -> Floats:
        return np.concatenate([_ONE.residuals(block) for block in self._blocks(terms)])

    def _blocks(self, array: Floats, axis: int = 0) -> Sequence[Any]:
        return np.split(array, array.shape[axis] // self._width, axis)
