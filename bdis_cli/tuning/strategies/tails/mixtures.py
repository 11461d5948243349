"""Choose how many parts of a mixture go to the tails, and how many to the usual pilot's frame."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....arrays import Floats
from ....fitting.mixtures import fit_normals
from ....sampling.frames import Bijection, Frame, Mixture
from ....sampling.normal import normal_log_density
from ....sampling.pointsets import POINT_SETS
from ....sampling.transports.damping import Damping
from ....schemes.method import Method
from ...pilot import Pilot
from ...racing.race import Offer
from ...racing.spectrum import predicted_variance
from .survey import TailSurvey

_LEADING = 32  # coordinates of an order that a rotation takes over
_NO_WEIGHT = -700.0  # a log weight that all but underflows
_LARGEST_LOG_RATIO = 100  # keeps squares of the weights finite
# All fitted.
# Pairs of a mixture's size and its parts for the bulk, which also keep the weights bounded.
_PARTS = ((2, 1), (4, 1), (8, 2), (16, 2))
_MANY_PARTS = ((32, 4), (64, 8))  # slow, so tried only while the variance is this large:
_WORTH_MANY = 15.0  # of a term, over its squared mean; a normal on a flat boundary gives about 4
_MOST_DAMPING = 0.1  # the sum of the thetas; a tail gains nothing for the noise of their weights
_FOR_A_MIXTURE = 9.0  # on its variance: a trial misses its rare weights, and the means lose by it
_SEEN_ENOUGH = 0.5  # of the variance that the survey predicts, for a trial to be believed
_USUAL_TERMS, _RARE = 0.95, 2.0  # nets do not help with terms above twice their 0.95 quantile
CANDIDATES = 1 + len(_PARTS)


def offers(survey: TailSurvey, tuned: Method, trial: int) -> Iterator[Offer]:
    """`tuned` is the choice so far. Each error is that of all the statistics together."""
    pilot = survey.pilot
    if not len(survey.influences(survey.values)):
        return
    is_plain = tuned.transport.uses_quantile and not tuned.radial
    base = _without_a_frame(tuned if is_plain else pilot.given, survey)
    # Of more than there are trials for, the best by the survey.
    mixtures = sorted(
        _mixtures(pilot, survey, base), key=lambda one: _plain_variances(survey, one).sum()
    )
    for method in [*mixtures[: CANDIDATES - is_plain], *[tuned] * is_plain]:
        handicap = _FOR_A_MIXTURE ** (method is not tuned)
        yield Offer(method, math.sqrt(handicap * _variance(pilot, survey, method, trial)))


def _without_a_frame(base: Method, survey: TailSurvey) -> Method:
    """As the parts of a mixture can share it."""
    given, brief = survey.pilot.given, survey.pilot.brief
    frame, order, transport, baseline = base.frame, base.order, base.transport, base.baseline
    if order is not None and not brief.leading:  # each part has a first coordinate of its own
        axes = np.equal.outer(np.arange(len(order)), order[:_LEADING]).astype(float)
        frame, order = Mixture(tuple(_reordered(part, axes) for part in frame.parts)), None
    if isinstance(transport, Damping) and not given.transport.has_weight:
        factor = _MOST_DAMPING / max(float(transport.theta.sum()), _MOST_DAMPING)
        transport = replace(transport, theta=factor * transport.theta)
    if baseline is None and not any(part.recentres for part in frame.parts):
        baseline = survey.means  # or else the new weights would add the noise of a constant
    points = brief.points or "sobol"
    return replace(
        base, transport=transport, points=points, order=order, frame=frame, baseline=baseline
    )


def _reordered(part: Bijection, axes: Floats) -> Bijection:
    if (frame := part.affine) is None:
        return part
    return replace(frame, rotation=Frame(rotation=frame.rotation).apply(axes.copy())[0])


def _mixtures(pilot: Pilot, survey: TailSurvey, base: Method) -> Iterator[Method]:
    bulk, least = base.frame.parts, math.inf
    for parts, of_bulk in (*_PARTS, *_MANY_PARTS):
        of_tails = parts - max(of_bulk, len(bulk))
        if parts > pilot.brief.least_n or of_tails > max(survey.parts_afforded, 1):
            return
        if (parts, of_bulk) in _MANY_PARTS and least < _WORTH_MANY:
            return
        if of_tails > 0:
            tails = fit_normals(survey.sample, of_tails, pilot.rng)
            frame = Mixture((*bulk * ((parts - of_tails) // len(bulk)), *tails))
            yield (method := replace(base, frame=frame))
            least = min(least, float(_plain_variances(survey, method).mean()))


def _log_ratios(survey: TailSurvey, method: Method) -> Floats:
    """The log weights that the method would give the survey's points."""
    logs = normal_log_density(survey.z) - method.frame.log_density(survey.z)
    return np.minimum(logs, _LARGEST_LOG_RATIO)


def _plain_variances(survey: TailSurvey, method: Method) -> Floats:
    """Of one term, for each aim."""
    weights = survey.weights * np.exp(_log_ratios(survey, method))
    return np.asarray(np.maximum(np.square(survey.influences(survey.values)) @ weights - 1, 0))


def _variance(pilot: Pilot, survey: TailSurvey, method: Method, trial: int) -> float:
    """The sum over the aims. The survey gives Monte Carlo's, and a trial the nets' gain."""
    variances, nets, n = _plain_variances(survey, method), len(method.frame.parts), pilot.final_size
    if pilot.budget.left < trial or trial < nets:
        return float(variances.sum() / n)
    points = POINT_SETS[method.points]
    sampler = pilot.rule_of(replace(method, points=points.stand_in or method.points))
    z, log_weight, _ = sampler.normals(0, 0, trial)
    z[:, log_weight < _NO_WEIGHT] = 0
    terms = survey.influences(pilot.raw(z).values) * np.exp(log_weight)
    ratios, total = np.exp(_log_ratios(survey, method)), 0.0
    for row, surveyed, variance in zip(
        terms, survey.influences(survey.values), variances, strict=True
    ):
        predicted = predicted_variance(row[None], nets, points.spectrum, n)
        variance = max(variance, row.var())  # the survey flatters a mixture that was fitted to it
        if row.var() > _SEEN_ENOUGH * variance and math.isfinite(predicted):
            excess = np.maximum(
                surveyed * ratios - _RARE * np.quantile(row[row > 0], _USUAL_TERMS), 0
            )
            rare = float(np.nan_to_num(np.square(excess) / ratios) @ survey.weights)
            variance = min(variance * n * predicted / row.var() + rare, variance)
        total += variance / n
    return total
