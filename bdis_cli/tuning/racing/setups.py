"""A frame with its coordinates ranked, and the methods that can be built on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...limits import MAX_DENSE_DIMENSION
from ...sampling.frames import Frame, Proposal
from ...sampling.method import UNSEEN_SIZES, Method
from ...sampling.transports.damping import Damping
from ...sampling.transports.mobius import Mobius
from .. import budget
from ..learning import proposals
from ..learning.landscape import Landscape
from ..learning.survey import Survey
from ..learning.tails import Tails, measure_tails
from ..pilot import Pilot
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
_NARROWER = 0.8  # a spread below this is worth a proposal narrower than the measure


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
    tails: Tails = field(default_factory=Tails)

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

    def candidate(self, variation: Variation = Variation()) -> Candidate:  # noqa: B008
        base, relative = self.base, self.importances / (self.importances.max() or 1.0)
        widths, frame = 1 + variation.widen * self.may_widen * relative, base.frame
        if widths.max() > 1 and self.frame:
            factors = widths if base.order is None else widths[np.argsort(base.order)]
            frame = proposals.widened(self.frame, factors)
        least = variation.theta * relative**variation.power * (relative > variation.least)
        theta = np.clip(variation.reach * self.tails.large_share(widths), least, _LARGEST_THETA)
        theta *= min(self.most_damping / (theta.sum() or 1.0), 1.0)
        p = base.transport.settings().get("p", 1.0)
        damping = Damping(np.where(theta > _SMALLEST_THETA, theta, 0.0), p)
        method = replace(base, transport=damping, points=variation.points, frame=frame)
        variance = self.tails.variance_beyond(damping, widths, self.final_size)
        return Candidate(method, variance, self.tails.mass_beyond(damping, widths, UNSEEN_SIZES))

    def profiled(self, pilot: Pilot, survey: Survey, leading: int) -> "Setup":
        """With its tails measured. Coordinates that grow move up, behind the user's `leading`."""
        # A rare payoff's tail is its whole mass, and a small pilot needs its points for the race.
        if self.frame is None or (survey.is_rare and not pilot.can_weigh_rare_mass):
            return self
        natural = np.arange(pilot.s)
        before = natural if self.base.order is None else self.base.order
        tails, by_growth = measure_tails(pilot, survey, self.frame, before)
        if pilot.allowance <= budget.TOO_SMALL_TO_JUDGE_DAMPING:
            tails = tails.only_the_steep()
        order = _led_by(before[:leading], by_growth)
        base = replace(self.base, order=None if not leading and (order == natural).all() else order)
        return replace(self, base=base, tails=tails.reranked(np.argsort(by_growth)[order]))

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


def setups(landscape: Landscape, given: Method, leading: int, pilot: Pilot) -> Iterator[Setup]:
    """The plain one first. The user's frame is kept, as are the `leading` ranks of their order."""
    s, is_free = pilot.s, not given.frame.moves and not given.radial
    # A step that every replicate crosses at the same place gives them all the same error.
    given = replace(given, dither=given.dither or DITHER * bool(landscape.faces))

    def on(frame: Proposal, radial: bool = False) -> Setup:
        is_own = frame is given.frame
        if radial or (affine := frame.affine) is None:
            order, importances = given.order if is_own else None, np.eye(1, s + radial)[0]
        else:
            order, importances = landscape.ranking(affine)
            if given.order is not None:
                wanted = _led_by(given.order[:leading], order)
                if not is_own and affine.rotation is not None:
                    # Rotated axes are the pilot's own, so they are renumbered to suit the order.
                    frame = proposals.renumbered(affine, order, wanted)
                    importances[wanted] = importances[order]
                order = wanted
            importances = importances[order]
            order = None if not leading and (order == np.arange(s)).all() else order
        transport = given.transport
        if radial and not given.radial:
            transport = transport.permuted(np.append(0, np.arange(s)))  # for the extra coordinate
        method = replace(given, transport=transport, order=order, frame=frame, radial=radial)
        on_a_mode = any(frame is mode.frame for mode in landscape.modes) and not radial
        power_tails = pilot.measure.is_flat or (on_a_mode and s <= _LARGEST_MOBIUS)
        may_widen = is_free and not radial and frame.affine is not None
        most_damping = _most_damping(landscape.survey, frame, pilot.final_size)
        return Setup(method, importances, may_widen, power_tails, pilot.final_size, most_damping)

    yield on(given.frame, given.radial)
    if is_free:
        frames = _frames(landscape)
        if leading and s > MAX_DENSE_DIMENSION:  # no matrix could renumber them
            frames = (
                frame for frame in frames if not frame.affine or frame.affine.rotation is None
            )
        yield from map(on, frames)
        isotropic = Frame(scale=np.full(s, proposals.radius(landscape.survey)))
        centred = (Frame(), isotropic, *(mode.frame for mode in landscape.modes[:1]))
        yield from (on(frame, radial=True) for frame in centred if landscape.is_radial(frame))


def on_fitted(proposal: Proposal, plain: Setup) -> Setup:
    """For triangular maps, whose steps are their order."""
    base = replace(plain.base, frame=proposal, order=None)
    return Setup(base, np.eye(1, len(plain.importances))[0], False, False, plain.final_size)


def _most_damping(survey: Survey, frame: Proposal, final_size: int) -> float:
    if final_size > _SMALL_RUN:
        return math.inf
    # A rotation has the kink across one coordinate, and one ramp can make that periodic.
    faces_the_kink = frame.affine and frame.affine.rotation is not None
    return _MOST_DAMPING_OF_A_KINK if survey.has_zeros and not faces_the_kink else _MOST_DAMPING


def _led_by(first: Indices, order: Indices) -> Indices:
    return np.append(first, order[~np.isin(order, first)])


def _frames(landscape: Landscape) -> Iterator[Proposal]:
    survey, modes, regions = landscape.survey, landscape.modes, landscape.regions
    for parts in filter(None, (modes, regions)):
        is_thin = parts is regions and landscape.may_have_further_regions
        mixed = proposals.defensive_mixture_of if is_thin else proposals.mixture_of
        yield mixed(parts)
        if len(parts) > 1:
            yield mixed(proposals.refitted(survey, parts))
    if len(modes) == 1:
        base = modes[0].frame
        yield proposals.overdispersed(base, len(survey.z))
        axes = landscape.axes(base)
        yield proposals.along(axes, *proposals.moments(survey, base, axes)).within(base)

    rotation = landscape.axes(Frame())
    if rotation is not None:
        yield Frame(rotation=rotation)
    yield from (Frame(rotation=axes) for axes in landscape.path_axes)
    for axes in [None] if rotation is None else [rotation, None]:
        mean, spread = proposals.moments(survey, Frame(), axes)
        fits = [(mean, np.maximum(spread, 1))]
        # A proposal narrower than the measure has unbounded weights, unless f falls as fast.
        fits += [(mean, spread)] if spread.min() < _NARROWER else []
        fits += [proposals.flattening(landscape.gradients, axes)] if landscape.gradients else []
        frames = (proposals.along(axes, *fit) for fit in fits)
        yield from (frame for frame in frames if frame.recentres)
