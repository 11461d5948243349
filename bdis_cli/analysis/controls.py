"""A user's own control variates: outputs of known mean, whose errors foretell the others'.

With quasi-random points the best coefficients are those of the replicates' errors, not those of
the values (Hickernell, Lemieux and Owen 2005). Each replicate's come from the other replicates, so
the estimate stays unbiased.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..engine.audit import Audit
from ..errors import Notice
from .estimates import Estimate
from .pooled import Correction, Pooled, in_true_units

_FEWEST_REPLICATES = 4
_RANK = 1e-6  # controls that agree to this count as one
_AGREES = 8.0  # standard errors; fitted
_DISAGREES = 3.0  # half-widths of a control's interval


def controlled(
    pooled: Pooled, m: int, known: Mapping[int, float], audit: Audit | None
) -> Correction | None:
    """`known` has the means of the controls' terms, by output."""
    rows, outputs, count = list(known), len(pooled.varies), pooled.count
    if count < _FEWEST_REPLICATES or not m:
        return None
    exponent, sizes = pooled.exponent[:-1], 2.0 ** np.arange(m + 1)
    sums = pooled.prefixes[:, :-1, : m + 1]
    means = in_true_units(np.array(list(known.values())), -exponent[rows])
    misses = sums[:, rows] - means[:, None] * sizes
    # The difference between a replicate's halves is a second look at the same errors.
    halves = 2 * sums[..., -2] - sums[..., -1]
    errors = np.zeros_like(sums)
    for r in range(count):
        whole, half = (np.delete(array, r, axis=0) for array in (sums[..., -1], halves))
        others = np.delete(misses[..., -1], r, axis=0)
        # A control whose stated mean the others contradict would only add its mistake.
        agrees = np.abs(others.mean(axis=0)) * (count - 1) ** 0.5 <= _AGREES * others.std(axis=0)
        causes = np.vstack([others - others.mean(axis=0), half[:, rows]]) * agrees
        lengths = np.linalg.norm(causes, axis=0) + np.finfo(float).tiny
        effects = np.vstack([whole - whole.mean(axis=0), half])
        slopes = np.linalg.lstsq(causes / lengths, effects, rcond=_RANK)[0] / lengths[:, None]
        slopes[:, rows] = 0
        errors[r] = slopes.T @ misses[r]
    found = Correction(
        in_true_units(errors, exponent[:, None]), np.ones(outputs), np.zeros(outputs)
    )
    if audit is None:
        return found
    gaps = in_true_units(audit.terms[rows], -exponent[rows, None]) - means[:, None] * audit.damping
    return found._replace(at_auditors=in_true_units(slopes.T @ gaps, exponent[:, None]))


def disagreements(
    found: Estimate, stated: Mapping[int, float], outputs: Sequence[str]
) -> Iterator[Notice]:
    widths: Floats = found.half_width
    for k, mean in stated.items():
        if abs(found.value[k] - mean) > _DISAGREES * widths[k] + abs(np.spacing(mean)):
            yield Notice(
                "control",
                f"The control {outputs[k]} averages {found.value[k]:.10g} with a standard error of "
                f"{found.stderr[k]:.1e}, not the {mean:.10g} that was given, so the other "
                "estimates may be wrong. Check its mean, and give all its digits.",
            )
