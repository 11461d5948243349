"""The multilevel cross-entropy method, for an event that design points describe badly.

Such are counts ("any 5 of 20"), which have thousands of regions, and ratios, whose design point is
the origin. Each round fits a proposal to the points whose margins are lowest.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, log_sum, power_of_two_below
from ....fitting.marginals import fit_marginals
from ....fitting.rounds import Rounds
from ....fitting.sample import Sample, clipped_weights
from ....fitting.triangular import with_heavier_tails
from ....sampling.frames import Bijection, Frame, Proposal
from ....sampling.frames.triangular import Triangular
from ....sampling.normal import normal_log_density
from .margin import Margin

# All fitted.
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_IN_THE_EVENT = 7, 59, 8
_SMALLEST_ROUND, _LARGEST_ROUND = 32, 2048
_ELITE = 0.2  # the share of a round that sets the next level
_FEWEST_ELITE = 4
_CLIPPED = 0.7  # of n weights, the largest 0.7 sqrt(n) are cut to the least of those
_DOF = 8.0  # of the proposals' Student tails, up to 8 dimensions; beyond, it grows like sqrt(s)


class Lowered(NamedTuple):
    proposal: Proposal
    hits: Sample  # the points of all rounds that are in the event
    log_mass: float

    def variance_of(self, proposal: Proposal) -> float:
        """Relative, of one point drawn from it."""
        z, weights = self.hits
        logs = normal_log_density(z) - proposal.log_density(z) - self.log_mass
        return float(weights @ np.exp(logs)) - 1


def lower_the_level(margin: Margin) -> Lowered | None:
    """None if the event is not reached with the evaluations that are left."""
    size, s = power_of_two_below(min(margin.room.left / _FEWEST_ROUNDS, _LARGEST_ROUND)), margin.s
    if size < _SMALLEST_ROUND:
        return None
    dof, rounds = max(_DOF, math.sqrt(_DOF * s)), Rounds(margin.pilot.normals, margin)
    level = math.inf

    def fit() -> Triangular | None:
        nonlocal level
        values, level = rounds.table, _next_level(level, rounds.table, size)
        elite = values < 0 if is_there() else values <= level
        if (count := int(elite.sum())) < _FEWEST_ELITE:
            return None
        weights = clipped_weights(rounds.log_weights[elite], max(int(_CLIPPED * count**0.5), 1))
        return fit_marginals(Sample(rounds.z[:, elite], weights))

    def is_there() -> bool:
        return bool(np.count_nonzero(rounds.table < 0) >= _ELITE * size)

    def fits() -> Iterator[list[Bijection]]:
        yield [Frame()]
        in_the_event = 0
        for _ in range(_MOST_ROUNDS - 1):
            in_the_event += is_there()
            if in_the_event > _ROUNDS_IN_THE_EVENT or (fitted := fit()) is None:
                return
            yield [with_heavier_tails(fitted, dof)]

    rounds.refit(fits(), size, margin.room)
    if (hits := rounds.table < 0).sum() < _FEWEST_ELITE or (last := fit()) is None:
        return None
    log_mass = float(log_sum(logs := rounds.log_weights[hits]))
    sample = Sample(rounds.z[:, hits], np.exp(logs - log_mass))
    return Lowered(with_heavier_tails(last, 2 * dof), sample, log_mass)


def _next_level(level: float, values: Floats, size: int) -> float:
    """It falls even where the margin takes few values, as a count does."""
    quantile, lower = np.sort(values[-size:])[int(_ELITE * size)], values[values < level]
    if quantile < level:
        return float(quantile)
    return float(lower.max()) if len(lower) >= _FEWEST_ELITE else level
