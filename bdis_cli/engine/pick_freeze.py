"""Terms whose means are the parts of f's variance that a polynomial g leaves unexplained.

A point is a pair (A, B) of independent inputs. f is called at both, and at each A_j, which is A
with input j taken from B. Let g have mean 0, r = f - g, and d = r(A_j) - r(A). The terms are

    mean         r
    variance     2 r g + r^2
    first order  2 r (g's terms in input j alone) + d r(B)
    total        2 r (g's terms that have input j) + d^2 / 2

A product at one point is averaged over all s + 2. For g = 0 the last two are the estimators of
`scipy.stats.sobol_indices`. For any g that was fitted to other points they are unbiased, and their
errors shrink with r.

After the terms of all outputs comes each one's f(A)^2, whose tail shows if f has a variance.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask, sum_rows
from ..problem.integrand import Excuses, Integrand
from ..problem.layouts import Meter
from ..problem.measures import Measure
from .surrogate import Surrogate


@dataclass(frozen=True, eq=False)
class PickFreeze:
    """A `Derivation` of 2 s standard normals: those of A, then those of B."""

    measure: Measure  # of independent inputs
    surrogate: Surrogate

    @property
    def outputs(self) -> int:
        return self.surrogate.known.size + len(self.surrogate.known)

    @property
    def cost(self) -> int:
        return self.surrogate.s + 2

    def values(self, f: Integrand, z: Floats, meter: Meter, excuses: Excuses | None) -> Floats:
        surrogate, s, n = self.surrogate, self.surrogate.s, z.shape[1]
        both = np.hstack(np.vsplit(z, 2))
        with np.errstate(all="ignore"):
            parts = surrogate.parts(_crossed(surrogate.basis.variables(both)))
            parts = parts.reshape(-1, 1 + 2 * s, s + 2, n)
            x, logs = self.measure.from_normal(both)
        values = self._of_f(f, _crossed(x), meter, excuses)
        with np.errstate(all="ignore"):
            gaps = surrogate.standardised(values).reshape(-1, 1, s + 2, n)
            r = gaps - parts[:, :1]
            products = np.hstack([r, 2 * r * parts])
            products[:, 1:2] += r * r
            terms = sum_rows(np.moveaxis(products * self._shares[:, None], 2, 0))
            d = r[:, 0, 2:] - r[:, 0, :1]
            terms[:, 2:] += np.hstack([d * r[:, 0, 1:2], d * d / 2])
            terms = np.vstack([terms.reshape(-1, n), np.square(gaps[:, 0, 0])])
            if logs is not None:
                terms *= np.exp(logs[:n] + logs[n:] - 2 * self.measure.log_mass)
        return terms

    @functools.cached_property
    def _shares(self) -> Floats:
        """Of A, B and each A_j in an average. If input j hardly matters, A_j is much like A."""
        shares = np.append([1.0, 1.0], np.sqrt(self.surrogate.importance))
        return np.asarray(shares / shares.sum())

    def _of_f(self, f: Integrand, x: Floats, meter: Meter, excuses: Excuses | None) -> Floats:
        own = Meter()

        def far_out() -> Mask:
            return np.tile(excuses.far_out(), self.cost) if excuses else np.zeros(x.shape[1], bool)

        def of_batch(start: int) -> Floats:
            part = slice(start, start + f.batch)
            pardon = Excuses(x[:, part].copy, lambda: far_out()[part])
            return f.forgiving_values(x[:, part].copy(), own, pardon)

        values = np.hstack([of_batch(start) for start in range(0, x.shape[1], f.batch)])
        meter.evaluations += math.ceil(own.evaluations / self.cost)
        if (unusable := f.estimand.unusable(values)).any() and (bad := unusable & ~far_out()).any():
            raise f.not_finite(x[:, bad.argmax()], values[:, bad.argmax()])
        return values


def _crossed(both: Floats) -> Floats:
    """From the n points A and the n points B side by side: A, B, then each A_j."""
    (a, b), s = np.hsplit(both, 2), len(both)
    points = np.repeat(a[:, None], s + 2, axis=1)
    points[:, 1] = points[np.arange(s), np.arange(s) + 2] = b
    return points.reshape(s, -1)
