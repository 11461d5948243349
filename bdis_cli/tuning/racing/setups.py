"""A frame with its coordinates ranked, and the methods that can be built on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...sampling.frames import Frame, Proposal
from ...sampling.transports.damping import Damping
from ...sampling.transports.mobius import Mobius
from ...schemes.method import UNSEEN_SIZES, Method
from .. import budget, proposals
from ..findings import Findings
from ..survey import Survey
from .growth import Growth, measure_growth
from .trial import Candidate

_LARGEST_THETA = 0.5
# All fitted.
DITHER = 0.02
_LARGEST_MOBIUS = 8  # dimension
_SMALLEST_THETA = 1e-9
_ROOM_FOR_ONE_MORE = 2048  # points in a replicate; a smaller run's race reaches few variations
_OPENING_WIDENING = 0.25  # a little tames a recentring's tails
# Limits on the sum of the thetas, up to this many points in a replicate. So few integrate the
# weights badly, and where f has a kink no polynomial takes their variance off.
_SMALL_RUN, _MOST_DAMPING, _MOST_DAMPING_OF_A_KINK = 256, 0.6, 0.03


class Variation(NamedTuple):
    """With r a coordinate's importance over the largest, it is widened by 1 + `widen` r.

    Its theta is `reach` times the probability of its large tail, or `theta` r^`power` if that is
    more and r is above `least`.
    """

    points: str = "sobol"
    widen: float = 0.0
    reach: float = 8.0
    theta: float = 0.0
    power: float = 2.0
    least: float = 0.0


UNDAMPED = Variation(reach=0)
_UNDAMPED_LATTICE = Variation("lattice", widen=0.4, reach=0)  # fitted
# Fitted. The likeliest to win come first, since the budget may not reach the last.
_VARIATIONS = (
    Variation("lattice", widen=0.3),
    Variation(widen=0.3),
    Variation("lattice", theta=0.5, power=0.5, least=0.15),
    Variation(reach=32),
    Variation("lattice", widen=0.7),
    Variation("lattice"),
    Variation(theta=0.1),
    Variation(widen=0.1),
    Variation(reach=2),
    Variation("lattice", theta=0.5),
    Variation(widen=0.7),
)


@dataclass(frozen=True, eq=False)
class Setup:
    base: Method  # undamped
    importances: Floats  # by rank
    may_widen: bool
    may_have_power_tails: bool
    final_size: int
    most_damping: float = math.inf  # the sum of the thetas
    growth: Growth = field(default_factory=Growth)

    @property
    def frame(self) -> Frame | None:
        """Its only frame, if its coordinates are that frame's."""
        return None if self.base.radial else self.base.frame.affine

    @property
    def is_affine(self) -> bool:
        return all(part.affine for part in self.base.frame.parts)

    @property
    def is_rotated(self) -> bool:
        return self.frame is not None and self.frame.rotation is not None

    def differs_from(self, other: "Setup") -> bool:
        return (self.is_rotated, self.is_affine) != (other.is_rotated, other.is_affine)

    def candidate(self, variation: Variation = Variation()) -> Candidate:  # noqa: B008
        base, relative = self.base, self.importances / (self.importances.max() or 1.0)
        widths, frame = 1 + variation.widen * self.may_widen * relative, base.frame
        if widths.max() > 1 and self.frame:
            factors = widths if base.order is None else widths[np.argsort(base.order)]
            frame = proposals.widened(self.frame, factors)
        least = variation.theta * relative**variation.power * (relative > variation.least)
        theta = np.clip(variation.reach * self.growth.large_share(widths), least, _LARGEST_THETA)
        theta *= min(self.most_damping / (theta.sum() or 1.0), 1.0)
        p = base.transport.settings().get("p", 1.0)
        damping = Damping(np.where(theta > _SMALLEST_THETA, theta, 0.0), p)
        method = replace(base, transport=damping, points=variation.points, frame=frame)
        return Candidate(
            method, *self.growth.beyond(damping, widths, self.final_size, UNSEEN_SIZES)
        )

    def profiled(self, findings: Findings) -> "Setup":
        """With its growth measured. Coordinates that grow move up, behind the user's own."""
        pilot, survey, leading = findings.pilot, findings.survey, findings.pilot.brief.leading
        # A rare payoff's tail is its whole mass, and a small pilot needs its points for the race.
        is_too_small = survey.is_rare and not pilot.budget.can_weigh_rare_mass
        if self.frame is None or is_too_small or not pilot.uses("growth"):
            return self
        natural = np.arange(pilot.s)
        before = natural if self.base.order is None else self.base.order
        growth, by_growth = measure_growth(pilot, survey, self.frame, before)
        if pilot.budget.allowance <= budget.TOO_SMALL_TO_JUDGE_DAMPING:
            growth = growth.only_the_steep()
        order = _led_by(before[:leading], by_growth)
        base = replace(self.base, order=None if not leading and (order == natural).all() else order)
        return replace(self, base=base, growth=growth.reranked(np.argsort(by_growth)[order]))

    def with_a_map(self, proposal: Proposal) -> "Setup":
        """For triangular maps, whose steps are their order."""
        base = replace(self.base, frame=proposal, order=None)
        return Setup(base, np.eye(1, len(self.importances))[0], False, False, self.final_size)

    def openings(self) -> Iterator[Candidate]:
        """Its first entries in the race."""
        is_moved = self.frame is not None and self.frame.recentres
        widen = is_moved * _OPENING_WIDENING * min(float(self.importances.max()), 1.0)
        yield self.candidate(Variation(widen=widen))
        yield from self._for_power_tails("lattice")

    def variations(self) -> Iterator[Candidate]:
        yield self.candidate()
        yield from self._for_power_tails("lattice", "sobol")
        variations: tuple[Variation, ...] = _VARIATIONS
        if self.frame and self.frame.scale is not None and self.final_size >= _ROOM_FOR_ONE_MORE:
            # A widened frame may make the terms vanish at the ends, as a lattice needs. It takes
            # the last one's place, since one more trial would leave no room for wider lattices.
            variations = (_UNDAMPED_LATTICE, *_VARIATIONS[:-1])
        yield from map(self.candidate, variations)

    def _for_power_tails(self, *point_sets: str) -> Iterator[Candidate]:
        for points in point_sets if self.may_have_power_tails else ():
            yield Candidate(replace(self.base, transport=Mobius(), points=points))


def setup_on(findings: Findings, plain: Method, frame: Proposal, radial: bool) -> Setup:
    """`plain` has what the user fixed. The leading ranks of their order are kept."""
    pilot, is_own = findings.pilot, frame is plain.frame
    s, leading = pilot.s, pilot.brief.leading
    if radial or (affine := frame.affine) is None:
        order, importances = plain.order if is_own else None, np.eye(1, s + radial)[0]
    else:
        order, importances = findings.ranking(affine)
        if plain.order is not None:
            wanted = _led_by(plain.order[:leading], order)
            if not is_own and affine.rotation is not None:
                # Rotated axes are the pilot's own, so they are renumbered to suit the order.
                frame = proposals.renumbered(affine, order, wanted)
                importances[wanted] = importances[order]
            order = wanted
        importances = importances[order]
        order = None if not leading and (order == np.arange(s)).all() else order
    transport = plain.transport
    if radial and not plain.radial:
        transport = transport.permuted(np.append(0, np.arange(s)))  # for the extra coordinate
    # A step that every replicate crosses at the same place gives them all the same error.
    dither = plain.dither or DITHER * bool(findings.faces)
    method = replace(
        plain, transport=transport, order=order, frame=frame, radial=radial, dither=dither
    )
    on_a_mode = any(frame is mode.frame for mode in findings.modes) and not radial
    power_tails = pilot.measure.is_flat or (on_a_mode and s <= _LARGEST_MOBIUS)
    may_widen = not (plain.frame.moves or plain.radial or radial) and frame.affine is not None
    most_damping = _most_damping(findings.survey, frame, pilot.final_size)
    power_tails = power_tails and pilot.uses("mobius")
    return Setup(method, importances, may_widen, power_tails, pilot.final_size, most_damping)


def _most_damping(survey: Survey, frame: Proposal, final_size: int) -> float:
    if final_size > _SMALL_RUN:
        return math.inf
    # A rotation has the kink across one coordinate, and one ramp can make that periodic.
    faces_the_kink = frame.affine and frame.affine.rotation is not None
    return _MOST_DAMPING_OF_A_KINK if survey.has_zeros and not faces_the_kink else _MOST_DAMPING


def _led_by(first: Indices, order: Indices) -> Indices:
    return np.append(first, order[~np.isin(order, first)])
