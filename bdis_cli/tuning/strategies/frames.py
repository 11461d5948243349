"""Frames from the regions, the gradients and the moments of the mass."""

import numpy as np

from ...sampling.frames import Frame, Proposal
from ...sampling.frames.mixture import mixture_of
from .. import proposals
from ..findings import Findings
from ..gradients import measure_gradients
from ..proposals import Component
from ..racing.race import Race

_NARROWER = 0.8  # fitted: a spread below this is worth a proposal narrower than the measure


def find_gradients(findings: Findings, race: Race) -> None:
    if findings.survey.is_graded:
        local = findings.modes[0].frame if findings.modes else Frame()
        findings.gradients = measure_gradients(findings.pilot, findings.survey, local)


def settle_for_the_regions(findings: Findings, race: Race) -> None:
    """If they hold every hit, and too little is left for a contest."""
    pilot, given = findings.pilot, findings.pilot.given
    is_fixed = given.frame.moves or given.radial or pilot.brief.leading
    is_short = pilot.budget.left < 2 * pilot.trial_size and not pilot.brief.keeps_the_transport
    if is_short and findings.is_covered and findings.regions and not (findings.modes or is_fixed):
        race.end(race.untried(race.setup(_on_regions(findings, findings.regions))))


def propose_regions(findings: Findings, race: Race) -> None:
    if regions := findings.regions:
        race.open(_on_regions(findings, regions))
    if len(regions) > 1:
        race.open(_on_regions(findings, proposals.refitted(findings.survey.sample, regions)))


def _on_regions(findings: Findings, regions: list[Component]) -> Proposal:
    is_thin = findings.may_have_further_regions
    return proposals.defensive_mixture_of(regions) if is_thin else mixture_of(regions)


def propose_a_rotation(findings: Findings, race: Race) -> None:
    if (axes := findings.axes(Frame())) is not None:
        race.open(Frame(rotation=axes))


def propose_moments(findings: Findings, race: Race) -> None:
    """Normals that match the mass, or the gradient of log |f|, along either kind of axes."""
    rotation = findings.axes(Frame())
    for axes in [None] if rotation is None else [rotation, None]:
        mean, spread = proposals.moments(findings.survey.sample, Frame(), axes)
        fits = [(mean, np.maximum(spread, 1))]
        # A proposal narrower than the measure has unbounded weights, unless f falls as fast.
        fits += [(mean, spread)] if spread.min() < _NARROWER else []
        fits += [proposals.flattening(findings.gradients, axes)] if findings.gradients else []
        for frame in (proposals.along(axes, *fit) for fit in fits):
            if frame.recentres:
                race.open(frame)


def propose_a_radius(findings: Findings, race: Race) -> None:
    z, mass = findings.survey.sample
    isotropic = Frame(scale=np.full(len(z), np.sqrt(np.square(z).mean(axis=0) @ mass)))
    for frame in (Frame(), isotropic, *(mode.frame for mode in findings.modes[:1])):
        if findings.is_radial(frame):
            race.open(frame, radial=True)
