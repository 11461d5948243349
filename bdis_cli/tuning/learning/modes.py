"""The modes of |f| phi, each with the Gaussian that matches its curvature (Laplace's method).

Climbing and measuring the curvature take turns, and each climb is in the units of the last
curvature, so that inputs whose scales differ by many orders of magnitude do no harm.
"""

import contextlib
import functools
from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from ...sampling.frames import Frame
from ...sampling.normal import normal_log_density
from .. import budget
from ..pilot import Pilot
from .basins import Basins
from .proposals import Part
from .survey import Survey
from .symmetries import with_their_copies

_STEP = 1e-5  # of central differences: the cube root of the rounding error
_STEP_IN_SDS = 1e-3  # a log-likelihood of many terms is noisy at smaller ones
_NEGLIGIBLE_LOG_MASS = 25.0  # below the largest mode's
# All fitted.
_MOST_STARTS = 12
_HIGH = 1 / 16  # of the survey's points may be starts
_USUAL_STEPS = 40  # of one climb, for a small pilot to reserve
_STEPS_PER_CLIMB = 10, 2  # and so many more for each coordinate
_MOST_CLIMBS = 24  # towards one mode
_ACROSS, _ACROSS_A_PLAIN_INTEGRAL = (0.3, 0.6), (5.0, 15.0)  # widths, in those of the measure
_AROUND = (4.0, 16.0)  # in those of the first mode
_FULL_SEARCH, _REDUCED_SEARCH = 16, 1 / 4  # above this dimension, the search gets this share
_MORE_PATIENT = 3
_POWER_RATIO = 100.0  # between the powers of f in successive tempered climbs
_CLIFF = 1e100  # such a drop in one step is no curvature, and would overflow
_FLAT = 1e-4  # a smaller curvature widens an axis no further in one go
_ARRIVED = 1e-3  # a climb that gains less log density than this was at the top already
_WIDTH_ROUNDS, _WIDEST_CHANGE, _WIDTH_SLACK = 12, 100.0, 0.3

LogDensity = Callable[[Floats], Floats]


class _SearchOverError(Exception):
    """The budget ran out, or the climb reached a mode that is known."""


def laplace_cost(s: int) -> int:
    """The evaluations for one climb and its curvature."""
    return (s + _USUAL_STEPS) * (s + 1)


def find_modes(pilot: Pilot, survey: Survey) -> list[Part]:
    """A normal frame on each mode that is found, the heaviest first."""
    s = pilot.s
    stop = pilot.spent + pilot.share(budget.MODES, needs=laplace_cost(s))

    def log_density(z: Floats, power: float = 1.0) -> Floats:
        if pilot.spent + z.shape[1] > stop:
            raise _SearchOverError
        return power * survey.size_of(pilot.evaluate(z)) + normal_log_density(z)

    def room() -> int:
        return stop - pilot.spent

    modes: list[Part] = []
    starts = [Frame(start) for start in _starts(survey)]
    # Far from the mode f dwarfs the measure, and a climb would leave it for some remote plateau.
    # So the first follows the mode of phi |f|^power, as the power rises.
    spare = room() // 2
    with contextlib.suppress(_SearchOverError):
        for power in _rising_powers(survey):
            if (steps := min(_STEPS_PER_CLIMB[0] + s, (room() - spare) // (3 * s + 1) - s)) > 0:
                tempered = functools.partial(log_density, power=power)
                top = _climb(tempered, starts[0], steps, [])[0]
                starts[0] = _fit(
                    tempered, top, starts[0].scale, lambda: min(room(), 4 * s * s)
                ).frame
    for start in starts:
        if mode := _mode_above(start, log_density, room, modes):
            modes.append(mode)
            break
    if modes and pilot.left > 2:
        before = pilot.spent
        with pilot.drawing_on_the_reserve():
            frame = modes[0].frame
            _widen_the_survey(pilot, survey, frame)
            # The survey's unit of size has changed with its new points.
            top = np.asarray(frame.shift)[:, None]
            height = survey.size_of(pilot.evaluate(top)) + normal_log_density(top)
            modes[0] = Part(frame, float(height[0]) + frame.log_determinant)
            basins = Basins(pilot, survey)
            basins.add(modes[0], pilot.share(_search_share(pilot) * budget.VALLEYS) - 1)
        last_find = pilot.spent
        stop = min(stop + last_find - before, last_find + pilot.left)
        patience = _patience(pilot, modes[0])
        while pilot.spent - last_find < patience and room() > s:
            if (further := basins.next_start() or (starts.pop(1) if starts[1:] else None)) is None:
                break
            if mode := _mode_above(further, log_density, room, modes):
                modes.append(mode)
                basins.add(mode, room() // 2)
                last_find = pilot.spent
    modes.sort(key=lambda mode: -mode.log_mass)
    modes = [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE_LOG_MASS]
    return sorted(with_their_copies(pilot, survey, modes), key=lambda mode: -mode.log_mass)


def _patience(pilot: Pilot, first: Part) -> float:
    """Evaluations without a find. Only a climb can show a second narrow mode, and half may fail."""
    is_narrow = first.frame.log_determinant < 0 and pilot.s <= _FULL_SEARCH
    return pilot.allowance * budget.FRUITLESS_CLIMBS * (_MORE_PATIENT if is_narrow else 1)


def _widen_the_survey(pilot: Pilot, survey: Survey, mode: Frame) -> None:
    """Rounds where further modes may be: across the measure, and about the first."""
    widths = _ACROSS_A_PLAIN_INTEGRAL if pilot.measure.is_flat else _ACROSS
    frames = [Frame(scale=np.full(pilot.s, width)) for width in widths]
    frames += [Frame(scale=np.full(pilot.s, width)).within(mode) for width in _AROUND]
    for frame in frames:
        survey.add(frame, _search_share(pilot) * budget.FOR_FURTHER_MODES / len(frames))


def _search_share(pilot: Pilot) -> float:
    """In many dimensions a basin is either easily hit or out of reach, and tempering needs more."""
    return 1 if pilot.s <= _FULL_SEARCH else _REDUCED_SEARCH


def _rising_powers(survey: Survey) -> list[float]:
    """From one at which f varies over the measure about as much as the measure itself does."""
    logs = survey.log_sizes[survey.plain]
    logs = logs[logs > -np.inf]
    spread = np.median(logs.max() - logs) / len(survey.z) if len(logs) else 0.0
    rises = np.arange(_MOST_CLIMBS, 0, -1)
    return [_POWER_RATIO**-k for k in rises.tolist() if _POWER_RATIO**k < spread]


def _starts(survey: Survey) -> list[Floats]:
    """The highest point, then high points as far as can be from the earlier ones."""
    hits = survey.hits
    heights = survey.log_sizes[hits] - np.square(survey.z[:, hits]).sum(axis=0) / 2
    high = survey.z[:, hits[np.argsort(-heights)[: max(int(len(survey.mass) * _HIGH), 1)]]]
    starts, distances = [], np.full(high.shape[1], np.inf)
    for _ in range(min(_MOST_STARTS, high.shape[1])):
        starts.append(high[:, distances.argmax()])
        distances = np.minimum(distances, np.linalg.norm(high - starts[-1][:, None], axis=0))
    return starts


def _mode_above(
    frame: Frame, log_density: LogDensity, room: Callable[[], int], known: list[Part]
) -> Part | None:
    s, found = len(np.asarray(frame.shift)), None
    for _ in range(_MOST_CLIMBS):
        # Keep enough back to measure the curvature at whatever height the climb has reached.
        affordable = (room() - min(s * (s + 2 * _WIDTH_ROUNDS), room() // 2)) // (2 * s + 1)
        steps = min(affordable, _STEPS_PER_CLIMB[0] + _STEPS_PER_CLIMB[1] * s)
        try:
            top, gain = _climb(log_density, frame, steps, known)
            if found and gain < _ARRIVED:
                return found._replace(frame=Frame(top, frame.scale))
            found = _fit(log_density, top, frame.scale, room)
        except (_SearchOverError, np.linalg.LinAlgError):
            return found if found and room() < s * (s + 2 * _WIDTH_ROUNDS) else None
        frame = found.frame
    return found


def _climb(
    log_density: LogDensity, frame: Frame, steps: int, known: list[Part]
) -> tuple[Floats, float]:
    """The highest point reached from the frame's centre, and how much higher it is."""
    from scipy.optimize import minimize

    s, step = len(np.asarray(frame.shift)), _STEP if frame.scale is None else _STEP_IN_SDS
    stencil = step * np.hstack([np.zeros((s, 1)), np.eye(s), -np.eye(s)])
    visited: list[tuple[float, Floats]] = []

    def downhill(y: Floats) -> tuple[float, Floats]:
        z = frame.carry(y[:, None] + stencil)[0]
        if any(np.linalg.norm(mode.frame.invert(z[:, :1])) < 1 for mode in known):
            raise _SearchOverError
        if len(visited) >= steps or not np.isfinite(z).all():
            raise StopIteration
        values = log_density(z)
        if not np.isfinite(values).all():  # off the edge: a wall, so that the line search backs off
            visited.append((np.inf, z[:, 0]))
            return 1.0, np.zeros(s)
        visited.append((-values[0], z[:, 0]))
        return visited[-1][0] - visited[0][0], (values[s + 1 :] - values[1 : s + 1]) / (2 * step)

    options = {"maxcor": 30, "gtol": 1e-5, "ftol": 1e-13}  # to rounding; `steps` is the real limit
    with contextlib.suppress(StopIteration):
        minimize(downhill, np.zeros(s), jac=True, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    if not visited or visited[0][0] == np.inf:
        raise _SearchOverError
    depth, top = min(visited, key=lambda visit: visit[0])
    return top, visited[0][0] - depth


def _fit(
    log_density: LogDensity, mode: Floats, scale: Floats | None, room: Callable[[], int]
) -> Part:
    """Laplace's normal at the mode, from a guess at its scale. Diagonal if room is short."""
    s, centre = len(mode), mode[:, None]
    top = float(log_density(centre)[0])

    def drops(steps: Floats) -> Floats:
        """The second difference along each column: its squared length in standard deviations."""
        sides = log_density(np.hstack([centre + steps, centre - steps])).reshape(2, -1)
        found: Floats = 2 * top - sides.sum(axis=0)
        return found

    # Steps of about one standard deviation measure a kinked or flat top by its real width.
    scale = np.ones(s) if scale is None else scale
    for _ in range(_WIDTH_ROUNDS):
        found = drops(scale if scale.ndim == 2 else np.diag(scale))
        scale = scale * np.clip(found, 1 / _WIDEST_CHANGE, _WIDEST_CHANGE) ** -0.5
        if (np.abs(found - 1) < _WIDTH_SLACK).all() or room() < 2 * s:
            break
    rows, columns = np.triu_indices(s)
    for _ in range(2 if 4 * s * s < room() else 1):
        if s == 1 or 2 * len(rows) > room():
            break
        axes = scale if scale.ndim == 2 else np.diag(scale)
        pairs = np.zeros((s, s))
        pairs[rows, columns] = pairs[columns, rows] = drops((axes[:, rows] + axes[:, columns]) / 2)
        precision = 2 * pairs - (np.diag(pairs)[:, None] + np.diag(pairs)) / 2
        if not np.abs(precision).max() < _CLIFF:
            break
        curvatures, directions = np.linalg.eigh(precision)
        widths = np.maximum(np.abs(curvatures), _FLAT) ** -0.5
        scale = axes @ (directions * widths) @ directions.T
    frame = Frame(mode, scale)
    return Part(frame, top + frame.log_determinant)
