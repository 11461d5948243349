"""Hold the race's winner to its promise, on the start of a replicate that is then thrown away.

The best of many short trials may owe its lead to luck, and a fit is judged on the points that made
it. Fresh points have neither fault. They never enter the estimate, so the choice brings no bias.
"""

import math
from dataclasses import replace

from ...sampling.pointsets import POINT_SETS
from ...schemes.base import NEGLIGIBLE_WEIGHT
from ...schemes.method import Method
from ..findings import Findings
from .race import Race
from .spectrum import predicted_variance
from .trial import Trial, has_collapsed

_REPLICATE = 2**20  # beyond those that any trial has
# All fitted.
_WORSE_THAN_PLAIN, _WORSE_THAN_THE_RUNNER_UP = 1.5, 4.0  # whose own short trial flatters it
_MOST_REHEARSALS, _LEFT_PER_REHEARSAL = 2, 3


def set_aside(findings: Findings, race: Race) -> None:
    """The evaluations for that, before the race uses up the rest."""
    pilot = findings.pilot
    if pilot.budget.left > _LEFT_PER_REHEARSAL * pilot.rehearsal_size:
        race.set_aside(pilot.rehearsal_size)


def hold_to_its_promise(findings: Findings, race: Race) -> None:
    """If it is broken, the runner-up takes its place; and then the plain method."""
    pilot, plain = findings.pilot, race.first
    race.release()
    if plain is None or (race.winner and race.winner.is_replicated and not race.is_over):
        return
    rivals = [trial for trial in race.standings if trial is not race.winner or race.is_over]
    for turn in range(_MOST_REHEARSALS):
        method = replace(race.method, scheme=race.method.scheme.in_groups_of(pilot.rehearsal_size))
        size = max(pilot.rehearsal_size, method.scheme.group)
        if not rivals or (race.winner is plain and not race.is_over) or size > pilot.budget.left:
            return
        error = _rehearsed(findings, method, size)
        bar = min(_WORSE_THAN_PLAIN * plain.error, _WORSE_THAN_THE_RUNNER_UP * rivals[0].error)
        if error <= bar:
            race.rehearsed_error = error or math.inf  # 0 says that it could not be judged
            return
        is_last = turn == _MOST_REHEARSALS - 1 and error > plain.error
        race.fall_back_on(plain if is_last else rivals.pop(0))


def _rehearsed(findings: Findings, method: Method, size: int) -> float:
    """The error that fresh points predict, on the scale of `Trial.error`."""
    pilot, points, cost = findings.pilot, POINT_SETS[method.points], method.scheme.term_cost
    rule = pilot.rule_of(replace(method, points=Trial.stand_in(pilot, method)))
    values, failed_weight = pilot.terms(rule, 0, size, _REPLICATE)
    if failed_weight >= NEGLIGIBLE_WEIGHT:
        return math.inf
    terms = findings.survey.normalised(values).reshape(pilot.outputs, -1, cost).mean(axis=2)
    if method.scheme.keeps_values and has_collapsed(findings, terms):
        return math.inf
    residuals, nets = pilot.estimand.residuals(terms), len(method.frame.parts)
    variance = predicted_variance(residuals, nets, points.spectrum, pilot.final_size // cost)
    return math.sqrt(variance) if math.isfinite(variance) else 0.0
