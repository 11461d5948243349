"""Fit a pre-integration to f, and predict its error.

The lines follow the leading direction of the active subspace (Liu and Owen, "Preintegration via
active subspace", 2023). A few lines find the edge. More give the quadratics that foretell it and
the lines' integrals. Fresh ones are the trial.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....arrays import Floats, block_size, power_of_two_below
from ....schemes.first_axis import FEWEST_LINES, Quadratics
from ....schemes.preintegration import Integrals, Preintegration, integrate_lines
from ... import budget
from ...pilot import DRIFT, Pilot
from ...racing.race import Offer
from ...racing.trial import STEP_ERROR
from ...survey import Survey
from . import strays
from .edges import Plateau
from .lines import PilotLines

# All fitted, on the development problems of `benchmarks/payoffs.py`.
_COST, _COST_IN_A_FIT = 8, 16  # evaluations a line; a fit has no good guess at the edges yet
_NODES, _NODES_IN_A_FIT = 2, 3  # a step function needs none
_NODES_AT_A_ROUGH_EDGE = 1  # the other evaluation is better spent on bisection
# The lead needed. A short trial flatters points at a jump, and at a kink a lattice can overtake.
_AT_A_JUMP, _AT_A_KINK = 0.7, 2.0
_SMALLEST_JUMP = 0.05  # of f's mean size; across a kink's bracket f changes by less
_FEWEST_FITTED = 32  # lines
_LINES_PER_AXIS, _LINES_PER_PRODUCT = 10, 6  # of the quadratics
_WITH_AN_EDGE = 3 / 4  # the least share of the lines
# These are distances along a line, in standard deviations.
_FIRST_RESOLUTION, _LEAST_SPREAD = 2e-3, 1e-6
_ROUGH = 0.1  # of an edge about its quadratic, as where it has many faces
_ROUGHEST_KINK = 0.15  # a kink costs plain points little, so only a nearly straight one gains
_WIDENED_PER_LINE = 4  # points that look for strays


def fit_preintegration(
    pilot: Pilot,
    survey: Survey,
    plateau: Plateau,
    axes: Sequence[Floats],
    group: int,
) -> Offer | None:
    """None if the budget cannot pay for it, or f does not have one edge that is worth it.

    Of the two sets of axes, the second is for a rough edge. Their common first axis leads off the
    plateau. `group` is the most evaluations made together.
    """
    count = max(
        power_of_two_below(pilot.budget.allowance * budget.PREINTEGRATED_LINES), _FEWEST_FITTED
    )
    needs = 1 + (FEWEST_LINES + count) * _COST_IN_A_FIT + count * (_COST + _WIDENED_PER_LINE)
    cost = _COST_IN_A_FIT if pilot.brief.is_differenced else _COST
    together = power_of_two_below(min(group / cost, block_size(pilot.s)))
    if pilot.share(0, needs) < needs or together < FEWEST_LINES:
        return None
    lines = PilotLines(pilot, axes[0], pilot.raw(plateau.point).values[:, 0])
    if lines.level.any() and pilot.measure.log_mass == np.inf:  # the level has no known integral
        return None
    if (rough := _first_guess(lines, count, survey)) is None:
        return None
    seen = _integrated(lines, rough, z := lines.fresh(count))
    if np.isfinite(seen.edges).mean() < _WITH_AN_EDGE:
        return None
    fit, nodes = _fitted(rough, seen), _NODES
    if fit.spread > _ROUGH:
        lines.turn_to(axes[1])
        turned = seen._replace(quadratics=rough.quadratics.at(axes[1][:, 1:].T @ z))
        fit, nodes = _fitted(rough, turned), _NODES_AT_A_ROUGH_EDGE
    fit = replace(fit, cost=_COST, nodes=nodes * survey.is_graded, lines=together)
    trial = _integrated(lines, fit, lines.fresh(count))
    if lines.has_failed:
        return None

    def error_of(plan: Preintegration) -> float:
        terms = plan.detrended(trial.values, trial.quadratics) * np.exp(-survey.log_norms)
        return lines.predicted_error(terms, _COST)

    # The trend is unbounded, so it can harm a bounded integral.
    plan = min(fit, replace(fit, trend=rough.trend), key=error_of)
    error = error_of(plan)
    may_hide = strays.may_hide(error, _COST, pilot.final_size)
    stray = _stray_share(plan, lines, count, survey, plateau) if may_hide else 0.0
    if pilot.brief.is_differenced:
        nodes, spread = _NODES_IN_A_FIT * survey.is_graded, math.hypot(plan.spread, DRIFT)
        plan = replace(plan, cost=cost, nodes=nodes, spread=spread)
    if (method := strays.unless_astray(lines.method(plan), error, stray, _COST)) is None:
        return None
    error *= cost / _COST
    jump_error = STEP_ERROR * _jump(seen, survey) / pilot.final_size
    if not jump_error or _is_a_staircase(survey):
        return Offer(method, error, _AT_A_KINK)
    return Offer(method, error, _AT_A_JUMP, jump_error)


def _is_a_staircase(survey: Survey) -> bool:
    """Lines then smooth only its first step, as with a count of defaults."""
    return not survey.is_graded and len(np.unique(survey.log_sizes)) > 2


def _integrated(lines: PilotLines, plan: Preintegration, z: Floats) -> Integrals:
    return integrate_lines(plan, lines.axes, z, 0.0, lambda z, _: lines.excess(z))


def _first_guess(lines: PilotLines, count: int, survey: Survey) -> Preintegration | None:
    """A constant edge and no trend, with as many quadratics as `count` lines can fit."""
    others = min(lines.axes.shape[1] - 1, count // _LINES_PER_AXIS)
    quadratics = Quadratics(others, min(others, math.isqrt(2 * count // _LINES_PER_PRODUCT) + 1))
    zeros = np.zeros((len(lines.level), quadratics.count))
    blind = Preintegration(
        cost=_COST_IN_A_FIT,
        nodes=_NODES_IN_A_FIT,
        lines=count,
        quadratics=quadratics,
        edge=np.append(0.0, zeros[0]),
        spread=1.0,
        trend=zeros,
    )
    edges = (seen := _integrated(lines, blind, lines.fresh(FEWEST_LINES))).edges
    if np.isfinite(edges).mean() < _WITH_AN_EDGE:
        return None
    middle = np.median(edges)
    spread = max(2 * float(np.median(np.abs(edges - middle))), _FIRST_RESOLUTION)
    guess = replace(blind, edge=np.append(middle, zeros[0]), spread=spread)
    return guess if spread < _ROUGHEST_KINK or _jump(seen, survey) else None


def _fitted(plan: Preintegration, seen: Integrals) -> Preintegration:
    """By least squares. The spread is the RMS of the edges' leave-one-out errors."""
    has_edge = np.isfinite(seen.edges)
    design = np.vstack([np.ones(len(has_edge)), seen.quadratics]).T
    trend = np.linalg.lstsq(design, seen.values.T)[0][1:].T
    design, edges = design[has_edge], seen.edges[has_edge]
    inverse = np.linalg.pinv(design)
    edge, leverages = inverse @ edges, (design * inverse.T).sum(axis=1)
    spread = float(np.sqrt(np.mean(np.square((edges - design @ edge) / (1 - leverages)))))
    return replace(plan, edge=edge, spread=max(spread, _LEAST_SPREAD), trend=trend)


def _jump(seen: Integrals, survey: Survey) -> float:
    """The mean step of f across the edge, in units of its mean size; 0 for a kink."""
    steps = np.sqrt(np.square(seen.at_edges * np.exp(-survey.log_norms)).mean(axis=0))
    jump = float(np.average(steps, weights=np.nan_to_num(np.exp(-(seen.edges**2) / 2))))
    return jump if jump > _SMALLEST_JUMP else 0.0


def _stray_share(
    plan: Preintegration, lines: PilotLines, count: int, survey: Survey, plateau: Plateau
) -> float:
    z, values = survey.z[:, survey.plain], survey.normalised(survey.values)
    plain = values[:, survey.plain] - values[:, [plateau.holds.argmax()]]
    far, widened = lines.widened(count * _WIDENED_PER_LINE)
    return strays.stray_share(
        (strays.beyond_the_edge(plan, lines.axes, z), plain),
        (strays.beyond_the_edge(plan, lines.axes, far), widened * np.exp(-survey.log_norms)),
    )
