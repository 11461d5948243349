"""A method: where the points go, the scheme that makes terms of them, and what is known of them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..errors import UsageError
from ..problem.integrand import Integrand
from ..sampling.frames import Frame
from ..sampling.placement import LEADING_NAMED, Placement
from ..sampling.sampler import Sampler
from .base import Scheme, Terms, Unit
from .plain import PLAIN

UNSEEN_SIZES: Floats = 4.0 ** np.arange(2.0, 19)  # the run sizes at which `unseen` is given


@dataclass(frozen=True, eq=False)
class Method(Placement):
    scheme: Scheme = PLAIN
    baseline: Floats | None = None  # by output: f less this is sampled, and this is added back
    interval: str = "student"  # how the error bar is made from the replicates
    estimator: str = "mean"  # or median, of the replicates
    unseen: Floats | None = None  # the share of the integral that UNSEEN_SIZES points will miss

    @property
    def is_fitted(self) -> bool:
        """To some f, by a pilot or by hand. The paper's options know nothing of it."""
        is_plain = self.scheme is PLAIN and self.baseline is None and self.interval == "student"
        return self.moves or not is_plain

    def with_plain_points(self) -> Self:
        """For a caller that needs every point beforehand, and each term from one value of f."""
        return replace(self, frame=self.scheme.stand_in(self.frame), scheme=PLAIN)

    def settings(self) -> dict[str, Any]:
        unseen = () if self.unseen is None else np.trim_zeros(self.unseen, "b")
        optional = {
            "baseline": None if self.baseline is None else self.baseline.tolist(),
            "unseen": [float(f"{share:.2g}") for share in unseen],
            "interval": None if self.interval == "student" else self.interval,
        }
        given = {key: value for key, value in optional.items() if value}
        return super().settings() | given | self.scheme.settings()

    def unseen_share(self, points: int) -> float:
        """Of the integral of |f|, by the pilot's account, in a run of so many points in all."""
        if self.unseen is None:
            return 0.0
        shares = np.append(self.unseen, np.zeros(len(UNSEEN_SIZES)))[: len(UNSEEN_SIZES)]
        roots = np.interp(np.log(points), np.log(UNSEEN_SIZES), np.sqrt(shares))
        return float(roots**2)

    def key(self) -> Hashable:
        """Equal for equal methods."""
        return repr(replace(self, frame=Frame()).settings()), self.frame.key()

    def describe(self, labels: list[str]) -> str:
        """In a line or two. `labels` name the coordinates."""
        phrases = self.phrases(labels)
        if self.baseline is not None:
            levels = ", ".join(f"{level:.6g}" for level in self.baseline[:LEADING_NAMED])
            more = ", ..." * (len(self.baseline) > LEADING_NAMED)
            phrases.append(f"a baseline of {levels}{more}")
        return "; ".join(self.scheme.describe(phrases))


@dataclass(frozen=True, eq=False)
class Rule(Sampler):
    """A method under one measure and one seed: a cubature rule, which gives any unit's terms."""

    method: Method

    def terms(self, integrand: Integrand, unit: Unit, lenient: bool = False) -> Terms:
        return self.method.scheme.terms(integrand, self, self.method.baseline, unit, lenient)

    def check(self, integrand: Integrand) -> None:
        baseline, outputs = self.method.baseline, integrand.outputs
        if baseline is not None and len(baseline) != outputs:
            raise UsageError(f"baseline needs one value for each of {outputs} outputs.")
        self.method.scheme.check(integrand, self, baseline)

    @property
    def reweights(self) -> bool:
        return super().reweights or not self.method.scheme.keeps_values

    def centres(self, integrand: Integrand) -> Floats:
        """What the diagnostics take off f.

        Under a recentring the weight cancels f itself, not f less a constant, so there it is 0.
        """
        is_raw = not integrand.estimand.is_linear or self.method.baseline is not None
        is_raw |= self.measure.log_mass == np.inf  # a constant has no known integral
        return np.zeros(integrand.outputs) if is_raw or self.reweights else integrand.usual
