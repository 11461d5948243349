"""Aim a pilot at the statistics that were asked for, beside the means."""

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Floats, power_of_two_below
from ....engine.derived import DerivedPool
from ....problem.estimands.statistics.base import Statistic
from ....problem.integrand import Excuses, Integrand
from ....problem.layouts import Meter
from ...findings import Findings
from ...pilot import Pilot
from ...racing.race import Race
from .mixtures import CANDIDATES, offers
from .survey import TailSurvey

# Fitted. Shares of the allowance; the rest, and the reserve, go to the usual pilot.
_CENTRES, _TAILS, _TRIAL = 1 / 32, 1 / 2, 1 / 32
_FEWEST_FOR_CENTRES, _FEWEST_FOR_TAILS = 8, 96  # evaluations
_OWN_SEED = 1 << 64  # added, so that these rounds are not the usual pilot's again


def survey_the_tails(findings: Findings) -> None:
    """The other strategies then serve the means, and the statistics of the bulk."""
    usual, statistics = findings.pilot, findings.pilot.brief.statistics
    pool, rule, given = usual.pool, usual.rule, usual.given
    pilot = Pilot(pool, replace(rule, seed=rule.seed + _OWN_SEED), usual.budget, usual.brief)
    of_the_bulk = tuple(item for item in statistics if not item.tail)
    is_fixed = given.frame.moves or given.radial or given.scheme.head  # so it takes no mixture
    is_free = given.transport.uses_quantile and not is_fixed
    room = pilot.share(_TAILS) if is_free and len(of_the_bulk) < len(statistics) else 0
    kept, for_centres = 0, pilot.share(_CENTRES)
    if room >= _FEWEST_FOR_TAILS:
        findings.tails = TailSurvey(pilot, room)
        values, kept = findings.tails.plain_values, CANDIDATES * _trial_size(pilot)
    elif of_the_bulk and for_centres >= _FEWEST_FOR_CENTRES:
        values = pilot.raw(pilot.normals(power_of_two_below(for_centres)), strict=True).values
    else:
        return
    if of_the_bulk and pilot.uses("influences"):
        pool = DerivedPool(pool, influences := _Influences.of(of_the_bulk, values))
        if given.baseline is not None:
            padded = np.pad(given.baseline, (0, influences.outputs - pilot.outputs))
            rule = replace(rule, method=replace(given, baseline=padded))
    findings.pilot = Pilot(pool, rule, pilot.budget.rest(kept), pilot.brief)


def add_the_tails(survey: TailSurvey, race: Race) -> None:
    """Each tail adds parts to the proposal of the choice so far."""
    for offer in offers(survey, race.method, _trial_size(survey.pilot)):
        race.offer(offer)
    race.take_an_offer()


def _trial_size(pilot: Pilot) -> int:
    return power_of_two_below(_TRIAL * pilot.budget.allowance)


@dataclass(frozen=True, eq=False)
class _Influences:
    """f's outputs, and then each statistic's influence function of them."""

    statistics: tuple[Statistic, ...]
    centres: Floats  # (outputs, 1)
    units: Floats
    cost = 1

    @classmethod
    def of(cls, statistics: tuple[Statistic, ...], values: Floats) -> "_Influences":
        centres = values.mean(axis=1, keepdims=True)
        units = np.abs(values - centres).max(axis=1, keepdims=True)
        return cls(statistics, centres, np.where(units > 0, units, 1.0))

    @property
    def outputs(self) -> int:
        return len(self.centres) * (1 + len(self.statistics))

    def values(self, f: Integrand, x: Floats, meter: Meter, excuses: Excuses | None) -> Floats:
        values = f.values(x, meter) if excuses is None else f.forgiving_values(x, meter, excuses)
        with np.errstate(all="ignore"):
            gaps = (values - self.centres) / self.units
            return np.vstack([values, *(item.influence(gaps) for item in self.statistics)])
