"""Terms whose means are the parts of f's variance that a polynomial g leaves unexplained.

A point is a pair (A, B) of independent inputs. f is called at both, and at each A_j, which is A
with factor j taken from B. Let g have mean 0, r = f - g, and d_j = r(A_j) - r(A). The terms are

    mean          r
    variance      2 r g + r^2
    first order   2 r (g's terms in factor j alone) + d_j r(B)
    total         2 r (g's terms that have factor j) + d_j^2 / 2
    second order  2 r (g's terms in j and k, and no others) + d_j e_k

A product at one point is averaged over all the points. For g = 0, first order and total are the
estimators of `scipy.stats.sobol_indices`. For any g that was fitted to other points they are
unbiased, and their errors shrink with r.

Second order also needs each B_k, and e_k = r(B_k) - r(B). A_j and B_k share just the factors j and
k, A_j and B share j, and A and B_k share k. So d_j e_k has as its mean the variance due to both,
less that due to each. With the B_k at hand, every term is averaged with A and B exchanged.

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

_MOST_NUMBERS = 2**21  # chosen: of the polynomial's parts, at once


@dataclass(frozen=True, eq=False)
class PickFreeze:
    """A `Derivation` of 2 s standard normals: those of A, then those of B."""

    measure: Measure  # whose factors are independent
    surrogate: Surrogate

    @property
    def outputs(self) -> int:
        return self.surrogate.known.size + len(self.surrogate.known)

    @property
    def cost(self) -> int:
        return self.surrogate.factors.cost

    def values(self, f: Integrand, z: Floats, meter: Meter, excuses: Excuses | None) -> Floats:
        surrogate, n = self.surrogate, z.shape[1]
        both = np.hstack(np.vsplit(z, 2))
        with np.errstate(all="ignore"):
            t = self._crossed(surrogate.basis.variables(both))
            x, logs = self.measure.from_normal(both)
        values = self._of_f(f, self._crossed(x).reshape(len(x), -1), meter, excuses)
        step = max(_MOST_NUMBERS // (self.outputs * self.cost), 1)
        with np.errstate(all="ignore"):
            gaps = surrogate.standardised(values).reshape(-1, 1, self.cost, n)
            parts = (slice(start, start + step) for start in range(0, n, step))
            terms = np.hstack([self._terms(t[..., part], gaps[..., part]) for part in parts])
            if logs is not None:
                terms *= np.exp(logs[:n] + logs[n:] - 2 * self.measure.log_mass)
        return terms

    def _terms(self, t: Floats, gaps: Floats) -> Floats:
        """From the basis' variables and f's values, whose last two axes are (cost, n)."""
        parts = self.surrogate.parts(t.reshape(len(t), -1)).reshape(len(gaps), -1, *t.shape[1:])
        r = gaps - parts[:, :1]
        products = np.hstack([r, 2 * r * parts])
        products[:, 1:2] += r * r
        terms = sum_rows(np.moveaxis(products * self._shares[:, None], 2, 0))
        terms[:, 2:] += self._of_the_residual(r[:, 0])
        return np.vstack([terms.reshape(-1, t.shape[2]), np.square(gaps[:, 0, 0])])

    def _of_the_residual(self, r: Floats) -> Floats:
        names, _, (j, k) = self.surrogate.factors
        at_a, at_b, at_each_a, at_each_b = np.split(r, [1, 2, 2 + len(names)], axis=1)
        d, e = at_each_a - at_a, at_each_b - at_b
        if not len(j):
            return np.hstack([d * at_b, d * d / 2])
        second = d[:, j] * e[:, k] + d[:, k] * e[:, j]
        return np.hstack([d * at_b + e * at_a, (d * d + e * e) / 2, second]) / 2

    def _crossed(self, both: Floats) -> Floats:
        """(s, cost, n) from the n points A and the n points B side by side: A, B, A_j, any B_j."""
        (a, b), members = np.hsplit(both, 2), self.surrogate.factors.members
        takes_b = np.vstack([np.zeros(len(a), bool), np.ones(len(a), bool), members, ~members])
        return np.where(takes_b[: self.cost].T[:, :, None], b[:, None], a[:, None])

    @functools.cached_property
    def _shares(self) -> Floats:
        """Of each point in an average. If factor j hardly matters, A_j is much like A."""
        sizes = np.sqrt(self.surrogate.importance(self.surrogate.factors.members))
        shares = np.concatenate([[1.0, 1.0], sizes, sizes])[: self.cost]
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
