"""Where an audit's points go: to normals of several widths, about a placement's own points."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, log_sum
from .frames import Frame, Proposal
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

    def width_about(self, frame: Proposal) -> float:
        """0 unless it is that frame, widened alike in every direction."""
        width = float(self.widths[0, 0])
        is_own = self.frame is frame and isinstance(self.centre, float)
        return width * bool(is_own and (self.widths == width).all())


def mirrored_points(kinds: Sequence[Kind], normals: Floats, turn: int) -> Floats:
    """A pair from each of (s, n) standard normals, so that one of them faces any half-space."""
    pairs = np.stack([normals, -normals], axis=2).reshape(len(normals), len(kinds), -1)
    for k, kind in enumerate(kinds):
        y, parts = pairs[:, k], kind.frame.parts
        y[:] = kind.centre + kind.widths * (np.sign(y) if kind.are_corners else y)
        for first in range(min(len(parts), y.shape[1]) * kind.frame.moves):
            own = slice(first, None, len(parts))
            y[:, own] = parts[(first + k + turn) % len(parts)].carry(y[:, own].copy())[0]
    return pairs.reshape(len(normals), -1)


def mixed_log_density(kinds: Sequence[Kind], z: Floats) -> Floats:
    """Of equally many points of each kind. Corners count as normals of their width."""
    before = {part: part.invert(z) for part in {p for kind in kinds for p in kind.frame.parts}}
    slopes = {part: part.log_density(z) - normal_log_density(y) for part, y in before.items()}

    def of(kind: Kind) -> Floats:
        logs = {}
        for part in dict.fromkeys(kind.frame.parts):
            own = normal_log_density((before[part] - kind.centre) / kind.widths)
            logs[part] = own + slopes[part] - np.log(kind.widths).sum()
        return log_mean([logs[part] for part in kind.frame.parts])

    distinct = {id(kind): of(kind) for kind in {id(kind): kind for kind in kinds}.values()}
    return log_mean([distinct[id(kind)] for kind in kinds])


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
    return logs[0] if len(logs) == 1 else log_sum(np.array(logs), 0) - math.log(len(logs))
