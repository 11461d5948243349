"""Whether a polynomial control variate would pay, from points that the pilot has anyway."""

import functools
import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats, power_of_two_below
from ...fitting.polynomials import fit_expansion
from ...limits import HEAD, MAX_FITTED_OUTPUTS, probe_count
from ...schemes.method import Method
from ...schemes.polynomial import Unframed, WithAPolynomial
from .. import budget, prices
from ..findings import Findings
from ..pilot import Pilot
from ..racing.race import Race
from ..racing.trial import Trial
from ..survey import Survey

_USUAL_REPLICATES = 12  # that train one fold
_MOST_COORDINATES = 1024  # chosen: beyond, the fits take tens of seconds and a gigabyte
# All fitted.
_FOR_A_CHEAP_FIT, _FOR_A_DEAR_FIT = 2.0, 0.25  # times the winner's error, that a fit must promise
_CLOSE_FIT = 0.15  # the residuals' spread over f's, at which a small pilot may stop
# If it could pay for a race, the fit must be this close, or so much closer than on half the points.
_NEARLY_EXACT, _FAST_FALL = 1e-3, 4.0
_LOOSE_FIT = 0.5  # and above which a large run gains too little
_WIDE = np.array([-4.8, -2.0, -1.0, -0.3, 0.3, 1.0, 2.0, 4.8])  # each coordinate takes them in turn
_TAME = 25.0  # interquartile ranges of f, from its median, at those points
_FIRST_FIT, _POINTS_PER_COORDINATE, _LARGEST_FIT = 256, 3, 1024
_BEST_POWER_TIMES_S = 8.0
_USUAL_POWER, _BEST_POWER = 0.5, 0.8  # of the points, by which the residuals' spread falls


def settle_for_a_polynomial(findings: Findings, race: Race) -> None:
    """A small pilot stops after its first round if it can, since what it leaves goes to the fit."""
    pilot, funds = findings.pilot, findings.pilot.budget
    if not may_fit(pilot):
        return
    # A budget would lose a whole replicate to a fit's probes. A tiny pilot needs them more.
    if funds.allowance > budget.TOO_SMALL_TO_RACE:
        funds.extend(-probe_count(budget.POINTS_PER_PILOT_POINT * funds.allowance))
    if funds.is_for_a_slow_model(pilot.s) and _is_smooth(pilot, findings.survey, race.plain_method):
        race.end(with_a_polynomial(pilot, race.plain_method))


def propose_a_polynomial(findings: Findings, race: Race) -> None:
    """For the winner or the plain method, if that promises less error."""
    pilot, winner = findings.pilot, race.winner or race.first
    if not (may_fit(pilot) and findings.survey.is_graded) or findings.faces:
        return
    if pilot.budget.allowance <= budget.TOO_SMALL_TO_JUDGE_A_FIT:
        if WithAPolynomial.suits(race.method):  # each fold then drops its own, unless it pays
            race.end(with_a_polynomial(pilot, race.method))
    elif winner and not race.is_settled:
        is_small = pilot.budget.is_for_a_slow_model(pilot.s)
        to_beat = min(winner.error, race.rehearsed_error)
        rival = to_beat * (_FOR_A_CHEAP_FIT if is_small else _FOR_A_DEAR_FIT)
        rival /= pilot.slowdown_by_a_fit
        for trial in dict.fromkeys([winner, race.first][winner.is_replicated :]):
            if trial and WithAPolynomial.suits(trial.method):
                # It lowers the variance that the trial saw, but not what it missed.
                is_worth_a_fit = trial.error_given(0.0) < rival
                seen = math.inf
                if is_worth_a_fit:
                    seen = _error_of_a_fit(findings, trial, rival, winner.is_replicated)
                if (error := trial.error_given(seen**2)) < rival:
                    race.end(with_a_polynomial(pilot, trial.chosen()))
                rival = min(rival, error, to_beat)


def may_fit(pilot: Pilot) -> bool:
    is_few = pilot.outputs <= MAX_FITTED_OUTPUTS and pilot.s <= _MOST_COORDINATES
    is_few = is_few and pilot.brief.seconds >= prices.QUICK_POLYNOMIAL
    return pilot.may_change_the_scheme and is_few and WithAPolynomial.suits(pilot.given)


def _is_smooth(pilot: Pilot, survey: Survey, plain: Method) -> bool:
    """By the first round, and by a few points far out, where damping might be needed instead.

    A pilot that could race nothing else asks only that f is tame.
    """
    z, basis = survey.z, Unframed(pilot.rule_of(plain)).basis
    if pilot.budget.left < len(_WIDE) or not survey.is_graded:
        return False
    values, t = _whole(pilot, survey, survey.normalised(survey.values)), basis.variables(z)
    if any(len(np.unique(row)) < len(row) for row in values):  # a plateau, and so a kink
        return False

    def misfit(row: Floats, count: int) -> float:
        sample = t[:, :count], row[:count], np.ones(count)
        fit = fit_expansion(basis, *sample, is_hurried=_is_hurried(pilot)).fit
        return math.sqrt(fit.error / row.var())

    could_race = pilot.budget.allowance > budget.TOO_SMALL_TO_JUDGE_DAMPING
    for row in values if pilot.budget.allowance > budget.TOO_SMALL_TO_RACE else ():
        if not (left := misfit(row, len(row))) < _CLOSE_FIT:
            return False
        if could_race and left > max(_NEARLY_EXACT, misfit(row, len(row) // 2) / _FAST_FALL):
            return False
    wide = pilot.rng.permuted(np.tile(_WIDE, (pilot.s, 1)), axis=1)
    far = survey.normalised(survey.evaluate(wide))
    low, middle, high = np.quantile(survey.normalised(survey.values), [0.25, 0.5, 0.75], axis=1)
    is_tame = np.abs(far - middle[:, None]).max(axis=1) < _TAME * (high - low)
    return not survey.failures.size and bool(is_tame.all())


def _error_of_a_fit(findings: Findings, trial: Trial, rival: float, is_keen: bool) -> float:
    """Of one replicate, as the trial would state it.

    Larger fits are made only while they may come out below `rival`. Against a winner whose error
    was measured, and not overstated by a spectrum, it `is_keen`: it hopes for a faster fall.
    """
    pilot, survey, unframed = findings.pilot, findings.survey, Unframed(trial.rule)
    terms, count = trial.terms, trial.size
    if is_surveyed := trial.method.is_unweighted and survey.plain.stop > count:
        terms, count = survey.normalised(survey.values), survey.plain.stop
    terms = _whole(pilot, survey, terms) if trial.method.is_unweighted else terms
    first = max(_FIRST_FIT, power_of_two_below(2 * _POINTS_PER_COORDINATE * pilot.s))
    most = min(power_of_two_below(count), max(first, _LARGEST_FIT))
    size, trained = min(first, most), _USUAL_REPLICATES * min(pilot.final_size, HEAD)
    fit = functools.partial(fit_expansion, unframed.basis, is_hurried=_is_hurried(pilot))
    # In a few dimensions, the misfit of a smooth f falls faster than any power.
    best_power, before = max(_BEST_POWER, is_keen * _BEST_POWER_TIMES_S / pilot.s), None
    while True:
        if is_surveyed:
            t, weights = unframed.basis.variables(survey.z[:, :size]), np.ones(size)
        else:
            t, log_weight, _ = unframed.draw(0, 0, size)
            weights = np.exp(log_weight)
        fits = [fit(t, row[:size], weights) for row in terms]
        variances = [
            one.fit.error / pilot.final_size + _USUAL_REPLICATES * np.square(one.at_stake())
            for one in fits
        ]
        error = float(np.sqrt(np.mean(variances)))
        if size == most or not error * (size / trained) ** best_power < rival:
            left = np.mean([one.fit.error for one in fits]) / terms[:, :size].var(axis=1).mean()
            if pilot.final_size > HEAD and left > _LOOSE_FIT**2:
                return math.inf
            seen = (
                np.log(before[1] / error) / math.log(size / before[0]) if before and is_keen else 0
            )
            return float(error * (size / trained) ** np.fmax(min(seen, best_power), _USUAL_POWER))
        before, size = (size, error), min(4 * size, most)


def with_a_polynomial(pilot: Pilot, method: Method) -> Method:
    """A baseline does nothing without weights, and would hide a product."""
    baseline = None if method.is_unweighted else method.baseline
    return replace(method, scheme=WithAPolynomial(_is_hurried(pilot)), baseline=baseline)


def _is_hurried(pilot: Pilot) -> bool:
    return pilot.brief.seconds < prices.THOROUGH_POLYNOMIAL


def _whole(pilot: Pilot, survey: Survey, values: Floats) -> Floats:
    """Unweighted values in the survey's units, with the baseline put back."""
    if survey.baseline is None:
        return values
    return np.asarray(
        values + survey.baseline[:, None] * np.exp(pilot.measure.log_mass - survey.log_norms)
    )
