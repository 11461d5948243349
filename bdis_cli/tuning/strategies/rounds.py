"""The survey's rounds: from the measure, then wider ones, and last those aimed at the mass."""

from collections.abc import Iterator

import numpy as np

from ...sampling.frames import Frame
from .. import budget, proposals
from ..findings import Findings
from ..racing.race import Race
from ..regions import uncovered
from ..survey import Survey

# All fitted.
_ENOUGH_HITS = 32
_CONCENTRATED = 0.05  # the effective share of the first round's points
_WIDER = (2.0, 3.0)  # rounds that are always made
_SEARCHING = (0.5, 4.0, 1.0, 0.2, 6.0, 1.5, 0.7, 10.0)  # further ones, until there are enough hits
_SEARCHING_A_PLAIN_INTEGRAL = (0.5, 4.0, 1.0, 0.2, 6.0, 30.0, 0.03, 1.5, 0.7, 10.0)
_REPEATED_ROUNDS = 4
_CROSS_ENTROPY_ROUNDS = 3
_ENOUGH_EFFECTIVE = 1 / 200  # of the pilot's allowance


def first_round(findings: Findings, race: Race) -> None:
    pilot, allowance = findings.pilot, findings.pilot.budget.allowance
    if allowance < budget.FEWEST_EVALUATIONS:
        return race.end(pilot.given)
    is_small, baseline = allowance <= budget.SMALL_PILOT, pilot.given.baseline
    is_plain = pilot.estimand.is_linear and not pilot.measure.is_flat
    share = budget.FIRST_ROUND_OF_A_SMALL_PILOT if is_small else budget.FIRST_ROUND
    share = max(share, min(is_plain * budget.FIRST_LOOK / allowance, budget.MOST_FOR_A_FIRST_LOOK))
    finds_a_baseline = is_plain and baseline is None and pilot.uses("baseline")
    finds_a_baseline &= pilot.measure.log_mass < np.inf  # or else a constant has no known integral
    findings.survey = survey = Survey(pilot, share, baseline, finds_a_baseline)
    is_concentrated = survey.effective_size < _CONCENTRATED * len(survey.mass)
    findings.is_peaked = is_concentrated or pilot.measure.is_flat
    return None


def look_further(findings: Findings, race: Race) -> None:
    """Wider rounds reach rare events; narrow ones reach a peak that underflows everywhere else."""
    pilot, survey = findings.pilot, findings.survey

    def hit_rate(width: float, share: float) -> float:
        hits, points = len(survey.hits), len(survey.mass)
        survey.look([Frame(scale=np.full(pilot.s, width))], share)
        return (len(survey.hits) - hits) / max(len(survey.mass) - points, 1)

    rates = {width: hit_rate(width, budget.ROUND) for width in _WIDER}
    for width in _SEARCHING_A_PLAIN_INTEGRAL if pilot.measure.is_flat else _SEARCHING:
        if len(survey.hits) >= _ENOUGH_HITS:
            return
        share = budget.ROUND_WITH_FEW_HITS if len(survey.hits) else budget.ROUND_WITH_NO_HITS
        rates[width] = hit_rate(width, share)
    # With only a few hits, a whole region may have gone unseen.
    for _ in range(_REPEATED_ROUNDS):
        if 0 < len(survey.hits) < _ENOUGH_HITS / 2:
            hit_rate(max(rates, key=rates.__getitem__), budget.ROUND_WITH_NO_HITS)


def take_stock(findings: Findings, race: Race) -> None:
    survey = findings.survey
    findings.is_peaked &= survey.is_graded
    findings.lacks_a_margin |= (
        survey.is_an_indicator and not findings.pilot.pool.integrand.has_margin
    )
    if survey.is_constant:
        race.end(race.plain_method)


def look_closer(findings: Findings, race: Race) -> None:
    """Rounds aimed at the mass, so that its moments and its tails are known well."""
    pilot, survey, modes = findings.pilot, findings.survey, findings.modes
    waiting = 0 if findings.tilts else len(uncovered(survey, findings.faces))
    findings.blind_hits = len(survey.hits)
    findings.covered_share = survey.is_rare * (1 - waiting / max(len(survey.hits), 1))
    if not pilot.uses("aimed-rounds"):
        return
    survey.look([mode.frame for mode in modes], budget.ROUND)
    survey.look([proposals.overdispersed(mode.frame, pilot.s) for mode in modes], budget.ROUND)
    survey.look([region.frame for region in findings.regions], budget.ROUND)
    base = modes[0].frame if len(modes) == 1 else Frame()

    def fits() -> Iterator[list[Frame]]:
        for _ in range(_CROSS_ENTROPY_ROUNDS):
            if survey.effective_size <= pilot.budget.allowance * _ENOUGH_EFFECTIVE:
                yield [proposals.cross_entropy_fit(survey.sample, base, findings.axes(base))]

    if size := survey.round_size(budget.ROUND):
        survey.refit(fits(), size, pilot.budget)
