"""How many evaluations the pilot gets, and how it shares them out.

The shares were fitted, on the problems in `benchmarks/`. A strategy whose share cannot pay for it
is skipped, and what it leaves goes to the race.
"""

import contextlib
from collections.abc import Iterator

LARGEST_PILOT, POINTS_PER_PILOT_POINT = 2**16, 3
FEWEST_EVALUATIONS = 16  # below this there is no pilot
# Allowances up to which a trial is too short to be believed.
TOO_SMALL_TO_RACE, TOO_SMALL_TO_JUDGE_A_FIT, TOO_SMALL_TO_JUDGE_DAMPING = 100, 256, 512
TOO_SMALL_TO_HALVE_THE_RUN = 512  # up to this, no search for regions is worth half of the points
TOO_SMALL_TO_WEIGH_RARE_MASS = 2048  # and up to this, a survey's hits show places but not masses
SMALL_PILOT = 8192  # up to this, the first round takes a larger share
_SLOW_MODEL_ALLOWANCE, _SLOW_MODEL_NUMBERS = 1500, 2**16  # the most evaluations, and those times s

# Shares of the pilot's allowance.
SCALE_SEARCH = 1 / 4  # for the scale of a plain integral
FIRST_ROUND = 1 / 32  # from the measure itself
FIRST_ROUND_OF_A_SMALL_PILOT = 1 / 8
FIRST_LOOK, MOST_FOR_A_FIRST_LOOK = 64, 0.55  # points for a first polynomial, within this share
ROUND = 1 / 64  # widened, or aimed at the mass
ROUND_WITH_FEW_HITS = 1 / 32
ROUND_WITH_NO_HITS = 1 / 16
JUMPS = 0.16
MODES = 0.3  # or tilts
TO_FINISH_A_CLIMB = 1 / 2  # of what is left with the reserve
FOR_FURTHER_MODES = 1 / 4  # rounds where they may be
VALLEYS = 1 / 16  # to test those points
FRUITLESS_CLIMBS = 1 / 16  # since the last new mode
SYMMETRIES = 1 / 32  # one evaluation for each
GRADIENTS = 0.13
GRADIENTS_BESIDE_MODES = 0.05
TAILS = 1 / 40  # for each frame that is profiled
TRIAL = 1 / 48  # for each candidate
FINAL_TRIALS = 0.3
PREINTEGRATED_LINES = 1 / 192  # lines to fit; with its trial, each costs 28 evaluations
SINGLE_INDEX_ROUNDS = (1 / 32, 1 / 16, 1 / 8, 1 / 16)  # each tries the fit to those before it
MOST_FOR_ONE_STEP = 1 / 2  # a step that cannot work with less may take this much

# Looking for further modes or regions, and tempering, draw on a reserve before the allowance.
LARGEST_RESERVE = 2**16
TEMPERING_ROUNDS = 11.5  # at least; the size of a round is a power of two
TEMPERING_BEFORE_A_PROFILE, PROFILE = 0.4, 0.5  # of what tempering may use
# Times the allowance. Derived: 11 of a budget's 15 replicates are left, for 0.86 of its accuracy.
MOST_AT_A_VENTURE = 1.3
KEPT_FOR_THE_RACE = 1 / 5  # of the allowance

# The pilot of an event with a margin may use both. These are shares of the allowance,
EVENT_ROUND = 1 / 16  # from the measure, and each widened one
FRUITLESS_DESCENTS = 1 / 6  # since the last new region
EVENT_TRIAL = 1 / 4
EVENT_MIXTURE_ROUND = 1 / 4
COMMON_EVENT = 1 / 2  # its search, since plain points serve it fairly well
# and these are shares of what is left.
DESCENT = 1 / 3
SHAPE, SHAPE_OF_ONE_AMONG_SEVERAL = 0.6, 0.35


class OutOfEvaluationsError(Exception):
    """A search is over, and what it has found is used."""


class Budget:
    """The `allowance` is for every pilot. The `reserve` is for searches that are worth more.

    `last_resort` is beyond both, for an event that nothing else has served.
    """

    def __init__(self, allowance: int, reserve: int = 0, last_resort: int = 0) -> None:
        self.allowance, self.spent, self.last_resort = allowance, 0, last_resort
        self._limit, self._reserve = allowance, reserve
        self._whole = allowance + reserve
        self._rest: Budget | None = None

    @property
    def left(self) -> int:
        return max(self._limit - self.spent, 0)

    @property
    def spent_in_all(self) -> int:
        return self.spent + (self._rest.spent_in_all if self._rest else 0)

    def share(self, fraction: float, needs: int = 0) -> int:
        """Of the allowance, as far as that is left. What a step `needs` it gets, within reason."""
        granted = needs if needs <= self.allowance * MOST_FOR_ONE_STEP else 0
        return min(max(int(fraction * self.allowance), granted), self.left)

    def part(self, evaluations: float) -> "Part":
        return Part(self, int(evaluations))

    def rest(self, kept: int = 0) -> "Budget":
        """What is left beside `kept`, for a pilot that starts afresh."""
        allowance = max(self.allowance - self.spent - kept, 0)
        self._rest = Budget(allowance, max(self._whole - self.spent - kept - allowance, 0))
        return self._rest

    def extend(self, evaluations: int) -> None:
        self._limit += evaluations

    @property
    def kept_for_the_race(self) -> int:
        return int(self.allowance * KEPT_FOR_THE_RACE)

    @contextlib.contextmanager
    def drawing_on_the_reserve(self) -> Iterator[int]:
        """Gives the evaluations that may be used inside. The race keeps its share."""
        before = self.spent
        self._limit += self._reserve
        kept = self.kept_for_the_race
        yield self.left - kept
        unused = min(max(self._reserve - (self.spent - before), 0), max(self.left - kept, 0))
        self._limit, self._reserve = self._limit - unused, unused

    @property
    def at_a_venture(self) -> int:
        """What a search that may find nothing can still use, at a bearable cost to the run."""
        return int(MOST_AT_A_VENTURE * self.allowance) - self.spent

    def cut_its_losses(self) -> None:
        """After such a search. If it went further, the race may as well have its share."""
        if self.at_a_venture >= 0:
            self._limit, self._reserve = self.spent + min(self.left, self.at_a_venture), 0

    @property
    def can_weigh_rare_mass(self) -> bool:
        return self.allowance > TOO_SMALL_TO_WEIGH_RARE_MASS

    def is_for_a_slow_model(self, s: int) -> bool:
        """So few evaluations suggest a slow f, beside which a second of fits does not count."""
        return self.allowance <= min(_SLOW_MODEL_ALLOWANCE, _SLOW_MODEL_NUMBERS / s)


class Part:
    """So many of a budget's evaluations, from now on."""

    def __init__(self, budget: Budget, evaluations: int) -> None:
        self._budget, self._start, self.size = budget, budget.spent, evaluations

    @property
    def spent(self) -> int:
        return self._budget.spent - self._start

    @property
    def left(self) -> int:
        return self.size - self.spent

    def require(self, evaluations: int) -> None:
        if evaluations > self.left:
            raise OutOfEvaluationsError


def pilot_reserve(final_points: int) -> int:
    """With the allowance, at most half of the total, if that is taken from the final points."""
    return min(final_points // POINTS_PER_PILOT_POINT, LARGEST_RESERVE)


def pilot_allowance(final_points: int) -> int:
    """At most a quarter of the total."""
    return min(final_points // POINTS_PER_PILOT_POINT, LARGEST_PILOT)


def room_after_pilots(budget: int, pilots: int) -> int:
    """What is sure to be left of a budget."""
    return budget - min(budget // 4, pilots * LARGEST_PILOT)
