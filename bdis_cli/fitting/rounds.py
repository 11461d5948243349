"""Rounds of points from several proposals, pooled by multiple importance sampling.

Under the balance heuristic each point is weighted as a draw from the mixture of all the rounds'
proposals, whichever drew it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np

from ..arrays import Floats, log_sum, power_of_two_below
from ..sampling.frames import Bijection, Mixture, Proposal
from ..sampling.normal import normal_log_density


class Room(Protocol):
    @property
    def left(self) -> int:
        """How many more points may be evaluated."""


class Rounds:
    """`z` is (s, n), and the last axis of `table` has what the function gave at each point."""

    z: Floats
    table: Floats

    def __init__(
        self, normals: Callable[[int], Floats], function: Callable[[Floats], Floats]
    ) -> None:
        """`normals` gives a fresh net of so many standard normals."""
        self._normals, self._function = normals, function
        self._drawn: list[tuple[Proposal, float]] = []  # each with the log of its count
        self._log_coverage = self.log_weights = np.empty(0)  # the weights sum to about 1
        self.latest_log_weights = np.empty((0, 0))  # (frames, points), each as if it were alone

    def add(self, frames: Sequence[Bijection], size: float) -> None:
        """A round of at most about `size` points, with a whole net for each frame."""
        each = power_of_two_below(size / len(frames))
        drawn = [frame.apply(self._normals(each)) for frame in frames]
        z = np.hstack([points for points, _ in drawn])
        proposal = frames[0] if len(frames) == 1 else Mixture(tuple(frames))
        self.include(proposal, z, self._function(z))
        self.latest_log_weights = np.array([np.broadcast_to(logs, each) for _, logs in drawn])

    def include(self, proposal: Proposal, z: Floats, table: Floats) -> None:
        """Points that were drawn from the proposal and evaluated elsewhere."""
        log_count, is_first = math.log(z.shape[1]), not self._drawn
        self._drawn.append((proposal, log_count))
        coverage = log_sum(np.array([log + one.log_density(z) for one, log in self._drawn]), 0)
        if not is_first:
            earlier = np.logaddexp(self._log_coverage, log_count + proposal.log_density(self.z))
            coverage, z = np.append(earlier, coverage), np.hstack([self.z, z])
            table = np.concatenate([self.table, table], axis=-1)
        self.z, self.table, self._log_coverage = z, table, coverage
        self.log_weights = normal_log_density(z) - coverage
        self.refresh()

    def refresh(self) -> None:
        """For a subclass, to bring up to date what it derives from the points."""

    def refit(self, fits: Iterable[Sequence[Bijection]], size: float, room: Room) -> None:
        """Adaptive importance sampling: a round from each fit, until the fits or the room end.

        A fit is asked for only when its round can be paid for, and after the last one is pooled.
        """
        waiting = iter(fits)
        while room.left >= size and (frames := next(waiting, None)):
            self.add(frames, size)
