"""The modes of |f| phi, each with the Gaussian that matches its curvature (Laplace's method).

Climbing and measuring the curvature take turns, and each climb is in the units of the last
curvature, so that inputs whose scales differ by many orders of magnitude do no harm.
"""

import contextlib
import functools
from collections.abc import Callable

import numpy as np

from ....arrays import Floats
from ....fitting.stencil import stencil
from ....sampling.frames import Frame
from ....sampling.normal import normal_log_density
from ... import budget
from ...budget import OutOfEvaluationsError
from ...findings import Findings
from ...pilot import Pilot
from ...proposals import Component
from ...racing.race import Race
from ...survey import Survey
from .basins import Basins
from .symmetries import below_the_top, with_their_copies

_STEP = 1e-5  # of central differences: the cube root of the rounding error
_STEP_IN_SDS = 1e-3  # a log-likelihood of many terms is noisy at smaller ones
_NEGLIGIBLE_LOG_MASS = 25.0  # below the largest mode's
# All fitted.
_MOST_STARTS = 12
_HIGH = 1 / 16  # of the survey's points may be starts
_USUAL_STEPS = 40  # of one climb, for a small pilot to reserve
_STEPS_PER_CLIMB = 10, 2  # and so many more for each coordinate
_CLIMBS_FUNDED = 4  # towards further modes, from the reserve if need be
_FEWEST_STEPS = 4  # with which a climb is begun
_MOST_CLIMBS = 24  # towards one mode
_ACROSS, _ACROSS_A_PLAIN_INTEGRAL = (0.3, 0.6), (5.0, 15.0)  # widths, in those of the measure
_ALL_OVER, _TOO_WIDE = (1.0, 1.0, 1.4, 1.4), 2.0  # they replace a round that would be wider
_AROUND = (4.0, 16.0)  # in those of the first mode
_FULL_SEARCH, _REDUCED_SEARCH = 16, 1 / 4  # above this dimension, the search gets this share
_MORE_PATIENT = 3
_NOT_THERE = 0.25  # below the top, in log density for each coordinate
_FEW = 5  # coordinates, in which a narrow mode can be hit
_POWER_RATIO = 100.0  # between the powers of f in successive tempered climbs
_NARROWEST = 1e-12  # of a mode's place: a few thousand doubles
_CLIFF = 1e100  # such a drop in one step is no curvature, and would overflow
_FLAT = 1e-4  # a smaller curvature widens an axis no further in one go
_ARRIVED = 1e-3  # a climb that gains less log density than this was at the top already
_WIDTH_ROUNDS, _WIDEST_CHANGE, _WIDTH_SLACK = 12, 100.0, 0.3

LogDensity = Callable[[Floats], Floats]


class _KnownModeError(OutOfEvaluationsError):
    """The climb has reached a mode that is known, or cannot start."""


def laplace_cost(s: int) -> int:
    """The evaluations for one climb and its curvature."""
    return (s + _USUAL_STEPS) * (s + 1)


def find_modes(findings: Findings, race: Race) -> None:
    """A normal frame on each mode that is found, the heaviest first."""
    pilot, survey = findings.pilot, findings.survey
    # A wide posterior may have a narrow mode too.
    may_hide_one = pilot.estimand.takes_logs and survey.is_graded and pilot.s <= _FEW
    if not (
        findings.is_peaked or (may_hide_one and pilot.budget.allowance > 2 * laplace_cost(pilot.s))
    ):
        return
    room = pilot.budget.part(pilot.share(budget.MODES, needs=laplace_cost(pilot.s)))

    def log_density(z: Floats, power: float = 1.0) -> Floats:
        room.require(z.shape[1])
        return power * survey.log_sizes_at(z) + normal_log_density(z)

    starts = [Frame(start) for start in _starts(survey)]
    # Far from the mode f dwarfs the measure, and a climb would leave it for some remote plateau.
    # So the first follows the mode of phi |f|^power, as the power rises.
    s, spare = pilot.s, room.left // 2
    starts[:0] = filter(None, [findings.start])  # that one is near the mode already
    with contextlib.suppress(OutOfEvaluationsError):
        for power in [] if findings.start else _rising_powers(survey):
            if (steps := min(_STEPS_PER_CLIMB[0] + s, (room.left - spare) // (3 * s + 1) - s)) > 0:
                tempered = functools.partial(log_density, power=power)
                top = _climb(tempered, starts[0], steps, [])[0]
                starts[0] = _fit(
                    tempered, top, starts[0].scale, lambda: min(room.left, 4 * s * s)
                ).frame
    climb = functools.partial(_mode_above, log_density, lambda: room.left)
    if (first := next(filter(None, (climb(start, []) for start in starts)), None)) is None:
        return
    if _is_a_pole(first.frame):
        return
    # The climb may have been cut short, where f is too sharp for tempering to make up for that.
    if room.left < laplace_cost(s) // 2 and _rising_powers(survey):
        with pilot.budget.drawing_on_the_reserve() as more:
            # In a funnel it never ends, and tempering needs the rest.
            most = min(more * budget.TO_FINISH_A_CLIMB, _CLIMBS_FUNDED * laplace_cost(s))
            room.size = room.spent + int(most)
            if room.left > 2 * s and below_the_top(survey, first.frame) > _NOT_THERE:
                first = climb(first.frame, []) or first
            room.size = room.spent
    modes = [first]
    if pilot.budget.left > 2 and pilot.uses("further-modes"):
        modes = _with_further_modes(findings, first.frame, climb, room, starts[1:])
    modes.sort(key=lambda mode: -mode.log_mass)
    modes = [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE_LOG_MASS]
    if pilot.uses("symmetries"):
        modes = with_their_copies(pilot, survey, modes)
    findings.modes = sorted(modes, key=lambda mode: -mode.log_mass)


def _with_further_modes(
    findings: Findings,
    first: Frame,
    climb: Callable[[Frame, list[Component]], Component | None],
    room: budget.Part,
    starts: list[Frame],
) -> list[Component]:
    pilot, survey, before = findings.pilot, findings.survey, room.left
    with pilot.budget.drawing_on_the_reserve():
        _widen_the_survey(pilot, survey, first)
        # The survey's unit of size has changed with its new points.
        height = survey.log_density_at(np.asarray(first.shift)[:, None])
        modes = [Component(first, float(height[0]) + first.log_determinant)]
        basins = Basins(pilot, survey)
        basins.add(modes[0], pilot.share(_search_share(pilot) * budget.VALLEYS) - 1)
    # Only a climb can show a second narrow mode, and half of them may fail.
    is_narrow = first.log_determinant < 0 and pilot.s <= _FULL_SEARCH
    patience = (
        pilot.budget.allowance * budget.FRUITLESS_CLIMBS * (_MORE_PATIENT if is_narrow else 1)
    )
    fruitless = pilot.budget.part(patience)
    # The first climb may have left nothing. In many dimensions, tempering needs the reserve.
    wanted = _CLIMBS_FUNDED * laplace_cost(pilot.s)
    is_short = pilot.s <= _FULL_SEARCH and wanted > before
    is_short &= pilot.estimand.takes_logs or not survey.has_zeros  # a payoff has no narrow modes
    with pilot.budget.drawing_on_the_reserve() if is_short else contextlib.nullcontext(0) as more:
        room.size = room.spent + max(min(before, pilot.budget.left), min(more, wanted))
        while fruitless.left > 0 and room.left > _FEWEST_STEPS * (2 * pilot.s + 1):
            if (further := basins.next_start() or (starts.pop(0) if starts else None)) is None:
                break
            if (mode := climb(further, modes)) and not _is_a_pole(mode.frame):
                modes.append(mode)
                basins.add(mode, room.left // 2)
                fruitless = pilot.budget.part(patience)
    return modes


def _widen_the_survey(pilot: Pilot, survey: Survey, mode: Frame) -> None:
    """Rounds where further modes may be: across the measure, and about the first."""
    widths = _ACROSS_A_PLAIN_INTEGRAL if pilot.measure.is_flat else _ACROSS
    frames = [Frame(scale=np.full(pilot.s, width)) for width in widths]
    around = [Frame(scale=np.full(pilot.s, width)).within(mode) for width in _AROUND]
    share = _search_share(pilot) * budget.FOR_FURTHER_MODES
    if (
        pilot.s <= _FEW
        and not pilot.measure.is_flat
        and around[-1].log_determinant > pilot.s * np.log(_TOO_WIDE)
    ):
        # A wide mode needs few points, and its flanks hide a narrow one from all but a near hit.
        around[1:], share = [Frame(scale=np.full(pilot.s, w)) for w in _ALL_OVER], 2 * share
    survey.look(frames + around, share)


def _is_a_pole(mode: Frame) -> bool:
    """A density that rises without bound, as in a funnel, is climbed until its digits run out."""
    scale = np.asarray(mode.scale)
    widths = 1 / np.linalg.norm(np.linalg.inv(scale), axis=0) if scale.ndim == 2 else scale
    return bool((widths < _NARROWEST * np.abs(np.asarray(mode.shift))).any())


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
    log_density: LogDensity, room: Callable[[], int], frame: Frame, known: list[Component]
) -> Component | None:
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
        except (OutOfEvaluationsError, np.linalg.LinAlgError):
            return found if found and room() < s * (s + 2 * _WIDTH_ROUNDS) else None
        frame = found.frame
    return found


def _climb(
    log_density: LogDensity, frame: Frame, steps: int, known: list[Component]
) -> tuple[Floats, float]:
    """The highest point reached from the frame's centre, and how much higher it is."""
    from scipy.optimize import minimize

    s, step = len(np.asarray(frame.shift)), _STEP if frame.scale is None else _STEP_IN_SDS
    visited: list[tuple[float, Floats]] = []

    def heights(y: Floats) -> Floats:
        z = frame.carry(y)[0]
        if any(np.linalg.norm(mode.frame.invert(z[:, :1])) < 1 for mode in known):
            raise _KnownModeError
        if len(visited) >= steps or not np.isfinite(z).all():
            raise StopIteration
        values = log_density(z)
        visited.append((-values[0] if np.isfinite(values).all() else np.inf, z[:, 0]))
        return values

    def downhill(y: Floats) -> tuple[float, Floats]:
        slopes = stencil(heights, y, np.full(s, step), central=True).slopes
        if visited[-1][0] == np.inf:  # off the edge: a wall, so that the line search backs off
            return 1.0, np.zeros(s)
        return visited[-1][0] - visited[0][0], -slopes / step

    options = {"maxcor": 30, "gtol": 1e-5, "ftol": 1e-13}  # to rounding; `steps` is the real limit
    with contextlib.suppress(StopIteration):
        minimize(downhill, np.zeros(s), jac=True, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    if not visited or visited[0][0] == np.inf:
        raise _KnownModeError
    depth, top = min(visited, key=lambda visit: visit[0])
    return top, visited[0][0] - depth


def _fit(
    log_density: LogDensity, mode: Floats, scale: Floats | None, room: Callable[[], int]
) -> Component:
    """Laplace's normal at the mode, from a guess at its scale. Diagonal if room is short."""
    s, top = len(mode), float(log_density(mode[:, None])[0])

    def drops(steps: Floats) -> Floats:
        return stencil(log_density, mode, steps, central=True, centre=top).bends

    # Steps of about one standard deviation measure a kinked or flat top by its real width.
    scale = np.ones(s) if scale is None else scale
    for _ in range(_WIDTH_ROUNDS):
        found = drops(scale)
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
    return Component(frame, top + frame.log_determinant)
