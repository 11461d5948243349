"""Rounds of widened normals, and which of their points no known region explains.

Normals that are widened to a half-space's distance often fall into it, in any number of dimensions.
"""

import numpy as np

from ....arrays import Floats, Mask, log_sum, power_of_two_below
from ....fitting.rounds import Rounds
from ....sampling.frames import Frame
from ....schemes.lines.bundle import FURTHEST
from ... import budget
from ...regions import JUST_SHORT
from .margin import Margin
from .shapes import Found

# All fitted.
FURTHER = 2.0  # standard deviations beyond the nearest region, within which another matters
_SIZES = 16, 1024  # of a round: the least and the most
_WIDTHS = (0.35, 0.55, 0.8)  # of the rounds, over the nearest region's distance plus FURTHER
# The margin counts as linear if the regions foretell it within _SLACK at this share of the points.
_SLACK, _LINEAR = 0.01, 0.3
_FEW_WITNESSES = 3  # points that lie in one region and in no other
_LOW = 0.4  # a margin below this share of what the regions foretell hints at another
_REACH_ACROSS, _REACH_ALONG = 3.0, 1.5  # of heavy-tailed lines: in widths, and before the guess


class WideRounds(Rounds):
    def __init__(self, margin: Margin, z: Floats, values: Floats) -> None:
        """The first is from the measure itself."""
        super().__init__(margin.pilot.normals, margin)
        self._margin, self._tried = margin, set[int]()
        self.waiting: Mask = np.empty(0, bool)  # no known region explains them yet
        self.include(Frame(), z, values)
        self._widened_for = np.inf  # the distance of the region that the last rounds suit

    @property
    def waiting_share(self) -> float:
        """Of the points in the event."""
        hits = self.values < 0
        return float((hits & self.waiting).sum() / max(hits.sum(), 1))

    def refresh(self) -> None:
        self.values = self.table
        self.waiting = np.append(self.waiting, self.values[len(self.waiting) :] < np.inf)

    def add_at(self, width: float) -> None:
        pilot = self._margin.pilot
        size = power_of_two_below(np.clip(budget.EVENT_ROUND * pilot.budget.allowance, *_SIZES))
        z = np.clip(width * pilot.normals(size), -FURTHEST, FURTHEST)
        self.include(Frame(scale=np.full(pilot.s, width)), z, self._margin(z))

    def widen_for(self, distance: float, known: list[Found]) -> None:
        """Again if a region turns up that is much nearer than those before it."""
        distance = np.linalg.norm(self.z[:, self.values < 0], axis=0).min(initial=distance)
        if distance < self._widened_for - FURTHER / 2:
            self._widened_for = distance
            for width in _WIDTHS:
                self.add_widened(width)
            for found in known:
                self.explain(found)

    def add_widened(self, share: float = _WIDTHS[-1]) -> None:
        self.add_at(max(share * (self._widened_for + FURTHER), 1 + share))

    def barely_seen(self, known: list[Found]) -> float:
        """The share of the event in regions that few points alone have shown.

        By Good and Turing's argument, about as much lies in regions that none has.
        """
        inside = np.array([found.gaps(self.z[:, self.values < 0]) < JUST_SHORT for found in known])
        witnesses = (inside & (inside.sum(axis=0) == 1)).sum(axis=1)
        logs = np.array([found.log_mass for found in known])
        is_in_doubt = (witnesses < _FEW_WITNESSES) & [not found.is_probed for found in known]
        return float(np.exp(logs - log_sum(logs)) @ is_in_doubt)

    def give_up(self, chosen: int) -> None:
        self.waiting[chosen] = False
        self._tried.add(chosen)

    def explain(self, found: Found) -> None:
        self.waiting &= found.gaps(self.z) > JUST_SHORT

    def next_start(self, known: list[Found]) -> int | None:
        """The nearest point in the event, or else one whose margin is lower than is foretold."""
        if (hits := self.waiting & (self.values < 0)).any():
            return int(np.where(hits, np.square(self.z).sum(axis=0), np.inf).argmin())
        if not known:
            return (
                int(np.where(self.waiting, self.values, np.inf).argmin())
                if self.waiting.any()
                else None
            )
        foretold = np.min([found.region.slope * found.gaps(self.z) for found in known], axis=0)
        shortfalls = (foretold - self.values) / max(found.region.slope for found in known)
        if np.mean(np.abs(shortfalls) < _SLACK) > _LINEAR:
            # The parts are linear, so any shortfall shows another, even within a region.
            shortfalls[list(self._tried)] = 0
            chosen = int(np.argmax(np.nan_to_num(shortfalls)))
            if shortfalls[chosen] > JUST_SHORT:
                return chosen
        ratios = np.where(self.waiting, self.values / foretold, np.inf)
        return int(ratios.argmin()) if ratios.min() < _LOW else None

    def strays(self, known: list[Found]) -> tuple[Floats, float]:
        """Points of the event that their cell's lines hardly reach, the heaviest first.

        Also returns the share of the event that they stand for.
        """
        z, logs = self.z[:, self.values < 0], self.log_weights[self.values < 0]
        cells = np.argmax([f.region.direction @ z - f.region.reach for f in known], axis=0)
        is_stray = ~np.array([_is_reached(f, z) for f in known])[cells, np.arange(len(cells))]
        z, logs = z[:, is_stray], logs[is_stray]
        logs -= log_sum(np.array([found.log_mass for found in known]))
        return z[:, np.argsort(-logs)], min(float(np.exp(logs).sum()), 1.0)


def _is_reached(found: Found, z: Floats) -> Mask:
    gaps, region = found.gaps(z), found.region
    if (wide := min(region.wide, len(region.widths))) < max(len(z) - 1, 1):
        return gaps < JUST_SHORT
    offsets = (region.across(z) - region.shift[:, None]) / region.widths[:wide, None]
    is_near = np.linalg.norm(offsets, axis=0) < _REACH_ACROSS
    return np.asarray(gaps < np.where(is_near, _REACH_ALONG, JUST_SHORT))
