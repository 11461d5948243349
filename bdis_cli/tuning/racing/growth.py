"""How the weighted integrand grows along each coordinate, and the damping that this calls for."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import LOG_ZERO, Floats, Indices, Mask, log_sum
from ...sampling.frames import Frame
from ...sampling.normal import rough_log_tail
from ...sampling.transports.damping import Damping
from .. import budget
from ..pilot import Pilot
from ..survey import Survey

_NODES = np.linspace(-6, 6, 9)
_FAR_NODES = _NODES[[1, -2]]
_GRID = np.linspace(-6, 6, 121)
_MASS = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
_SIDES = np.array([_GRID < 0, _GRID > 0], float).T
_LINES = 3  # through each coordinate; the median of them is kept
_SLOWEST = 0.97  # the ratio of one cell's mass to the last one's; exp(0.475 x^2) gives it
_LEADING = 4  # coordinates that even a small pilot profiles
_FEWEST_TO_SCREEN = 16  # fitted
_LOWEST = -60.0  # stands in for log 0 in an interpolation
# Fitted: logs of f over its mean size. A rise from nearly 0, as at a payoff's edge, is no growth.
_LEAST_LEVEL, _LEAST_RISE = -1.0, 0.7
_STEEP = 20.0  # fitted: times the mean, at an end of the grid
_FASTER_THAN_A_LINE = 1.6  # from 4.5 to 6. Derived: max(x - t, 0) rises less, for t up to 2
_LARGE = 3.0  # times the mean; a tail that stays below it costs less than a ramp would


@dataclass(frozen=True)
class Growth:
    """The size of the weighted integrand along each leading coordinate of a frame.

    In its methods, `widths` (s,) widen the coordinates, by rank, beyond that frame.
    """

    # (leading coordinates, _GRID): the size along each, over its mean
    profiles: Floats = field(default_factory=lambda: np.empty((0, len(_GRID))))

    def reranked(self, ranks: Indices) -> "Growth":
        """With the coordinate of rank ranks[k] at rank k. Those without a profile are flat."""
        count = len(self.profiles)
        padded = np.vstack([self.profiles, np.ones(len(_GRID))])
        needed = np.flatnonzero(ranks < count).max(initial=-1) + 1
        return Growth(padded[np.minimum(ranks[:needed], count)])

    def only_the_steep(self) -> "Growth":
        """Without the tails that damping helps too little for a guess to be safe."""
        return Growth(np.where(_are_steep(self.profiles)[:, None], self.profiles, 1.0))

    def large_share(self, widths: Floats) -> Floats:
        """(s,) by rank: the share of points at which that coordinate's tail makes terms large."""
        weights = self._widening_weights(widths)
        shares = ((self.profiles * weights > _LARGE) * (np.abs(_GRID) > 1) / weights) @ _MASS
        return np.append(shares, np.zeros(len(widths) - len(shares)))

    def beyond(
        self, damping: Damping, widths: Floats, n: int, sizes: Floats
    ) -> tuple[float, Floats]:
        """What no trial reaches: its variance at n points, and its mass for each size."""
        if not (count := len(self.profiles)):
            return 0.0, np.zeros(len(sizes))
        log_tail = rough_log_tail(_GRID / widths[:count, None])
        log_ramp = damping.permuted(np.arange(count)).rough_ramp(log_tail)
        chances, weights = np.exp(log_tail - log_ramp), np.exp(log_ramp)
        weights *= self._widening_weights(widths)
        # On a ramp, points get sparser so slowly that those further out count too.
        masses = self._masses_out_of_reach(chances * (1 - np.minimum(log_ramp, 0)), weights, sizes)
        return self._variance_in_the_last_cells(chances < 1 / n, weights, n), masses

    def _variance_in_the_last_cells(self, is_inside: Mask, weights: Floats, n: int) -> float:
        """A net has one point in each of n cells, so what is common to a cell costs nothing."""
        excess = np.maximum(self.profiles * weights - _LARGE, 0)
        chances = is_inside * _MASS / weights
        cells, sums, squares = (
            one @ _SIDES for one in (chances, chances * excess, chances * excess * excess)
        )
        return float(np.sum(squares - sums**2 / np.maximum(cells, 1 / n)))

    def _masses_out_of_reach(self, chances: Floats, weights: Floats, sizes: Floats) -> Floats:
        """For each number of points, the share of the integral in tails that none will reach."""
        masses = np.maximum(self.profiles - _LARGE / np.maximum(weights, 1), 0) * _MASS
        for end, inner in ((0, 1), (-1, -2)):  # what lies beyond the grid, as a geometric series
            masses[:, end] /= 1 - np.minimum(masses[:, end] / (masses[:, inner] + 1e-300), _SLOWEST)
        has_mass = masses > 0
        return np.asarray((np.outer(sizes, chances[has_mass]) < 1) @ masses[has_mass])

    def _widening_weights(self, widths: Floats) -> Floats:
        leading = widths[: len(self.profiles), None]
        weights: Floats = leading * np.exp(_GRID**2 * (leading**-2 - 1) / 2)
        return weights


def measure_growth(
    pilot: Pilot, survey: Survey, frame: Frame, order: Indices
) -> tuple[Growth, Indices]:
    """Along lines through typical points: lines through 0 would see nothing of x1 x2.

    Where only some coordinates can have lines, the others get one point in each tail. The order
    that is returned puts those that grow first, and the tails are by its ranks.
    """
    s, least = pilot.s, _LEADING * _LINES * len(_NODES)
    room = max(pilot.share(budget.TAILS), min(pilot.share(budget.MOST_FOR_ONE_STEP), least))
    anchors = frame.invert(survey.z[:, survey.typical(_LINES)])
    if room < len(_NODES) or not anchors.size or not survey.is_graded:
        return Growth(), order

    def log_sizes(through: Floats, coordinates: Indices, nodes: Floats) -> Floats:
        """(coordinates, lines, nodes)."""
        y = np.tile(through[:, None, :, None], (1, len(coordinates), 1, len(nodes)))
        y[coordinates, np.arange(len(coordinates))] = nodes
        z, log_ratio = frame.apply(y.reshape(s, -1))
        return np.reshape(survey.log_sizes_at(z) + log_ratio, y.shape[1:])

    def scanned(coordinates: Indices) -> Indices:
        """Those that grow first. This fills in their `excess`."""
        anchor = anchors[:, :1] / 2  # so that it is in no tail itself
        level = max(log_sizes(anchor, order[:1], anchor[order[0]]).item(), _LEAST_LEVEL)
        natural = np.sort(coordinates)
        rises = np.nan_to_num(log_sizes(anchor, natural, _FAR_NODES)[:, 0] - level)
        excess[natural] = np.expm1(np.minimum(rises, -_LOWEST) * (rises > _LEAST_RISE))
        growth = excess[coordinates].max(axis=1)
        return coordinates[np.argsort(-np.where(growth > _LARGE, growth, 0), kind="stable")]

    given = order
    excess, scan_cost = np.zeros((s, len(_FAR_NODES))), len(_FAR_NODES) * s + 1
    scans_first = (
        room < s * _LINES * len(_NODES)
        and pilot.share(0, needs=scan_cost + len(_NODES)) > scan_cost
    )
    if scans_first:
        order = scanned(order)
        room = max(room - scan_cost, min(room // 2, pilot.budget.left), len(_NODES))
    elif room < s * len(_NODES):
        order = _screened(survey, frame, order, room // (2 * _LINES * len(_NODES)))
    lines = anchors.shape[1] if room >= min(s, _LEADING) * _LINES * len(_NODES) else 1
    count = min(s, room // (lines * len(_NODES)))
    logs = log_sizes(anchors[:, :lines], order[:count], _NODES).reshape(-1, len(_NODES))
    tops = np.maximum(logs.max(axis=1, keepdims=True), LOG_ZERO)
    logs = np.maximum(logs - tops, _LOWEST)
    fine = np.array([_interpolated(line) for line in logs])
    means = log_sum(fine + np.log(_MASS))[:, None]
    relative = np.exp(fine - np.maximum(means, _LEAST_LEVEL - tops))
    profiles = np.sort(relative.reshape(count, lines, len(_GRID)), axis=1)[:, lines // 2]
    model, steep = profiles[0], np.flatnonzero(_are_steep(profiles))
    if count < s and steep.size and not scans_first:
        # Where one grows so fast, others may, and what they hide would not show in the error bar.
        with pilot.budget.drawing_on_the_reserve() as room:
            if room > len(_FAR_NODES) * (s - count):
                model, order = profiles[steep[0]], np.append(order[:count], scanned(order[count:]))
    if excess[order[count:]].any():
        profiles = np.vstack([profiles, _shaped_like(model, excess[order[count:]])])
    # Only evidence of growth moves a coordinate up.
    grows = np.pad((profiles > _LARGE).any(axis=1), (0, s - len(profiles)))
    ranks = np.argsort(
        np.where(grows & (order != given).any(), -1, np.argsort(given)[order]), kind="stable"
    )
    return Growth(profiles).reranked(ranks), order[ranks]


def _are_steep(profiles: Floats) -> Mask:
    ends, inner = profiles[:, [0, -1]], profiles[:, np.searchsorted(_GRID, _FAR_NODES)]
    return np.asarray(((ends > _STEEP) & (ends > _FASTER_THAN_A_LINE * inner)).any(axis=1))


def _screened(survey: Survey, frame: Frame, order: Indices, most: int) -> Indices:
    """Led by a few coordinates whose squares clearly go with f's log size in the first round."""
    hits = survey.hits[survey.hits < survey.plain.stop]
    if len(hits) < _FEWEST_TO_SCREEN:
        return order
    squares = np.square(frame.invert(survey.z[:, hits]))
    centred = [a - a.mean(axis=-1, keepdims=True) for a in (squares, survey.log_sizes[hits])]
    rows, sizes = (a / np.linalg.norm(a, axis=-1, keepdims=True) for a in centred)
    scores = len(hits) * np.square(rows @ sizes)  # about chi-squared, if there is no link
    clear = np.where(scores > 2 * np.log(2 * len(order)), scores, 0)  # Bonferroni's bound
    clear[np.argsort(-clear)[max(most, 1) :]] = 0
    return order[np.argsort(-clear[order], kind="stable")]


def _interpolated(logs: Floats) -> Floats:
    """On _GRID. Next to a zero f is taken as linear, or its mean would be far too low."""
    beside_a_zero = np.interp(_GRID, _NODES, logs == _LOWEST) > 0
    linear = np.log(np.interp(_GRID, _NODES, np.exp(logs)))
    return np.where(beside_a_zero, linear, np.interp(_GRID, _NODES, logs))


def _shaped_like(profile: Floats, excess: Floats) -> Floats:
    """Profiles that rise as this one's larger tail does, by these (k, 2) shares at _FAR_NODES."""
    rising = profile if profile[-1] > profile[0] else profile[::-1]
    half = np.maximum.accumulate(rising[len(_GRID) // 2 :])
    shape = np.append(half[:0:-1], half) - half[0]
    shape /= max(np.interp(_FAR_NODES[1], _GRID, shape), np.spacing(half[-1]))
    profiles = 1 + excess[:, (_GRID > 0).astype(int)] * shape
    return np.asarray(profiles / (profiles @ _MASS)[:, None])
