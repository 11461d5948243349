"""The stopping rules: at a given size, and when the budget is full."""

import math
from collections.abc import Iterator, Sequence

from ..config.settings.declarations import Settings
from ..engine.audit import audit_size, least_audit
from ..engine.loop import Size, Stop
from ..errors import Notice, UsageError
from ..limits import probe_count
from ..results.records import Label, Status
from ..tuning.budget import LARGEST_PILOT, Budget, pilot_allowance, pilot_reserve, room_after_pilots
from ..wording import some_of
from .job import Job
from .sizing import fit, fit_beside_a_pilot, requested_span, shrunk_notice
from .tracks import Track
from .work import Outcome

DEFAULT_SIZE = Size(replicates=16, m=14)
DEFAULT_TOLERANCE_BUDGET = 2**27 + 2**21  # m = 23, and room for the pilot and the checks
FEWEST_REPLICATES_TO_JUDGE, LEAST_M_TO_JUDGE = 4, 4
_FIRST_M_WITHOUT_PILOT = 10  # chosen
_PILOTS_APART = 16  # chosen: in their allowances


class AtASize(Stop[Track]):
    status: Status = "ok"

    def __init__(self, evaluations: float, size: Size, allowance: int, cost: int = 1) -> None:
        """`allowance` is the pilot's, and `cost` the evaluations for each point."""
        self.evaluations = evaluations
        self.size = size
        self._allowance = allowance
        self._cost = cost

    @property
    def first_evaluations(self) -> int:
        """At most, until the first estimate."""
        audit = audit_size(self.size.points) if self._allowance else 0
        return int(min(self._allowance + self._cost * (self.size.points + audit), self.evaluations))

    def sizes(self, tracks: Sequence[Track]) -> Iterator[Size]:
        [track] = tracks
        track.tune(self._pilot_budget(self.evaluations), self.size, self.size.points)
        yield self.size
        track.audit()

    def shortfalls(self, labels: Sequence[Label], outcome: Outcome) -> list[Notice]:
        """What was asked for and not reached."""
        return []

    def _pilot_budget(self, left: float) -> Budget:
        """Beside the points, which come first."""
        points = self.size.points
        allowance = int(min(pilot_allowance(points), left - points))
        reserve = int(min(pilot_reserve(points), spare := left - points - allowance))
        return Budget(allowance, reserve, int(min(reserve, spare - reserve)))


class FillingTheBudget(AtASize):
    """The points get what the pilot leaves, so the size is known only after it."""

    def __init__(
        self, evaluations: int, room: int, has_pilot: bool, replicates: int | None
    ) -> None:
        """`room` is what a pilot is sure to leave."""
        self._replicates, self._whole = replicates, fit(evaluations, replicates)
        size = fit_beside_a_pilot(room, replicates, self._whole)
        super().__init__(evaluations, size, has_pilot * (evaluations - size.points))

    def sizes(self, tracks: Sequence[Track]) -> Iterator[Size]:
        [track], points = tracks, self.size.points
        allowance, reserve = self._pilot_budget(self.evaluations).allowance, pilot_reserve(points)
        track.tune(Budget(allowance, reserve, reserve), self.size, points)
        left = int(self.evaluations) - track.pilots
        checks = (
            probe_count(left) * track.fits_a_polynomial + least_audit(left) * track.option.is_auto
        )
        left = _less(left, checks, self._replicates)
        self.size = fit_beside_a_pilot(left, self._replicates, self._whole)
        yield self.size
        track.audit()


class Pilots:
    """Of a track that grows beside others. It is tuned again whenever it has grown enough."""

    def __init__(self, track: Track) -> None:
        self._track, self._allowance = track, 0

    def is_due(self, points: int, least: int) -> bool:
        """At so many points, of which a first pilot needs at `least` some."""
        needed = min(_PILOTS_APART * self._allowance, LARGEST_PILOT)
        is_larger = pilot_allowance(points) >= max(needed, 2 * self._allowance)
        return self._track.option.needs_pilot and points >= least and is_larger

    def run(self, size: Size, points: int, stage: int) -> None:
        """This makes at most two thirds as many evaluations as there are `points`."""
        self._allowance = pilot_allowance(points)
        budget = Budget(self._allowance, pilot_reserve(points))
        self._track.tune(budget, size, points, stage)


def shortfall(
    job: Job,
    labels: Sequence[Label],
    unmet: Sequence[int],
    outcome: Outcome,
    remedy: str | None = None,
) -> Notice:
    """For a tolerance that these rows missed. A `remedy` says that the budget was not the cause."""
    settings, rows = job.settings, outcome.rows
    spent = f" in {budget_of(settings)} evaluations" + " of each value" * bool(
        job.problems[0].members
    )
    if doubts := [notice.code for notice in outcome.notices if notice.undermines]:
        advice = f"No interval is believed while the warning {doubts[0]} stands; see its advice."
    elif remedy:
        advice = remedy
    elif settings.atol:
        advice = "Raise --budget, or loosen the tolerance."
    elif any((rows[k].ci_low or 0) <= 0 <= (rows[k].ci_high or 0) for k in unmet):
        advice = "The value may be 0, which no relative tolerance can reach: give --atol."
    else:
        advice = "Raise --budget or --rtol; for a value near 0, give --atol."
    names = [labels[k].name for k in unmet]
    whose = f" for {some_of(names)}" if len(rows) > 1 and names else ""
    message = f"The tolerance was not reached{whose}{spent * (not remedy)}. {advice}"
    return Notice("tolerance", message, tuple(names))


def first_size(job: Job, kept: float = 0.0) -> tuple[AtASize, list[Notice]]:
    """With what there is to say of it. A share of any budget is `kept` for what comes before."""
    [option], settings, budget = job.options, job.settings, budget_of(job.settings)
    (span, notices), is_open = requested_span(settings), has_tolerance(settings)
    usual_m = _FIRST_M_WITHOUT_PILOT if is_open and not option.needs_pilot else DEFAULT_SIZE.m
    size = Size(settings.replicates or DEFAULT_SIZE.replicates, span[1] if span else usual_m)
    left = math.inf if budget is None else job.usable(budget)
    if budget is not None:
        room = min(room_after_pilots(budget, option.needs_pilot), int(left))
        if not (span or is_open):
            return FillingTheBudget(
                int(left), room, option.needs_pilot, settings.replicates
            ), notices
        room -= int(kept * room)
        room = _less(room, least_audit(room) * (is_open and option.is_auto), settings.replicates)
        if size.points > (room if is_open else left):
            most = fit(room, settings.replicates)
            notices += [shrunk_notice(most.m, settings)] * bool(span)
            size = most if most.m <= size.m else size._replace(replicates=min(most[0], size[0]))
    allowance = int(min(pilot_allowance(size.points), left - size.points)) * option.needs_pilot
    return AtASize(left, size, allowance), notices


def _less(evaluations: int, checks: int, replicates: int | None) -> int:
    """A budget that can hardly pay for its replicates does without the checks."""
    return max(evaluations - checks, min(evaluations, replicates or FEWEST_REPLICATES_TO_JUDGE))


def has_tolerance(settings: Settings) -> bool:
    """Refuses one that cannot be met."""
    if settings.rtol is None and settings.atol is None:
        return False
    if not (settings.rtol or settings.atol):  # a table's entries are positive
        raise UsageError("a tolerance of 0 cannot be met. Give a positive rtol or atol.")
    if settings.replicates and settings.replicates < FEWEST_REPLICATES_TO_JUDGE:
        raise UsageError("a tolerance needs at least 4 replicates to judge the error.")
    return True


def budget_of(settings: Settings) -> int | None:
    return settings.budget or (DEFAULT_TOLERANCE_BUDGET if has_tolerance(settings) else None)
