"""Where an audit's points go: to normals of several widths, about a placement's own points."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, log_sum
from .frames import Bijection, Frame, Proposal
from .normal import normal_log_density
from .placement import Placement

# All chosen: the widths of the normals.
_WIDTHS, _ALONG_THE_FIRST_AXIS = (2.0, 3.0, 4.5), 3.0
_CORNERS, _FEW = 8.0, 16  # a pair of corners meets half of all far half-spaces; auditors
_OF_THE_MEASURE = (2.5, 1.0)  # if the placement is aimed elsewhere
_OF_A_PLAIN_INTEGRAL = (5.0, 30.0, 2.0, 200.0)  # nothing tames its tails
_IN_ONE_POWER_TAIL = (3.0, 30.0)  # of one coordinate: for a map with long tails, and for a normal
_DISTANCES = (3.5, 5.0)  # chosen: of the points that follow a lead, about where a run's end


class Kind(NamedTuple):
    """Normals with these widths and this centre, carried by a frame."""

    widths: Floats  # (s, 1)
    frame: Proposal
    centre: Floats | float = 0.0
    are_corners: bool = False  # only the normals' signs are kept; no mass is that far out

    def points(self, half: Floats, turn: int) -> Floats:
        """From (s, n) standard normals, in mirrored pairs: one of each faces any half-space."""
        half = np.sign(half) if self.are_corners else half
        y = self.centre + self.widths * np.stack([half, -half], axis=2).reshape(len(half), -1)
        owners = (np.arange(y.shape[1]) + turn) % len(self.frame.parts)
        for k in np.unique(owners).tolist():
            y[:, owners == k] = self.frame.parts[k].carry(y[:, owners == k].copy())[0]
        return np.asarray(y)

    def log_density(self, z: Floats) -> Floats:
        def of(part: Bijection) -> Floats:
            y = part.invert(z)
            change = normal_log_density((y - self.centre) / self.widths) - normal_log_density(y)
            return np.asarray(part.log_density(z) + change - np.log(self.widths).sum())

        logs = {part: of(part) for part in dict.fromkeys(self.frame.parts)}
        return log_mean([logs[part] for part in self.frame.parts])

    def width_about(self, frame: Proposal) -> float:
        """0 unless it is that frame, widened alike in every direction."""
        is_round = self.frame is frame and not (np.ptp(self.widths) or np.any(self.centre))
        return float(self.widths[0, 0]) * is_round


def wide_kinds(
    placement: Placement, s: int, count: int, is_flat: bool, has_edges: bool
) -> list[Kind]:
    """For so many auditors: a power of two of kinds, with at least a pair for each."""
    frame, ones = placement.frame, np.ones((s, 1))
    if is_flat:
        kinds = [Kind(width * ones, frame) for width in _OF_A_PLAIN_INTEGRAL]
        for axis, width in itertools.product((0, s - 1), _IN_ONE_POWER_TAIL):
            kinds.append(Kind(np.where(np.arange(s)[:, None] == axis, width, 1.0), frame))
        return kinds[: count // 2]
    near, middle, far = (Kind(width * ones, frame) for width in _WIDTHS)
    is_leading = np.arange(s)[:, None] == (0 if placement.order is None else placement.order[0])
    along = Kind(np.where(is_leading, _ALONG_THE_FIRST_AXIS, 1.0), frame)
    if has_edges:  # they cross that axis
        return [along, far, middle, middle][: count // 2]
    corners = Kind(_CORNERS * ones, frame, are_corners=True)
    if count <= _FEW:  # too few to weigh anything, so they look for breaks
        return [corners, corners, corners, middle, corners, near, corners, far][: count // 2]
    elsewhere = [Kind(width * ones, Frame()) for width in _OF_THE_MEASURE]
    rest = elsewhere if placement.is_aimed else [near, middle]
    return [corners, near, corners, middle, far, along, *rest]


def kinds_towards(frame: Proposal, leads: Floats) -> list[Kind]:
    """In the mean direction of these (s, k) points, which are from before the frame.

    In many dimensions, a wide point finds a region but weighs next to nothing. These weigh it.
    """
    direction = leads.mean(axis=1, keepdims=True)
    direction /= np.linalg.norm(direction) or 1.0
    return [Kind(np.ones_like(direction), frame, far * direction) for far in _DISTANCES]


def log_mean(logs: Sequence[Floats]) -> Floats:
    return log_sum(np.array(logs), 0) - math.log(len(logs))
