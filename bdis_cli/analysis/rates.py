"""Convergence exponents fitted to RMSE against n, and which option won."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..results.records import Rate, Row
from .student import t_multiplier

_RESAMPLES = 1000
_OWN_RMSE = 2.0  # chosen: the replicates' mean square over that of a row, at most
_ROUNDING_LEVEL = 2e-15


class Verdict(NamedTuple):
    """At the largest n, `winner` has the least RMSE, and `runner_up` has `factor` times as much."""

    winner: Row
    runner_up: Row
    factor: float  # infinite if the winner is exact, NaN if both are
    interval: tuple[float, float] | None


def curves(rows: Iterable[Row]) -> list[list[Row]]:
    """The rows of each convergence curve, by growing n."""
    grouped: dict[object, list[Row]] = {}
    for row in rows:
        grouped.setdefault(row.series, []).append(row)
    return [sorted(curve, key=lambda row: row.n or 0) for curve in grouped.values()]


def is_exact(row: Row) -> bool:
    size = max(abs(row.estimate or 0), abs(row.exact or 0))
    return row.rmse is not None and row.rmse <= _ROUNDING_LEVEL * size


def fit_rate(curve: Sequence[Row], confidence: float, theory: float | None = None) -> Rate:
    usable = [row for row in curve if row.n and row.rmse and not is_exact(row)]
    if len(usable) < 2:
        ends = curve[0].m, curve[-1].m
        fit = "exact" if is_exact(curve[-1]) else "none"
        return Rate(*curve[0].series, None, None, None, *ends, theory, fit)  # type: ignore[arg-type]
    log_n = np.log([row.n or 0 for row in usable])
    log_rmse = np.log([row.rmse or 0 for row in usable])
    centred = log_n - log_n.mean()
    weights = -centred / (centred @ centred)
    rate = float(weights @ log_rmse)
    ends = usable[0].m, usable[-1].m
    # Sizes share their points, so their errors are correlated: resample whole replicates.
    if (resampled := _resampled_rmse(usable)) is not None:
        low, high = _interval(np.log(resampled) @ weights, confidence)
        return Rate(*curve[0].series, rate, low, high, *ends, theory, "bootstrap")
    if len(usable) == 2:
        return Rate(*curve[0].series, rate, None, None, *ends, theory, "none")
    residuals, dof = log_rmse - log_rmse.mean() + rate * centred, len(usable) - 2
    stderr = math.sqrt(residuals @ residuals / dof / (centred @ centred))
    margin = t_multiplier(confidence, dof) * stderr
    return Rate(*curve[0].series, rate, rate - margin, rate + margin, *ends, theory, "regression")


def rmse_band(row: Row, confidence: float) -> tuple[float, float] | None:
    resampled = _resampled_rmse([row]) if row.rmse else None
    return None if resampled is None else _interval(resampled[:, 0], confidence)


def judge(finals: Sequence[Row], confidence: float) -> Verdict | None:
    """`finals` are the options' rows at one n."""
    ranked = sorted((row for row in finals if row.rmse is not None), key=lambda row: row.rmse or 0)
    if len(ranked) < 2:
        return None
    best, second = ranked[:2]
    if is_exact(best) or is_exact(second):
        return Verdict(best, second, math.nan if is_exact(second) else math.inf, None)
    resampled = _resampled_rmse([best, second])
    ratios = None if resampled is None else resampled[:, 1] / resampled[:, 0]
    interval = None if ratios is None else _interval(ratios, confidence)
    return Verdict(best, second, (second.rmse or 0) / (best.rmse or 1), interval)


def _resampled_rmse(rows: Sequence[Row]) -> Floats | None:
    """(resamples, rows) RMSEs, with the same replicates drawn for every row."""
    counts = {len(row.replicate_estimates) for row in rows}
    if len(counts) > 1 or (count := counts.pop()) < 3:
        return None
    values = np.array([row.replicate_estimates for row in rows]).T
    has_exact = np.array([row.exact is not None for row in rows])
    sizes = np.array([row.rmse or 1.0 for row in rows])
    centres = np.where(has_exact, [row.exact or 0.0 for row in rows], values.mean(axis=0))
    errors = (values - centres) / sizes
    if (np.square(errors).sum(axis=0) > _OWN_RMSE * count).any():  # it is that of their median
        return None
    picks = np.random.Generator(np.random.PCG64(0)).multinomial(
        count, [1 / count] * count, _RESAMPLES
    )
    squares, means = picks @ errors**2 / count, picks @ errors / count
    variances = np.where(has_exact, squares, (squares - means**2) * count / (count - 1))
    informative = variances[(variances > 1e-14 * squares).all(axis=1)]
    return np.sqrt(informative) * sizes if len(informative) else None


def _interval(samples: Floats, confidence: float) -> tuple[float, float]:
    ordered = np.sort(samples)
    cut = int((1 - confidence) / 2 * len(ordered))
    return float(ordered[cut]), float(ordered[-1 - cut])
