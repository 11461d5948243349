"""Trial runs of a simulation, which show what it draws and whose outcome each number serves."""

import contextlib
import copy
import math
import types
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Mask
from ...errors import IntegrandError
from ...limits import MAX_DIMENSION
from ..failures import MAY_CONDITION, describe_exception
from ..layouts import Meter, Shape, ShapeError, Values
from .adapters import Simulation, Wiring
from .draws import BY_COUNTS, DrawSource, OfManyOutcomes, Site, site_of

# All chosen.
_FIRST_RUNS, _MOST_RUNS = 8, 32  # of one outcome, at each width; the second if their draws differ
_MOST_CALLS = 100_000  # of the generator, after which no further trial run is begun
_WIDTH = 2.5  # of the normals in the runs that look for rare branches
_SPARE_SHARE, _SPARE_DRAWS = 1.25, 4  # how far those runs may lengthen a lane
_RUNAWAY, _LEAST_RUNAWAY = 20, 1000  # times the calls of a usual run; and calls
_COUNTS = (37, 67)  # of outcomes: primes, which no other axis is likely to follow
_TRACED_COUNTS = (*_COUNTS, _COUNTS[-1])  # the last run is a wide one
_ALIKE_RUNS, _ALIKE_COUNT = 24, 3
_TESTED_WIDTHS = (1.0, 2.0, 3.0, 4.0, 4.0)  # of the normals, until the outcomes are seen to vary
_CHANGES_FOR_PROOF = 12  # a wrong guess has about an even chance with each
_ROUNDING = 1e-5  # relative; wide enough for single precision
_REARRANGING = ("shuffle", "permut", "choice", "bit_generator")  # these may mix the outcomes

_DEPENDENT = (
    "the outcomes of one call depend on each other or on their place, as successive customers, "
    "antithetic pairs and sorted values do. If together they are one outcome, give --param "
    "{0}=VALUE and return their summary. If a call with {0} = 1 gives a true outcome, set "
    "--layout point."
)


class NotOutcomesError(IntegrandError):
    """The function does not return as many outcomes as it is asked for."""


class _RunawayError(BaseException):
    """Unusual numbers have kept a loop going. No handler in the simulation may catch this."""


class _Call(NamedTuple):
    site: Site
    shape: Shape
    is_array: bool
    longest: int | None  # of the outcomes' runs of numbers, if counts that were drawn set its size


class _Recorded(DrawSource):
    def __init__(self, seed: int, width: float, limit: float, n: int | None) -> None:
        self.key, self._width, self._limit, self._n = np.array([seed]), width, limit, n
        self.calls: list[_Call] = []
        self.uncovered: set[str] = set()

    def __missing__(self, method: str) -> Any:
        def number() -> float:
            x = float(self.array(method, ()))
            self.calls[-1] = self.calls[-1]._replace(is_array=False)
            return x

        return number

    def normals(self, method: str, shape: Shape) -> Floats:
        counts = self.counts_by_outcome(self._n, shape) if self._n else None
        longest = None if counts is None else int(counts.max())
        self.calls.append(_Call(site_of(method) if self._n else (method,), shape, True, longest))
        if len(self.calls) > self._limit:
            raise _RunawayError
        return np.asarray(self._width * self.stream.standard_normal(shape))

    def in_place_of(self, method: str) -> np.random.Generator:
        self.uncovered.add(method)
        return self.stream


class _Alike(_Recorded):
    """The draws of a call for one outcome, over and over. An array has one number throughout."""

    def __init__(self, seed: int, limit: float, earlier: "_Alike | None" = None) -> None:
        super().__init__(seed, _WIDTH, limit, n=1)
        self.given: dict[Site, list[Floats]] = defaultdict(list)
        self._earlier = {} if earlier is None else earlier.given

    def normals(self, method: str, shape: Shape) -> Floats:
        fresh, site = super().normals(method, ()), self.calls[-1].site
        own, earlier = self.given[site], self._earlier.get(site)
        own.append(earlier[len(own) % len(earlier)] if earlier else fresh)
        return np.full(shape, own[-1])


class _Apart(OfManyOutcomes):
    """A call whose numbers have no owner gives all the same one, whatever their count."""

    def __init__(self, x: Floats, wiring: Wiring, numbers: dict[Hashable, Any], limit: float):
        super().__init__(x, wiring.lanes, wiring.axes)
        self.key, self._numbers, self._left = np.zeros(1), numbers, limit

    def spare(self, call: Hashable, shape: Shape) -> Floats:
        if (left := self._left - 1) < 0:
            raise _RunawayError
        self._left, fresh = left, np.random.default_rng(len(self._numbers)).standard_normal()
        return np.full(shape, self._numbers.setdefault(call, fresh))

    def in_place_of(self, method: str) -> Any:
        """NumPy's laws give what they did before, or one outcome's parameters would move all."""
        if method.startswith(_REARRANGING):
            return self.stream

        def as_before(*arguments: Any, **named: Any) -> Any:
            fresh = getattr(self.stream, method)(*arguments, **named)
            self._calls[site := site_of(method)] += 1
            call = site, self._calls[site], np.shape(fresh)
            return copy.copy(self._numbers.setdefault(call, fresh))

        return types.SimpleNamespace(**{method: as_before})


class Tracer:
    """Its seeds are fixed, so a function always gets the same wiring."""

    def __init__(self, simulation: Simulation, may_fail: bool) -> None:
        self._simulation, self._may_fail, self.meter = simulation, may_fail, Meter()
        self.uncovered: set[str] = set()  # methods that have no quasi-random form
        self.has_ownerless_draws = False
        self.is_repeatable = True
        self.numbers = 1.0  # that an outcome draws, in a call for many
        self._limit = math.inf  # of calls in a run whose numbers are unusual

    def one_at_a_time(self) -> Wiring:
        usual: list[_Recorded] = []
        wide: list[_Recorded] = []
        for seed in range(_MOST_RUNS):
            tallies = [_tally(run) for run in usual + wide]
            is_fixed = all(tally == tallies[0] for tally in tallies)
            calls = sum(len(run.calls) for run in usual + wide)
            if (seed >= _FIRST_RUNS and is_fixed) or calls > _MOST_CALLS:
                break
            usual.append(self._usual_run(seed, None)[0])
            wide += self._wide_run(_MOST_RUNS + seed, None)
        tallies = [_tally(run) for run in usual + wide]
        varies = any(tally != tallies[0] for tally in tallies)
        return Wiring(_lanes_by_method(usual, wide), varies or bool(self.uncovered))

    def many_at_a_time(self, is_on_trust: bool) -> Wiring | None:
        """None if the outcomes are better asked for one at a time."""
        usual = [self._usual_run(seed, n) for seed, n in enumerate(_COUNTS)]
        if (first := usual[0][1]) is None or (second := usual[1][1]) is None:
            return None
        if len(first) != len(second):
            raise NotOutcomesError("its number of outputs changes with the number of outcomes")
        runs = [run for run, _ in usual] + self._wide_run(len(usual), _COUNTS[-1])
        self.numbers = sum(math.prod(call.shape) for call in runs[1].calls) / _COUNTS[1]
        sites = _by_site(runs)
        is_by_outcome = any(seen.is_for_one_outcome for seen in sites.values())
        guesses = [] if is_by_outcome else list(self._wirings(runs, sites))
        if (wiring := next(filter(self._keeps_outcomes_apart, guesses), None)) is None:
            if is_on_trust or (not guesses and self._outcomes_are_alike()):
                return None
            raise IntegrandError(_DEPENDENT.format(self._simulation.count))
        self.has_ownerless_draws = any(call not in wiring.lanes for call in _sizes(runs[1], 1))
        # A batch that raises is tried again in parts, which would draw its stream anew.
        return None if self._may_fail and wiring.is_ragged else wiring

    def _values(self, draws: DrawSource, n: int | None) -> Values:
        if n is None:
            return self.meter.call(lambda _: self._simulation.one(draws), "point", np.empty((0, 1)))
        return self.meter.call(
            lambda x: self._simulation.many(draws, len(x)), "rows", np.empty((0, n))
        )

    def _usual_run(self, seed: int, n: int | None) -> tuple[_Recorded, Values | None]:
        run, values = _Recorded(seed, 1.0, math.inf, n), None
        try:
            values = self._values(run, n)
            if not seed:
                again = self._values(_Recorded(seed, 1.0, math.inf, None), n)
                self.is_repeatable &= again.shape == values.shape and bool(
                    _agrees(values, again).all()
                )
        except ShapeError as error:
            if self._may_fail and error.is_void:
                return run, None
            if n:
                raise NotOutcomesError(str(error).replace("points", "outcomes")) from None
            raise IntegrandError(
                f"the simulation must return a number, a vector, or a dict of them, but {error}."
            ) from None
        except (Exception, SystemExit) as error:
            if not self._may_fail:
                raise IntegrandError(
                    f"the simulation raised {describe_exception(error)}\n{MAY_CONDITION}"
                ) from error
        self.uncovered |= run.uncovered
        limit = _RUNAWAY * len(run.calls) + _LEAST_RUNAWAY
        self._limit = limit if math.isinf(self._limit) else max(limit, self._limit)
        return run, values

    def _wide_run(self, seed: int, n: int | None) -> list[_Recorded]:
        """None if it fails, as it may with such numbers."""
        run = _Recorded(seed, _WIDTH, self._limit, n)
        with _forgiving():
            self._values(run, n)
            self.uncovered |= run.uncovered
            return [run]
        return []

    def _wirings(self, runs: Sequence[_Recorded], sites: dict[Site, "_Seen"]) -> Iterator[Wiring]:
        """The second has only each site's first call. In nested loops, no other is sure to be the
        same step for an outcome whatever the rest do. Nor is it in a loop over the survivors."""
        by_run = [_sizes(run, n) for run, n in zip(runs, _TRACED_COUNTS, strict=False)]
        calls = dict.fromkeys(call for sizes in by_run for call in sizes)
        is_ragged = any(sizes != by_run[0] for sizes in by_run) or bool(self.uncovered)

        def wiring(axes: dict[Site, int], is_repeated: bool) -> Wiring:
            lanes: dict[Hashable, Any] = {}
            start, repeated = 0, [s for s in axes if is_repeated and axes[s] in sites[s].axes]
            for site, turn in calls:
                if site in repeated or (site in axes and not turn):
                    length = max(sizes.get((site, turn), 0) for sizes in by_run)
                    lanes[site, turn] = np.arange(start, start := start + length)
            return Wiring(lanes, is_ragged or len(lanes) < len(calls), axes)

        offered = {site: own for site, seen in sites.items() if (own := seen.first.axes)}
        axes = {site: own[0] for site, own in offered.items() if own[0] >= 0 and len(own) == 1}
        for site in [site for site in offered if site not in axes]:
            for axis in offered[site]:
                if self._serves_its_owners(wiring(axes | {site: axis}, True), site):
                    axes[site] = axis
                    break
        if axes:
            yield from (wiring(axes, is_repeated) for is_repeated in (True, False))

    def _serves_its_owners(self, wiring: Wiring, site: Site) -> bool:
        """For a guess at who gets a site's numbers. Changing some points' must change their
        outcomes and no others. A wrong guess would bias a weighted mean, so silence is no proof."""
        lanes: Any = wiring.lanes
        rows = np.concatenate([lane for call, lane in lanes.items() if call[0] == site])
        rng, n, changes = np.random.default_rng(0), _COUNTS[0], 0
        for width in _TESTED_WIDTHS:
            first = width * rng.standard_normal((wiring.dimension + 1, n))
            second, is_changed = first.copy(), rng.random(n) < 1 / 2
            second[np.ix_(rows, is_changed)] *= -1
            if pair := self._at_both(wiring, first, second):
                if (differs := ~_agrees(*pair))[~is_changed].any():
                    return False
                if (changes := changes + differs.sum()) >= _CHANGES_FOR_PROOF:
                    return True
        return False

    def _keeps_outcomes_apart(self, wiring: Wiring) -> bool:
        """Whether an outcome stays the same when its point moves among other points."""
        rng, n, has_run = np.random.default_rng(0), _COUNTS[0], False
        for width in _TESTED_WIDTHS:
            first, second = width * rng.standard_normal((2, wiring.dimension + 1, n))
            kept, moved = (rng.permutation(n)[: n // 2] for _ in range(2))
            moved = kept if self.uncovered else moved  # NumPy's own methods go by the place
            second[:, moved] = first[:, kept]
            if pair := self._at_both(wiring, first, second):
                if not _agrees(before := pair[0][:, kept], pair[1][:, moved]).all():
                    return False
                if (before != before[:, :1]).any(axis=1).all():  # else wider points may show more
                    return True
                has_run = True
        return has_run

    def _at_both(self, wiring: Wiring, first: Floats, second: Floats) -> tuple[Values, ...]:
        """Nothing, if it fails at these points."""
        numbers: dict[Hashable, Any] = {}
        with _forgiving():
            draws = (_Apart(x, wiring, numbers, self._limit) for x in (first, second))
            return tuple([self._values(one, first.shape[1]) for one in draws])
        return ()

    def _outcomes_are_alike(self) -> bool:
        """Whether the same draws make every outcome of a call what a call for one gives."""
        for seed in range(0 if self.uncovered else _ALIKE_RUNS):
            with _forgiving():
                alone = self._values(first := _Alike(seed, self._limit), None)
                together = self._values(_Alike(seed, self._limit, first), _ALIKE_COUNT)
                if not _agrees(together, alone).all():
                    return False
        return True


class _Seen(NamedTuple):
    """The calls from one site, in each run."""

    by_run: list[list[_Call]]

    @property
    def first(self) -> "_Seen":
        return _Seen([calls[:1] for calls in self.by_run])

    @property
    def axes(self) -> tuple[int, ...]:
        """That may run over the outcomes. A vector of k n numbers may become (n, k) or (k, n)."""
        runs = zip(self.by_run, _TRACED_COUNTS, strict=False)
        draws = [(call.shape, n) for calls, n in runs for call in calls]
        for axis in range(len(draws[0][0])):
            if all(shape[axis : axis + 1] == (n,) for shape, n in draws):
                return (axis,)
        if all(call.longest is not None for calls in self.by_run for call in calls):
            return (BY_COUNTS,)
        is_flat = all(len(shape) == 1 and shape[0] and not shape[0] % n for shape, n in draws)
        return (0, 1) * (is_flat and all(self.by_run[: len(_COUNTS)]))

    @property
    def is_for_one_outcome(self) -> bool:
        """As in a loop over the outcomes; or else all of them share it."""
        shapes = {call.shape for calls in self.by_run for call in calls}
        is_steady = len(shapes) == 1 and all(*shapes)
        usual = zip(self.by_run, _COUNTS, strict=False)
        is_looped = all(calls and (is_steady or not len(calls) % n) for calls, n in usual)
        return is_looped and not self.first.axes


def _by_site(runs: Sequence[_Recorded]) -> dict[Site, _Seen]:
    sites: dict[Site, _Seen] = defaultdict(lambda: _Seen([[] for _ in runs]))
    for k, run in enumerate(runs):
        for call in run.calls:
            sites[call.site].by_run[k].append(call)
    return sites


def _forgiving() -> contextlib.suppress:
    return contextlib.suppress(Exception, SystemExit, _RunawayError)


def _agrees(a: Values, b: Values) -> Mask:
    """By outcome."""
    typical = np.median(np.abs(np.nan_to_num(a, posinf=0, neginf=0)), axis=1, keepdims=True)
    return np.asarray(np.isclose(a, b, _ROUNDING, _ROUNDING * typical, equal_nan=True).all(axis=0))


def _sizes(run: _Recorded, n: int) -> dict[tuple[Site, int], int]:
    """For one of n outcomes, of each call: by its site, and its place among that site's calls."""
    earlier, sizes = Counter[Site](), {}
    for site, shape, _, longest in run.calls:
        sizes[site, earlier[site]] = max(math.prod(shape) // n, longest or 0)
        earlier[site] += 1
    return sizes


def _tally(run: _Recorded) -> Counter[Hashable]:
    """The numbers drawn, by lane."""
    tally = Counter[Hashable]()
    for site, shape, is_array, _ in run.calls:
        tally[site[0], is_array] += math.prod(shape)
    return +tally


def _lanes_by_method(usual: Sequence[_Recorded], wide: Sequence[_Recorded]) -> dict[Hashable, Any]:
    """Coordinates go to the draws in the order in which a run can first make them."""
    longest = Counter[Hashable]()
    for run in usual:
        longest |= _tally(run)
    earliest: dict[tuple[Hashable, int], int] = {}
    for run in (*usual, *wide):
        taken, position = Counter[Hashable](), 0
        for site, shape, is_array, _ in run.calls:
            lane, size = (site[0], is_array), math.prod(shape)
            most = min(int(_SPARE_SHARE * longest[lane]) + _SPARE_DRAWS, MAX_DIMENSION)
            for k, place in enumerate(range(taken[lane], min(taken[lane] + size, most)), position):
                earliest[lane, place] = min(earliest.get((lane, place), k), k)
            taken[lane] += size
            position += size
    lanes = defaultdict(list)
    for coordinate, (own, _) in enumerate(sorted(earliest, key=earliest.__getitem__)):
        lanes[own].append(coordinate)
    return {own: np.array(coordinates) for own, coordinates in lanes.items()}
