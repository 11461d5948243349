"""The one contest of methods: a short trial for each candidate, and a final for the leaders."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...limits import MAX_DENSE_DIMENSION
from ...sampling.frames import MIXTURE_SIZES, Frame, Mixture, Proposal
from ...schemes.method import Method
from .. import budget, prices
from ..findings import Findings
from ..pilot import Pilot
from .reach import regions_out_of_reach
from .setups import UNDAMPED, Setup, setup_on
from .spectrum import SMALLEST_BLOCK
from .trial import SETTLED, Candidate, Trial, with_doubts
from .widening import may_be_widened, widest_worthwhile

_FINAL_COST = 3  # trial sizes, to take a finalist to four times its points
# All fitted.
_FINALISTS = 6
_TRIALS_BEFORE_A_FINAL = 12  # a small budget is better spent on these
_FINALISTS_BEFORE_WIDENING = 3
_MANY_TRIALS = 6  # for the best of them to owe its lead to luck
_CLEAR_LEAD, _SHORT_TRIAL = 2.0, 32  # its log falls as the noise does, in longer trials
_NETS_PER_DEFENDER = 4
_WITHIN_REACH = 4.0  # times the leader's error
_SLOW_STARTERS, _WITHIN_A_SLOW_STARTERS_REACH = 2, 30.0  # a lattice can overtake late
_PAYS, _TRIALS_TO_FIND_BETTER = 6.0, 4
# Derived: R replicates of n points, at a rate of 1, need 2.7 sqrt(R) n error / tolerance in all.
_HALF_WIDTH = 2 * 2.7 * 4  # twice that, since a leading trial flatters
_SPECTRUM_OVERSTATES = 30.0  # at most so much, the error of a lattice that resolves f
_JUDGED_AGAIN = 2  # the best setups so far, if the race starts again
# Growth that is not along the axes shows late, so for the second place a frame of the other kind
# (rotated or not, affine or not) counts with its error divided by this.
_FOR_THE_OTHER_KIND = 10.0


class Offer(NamedTuple):
    """A method that was tried as it was fitted, and so needs no trial here."""

    method: Method
    error: float  # on the scale of `Trial.error`
    lead: float = 1.0  # by which it must win
    jump_error: float = 0.0  # the least that a jump costs a method that samples across it

    def beats(self, rival: float) -> bool:
        """By luck, a rival's short trial may not show what the jump costs it."""
        return self.error * self.lead < max(rival, self.jump_error)


class Race:
    """`method` is the choice so far. Once the race `is_over`, no strategy is asked for more."""

    plain: Setup  # on the user's own frame, once the race has started

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.method, self.is_over = findings.pilot.given, False
        self.winner: Trial | None = None
        self.rehearsed_error = math.inf  # the winner's, on more points than a short trial has
        self._trials: dict[object, Trial] = {}
        self._openings: list[tuple[float, Setup]] = []
        self._offers: list[Offer] = []
        self._has_started_again = False
        self._set_aside = 0  # evaluations, to test the winner

    @property
    def _pilot(self) -> Pilot:
        return self._findings.pilot

    @property
    def plain_method(self) -> Method:
        return replace(self._pilot.given, baseline=self._findings.survey.baseline)

    @property
    def first(self) -> Trial | None:
        """The one to beat: the plain method, or a fitted map if the race has started again."""
        return next(iter(self._trials.values()), None)

    @property
    def standings(self) -> list[Trial]:
        """The winner, and then the others by their errors."""
        trials = dict.fromkeys(filter(None, [self.winner, *self._trials.values()]))
        return sorted(trials, key=lambda trial: (trial is not self.winner, trial.error))

    def set_aside(self, evaluations: int) -> None:
        self._pilot.budget.extend(-evaluations)
        self._set_aside += evaluations

    def release(self) -> None:
        self.set_aside(-self._set_aside)

    def fall_back_on(self, trial: Trial) -> None:
        self.winner, self.method, self.is_over = trial, trial.chosen(), False

    @property
    def best_opening(self) -> float:
        return min(error for error, _ in self._openings)

    @property
    def least_error(self) -> float:
        return min((trial.error for trial in self._trials.values()), default=math.inf)

    def end(self, method: Method) -> None:
        self.method, self.is_over, self._offers = method, True, []

    def offer(self, offer: Offer) -> None:
        """Its errors fall faster than a trial shows, so only some of its slowness counts."""
        self._offers.append(offer._replace(lead=offer.lead * self._pilot.slowdown_by_a_fit**0.5))

    def take_an_offer(self, rival: float = math.inf) -> None:
        """End with the best one, if it beats this error. Of equals, the last is taken."""
        best = min(reversed(self._offers), key=lambda offer: offer.error, default=None)
        if best and (rival == math.inf or best.beats(rival)):
            self.end(best.method)

    def start(self) -> None:
        """Enter the user's own frame. It also runs undamped, so damping must earn its place."""
        self.plain = self.setup(self._pilot.given.frame, self._pilot.given.radial)
        if not self._pilot.brief.keeps_the_transport:
            self.plain = self.plain.profiled(self._findings)
            undamped = self.enter(self.plain.candidate(UNDAMPED))
            self._openings.append((min(undamped, self.enter(self.plain.candidate())), self.plain))
        else:
            self._open(self.plain)

    def setup(self, frame: Proposal, radial: bool = False) -> Setup:
        return setup_on(self._findings, self.plain_method, frame, radial)

    def open(self, frame: Proposal, radial: bool = False, is_expected: bool = False) -> None:
        """Give a frame its first trials, unless that would undo what the user has fixed.

        One that `is_expected` to beat the user's own has no handicap, and keeps its order.
        """
        pilot, is_rotated = self._pilot, frame.affine and frame.affine.rotation is not None
        # No matrix could renumber so many axes.
        undoes_the_order = is_rotated and pilot.brief.leading and pilot.s > MAX_DENSE_DIMENSION
        undoes_the_transport = radial and pilot.brief.keeps_the_transport
        if self.plain.may_widen and not (
            undoes_the_order or undoes_the_transport or self.is_settled
        ):
            setup, known = self.setup(frame, radial), len(self._trials)
            if is_expected and not pilot.brief.leading:
                setup = replace(setup, base=replace(setup.base, order=None))
            self._open(setup)
            for trial in [*self._trials.values()][known:]:
                trial.is_expected = is_expected

    def _open(self, setup: Setup) -> None:
        is_fixed = self._pilot.brief.keeps_the_transport
        openings = [Candidate(setup.base)] if is_fixed else setup.openings()
        self._openings.append((min(map(self.enter, openings)), setup))

    def start_again(self, setups: list[Setup]) -> None:
        """With these, and the best so far. Their trials are judged by what is now known."""
        leaders = [setup for _, setup in self._ranked_openings()[:_JUDGED_AGAIN]]
        self._trials, self._openings, self._has_started_again = {}, [], True
        for setup in (*setups, *leaders):
            self._open(setup)

    def _ranked_openings(self) -> list[tuple[float, Setup]]:
        return sorted(self._openings, key=lambda opening: opening[0])

    def untried(self, setup: Setup) -> Method:
        """For a pilot too small to hold a contest."""
        if self._pilot.brief.keeps_the_transport:
            return self.plain_method
        method = self._method_of(candidate := setup.candidate())
        regions = regions_out_of_reach(self._findings, method) if method.is_aimed else 0.0
        return with_doubts(method, candidate.unseen + regions)

    def _method_of(self, candidate: Candidate) -> Method:
        return replace(candidate.method, points=self._pilot.brief.points or candidate.method.points)

    def enter(self, candidate: Candidate, least: int = 0) -> float:
        """Its predicted error, from at `least` so many points; infinite if it gets no trial."""
        method = self._method_of(candidate)
        if (key := method.key()) not in self._trials:
            size = max(self._pilot.trial_size, SMALLEST_BLOCK * len(method.frame.parts), least)
            if not self._can_pay_for_a_trial(size) or self.is_settled:
                return math.inf
            if (trial := Trial(self._findings, method)).fails:
                return math.inf
            trial.extend(size)
            self._trials[key] = trial
        trial = self._trials[key]
        trial.tail_variance = max(trial.tail_variance, candidate.tail_variance)
        trial.unseen_tails = np.maximum(trial.unseen_tails, candidate.unseen)
        return trial.error

    def enter_whole(self, candidate: Candidate) -> None:
        """For a trial of one whole replicate; and of a second, if it may then lead."""
        funds, size, rival = self._pilot.budget, self._pilot.final_size, self.least_error
        if funds.left >= 2 * size and self.enter(candidate, size) < _SPECTRUM_OVERSTATES * rival:
            self._trials[self._method_of(candidate).key()].replicate()

    def defend(self) -> None:
        """If the leader leaves out mass, enter it mixed with the measure: a defensive mixture."""
        leader = min(self._trials.values(), key=lambda trial: trial.error, default=None)
        if not (
            self.plain.may_widen and leader and leader.method.is_aimed and leader.leaves_out_mass
        ):
            return
        method, parts = leader.method, leader.method.frame.parts
        is_small = _NETS_PER_DEFENDER * len(parts) <= MIXTURE_SIZES[-1]
        if is_small and method.transport.uses_quantile and not method.radial:
            mixture = Mixture((*parts * (_NETS_PER_DEFENDER - 1), *(Frame(),) * len(parts)))
            self.enter(Candidate(replace(method, frame=mixture, points="sobol")))

    def vary(self) -> None:
        """Try other dampings, widths and point sets on the best two frames; not on a bridge."""
        if self.is_settled or any(trial.is_expected for trial in self.standings[:1]):
            return
        (_, leader), *rest = self._ranked_openings()
        rest.sort(key=lambda other: other[0] / _FOR_THE_OTHER_KIND ** other[1].differs_from(leader))
        best = (leader, *(setup for _, setup in rest[:1]))
        first, *second = [
            (setup if setup is self.plain else setup.profiled(self._findings)).variations()
            for setup in best
        ]
        # Two trials of the leader for each one of the runner-up.
        for candidates in itertools.zip_longest(first, first, *second):
            for candidate in filter(None, candidates):
                self.enter(candidate)
            if self.is_settled or not self._can_pay_for_a_trial(self._pilot.trial_size):
                return

    def finish(self) -> None:
        self.winner = self._final()
        fallback = self._ranked_openings()[0][1] if self._has_started_again else self.plain
        self.method = self.winner.chosen() if self.winner else self.untried(fallback)
        self.take_an_offer(self.winner.error if self.winner else math.inf)

    def _final(self) -> Trial | None:
        """Run the leaders on four times the points, and return the best. None without a contest."""
        pilot, size = self._pilot, self._pilot.trial_size
        self._lend_the_tails()
        ranked = sorted(self._trials.values(), key=lambda trial: trial.error)
        cut_short = len(ranked) == 1 and pilot.budget.left < size
        if not ranked or cut_short or ranked[0].error == math.inf:
            return None
        may_widen = self.plain.may_widen and pilot.uses("wider-lattices")
        may_widen = may_widen and not ranked[0].is_replicated
        finalists = self._finalists(ranked)[: pilot.budget.left // (_FINAL_COST * size)]
        if may_widen and may_be_widened(self._findings, ranked[0]):
            finalists = finalists[:_FINALISTS_BEFORE_WIDENING]
            self.release()  # widening tries the winner on many more points anyway
        if len(finalists) < 2 or self.is_settled or not pilot.uses("final"):
            return self._unless_by_luck(ranked[0])
        extended = []
        for trial in finalists:
            if pilot.budget.left >= _FINAL_COST * size:  # repeated calls may have used it up
                while trial.size < (1 + _FINAL_COST) * size:
                    trial.extend(trial.size)
                extended.append(trial)
        winner = min(extended, key=lambda trial: trial.error)
        return self._unless_by_luck(
            widest_worthwhile(self._findings, winner)
            if may_widen and not winner.is_replicated
            else winner
        )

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
        plain = self.first or leader
        # An indicator's trials understate a lead.
        if (
            len(self._trials) < _MANY_TRIALS
            or self._findings.survey.is_an_indicator
            or leader.is_expected
        ):
            return leader
        lead = _CLEAR_LEAD ** math.sqrt(_SHORT_TRIAL / leader.size)
        is_luck = plain.has_seen_its_variance and plain.error < lead * leader.error
        return plain if is_luck else leader

    def _finalists(self, ranked: list[Trial]) -> list[Trial]:
        slow = [trial for trial in ranked if trial.spectrum.starts_slowly][:_SLOW_STARTERS]
        # The first entry, the plain method, has a place too: the rest are the luckiest of many.
        plain = self.first
        others = sorted((t for t in ranked if t not in slow), key=lambda t: t is not plain)
        best = ranked[0].error
        chosen = [t for t in others[: _FINALISTS - len(slow)] if t.error < _WITHIN_REACH * best]
        chosen += [t for t in slow if t.error < _WITHIN_A_SLOW_STARTERS_REACH * best]
        return sorted(chosen, key=lambda trial: trial.error)

    def _can_pay_for_a_trial(self, size: int) -> bool:
        pilot = self._pilot
        final = min(
            _FINAL_COST * pilot.trial_size * _FINALISTS,
            budget.FINAL_TRIALS * pilot.budget.allowance,
        )
        return pilot.budget.left - size >= final * (len(self._trials) > _TRIALS_BEFORE_A_FINAL)

    @property
    def is_settled(self) -> bool:
        """Whether no further trial could pay."""
        if len(self._trials) < 2:
            return False
        goal, best = self._pilot.brief.goal, self.least_error
        price = (
            prices.TRIAL + self._pilot.trial_size * goal.each if goal and not goal.is_whole else 0
        )
        return best < SETTLED or not self.is_worth(_TRIALS_TO_FIND_BETTER * price)

    def is_worth(self, price: float) -> bool:
        """Whether the best method so far is so far from any goal that this price may pay."""
        pilot, goal = self._pilot, self._pilot.brief.goal
        if not (price and goal and self._trials):
            return True
        survey, best = self._findings.survey, self.least_error
        errors = (offer.error for offer in self._offers)
        excess = _HALF_WIDTH * min([best, *errors]) / survey.allowed_error(goal.rtol, goal.atol)
        needed = pilot.final_size * excess
        return not (needed * goal.each < _PAYS * price and needed < pilot.brief.horizon / 2)
