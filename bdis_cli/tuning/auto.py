"""Choose a method: explore the integrand, race frames, then race dampings on the best frames."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..engine.executors.base import Dispatcher
from ..limits import MAX_FITTED_OUTPUTS, probe_count
from ..sampling.method import Method
from ..sampling.sampler import Sampler
from . import budget
from .learning.landscape import Landscape, explore, first_look
from .learning.survey import Survey
from .pilot import Fixed, Pilot
from .racing.race import Race
from .racing.setups import UNDAMPED, Setup, on_fitted, setups
from .racing.trial import Candidate
from .smoothing.edges import has_an_edge

if TYPE_CHECKING:
    from .events.event_pilot import DesignPoint
    from .smoothing.smoothed import Smoothed

# Fitted. Growth that is not along the axes shows late, so for the second place a frame of the other
# kind (rotated or not, affine or not) counts with its error divided by this.
_FOR_THE_OTHER_KIND = 10.0
_WORTH_TEMPERING = 5.0  # fitted: n times the relative error of a replicate; a map reaches about 1
_FEWEST_EFFECTIVE = 16  # fitted: the survey's effective size, for a trial's error to be believed
_FEW_COORDINATES = 5  # fitted
_JUDGED_AGAIN = 2  # fitted: the best setups so far that race again after tempering


class Tuned(NamedTuple):
    method: Method
    evaluations: int
    design_points: "Sequence[DesignPoint]" = ()
    lacks_a_margin: bool = False  # f gave only 0 and 1


def tune(
    pool: Dispatcher,
    sampler: Sampler,
    allowance: int,
    reserve: int,
    fixed: Fixed,
    wants_only_the_mean: bool = True,
) -> Tuned:
    """`sampler` has inversion, with whatever else the user fixed.

    Pre-integration and a polynomial serve only the mean of f, not its other statistics.
    """
    method, integrand = sampler.method, pool.integrand
    if method.lines or method.preintegration:
        return Tuned(method, 0)
    is_free = not (method.moves or sampler.measure.is_flat) and method.baseline is None
    wants_only_the_mean &= is_free and integrand.estimand.is_linear and not fixed.leading
    pilot = Pilot(pool, sampler, allowance, reserve)
    if not (integrand.has_margin and is_free):
        return _tune_mean(pilot, method, fixed, wants_only_the_mean)
    from .events.event_pilot import tune_event  # most runs never need it

    with np.errstate(all="ignore"):
        event = tune_event(pilot, method, fixed)
    if event.method:
        return Tuned(replace(event.method, polynomial=False), pilot.spent, event.design_points)
    left = max(allowance - pilot.spent, 0)
    second = Pilot(pool, sampler, left, max(allowance + reserve - pilot.spent - left, 0))
    tuned = _tune_mean(second, method, fixed, wants_only_the_mean)
    return Tuned(
        tuned.method, pilot.spent + second.spent, event.design_points, not event.has_margin
    )


def _tune_mean(pilot: Pilot, method: Method, fixed: Fixed, wants_only_the_mean: bool) -> Tuned:
    is_an_indicator = False
    if pilot.allowance >= budget.FEWEST_EVALUATIONS:
        with np.errstate(all="ignore"):
            survey = first_look(pilot, may_move=not method.frame.moves)
            may_fit = wants_only_the_mean and _may_fit(pilot, method, fixed)
            # A budget would lose a whole replicate to a fit's probes. A tiny pilot needs them more.
            if may_fit and pilot.allowance > budget.TOO_SMALL_TO_RACE:
                pilot.extend(-probe_count(budget.POINTS_PER_PILOT_POINT * pilot.allowance))
            if may_fit and (polynomial := _polynomial_at_once(pilot, survey, method)):
                return Tuned(pilot.for_the_run(polynomial), pilot.spent)
            landscape = explore(pilot, survey)
            is_an_indicator = landscape.survey.is_an_indicator and not pilot.has_margin
            if not landscape.survey.is_constant:
                best = _best_method(pilot, landscape, method, fixed, wants_only_the_mean)
                keeps_the_order = _needs_no_order(pilot, landscape, best)
                method = replace(best, order=method.order) if keeps_the_order else best
    return Tuned(pilot.for_the_run(method), pilot.spent, lacks_a_margin=is_an_indicator)


def _needs_no_order(pilot: Pilot, landscape: Landscape, method: Method) -> bool:
    """An order gains or loses by chance among a net's first few coordinates.

    So does one that comes from a few of many jumps.
    """
    is_chance = pilot.s <= _FEW_COORDINATES or bool(landscape.faces and not landscape.is_covered)
    is_plain = not (method.frame.moves or method.radial or method.transport.has_weight)
    return is_chance and is_plain and method.points == "sobol"


def recentre(
    pool: Dispatcher, sampler: Sampler, allowance: int, reserve: int, fixed: Fixed
) -> Tuned:
    """The best frame for the transport and the points that `sampler` has."""
    pilot, method = Pilot(pool, sampler, allowance, reserve), sampler.method
    if allowance >= budget.FEWEST_EVALUATIONS and not method.preintegration:
        with np.errstate(all="ignore"):
            landscape = explore(pilot, first_look(pilot, may_move=True))
            race = Race(pilot, landscape)
            for setup in setups(landscape, method, fixed.leading, pilot):
                if not setup.base.radial or method.radial:
                    race.enter(Candidate(setup.base))
            method = race.finish() or method
    return Tuned(pilot.for_the_run(method), pilot.spent)


def _best_method(
    pilot: Pilot, landscape: Landscape, given: Method, fixed: Fixed, wants_only_the_mean: bool
) -> Method:
    race = Race(pilot, landscape, fixed.points)

    def profiled(setup: Setup) -> Setup:
        return setup.profiled(pilot, landscape.survey, fixed.leading)

    plain, *others = setups(landscape, given, fixed.leading, pilot)
    is_mapped = (
        landscape.is_covered and landscape.regions and not (landscape.modes or fixed.leading)
    )
    if is_mapped and others and pilot.left < 2 * pilot.trial_size:  # too little for a contest
        return race.untried(others[0].candidate())  # the frames on the regions
    plain = profiled(plain)
    # Undamped, so that damping has to earn its place.
    results = [(min(race.enter(plain.candidate(UNDAMPED)), race.enter(plain.candidate())), plain)]
    results += [(min(map(race.enter, setup.openings())), setup) for setup in others]
    results.sort(key=lambda result: result[0])
    opening, smoothed = results[0][0], None
    if wants_only_the_mean:
        smoothed = _preintegrated(pilot, landscape, given, fixed, opening)
    if smoothed and smoothed.is_out_of_sight(opening):
        return smoothed.method
    if maps := _maps_if_worthwhile(pilot, landscape, opening, plain):
        # The survey now knows better where the mass is, so the leaders are judged again.
        race = Race(pilot, landscape, fixed.points)
        again = (*maps, *(setup for _, setup in results[:_JUDGED_AGAIN]))
        results = [(min(map(race.enter, setup.openings())), setup) for setup in again]
        results.sort(key=lambda result: result[0])
    if plain.may_widen:
        race.defend()
    (_, leader), *rest = results
    rest.sort(key=lambda result: result[0] / _FOR_THE_OTHER_KIND ** _differ(result[1], leader))
    best = (leader, *(setup for _, setup in rest[:1]))
    first, *second = [(setup if setup is plain else profiled(setup)).variations() for setup in best]
    # Two trials of the leader for each one of the runner-up.
    for candidates in itertools.zip_longest(first, first, *second):
        for candidate in filter(None, candidates):
            race.enter(candidate)
        if race.is_learning_nothing:
            break
    winner = race.finish(plain.may_widen) or race.untried((leader if maps else plain).candidate())
    if smoothed and smoothed.beats(race.winning_error):
        return smoothed.method
    may_fit = wants_only_the_mean and _may_fit(pilot, given, fixed)
    if may_fit and landscape.survey.is_graded and not landscape.faces:
        from .learning.smoothness import with_a_polynomial

        if pilot.allowance > budget.TOO_SMALL_TO_JUDGE_A_FIT:
            return race.with_a_polynomial() or winner
        if winner.allows_a_polynomial:  # each fold then drops its own, unless it pays
            return with_a_polynomial(pilot, winner)
    return winner


def _may_fit(pilot: Pilot, method: Method, fixed: Fixed) -> bool:
    is_open = fixed.polynomial is None
    return is_open and method.allows_a_polynomial and pilot.outputs <= MAX_FITTED_OUTPUTS


def _polynomial_at_once(pilot: Pilot, survey: Survey, plain: Method) -> Method | None:
    """A small pilot stops here if it can, since what it leaves goes to the fit."""
    if not budget.is_for_a_slow_model(pilot.allowance, pilot.s):
        return None
    from .learning.smoothness import suits_a_polynomial, with_a_polynomial

    return with_a_polynomial(pilot, plain) if suits_a_polynomial(pilot, survey, plain) else None


def _preintegrated(
    pilot: Pilot, landscape: Landscape, given: Method, fixed: Fixed, opening: float
) -> "Smoothed | None":
    if given.polynomial or pilot.failures.size or not has_an_edge(landscape):
        return None
    from .smoothing.choosing import best_smoothing  # most runs never need it

    return best_smoothing(pilot, landscape, given, fixed.least_n, opening)


def _differ(one: Setup, other: Setup) -> bool:
    return (one.is_rotated, one.is_affine) != (other.is_rotated, other.is_affine)


def _maps_if_worthwhile(
    pilot: Pilot, landscape: Landscape, error: float, plain: Setup
) -> list[Setup]:
    """`error` is that of the best affine frame."""
    is_posterior = landscape.is_narrow or (pilot.estimand.takes_logs and landscape.survey.is_graded)
    is_known = landscape.survey.effective_size > _FEWEST_EFFECTIVE  # or else no trial can be judged
    if (
        not is_posterior
        or not plain.may_widen
        or (is_known and error * pilot.final_size < _WORTH_TEMPERING)
    ):
        return []
    from .learning.tempering import temper  # most runs never need it

    with pilot.drawing_on_the_reserve() as room:
        fitted = temper(pilot, landscape.survey, landscape.modes, room)
    return [on_fitted(proposal, plain) for proposal in fitted]
