"""From the sums over pairs of points to Sobol' indices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Indices, Mask
from ..engine.audit import Audit
from ..engine.tally import Tally
from ..errors import Notice
from ..problem.estimands.indices import SobolIndices
from ..problem.estimands.mean import Mean
from ..results.records import Label
from ..wording import counted, some_of
from .assessment import Assessment, Heading
from .diagnostics import Wording, diagnose
from .estimates import Estimate, Reading, estimate
from .pooled import Pooled, in_true_units

# All fitted.
_PAIRS_THAT_DOUBLE = 20  # intervals widen by 1 + this / pairs: few pairs miss the rare large terms
_SELDOM = 8  # an input with fewer terms that are not 0 has seldom changed f
_FEWEST_PAIRS = 32
_HEAVY_SQUARES = 0.85  # from this Pareto shape of f^2, f may have no variance
_REMEDY = "Raise --budget, or take the indices of a tamer quantity, such as a logarithm."


def assess_indices(
    heading: Heading,
    outputs: Sequence[str],
    nets: Sequence[Tally],
    m: int,
    estimand: SobolIndices,
    confidence: float,
    audit: Audit | None,
) -> Assessment:
    rows = len(heading.labels)
    parts, squares = (
        _pooled(nets, own) for own in np.split(np.arange(rows + len(outputs)), [rows])
    )
    reading = Reading(
        _with_unseen_terms(estimand, parts), confidence, np.zeros(rows), is_guarded=True
    )
    words = Wording(outputs, [], _REMEDY)
    warnings = _warnings(squares, m, reading, outputs, heading.labels)
    is_share = estimand.is_share.ravel()
    if audit:  # its terms are in units of f's spread
        reading = reading._replace(audit=audit.of_outputs(slice(rows))._replace(least_scale=1.0))
    return _OfIndices(heading, words, parts, m, reading, is_share=is_share, warnings=warnings)


def _warnings(
    squares: Pooled, m: int, reading: Reading, outputs: Sequence[str], labels: Sequence[Label]
) -> list[Notice]:
    """From f itself: what a polynomial leaves of it is peaked even where f is tame."""
    words = Wording([*(f"{name} squared" for name in outputs), ""], [], _REMEDY)
    plain = reading._replace(estimand=Mean(), centres=np.zeros(len(outputs)))
    found = diagnose(squares, m, plain, words, _HEAVY_SQUARES)
    constants = some_of(
        [outputs[int(k)] for k in np.flatnonzero(~squares.varies | (squares.nonzero == 0))]
    )
    message = (
        f"{squares.points} points gave {constants} one and the same value, so there is no variance "
        "to share among the inputs. If it differs in a rare event, raise --budget."
    )
    found = [replace(one, message=message) if one.code == "all_zero" else one for one in found]
    # Each output has as many rows, side by side.
    each = len(labels) // len(outputs)
    places = {name: labels[k * each : (k + 1) * each] for k, name in enumerate(words.outputs)}
    return [
        replace(one, rows=tuple(label.name for name in one.rows for label in places[name]))
        for one in found
    ]


def _with_unseen_terms(estimand: SobolIndices, pooled: Pooled) -> SobolIndices:
    """An input that seldom or never changed f may do so in the next pair, as much as any other."""
    shape = estimand.known.shape
    largest = in_true_units(pooled.falling[:, 0], pooled.exponent[:-1]).reshape(shape)
    one_more = (largest * estimand.is_share).max(axis=1, keepdims=True) / pooled.points
    is_seldom = pooled.nonzero.reshape(shape) < _SELDOM
    return replace(estimand, doubts=estimand.doubts + is_seldom * estimand.is_share * one_more)


def _pooled(nets: Sequence[Tally], outputs: Indices) -> Pooled:
    return Pooled([net.of_outputs(outputs) for net in nets])


@dataclass(frozen=True, eq=False, kw_only=True)
class _OfIndices(Assessment):
    is_share: Mask  # by row: it is an index
    warnings: list[Notice]

    def estimate(self, m: int) -> Estimate:
        found = estimate(self.pooled, m, self.reading)
        is_mean = ~self.is_share & ~np.roll(self.is_share, -1)
        least, most = np.where(is_mean, -np.inf, 0), np.where(self.is_share, 1, np.inf)
        wider = 1 + _PAIRS_THAT_DOUBLE / (self.pooled.count << m)
        ends = (found.value + wider * (end - found.value) for end in (found.low, found.high))
        value, low, high = (np.clip(x, least, most) for x in (found.value, *ends))
        # An index is a share of the variance, so its error, like a logarithm's, is a relative one.
        return Estimate(value, wider * found.stderr, low, high, found.replicates, self.is_share)

    def notices(self) -> list[Notice]:
        found, pairs = self.estimate(self.m), self.pooled.count << self.m
        is_sd = ~self.is_share & np.roll(self.is_share, -1)
        may_be_zero = (found.low[is_sd] <= 0) & (self.pooled.nonzero[is_sd] > 0)
        if pairs >= _FEWEST_PAIRS and not may_be_zero.any():
            return self.warnings
        message = (
            f"The variance is not known well enough from {counted(pairs, 'pair')} of points to be "
            "shared among the inputs. Distrust the indices, and raise --budget."
        )
        return [*self.warnings, Notice("few_points", message)]
