"""Mass in a small part of the measure, as a posterior has."""

from ....sampling.frames.mixture import mixture_of
from ... import proposals
from ...findings import Findings
from ...racing.race import Race

# All fitted.
_WORTH_TEMPERING = 5.0  # n times the relative error of a replicate; a map reaches about 1
_FEWEST_EFFECTIVE = 16  # the survey's effective size, for a trial's error to be believed


def propose_normals(findings: Findings, race: Race) -> None:
    """Laplace's normal at each mode, and the same as the survey corrects it."""
    modes, sample = findings.modes, findings.survey.sample
    if modes:
        race.open(mixture_of(modes))
    if len(modes) > 1:
        race.open(mixture_of(proposals.refitted(sample, modes)))
    elif modes:
        base, axes = modes[0].frame, findings.axes(modes[0].frame)
        race.open(proposals.overdispersed(base, findings.pilot.s))
        race.open(proposals.along(axes, *proposals.moments(sample, base, axes)).within(base))


def propose_maps(findings: Findings, race: Race) -> None:
    """Triangular maps, if no normal has done well."""
    pilot, survey = findings.pilot, findings.survey
    is_posterior = findings.is_narrow or (pilot.estimand.takes_logs and survey.is_graded)
    is_known = survey.effective_size > _FEWEST_EFFECTIVE  # or else no trial can be judged
    is_served = is_known and race.best_opening * pilot.final_size < _WORTH_TEMPERING
    if is_served or not (is_posterior and race.plain.may_widen):
        return
    from .tempering import temper  # most runs never need it

    with pilot.budget.drawing_on_the_reserve() as room:
        fitted = temper(pilot, survey, findings.modes, room)
    if fitted:  # the survey now knows better where the mass is
        race.start_again([race.plain.with_a_map(proposal) for proposal in fitted])
