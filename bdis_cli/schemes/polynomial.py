"""Plain terms, of which the first are kept so that a polynomial can be fitted to them.

`analysis/cross_fitting.py` makes the fits, and takes them off the sums as control variates.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import UsageError
from ..fitting.polynomials import Basis
from ..limits import HEAD, MAX_FITTED_OUTPUTS
from ..problem.integrand import Integrand
from ..problem.layouts import Meter
from ..problem.measures import Gaussian
from ..sampling.frames import Frame
from ..sampling.normal import normal_log_density
from ..sampling.placement import Placement
from ..sampling.sampler import Batch, Sampler
from .method import Rule
from .plain import Plain


@dataclass(frozen=True)
class WithAPolynomial(Plain):
    is_quick: bool = False  # two searches for terms serve all the folds
    head = HEAD

    @staticmethod
    def suits(placement: Placement) -> bool:
        """Whether each term comes from one point of weighted standard normals."""
        is_one_frame = len(placement.frame.parts) == 1 and not placement.radial
        return is_one_frame and placement.transport.uses_quantile

    def check(self, integrand: Integrand, sampler: Sampler, baseline: Floats | None) -> None:
        if not (integrand.estimand.is_linear and self.suits(sampler.method)):
            raise UsageError(
                "polynomial needs a plain mean, by damping or inversion in at most one frame. "
                "Remove it, or remove log, ratio, a mixture, lines, and options 3 and 4."
            )
        if integrand.outputs > MAX_FITTED_OUTPUTS:
            raise UsageError(
                f"polynomial is for at most {MAX_FITTED_OUTPUTS} outputs. Remove it, or return "
                "fewer."
            )

    def settings(self) -> dict[str, Any]:
        return {"polynomial": "quick" if self.is_quick else True}

    def describe(self, phrases: list[str]) -> list[str]:
        return [*phrases, "a fitted polynomial as control variate"]


class Unframed:
    """A sampler's points Y, before any frame. With their weights they are standard normals."""

    def __init__(self, sampler: Sampler) -> None:
        method, measure = sampler.method, sampler.measure
        self._sampler = replace(
            sampler, measure=Gaussian(), method=replace(method, frame=Frame(), dither=0.0)
        )

        later = [j for _, j in measure.ties()]

        def inputs(z: Floats) -> Floats:
            """Polynomials in an input that depends on others would not be orthonormal."""
            normals, x = z[later], measure.from_normal(z).x
            x[later] = normals
            return x

        self.basis = Basis(sampler.s, None if method.frame.moves or measure.is_flat else inputs)

    def normals(self, replicate: int, count: int) -> Floats:
        return self._sampler.draw(replicate, 0, count).x

    def draw(self, replicate: int, start: int, count: int) -> Batch:
        """With the basis' variables in place of x."""
        batch = self._sampler.draw(replicate, start, count)
        return batch._replace(x=self.basis.variables(batch.x))


def terms_at(integrand: Integrand, rule: Rule, y: Floats) -> Floats:
    """(outputs, n): what the polynomial stands for at these Y. NaN where f fails."""
    method = rule.method
    with np.errstate(all="ignore"):
        z, log_change = method.frame.parts[0].apply(y.copy())
        x, own = rule.measure.from_normal(z)
        logs = log_change + (0 if own is None else own)
        logs -= normal_log_density(z) if rule.measure.is_flat else 0
        values = integrand.values_or_nan(x, Meter())
        levels = 0 if method.baseline is None else method.baseline[:, None]
        return np.asarray((values - levels) * np.exp(logs))
