"""The mean, the standard deviation and Sobol' indices, from the parts of an output's variance."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Indices, Mask
from .base import Means
from .mean import Mean

_ROUNDING = 16 * np.finfo(float).eps  # of f's values, and of the sums that a polynomial is


@dataclass(frozen=True, eq=False)
class SobolIndices(Mean):
    """Each output has these rows: its mean, its variance, then each index's part of that.

    The sums hold only what a polynomial leaves of them, in units of a power of two near f's sd.
    """

    known: Floats  # (outputs, rows): the polynomial's own
    doubts: Floats  # likewise, or (outputs, 1): errors that the replicates' spread cannot show
    exponents: Indices  # (outputs,): of those units
    mass: float  # of the measure, by which a mean becomes an integral

    def linearised(self, means: Means) -> Means:
        """The delta method, which allows for the variance that all indices are divided by."""
        shape, scales = self.known.shape, 2.0**means.exponent
        # (replicates, outputs, rows): what the polynomial leaves
        left = (means.replicates * scales).reshape(-1, *shape)
        parts, offset = left + self.known, left[:, :, :1].mean(axis=0)
        # The second moment is about the polynomial's mean, so the offset's square comes off.
        variances = parts[:, :, 1:2] - offset * (2 * left[:, :, :1] - offset)
        variance = variances.mean(axis=0)
        sd, shares = np.sqrt(np.maximum(variance, 0)), parts[:, :, 2:].mean(axis=0) / variance
        slope = np.where(sd > 0, 1 / (2 * sd), 0)
        results = [
            parts[:, :, :1] * self.mass,
            sd + slope * (variances - variance),
            shares + (parts[:, :, 2:] - shares * variances) / np.where(sd > 0, variance, np.nan),
        ]
        rounding = _ROUNDING * (np.abs(self.known[:, :1]) + sd) * (sd > 0)
        floors = (means.least_stderr * scales).reshape(shape) + rounding + self.doubts
        floors *= np.hstack([np.full_like(sd, self.mass), slope, np.ones_like(shares) / variance])
        exponents = np.where(self.is_share, 0.0, self.exponents[:, None])
        return Means(
            np.concatenate(results, axis=2).reshape(len(left), -1),
            floors.ravel(),
            exponents.ravel(),
        )

    @property
    def is_share(self) -> Mask:
        return np.broadcast_to(np.arange(self.known.shape[1]) >= 2, self.known.shape)
