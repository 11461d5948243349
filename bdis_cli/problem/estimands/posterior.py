"""The log evidence and posterior means, by self-normalised importance sampling."""

import numpy as np

from ...arrays import Floats, Mask
from .base import Means
from .log_mean import LogMean


class Posterior(LogMean):
    """f returns a log-likelihood, then quantities to average."""

    name = "ratio"
    is_self_normalised = True

    def split(self, values: Floats) -> tuple[Floats | float, Floats | float]:
        factors = np.where(values[0] == -np.inf, 0.0, values)
        factors[0] = 1.0
        return values[:1], factors

    def unusable(self, values: Floats) -> Mask:
        return np.asarray(~np.isfinite(values).all(axis=0) & (values[0] != -np.inf))

    def is_log(self, outputs: int) -> Mask:
        return np.equal(np.arange(outputs), 0)

    def name_outputs(self, given: list[str], outputs: int) -> list[str]:
        quantities = given[1:] if len(given) == outputs else given
        return ["log_evidence", *(quantities or (f"f{k}" for k in range(1, outputs)))]

    def linearised(self, means: Means) -> Means:
        """The delta method, which allows for the denominator that the ratios share."""
        evidences, sums = np.hsplit(means.replicates, [1])
        evidence = evidences.mean()
        ratios = sums.mean(axis=0) / evidence
        return Means(
            np.hstack([evidences, ratios + (sums - ratios * evidences) / evidence]),
            np.append(means.least_stderr[0], means.least_stderr[1:] / evidence),
            np.append(means.exponent[0], means.exponent[1:] - means.exponent[0]),
        )

    def guide(self, rows: Floats) -> Floats:
        return rows[:1]

    def depending_on(self, chosen: Mask) -> Mask:
        evidences = self.guide(chosen.astype(float))
        return np.asarray(chosen | (evidences > 0).repeat(len(chosen) // len(evidences)))

    def residuals(self, terms: Floats) -> Floats:
        if not terms[0].any():
            return terms
        means = terms[1:].sum(axis=1, keepdims=True) / terms[0].sum()
        return np.vstack([terms[:1], terms[1:] - means * terms[0]])
