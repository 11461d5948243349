"""The scale of a plain integral, which the user's units may put anywhere from 1e-36 to 1e36.

It is where |f| times the product of the coordinates' sizes is largest: there lies the most mass for
each decade. All coordinates are first scaled alike, and then each in turn.
"""

import math

import numpy as np

from ...arrays import Floats, log_sum
from ...sampling.frames import Frame
from .. import budget
from ..findings import Findings
from ..pilot import Pilot
from ..racing.race import Race
from ..survey import averaged

_DECADES = 36
_STEPS = (1, 2, 4, 8)  # in decades; the finest that the budget allows is taken
_MOST_DIRECTIONS = 8  # points at each scale, against zeros of f and mass on one side
_SWEEPS = 3  # through the coordinates
_RANDOM_SCALES = 1024  # tried at a time, while f has been 0 everywhere
_LEAST_WORTH = 1.5  # decades; the survey's own rounds reach so far
_LEAST_WORTH_IN_A_SMALL_PILOT, _WORTH_TIMES_ROOT_S = 0.4, 0.5  # fitted


def find_scale(findings: Findings, race: Race) -> None:
    pilot = findings.pilot
    if pilot.measure.is_flat and not pilot.given.frame.moves:
        pilot.unit = _unit(pilot)


def _unit(pilot: Pilot) -> Frame:
    """The frame in whose units the mass is at distances of about 1."""
    s, part = pilot.s, pilot.budget.part(pilot.share(budget.SCALE_SEARCH))
    if part.left < len(_grid(_STEPS[-1])):
        return Frame()

    def scan(decades: Floats, moving: Floats, room: int, resolution: float) -> tuple[Floats, float]:
        """The best (s,) decades on a line through these, and the log mass there."""
        step: float = next((k for k in _STEPS if 2 * len(_grid(k)) <= room), _STEPS[-1])
        offsets, halvings = _grid(step), max(math.ceil(math.log2(step / resolution)), 0)
        count = max(min(room // (len(offsets) + 2 * halvings), _MOST_DIRECTIONS), 1)
        height = -math.inf
        for _ in range(1 + halvings):
            line = decades[:, None] + moving[:, None] * offsets
            if (logs := _log_masses(pilot, line, directions[:, :count])).max() > height:
                decades, height = line[:, logs.argmax()], float(logs.max())
            offsets = np.array([-1, 1]) * (step := step / 2)
            if height == -np.inf or part.left < 2 * count:
                break
        return decades, height

    half = pilot.normals(_MOST_DIRECTIONS // 2)
    half *= math.sqrt(s) / np.linalg.norm(half, axis=0) if s > _MOST_DIRECTIONS else 1
    directions = np.stack([half, -half], axis=2).reshape(s, -1)
    # The weights' variance grows like s times the square of a common error in the scale.
    reach = _LEAST_WORTH if pilot.budget.can_weigh_rare_mass else _LEAST_WORTH_IN_A_SMALL_PILOT
    worth = min(reach, _WORTH_TIMES_ROOT_S / s**0.5 if s > _MOST_DIRECTIONS else reach)
    decades, height = scan(np.zeros(s), np.ones(s), part.left // min(s + 1, 4), min(worth / 4, 1))
    while height == -np.inf and (count := min(part.left, _RANDOM_SCALES)) > 0:
        line = pilot.rng.uniform(-_DECADES, _DECADES, (s, count))
        line[:, ::2] = line[0, ::2]
        logs = _log_masses(pilot, line, directions[:, [pilot.rng.integers(_MOST_DIRECTIONS)]])
        decades, height = line[:, logs.argmax()], float(logs.max())
    if height == -np.inf:
        return Frame()
    for sweep in range(_SWEEPS if s > 1 else 0):
        room, before = part.left // (s * (1 + (sweep == 0))), decades
        if room < len(_grid(_STEPS[-1])):
            break
        for moving in np.eye(s):
            decades = scan(decades, moving, min(room, 2 * len(_grid(1))), 1)[0]
        if np.abs(decades - before).max() < _LEAST_WORTH:
            break
    middle = np.median(decades) * (abs(np.median(decades)) >= worth)
    decades = np.where(np.abs(decades - middle) < reach, middle, decades)
    shift, scale = (part[:, 0] for part in pilot.measure.rescaled(math.log(10) * decades[:, None]))
    return Frame(shift if shift.any() else None, None if (scale == 1).all() else scale)


def _grid(step: float) -> Floats:
    """Nearest to 0 first, so that a tie changes nothing."""
    grid = np.arange(-(_DECADES // step), _DECADES // step + 1.0) * step
    return grid[np.argsort(np.abs(grid), kind="stable")]


def _log_masses(pilot: Pilot, decades: Floats, directions: Floats) -> Floats:
    """For each column of `decades` (s, k), from points in these (s, d) directions."""
    shift, scale = pilot.measure.rescaled(math.log(10) * decades)
    z = (shift[:, :, None] + scale[:, :, None] * directions[:, None]).reshape(pilot.s, -1)
    raw = pilot.raw(z)
    # With z = 0, the normal density that `averaged` divides by is the same for every point.
    logs = pilot.estimand.guide(averaged(pilot, np.zeros_like(z), raw).logs)
    sizes = log_sum(logs, 0).reshape(decades.shape[1], -1)
    masses: Floats = log_sum(sizes) + np.log(scale).sum(axis=0)
    return masses
