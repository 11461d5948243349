"""Find every region of an event. Each point that no known region explains starts a descent."""

import contextlib
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, log_sum
from ... import budget
from ...budget import OutOfEvaluationsError
from ...regions import JUST_SHORT
from .axes import regions_on_axes
from .creases import parts_beside
from .design_points import JITTER, Design, descend
from .margin import Margin, Plane
from .rounds import WideRounds
from .shapes import Found, as_flat, shape

_MOST_REGIONS = 256
# All fitted.
_NEGLIGIBLE_LOG_MASS, _SMALL_LOG_MASS = 15.0, 10.0  # below that of the others
_BLIND_WIDTHS = (2.0, 4.0, 8.0)  # where no slope leads to the event
_SAME_REGION, _SAME_DIRECTION = 0.9, 0.95  # cosines: of design points, and of lines
_ON_THE_WAY = np.array([0.1, 0.3, 0.6])  # where the way from a known region to a point is tested
_FEWEST_FRUITLESS = 2  # descents in a row that find nothing, before the search may end
_QUIET_ROUNDS = 4  # further rounds in a row that find nothing, which end it
_WORTH_A_ROUND = 0.05  # the share of the event in regions that few points have shown
_RANGE_OF_A_ROUND = 4  # standard deviations, about
_FEW = 2.0  # regions that are barely seen, for each that is not seen at all
_MANY, _STILL_TO_COME = 4, 2.0  # a search that is cut short after over 4 regions may lack 2 more
_MOST_PROBED_IN_VAIN = 2  # regions with no close parts, after which none are looked for
_SADDLE = 1.5  # standard deviations to each side of a saddle, from where the search starts again


class Regions(NamedTuple):
    found: list[Found]
    missing: float  # the share of the event that may lie in other regions
    strays: Floats  # (s, n): points of the event that lines would hardly reach
    stray_share: float


class RegionSearch:
    def __init__(self, margin: Margin, z: Floats, values: Floats) -> None:
        """With a round of points from the measure itself."""
        self._margin, self._rounds = margin, WideRounds(margin, z, values)
        self._found: list[Found] = []
        self._remote: list[Found] = []  # too far to matter
        finite = values[np.isfinite(values)]
        self._usual_slope = float(np.ptp(finite) / _RANGE_OF_A_ROUND if len(finite) else 0) or 1.0
        self._is_origin_inside = self._has_tried_axes = False

    def run(self) -> Regions | None:
        is_over = False
        with contextlib.suppress(OutOfEvaluationsError):
            if design := self._first():
                self._add(design)
                is_over, quiet = self._look_for_others(), 0
                while is_over and quiet < _QUIET_ROUNDS and self._barely_seen() > _WORTH_A_ROUND:
                    is_over, count = False, len(self._found)
                    self._rounds.add_widened()
                    for one in self._found + self._remote:
                        self._rounds.explain(one)
                    is_over = self._look_for_others()
                    quiet = (quiet + 1) * (len(self._found) == count)
        if not (found := [one for one in self._found if np.isfinite(one.log_mass)]):
            return None
        least = max(one.log_mass for one in found) - 2 * _NEGLIGIBLE_LOG_MASS
        kept = [one for one in found if one.log_mass > least]
        missing = 0.0 if is_over else max(self._rounds.waiting_share, self._barely_seen() / _FEW)
        if len(kept) > _MANY and not is_over:
            missing = max(missing, _STILL_TO_COME / len(kept))
        return Regions(kept, missing, *self._rounds.strays(kept))

    def _barely_seen(self) -> float:
        is_in_doubt = len(self._found) > 1 and not self._has_tried_axes
        return self._rounds.barely_seen(self._found) if is_in_doubt else 0.0

    def _first(self) -> Design | None:
        margin, rounds = self._margin, self._rounds
        start = JITTER * margin.pilot.rng.standard_normal(margin.s)
        self._is_origin_inside = (value := margin.at(start)) < 0
        if self._is_origin_inside:  # so the event is rare only by lying off the typical shell
            outside = np.where(rounds.values > 0, rounds.values, np.inf).argmin()
            plane = margin.plane_at(rounds.z[:, outside], float(rounds.values[outside]))
            return plane and Design(np.zeros(margin.s), [plane])
        if plane := margin.plane_at(start, value):
            if plane.distance < JITTER:  # it is on the boundary
                return Design(np.zeros(margin.s), [plane])
            if design := self._descend(start, plane, False):
                return design
        for width in (None, *_BLIND_WIDTHS):
            if width:
                rounds.add_at(width)
            chosen = rounds.next_start([])
            if chosen is not None and (design := self._from_point(chosen)):
                return design
        return None

    def _look_for_others(self) -> bool:
        """True unless it was still finding them when it had to stop."""
        margin, rounds, fruitless = self._margin, self._rounds, 0
        patience = margin.part(budget.FRUITLESS_DESCENTS * margin.pilot.budget.allowance)
        with contextlib.suppress(OutOfEvaluationsError):
            while len(self._found) < _MOST_REGIONS:
                is_enough = patience.left < 0
                chosen = rounds.next_start(self._found + self._remote)
                # Flat faces foretell exactly, so a point of the event outside them is another's.
                is_certain = rounds.waiting_share and all(f.is_polyhedral for f in self._found)
                if chosen is None or (
                    fruitless >= _FEWEST_FRUITLESS and is_enough and not is_certain
                ):
                    return True
                count, before = len(self._found), margin.room.left
                if design := self._from_point(chosen):
                    self._add(design)
                elif margin.room.left <= margin.s:  # the descent was cut short
                    break
                rounds.give_up(chosen)
                fruitless += before - margin.room.left > len(_ON_THE_WAY)
                least = log_sum(np.array([f.log_mass for f in self._found])) - _SMALL_LOG_MASS
                if any(found.log_mass > least for found in self._found[count:]):
                    patience, fruitless = margin.part(patience.size), 0
                    if margin.pilot.uses("axes"):
                        self._try_axes()
        return fruitless >= _FEWEST_FRUITLESS and not all(f.is_polyhedral for f in self._found)

    def _from_point(self, chosen: int) -> Design | None:
        margin, rounds = self._margin, self._rounds
        z, value = rounds.z[:, chosen], float(rounds.values[chosen])
        if self._is_origin_inside:  # no ray from it need cross a boundary
            return None
        if value > 0 or not rounds.waiting[chosen]:
            plane = margin.plane_at(z, value)
            rounds.give_up(chosen)
            return plane and self._descend(z, plane, False)
        if self._is_joined(z):
            return None
        return self._from_hit(z)

    def _from_hit(self, z: Floats) -> Design | None:
        margin, rounds = self._margin, self._rounds
        ray = z / (length := float(np.linalg.norm(z)))
        root = margin.root_on_ray(ray, length / 2, self._usual_slope, length) or length
        if (plane := margin.tangent(root * ray, ray)) is None:
            return None
        design = self._descend(root * ray, plane, True)
        if design is None and not all(found.is_polyhedral for found in self._found):
            # A curved region goes beyond its model here, and the neighbours would lead to it too.
            rounds.waiting &= plane.normal @ rounds.z < plane.distance - JUST_SHORT
        return design

    def _is_joined(self, z: Floats) -> bool:
        """Whether the way from the likeliest known region to this point stays in the event."""
        if not self._found:
            return False
        known = max(self._found, key=lambda found: z @ found.region.direction - found.region.reach)
        if np.linalg.norm(z) < known.design.distance:
            return False
        start = known.design.point[:, None]
        return bool((self._margin(start + _ON_THE_WAY * (z[:, None] - start)) < 0).all())

    def _descend(self, z: Floats, plane: Plane, is_on_boundary: bool) -> Design | None:
        room = int(budget.DESCENT * self._margin.room.left)
        return descend(self._margin, z, plane, is_on_boundary, room, self._is_known)

    def _is_known(self, z: Floats) -> bool:
        length = np.linalg.norm(z)
        return any(
            z @ design.point > _SAME_REGION * length * design.distance
            and length > design.distance - JUST_SHORT
            for design in (found.design for found in self._found)
        )

    def _add(self, design: Design, may_be_a_saddle: bool = True) -> None:
        margin, rounds = self._margin, self._rounds
        nearest = min((found.design.distance for found in self._found), default=np.inf)
        if (design.distance**2 - nearest**2) / 2 > _NEGLIGIBLE_LOG_MASS:
            self._remote.append(as_flat(design))
            rounds.explain(self._remote[-1])
            return
        if not design.has_arrived and any(found.may_hold(design) for found in self._found):
            return
        rounds.widen_for(design.distance, self._found)
        if margin.pilot.uses("creases") and self._adds_parts(design):
            return
        hits = rounds.z[:, rounds.waiting & (rounds.values < 0)]
        holds_all = all((plane.normal @ hits > plane.distance - 1).all() for plane in design.planes)
        share = budget.SHAPE if holds_all and not self._found else budget.SHAPE_OF_ONE_AMONG_SEVERAL
        found = shape(margin, design, int(share * margin.room.left), [])
        if self._found and found.region.direction @ design.point < 0:
            found = as_flat(design)  # its model has slid round to a likelier region
        if not self._merges(found):
            self._found.append(found)
            if (
                may_be_a_saddle
                and margin.pilot.uses("saddles")
                and (sides := self._beside_a_saddle(found))
            ):
                self._found.pop()
                for side in sides:
                    if not self._is_known(side.point):
                        self._add(side, may_be_a_saddle=False)
                return
        rounds.explain(found)

    def _adds_parts(self, design: Design) -> bool:
        """Whether other parts of a system meet this one. Each is a region, however close."""
        margin = self._margin
        is_a_face = len(design.planes) == 1 and design.distance > JITTER and not margin.has_steps
        alone = sum(not found.is_probed for found in self._found)
        if not is_a_face or margin.s == 1 or alone >= _MOST_PROBED_IN_VAIN:
            return False
        others, is_cut_short = parts_beside(margin, design, int(budget.DESCENT * margin.room.left))
        parts = [part for part in (design, *others) if not self._is_known(part.point)]
        if len(parts) < 2 or (is_cut_short and len(parts) > _MANY):  # one proposal serves so many
            return False
        room = int(budget.SHAPE_OF_ONE_AMONG_SEVERAL * margin.room.left / len(parts))
        for part in parts:
            rivals = [other.planes[0] for other in (design, *others) if other is not part]
            found = shape(margin, part, room, rivals)._replace(is_probed=not is_cut_short)
            self._found.append(found)
            self._rounds.explain(found)
        return True

    def _merges(self, new: Found) -> bool:
        """With a known region, if their lines turn out to go the same way."""
        for k, known in enumerate(self._found):
            if known.region.direction @ new.region.direction > _SAME_DIRECTION:
                if (gain := known.design.distance - new.design.distance) > 0:
                    self._found[k] = new if gain > JUST_SHORT else known._replace(design=new.design)
                return True
        return False

    def _beside_a_saddle(self, found: Found) -> list[Design]:
        """A boundary that bends more than the sphere through it has nearer points on both sides."""
        region, design, margin = found.region, found.design, self._margin
        is_round = margin.s > 2 and not len(region.axes)
        # Across steps, a fitted curvature says nothing of the boundary.
        if is_round or margin.has_steps or min(region.curvatures, default=0) * design.distance > -1:
            return []
        axis = region.across(np.eye(margin.s))[region.curvatures.argmin()]
        sides, room = [], int(budget.DESCENT * margin.room.left) // 2
        for z in (design.point + _SADDLE * axis, design.point - _SADDLE * axis):
            plane = margin.plane_at(z)
            sides.append(plane and descend(margin, z, plane, False, room, lambda _: False))
        nearer = [side for side in sides if side and side.distance < design.distance - JITTER]
        return nearer if len(nearer) == len(sides) else []

    def _try_axes(self) -> None:
        if self._has_tried_axes or (more := regions_on_axes(self._margin, self._found)) is None:
            return
        self._has_tried_axes, rounds = True, self._rounds
        for found in more:
            self._found.append(found)
            rounds.explain(found)
        if more and not more[0].is_flat:  # at a wide point, the inputs add up to more than any one
            rounds.waiting &= np.abs(rounds.z).mean(axis=0) < 1
