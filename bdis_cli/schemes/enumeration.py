"""If every input takes finitely many values, E[f] is a finite sum. Each replicate is all of it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import UsageError
from ..problem.integrand import Integrand
from ..problem.measures import Measure
from ..sampling.sampler import Batch, Sampler
from .base import Scheme, Terms, Unit
from .plain import PLAIN


def count_states(measure: Measure, s: int) -> int | None:
    atoms = measure.atoms()
    return math.prod(len(one.values) for one in atoms.values()) if len(atoms) == s else None


@dataclass(frozen=True)
class Enumeration(Scheme):
    states: int
    is_exact = True

    @property
    def group(self) -> int:
        """A power of two, filled up with points of weight 0."""
        return 1 << (self.states - 1).bit_length()

    def terms(
        self,
        integrand: Integrand,
        sampler: Sampler,
        baseline: Floats | None,
        unit: Unit,
        lenient: bool,
    ) -> Terms:
        states = _States(sampler.s, sampler.measure, sampler.method, sampler.seed, scheme=self)
        return PLAIN.terms(integrand, states, baseline, unit, lenient)

    def settings(self) -> dict[str, Any]:
        return {"summed": True}

    def describe(self, phrases: list[str]) -> list[str]:
        return [f"the sum over all {self.states:,} states of the inputs"]

    @classmethod
    def of(cls, measure: Measure, s: int, n: int) -> "Enumeration":
        """For replicates of n points."""
        if (states := count_states(measure, s)) is None or n < states:
            raise UsageError(
                "summed is for independent inputs of finitely many values, with a point in each "
                "replicate for each of their states. Remove it, or raise --m."
            )
        return cls(states)


@dataclass(frozen=True, eq=False, kw_only=True)
class _States(Sampler):
    scheme: Enumeration

    def draw(self, replicate: int, start: int, count: int) -> Batch:
        places = np.arange(start, start + count) % self.scheme.group
        x = np.empty((self.s, count))
        log_weight = np.where(places < self.scheme.states, math.log(self.scheme.group), -np.inf)
        for j, (values, log_masses) in self.measure.atoms().items():
            places, own = np.divmod(places, len(values))
            x[j], log_weight = values[own], log_weight + log_masses[own]
        return Batch(x, log_weight, np.zeros(count))
