"""Share the pilot's evaluations among trials: a first trial for each candidate, then a final."""

import math
from dataclasses import replace

import numpy as np

from ...sampling.frames import MIXTURE_SIZES, Frame, Mixture
from ...sampling.method import Method
from .. import budget
from ..learning.landscape import Landscape
from ..pilot import Pilot
from .reach import regions_out_of_reach
from .spectrum import SMALLEST_BLOCK
from .trial import SETTLED, Candidate, Trial, with_doubts
from .widening import is_resolvable, may_be_widened, widest_worthwhile

_FINAL_COST = 3  # trial sizes, to take a finalist to four times its points
# All fitted.
_FINALISTS = 6
_TRIALS_BEFORE_A_FINAL = 12  # a small budget is better spent on these
_FOR_A_CHEAP_FIT, _FOR_A_DEAR_FIT = 2.0, 0.25  # times the winner's error, that a fit must promise
_FINALISTS_BEFORE_WIDENING = 3
_TRIALS_BEFORE_GIVING_UP, _ABOUT_AS_GOOD = 8, 0.9
_MANY_TRIALS = 6  # for the best of them to owe its lead to luck
_CLEAR_LEAD, _SHORT_TRIAL = 2.0, 32  # its log falls as the noise does, in longer trials
_NETS_PER_DEFENDER = 4
_WITHIN_REACH = 4.0  # times the leader's error
_SLOW_STARTERS, _WITHIN_A_SLOW_STARTERS_REACH = 2, 30.0  # a lattice can overtake late


class Race:
    def __init__(self, pilot: Pilot, landscape: Landscape, points: str | None = None) -> None:
        """`points`, if given, is the point set of every candidate."""
        self._pilot, self._landscape, self._points = pilot, landscape, points
        self._trials: dict[object, Trial] = {}
        self._winner: Trial | None = None

    @property
    def winning_error(self) -> float:
        """Infinite until the race is finished."""
        return self._winner.error if self._winner else math.inf

    def untried(self, candidate: Candidate) -> Method:
        """For a pilot too small to hold a contest."""
        method = self._method_of(candidate)
        regions = regions_out_of_reach(self._landscape, method) if method.is_aimed else 0.0
        return with_doubts(method, candidate.unseen + regions)

    def _method_of(self, candidate: Candidate) -> Method:
        return replace(candidate.method, points=self._points or candidate.method.points)

    def enter(self, candidate: Candidate) -> float:
        """Its predicted error; infinite if it gets no trial."""
        method = self._method_of(candidate)
        if (key := method.key()) not in self._trials:
            size = max(self._pilot.trial_size, SMALLEST_BLOCK * len(method.frame.parts))
            if not self._can_pay_for_a_trial(size) or self._is_settled():
                return math.inf
            if (trial := Trial(self._pilot, self._landscape, method)).fails:
                return math.inf
            trial.extend(size)
            self._trials[key] = trial
        trial = self._trials[key]
        trial.tail_variance = max(trial.tail_variance, candidate.tail_variance)
        trial.unseen_tails = np.maximum(trial.unseen_tails, candidate.unseen)
        return trial.error

    @property
    def is_learning_nothing(self) -> bool:
        """Many have been tried, and the plain method is still about as good as any."""
        if len(self._trials) < _TRIALS_BEFORE_GIVING_UP:
            return False
        plain, *others = self._trials.values()
        return (
            min(trial.error for trial in others) > _ABOUT_AS_GOOD * plain.error
            and any(trial.spectrum.starts_slowly for trial in others)
            and not is_resolvable(self._landscape, plain.method)
        )

    def defend(self) -> None:
        """If the leader leaves out mass, enter it mixed with the measure: a defensive mixture."""
        leader = min(self._trials.values(), key=lambda trial: trial.error, default=None)
        if not (leader and leader.method.is_aimed and leader.leaves_out_mass):
            return
        method, parts = leader.method, leader.method.frame.parts
        is_small = _NETS_PER_DEFENDER * len(parts) <= MIXTURE_SIZES[-1]
        if is_small and method.transport.uses_quantile and not method.radial:
            mixture = Mixture((*parts * (_NETS_PER_DEFENDER - 1), *(Frame(),) * len(parts)))
            self.enter(Candidate(replace(method, frame=mixture, points="sobol")))

    def finish(self, may_widen: bool = False) -> Method | None:
        """Run the leaders on four times the points, and return the best. None without a contest."""
        size = self._pilot.trial_size
        self._lend_the_tails()
        ranked = sorted(self._trials.values(), key=lambda trial: trial.error)
        cut_short = len(ranked) == 1 and self._pilot.left < size
        if not ranked or cut_short or ranked[0].error == math.inf:
            return None
        if self.is_learning_nothing:
            return self._won_by(self._first)
        finalists = self._finalists(ranked)[: self._pilot.left // (_FINAL_COST * size)]
        if may_widen and may_be_widened(self._landscape, ranked[0]):
            finalists = finalists[:_FINALISTS_BEFORE_WIDENING]
        if len(finalists) < 2 or self._is_settled():
            return self._won_by(self._unless_by_luck(ranked[0]))
        extended = []
        for trial in finalists:
            if self._pilot.left >= _FINAL_COST * size:  # repeated calls may have used it up
                while trial.size < (1 + _FINAL_COST) * size:
                    trial.extend(trial.size)
                extended.append(trial)
        winner = min(extended, key=lambda trial: trial.error)
        if may_widen:
            winner = widest_worthwhile(self._pilot, self._landscape, winner)
        return self._won_by(self._unless_by_luck(winner))

    def with_a_polynomial(self) -> Method | None:
        """The winner or the plain method, with a control variate; None if that would not pay."""
        from ..learning.smoothness import with_a_polynomial

        if not self._trials or self._is_settled():
            return None
        plain, best = self._first, None
        winner = self._winner or plain
        is_small = budget.is_for_a_slow_model(self._pilot.allowance, self._pilot.s)
        rival = winner.error * (_FOR_A_CHEAP_FIT if is_small else _FOR_A_DEAR_FIT)
        for trial in dict.fromkeys([winner, plain]):
            if trial.method.allows_a_polynomial:
                if (error := trial.error_with_a_polynomial(rival)) < rival:
                    best = trial
                rival = min(rival, error, winner.error)
        return with_a_polynomial(self._pilot, best.chosen()) if best else None

    @property
    def _first(self) -> Trial:
        """The one to beat: the plain method, or a fitted map in a race that follows tempering."""
        return next(iter(self._trials.values()))

    def _lend_the_tails(self) -> None:
        """A mere rotation leaves the plain method's tails, though nobody has measured its own."""
        trials = [*self._trials.values()]
        for trial in trials[1:]:
            method, is_known = trial.method, trial.tail_variance or trial.unseen_tails.any()
            if not (is_known or method.radial or method.transport.has_weight or method.is_aimed):
                trial.tail_variance = trials[0].tail_variance
                trial.unseen_tails = trials[0].unseen_tails

    def _unless_by_luck(self, leader: Trial) -> Trial:
        """The best of many short trials has to be far ahead of the plain one: winner's curse."""
        plain = self._first
        # An indicator's trials understate a lead.
        if len(self._trials) < _MANY_TRIALS or self._landscape.survey.is_an_indicator:
            return leader
        lead = _CLEAR_LEAD ** math.sqrt(_SHORT_TRIAL / leader.size)
        is_luck = plain.has_seen_its_variance and plain.error < lead * leader.error
        return plain if is_luck else leader

    def _won_by(self, trial: Trial) -> Method:
        self._winner = trial
        return trial.chosen()

    def _finalists(self, ranked: list[Trial]) -> list[Trial]:
        slow = [trial for trial in ranked if trial.spectrum.starts_slowly][:_SLOW_STARTERS]
        # The first entry, the plain method, has a place too: the rest are the luckiest of many.
        plain = self._first
        others = sorted((t for t in ranked if t not in slow), key=lambda t: t is not plain)
        best = ranked[0].error
        chosen = [t for t in others[: _FINALISTS - len(slow)] if t.error < _WITHIN_REACH * best]
        chosen += [t for t in slow if t.error < _WITHIN_A_SLOW_STARTERS_REACH * best]
        return sorted(chosen, key=lambda trial: trial.error)

    def _can_pay_for_a_trial(self, size: int) -> bool:
        pilot = self._pilot
        final = min(
            _FINAL_COST * pilot.trial_size * _FINALISTS, budget.FINAL_TRIALS * pilot.allowance
        )
        return pilot.left - size >= final * (len(self._trials) > _TRIALS_BEFORE_A_FINAL)

    def _is_settled(self) -> bool:
        errors = [trial.error for trial in self._trials.values()]
        return len(errors) > 1 and min(errors) < SETTLED
