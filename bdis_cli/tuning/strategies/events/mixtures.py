"""Plain importance sampling from a normal for each region, where lines do not pay.

They do not in a bounded region, across steps, or in a few dimensions if the event is irregular.
"""

from collections.abc import Iterator

import numpy as np

from ....arrays import Floats
from ....fitting.sample import Sample, fit_normal
from ....sampling.frames import Frame, Proposal
from ....sampling.frames.mixture import mixture_of
from ....schemes.lines.scheme import as_frame
from ... import budget, proposals
from ...pilot import Pilot
from ...proposals import Component
from ...survey import Survey
from .curvature import FEW_DIMENSIONS
from .search import Regions

# All fitted.
_ROUNDS = 3
_MOST_PARTS = 6
_MOST_STRAYS, _STRAY_WIDTH = 2, 0.7  # normals on points outside the regions, and their width
_STRAY_SHARE = 1e-3  # of the event, that such points must stand for
_DEFENSIVE_SHARE = 0.2  # of a wide normal, over that of all the others
_FEWEST_BESIDE_IT = 4  # parts, so that its share can be small
_NEGLIGIBLE_LOG_MASS = 5.0
_OLD_WEIGHT = 3.0  # a normal counts as so many points
_GAIN_OF_THE_LAST_FIT = 3.0  # in variance, over all the rounds
_MARGIN = 1.4  # on a fitted spread


def fit_mixture(pilot: Pilot, regions: Regions, baseline: Floats | None) -> tuple[Proposal, float]:
    """By the cross-entropy method. Also gives about the relative variance of one point."""
    found = regions.found
    parts = [Component(f.bowl.frame if f.bowl else as_frame(f.region), f.log_mass) for f in found]
    parts = sorted(parts, key=lambda part: -part.log_mass)[:_MOST_PARTS]
    widths = np.full(pilot.s, _STRAY_WIDTH)
    parts += [
        Component(Frame(z, widths), parts[0].log_mass)
        for z in regions.strays.T[: _MOST_STRAYS * (regions.stray_share > _STRAY_SHARE)]
    ]
    # In a few dimensions, a wide normal bounds the weights of whatever the others miss.
    reach = min(one.design.distance for one in found) / pilot.s**0.5
    wide = [Frame(scale=np.full(pilot.s, np.hypot(1, reach)))] * (pilot.s <= FEW_DIMENSIONS + 1)
    survey = Survey(pilot, 0, baseline)

    def refit() -> None:
        if survey.effective_size > 2 * len(parts):
            # Where lines have not failed, a region may be unbounded, and so may narrow weights.
            sample, narrowest = survey.sample, float(not pilot.uses("lines"))
            fitted = (
                _matched(sample, parts) if wide else proposals.refitted(sample, parts, narrowest)
            )
            least = max(part.log_mass for part in fitted) - _NEGLIGIBLE_LOG_MASS
            parts[:] = [part for part in fitted if part.log_mass > least]

    def fits() -> Iterator[list[Frame]]:
        for done in range(_ROUNDS):
            if done:
                refit()
            yield [*(part.frame for part in parts), *wide]

    size = min(survey.round_size(budget.EVENT_MIXTURE_ROUND), pilot.budget.left / _ROUNDS)
    if size >= len(parts) + len(wide):
        survey.refit(fits(), size, pilot.budget)
        refit()
    total = np.logaddexp.reduce([part.log_mass for part in parts])
    parts += [Component(frame, total + np.log(_DEFENSIVE_SHARE)) for frame in wide]
    variance = survey.z.shape[1] / max(survey.effective_size, 1) / _GAIN_OF_THE_LAST_FIT
    mixture = mixture_of(parts, fewest=_FEWEST_BESIDE_IT if wide else 1)
    return mixture, 0.0 if wide else variance


def _matched(sample: Sample, parts: list[Component]) -> list[Component]:
    """Each with the whole covariance of the mass that it is nearest to, as few dimensions allow."""
    fits = []
    for (frame, _), mass in zip(parts, sample.shared_among(parts), strict=True):
        if mass.sum() > 0:
            own = Sample.of(frame.invert(sample.z), mass)
            mean, covariance = fit_normal(own, _OLD_WEIGHT, _MARGIN, full=True)
            corners = mean[:, None] + np.pad(np.linalg.cholesky(covariance), ((0, 0), (1, 0)))
            centre, ends = np.hsplit(frame.carry(corners)[0], [1])
            fits.append(Component(Frame(centre[:, 0], ends - centre), float(np.log(mass.sum()))))
    return fits
