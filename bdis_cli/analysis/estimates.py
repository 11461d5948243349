"""An estimate and its error bar, from the tallies of independent replicates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..engine.audit import Audit
from ..engine.ends import Unreached
from ..problem.estimands.base import Estimand, Means
from ..problem.integrand import Integrand
from ..schemes.method import Rule
from .audit import unseen_by_the_run
from .median import error_of_the_median, median_of
from .pooled import Pooled, in_true_units, mass_of, overflow
from .student import t_multiplier

_ROUNDING = 4 * np.finfo(float).eps
SHARED_ROUNDING = 16 * _ROUNDING  # a weight is the exponential of a sum of rounded logarithms
_NO_VARIANCE = 1e-300  # keeps a divisor from 0
# Derived by the rule of three. If none of R replicates miscounts a step by a point, the chance of
# that may still be 3 / R. So the half-width is at least 3 terms of the whole run, and the standard
# error half of that.
MISCOUNT = 1.5
# Fitted on the suite in `benchmarks/`, for coverage at small budgets.
_WIDENING_PER_SHAPE = 2.0
_SIZES_BACK, _COLLAPSE = 4, 5.0  # doublings; and the fall of a sum's spread, beyond 2 for each
_DOMINANT = 0.3  # one excess rules the spread if it moves the mean by so many standard errors
_STDERR_PER_UNSEEN = 1 / 3  # the pilot's figure is about what the interval's half-width should be


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays over the outputs, on the scale that is reported. NaN is undefined."""

    value: Floats
    stderr: Floats
    low: Floats
    high: Floats
    replicates: Floats  # (replicates, outputs)
    is_log: Mask
    # Two parts of the standard error that the replicates' spread cannot show.
    floor: Floats | float = 0.0
    unseen: Floats | float = 0.0  # as the pilot expects
    is_median: bool = False

    def with_bias(self, bound: Floats) -> "Estimate":
        stderr = np.hypot(self.stderr, bound)
        return replace(self, stderr=stderr, low=self.low - bound, high=self.high + bound)

    @property
    def half_width(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.maximum(self.value - self.low, self.high - self.value)


class Reading(NamedTuple):
    """What is known of the sums beside their values."""

    estimand: Estimand
    confidence: float
    centres: Floats  # (outputs,): what the tallies' deviations are measured from
    offset: Floats | None = None  # (outputs,): the integral of a baseline
    unreached: Unreached | None = None
    is_guarded: bool = False  # the interval allows for skewed replicates
    is_reweighted: bool = False  # the weights differ widely, so even a constant f has a spread
    unseen_share: Callable[[int], float] = lambda points: 0.0
    audit: Audit | None = None
    rounding: float = 0.0  # relative, of f's own values
    is_a_probability: bool = False
    is_exact: bool = False  # but for rounding, and any noise of f's own
    is_median: bool = False
    steady_from: int | None = None  # the m from which its error falls steadily, if it does

    @classmethod
    def of(cls, rule: Rule, integrand: Integrand, confidence: float) -> "Reading":
        method, baseline = rule.method, rule.method.baseline
        # On a smooth f, a lattice's error may well collapse.
        is_steady = (method.points != "lattice" or method.dither) and not method.scheme.is_exact
        is_steady = is_steady and method.interval == "guarded"
        turns = method.scheme.term_cost * len(method.frame.parts)
        return cls(
            integrand.estimand,
            confidence,
            rule.centres(integrand),
            None if baseline is None else baseline * mass_of(rule.measure.log_mass),
            is_guarded=method.interval == "guarded",
            is_reweighted=rule.reweights,
            unseen_share=method.unseen_share,
            rounding=integrand.rounding,
            steady_from=turns.bit_length() - 1 if is_steady else None,
            is_exact=method.scheme.is_exact,
            is_median=method.estimator == "median",
            is_a_probability=integrand.is_an_event
            and integrand.estimand.is_linear
            and not (rule.measure.is_flat or rule.measure.log_mass),
        )


def estimate(pooled: Pooled, m: int, reading: Reading) -> Estimate:
    with np.errstate(all="ignore"):
        means, shared = pooled.means(m)[:, :-1], _shared_error(pooled, m, reading)
        if reading.audit and not reading.audit.may_only_warn:
            shared = np.maximum(shared, audited(pooled, m, reading))
        unseen = unseen_error(pooled.mean_deviation, pooled.count << m, reading)
        widening = pooled.widening * for_rare_terms(pooled, reading)
        return interval(Means(means, shared, pooled.exponent[:-1]), widening, unseen, reading)


def audited(pooled: Pooled, m: int, reading: Reading) -> Floats:
    """(outputs,): the mass that an audit shows the run to miss, where that matters."""
    audit = reading.audit
    if audit is None or pooled.count < 2 or 1 << m < audit.cost:
        return np.zeros(len(pooled.varies))
    if pooled.last_audited[0] is not audit or pooled.last_audited[1] != m:
        with np.errstate(all="ignore"):
            unseen = unseen_by_the_run(audit, pooled, m, _rounding(pooled, m, reading))
        pooled.last_audited = audit, m, unseen
    return pooled.last_audited[2]


def interval(
    sums: Means, widening: Floats | float, unseen: Floats | float, reading: Reading
) -> Estimate:
    """`widening` is a factor on the replicates' spread, and `unseen` a further standard error."""
    if reading.offset is not None and reading.estimand.is_self_normalised:  # it needs whole sums
        means, floor = (in_true_units(part, sums.exponent) for part in sums[:2])
        sums = Means(means + reading.offset, floor, np.zeros(len(floor)))
        reading = reading._replace(offset=None)
    means, floor, exponent = reading.estimand.linearised(sums)
    count, outputs = means.shape
    is_log, value = reading.estimand.is_log(outputs), means.sum(axis=0) / count
    if count < 2:
        stderr = floor if reading.is_exact else np.full(outputs, np.nan)
        below = above = 2 * stderr
    elif reading.is_median:
        t = t_multiplier(reading.confidence, count - 1)
        low, value, high = median_of(means, reading.confidence)
        below, above = (np.maximum(side, t * floor) for side in (value - low, high - value))
        stderr = (below + above) / (2 * t)
    else:
        centred, t = means - value, t_multiplier(reading.confidence, count - 1)
        variance = (squares := centred * centred).sum(axis=0) / count
        spread = np.sqrt(variance / (count - 1)) * widening
        stderr = np.maximum(np.hypot(spread, unseen), floor)
        below = above = t * stderr
        if reading.is_guarded:  # by the first Cornish-Fisher term of a t quantile
            # The skewness times the spread, whose factor sqrt(variance) cancels.
            skew = (squares * centred).sum(axis=0) / (variance + _NO_VARIANCE) * widening
            lean = skew * ((2 * t * t + 1) / (6 * count * math.sqrt(count * (count - 1))))
            below, above = below - np.minimum(lean, 0), above + np.maximum(lean, 0)
    scaled = np.concatenate([[stderr, value, value - below, value + above], means])
    shown = in_true_units(scaled, exponent)
    if reading.offset is not None:
        shown[1:] += reading.offset
    if has_logs := np.count_nonzero(is_log):
        mantissa, power = np.frexp(np.maximum(scaled, 0))
        logs = np.log(2 * mantissa) + (exponent + power - 1) * math.log(2)
        logs[0] = stderr / value
        shown = np.where(is_log, logs, shown)
    error, centre, low, high = shown[:4]
    hidden = np.array([floor, unseen + 0 * floor])
    floor, unseen = np.where(is_log, hidden / value, in_true_units(hidden, exponent))
    if np.count_nonzero(np.isinf(centre) > is_log):
        raise overflow()
    if has_logs or reading.offset is not None:
        # A large logarithm has fewer digits after its point, and adding a baseline rounds.
        is_coarse = (is_log | (reading.offset is not None) & (stderr > 0)) & np.isfinite(centre)
        coarse = np.where(is_coarse, np.abs(centre) * (_ROUNDING / 2), 0.0)
        error, low, high = np.maximum(error, coarse * ~is_log), low - coarse, high + coarse
    if reading.is_a_probability:
        low, high = np.clip(low, 0, 1), np.clip(high, 0, 1)
    return Estimate(centre, error, low, high, shown[4:], is_log, floor, unseen, reading.is_median)


def tail_weight(pooled: Pooled) -> Floats:
    """(outputs,) from 0 to 1: how far the largest terms alone make the replicates' spread."""
    spread = _spread(pooled.prefixes[:, :-1, -1]) * pooled.count / pooled.points
    excess = pooled.falling[:, 0] - pooled.falling[:, pooled.excesses]
    return np.asarray(np.nan_to_num(np.minimum(excess / pooled.points / spread / _DOMINANT, 1)))


def _spread(replicates: Floats) -> Floats:
    return np.asarray(replicates.std(axis=0, ddof=1) / math.sqrt(len(replicates)))


def for_rare_terms(pooled: Pooled, reading: Reading) -> Floats | float:
    """A run usually lacks the rare large terms of a long tail, and its spread is then too small."""
    if not reading.is_guarded or pooled.count < 2:
        return 1.0
    return 1 + _WIDENING_PER_SHAPE * np.clip(pooled.tail_shape, 0, 1) * tail_weight(pooled)


def unseen_error(mean_deviation: Floats, points: int, reading: Reading) -> Floats | float:
    """A standard error for mass that the pilot expects the run to miss, in outputs it aimed at."""
    if not (share := _STDERR_PER_UNSEEN * reading.unseen_share(points)):
        return 0.0
    error = np.zeros(len(mean_deviation))
    reading.estimand.guide(error)[:] = share * reading.estimand.guide(mean_deviation)
    return error


def _rounding(pooled: Pooled, m: int, reading: Reading) -> Floats:
    """Where every value is the same, there is none."""
    centres, offset = (
        np.abs(in_true_units(level, -pooled.exponent[:-1]))
        for level in (
            reading.centres,
            0 * reading.centres if reading.offset is None else reading.offset,
        )
    )
    sizes = pooled.mean_deviation + centres * pooled.mean_weight(m)
    of_f = reading.rounding * (sizes + offset)
    if reading.estimand.takes_logs:  # a large logarithm has fewer digits after its point
        of_f *= 1 + np.abs(pooled.exponent[:-1]) * math.log(2)
    return np.where(pooled.mean_deviation > 0, SHARED_ROUNDING * sizes + of_f, 0.0)


def _shared_error(pooled: Pooled, m: int, reading: Reading) -> Floats:
    """What the replicates' spread cannot show, because they all have it."""
    error, deviation = _rounding(pooled, m, reading), pooled.mean_deviation
    # An unweighted step function puts the same count of points on each side in most replicates,
    # and that count can be off by one.
    if pooled.is_unweighted and not reading.is_reweighted:
        top = pooled.falling[:, 0]
        is_step = (pooled.falling[:, 1] == top) & pooled.varies & (deviation < top)
        error = np.maximum(error, is_step * MISCOUNT * top / (pooled.count << m))
    if reading.steady_from is not None and pooled.count > 1:
        error = np.maximum(error, _hidden_step(pooled, m, reading.steady_from))
    if reading.unreached is not None:
        error = np.maximum(error, pooled.from_logs(reading.unreached.log_size))
    return np.maximum(error, pooled.mean_doubt)


def _hidden_step(pooled: Pooled, m: int, least_m: int) -> Floats:
    """Among weighted or fitted terms, a step shows in the sums of fewer points.

    At most sizes it spreads them by up to half its height. If that spread has collapsed, every
    replicate may be miscounting it alike.
    """
    first = min(max(m - _SIZES_BACK, least_m), m)
    spreads = pooled.prefixes[:, :-1, first : m + 1].std(axis=0)
    smooth = _COLLAPSE * spreads[:, -1:] * 2.0 ** np.arange(m - first, -1, -1)
    height = 2 * np.where(spreads > smooth, spreads, 0).max(axis=1)
    return np.asarray(MISCOUNT * height / (pooled.count << m))


def replicate_errors(
    replicates: Sequence[float], exact: float | None, is_median: bool = False
) -> tuple[float, float]:
    """RMSE and median absolute error of one replicate: against `exact`, else about their mean.

    If the estimate is their median, the RMSE is its own.
    """
    count, first = len(replicates), replicates[0]
    if (dof := count - (exact is None)) < 1 or not all(map(math.isfinite, replicates)):
        return math.nan, math.nan
    centre = first + sum([x - first for x in replicates]) / count if exact is None else exact
    errors = sorted([abs(x - centre) for x in replicates])
    rmse = (
        error_of_the_median(replicates, exact)
        if is_median
        else math.hypot(*errors) / math.sqrt(dof)
    )
    return rmse, (errors[count // 2] + errors[(count - 1) // 2]) / 2
