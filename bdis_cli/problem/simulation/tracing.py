"""Trial runs of a simulation, which show what it draws and whose outcome each number serves."""

import contextlib
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import IntegrandError
from ...limits import MAX_DIMENSION
from ..failures import MAY_CONDITION, describe_exception
from ..layouts import Meter, Shape, ShapeError, Values
from .adapters import Simulation, Wiring
from .draws import Draws, OfManyOutcomes, Site, site_of

# All chosen.
_FIRST_RUNS, _MOST_RUNS = 8, 32  # of one outcome, at each width; the second if their draws differ
_MOST_CALLS = 100_000  # of the generator, after which no further trial run is begun
_WIDTH = 2.5  # of the normals in the runs that look for rare branches
_SPARE_SHARE, _SPARE_DRAWS = 1.25, 4  # how far those runs may lengthen a lane
_RUNAWAY, _LEAST_RUNAWAY = 20, 1000  # times the calls of a usual run; and calls
_COUNTS = (37, 67)  # of outcomes: primes, which no other axis is likely to follow
_TRACED_COUNTS = (*_COUNTS, _COUNTS[-1])  # the last run is a wide one
_ALIKE_RUNS, _ALIKE_COUNT = 24, 3
_ROUNDING = 1e-5  # relative; wide enough for single precision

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


class _Recorded(Draws):
    def __init__(self, seed: int, width: float, limit: float, by_site: bool) -> None:
        self.key, self._width, self._limit, self._by_site = np.array([seed]), width, limit, by_site
        self.calls: list[_Call] = []
        self.uncovered: set[str] = set()

    def __missing__(self, method: str) -> Any:
        def number() -> float:
            x = float(self.array(method, ()))
            self.calls[-1] = self.calls[-1]._replace(is_array=False)
            return x

        return number

    def normals(self, method: str, shape: Shape) -> Floats:
        self.calls.append(_Call(site_of(method) if self._by_site else (method,), shape, True))
        if len(self.calls) > self._limit:
            raise _RunawayError
        return np.asarray(self._width * self.stream.standard_normal(shape))

    def in_place_of(self, method: str) -> np.random.Generator:
        self.uncovered.add(method)
        return self.stream


class _Alike(_Recorded):
    """The draws of a call for one outcome, over and over. An array has one number throughout."""

    def __init__(self, seed: int, limit: float, earlier: "_Alike | None" = None) -> None:
        super().__init__(seed, _WIDTH, limit, by_site=True)
        self.given: dict[Site, list[Floats]] = defaultdict(list)
        self._earlier = {} if earlier is None else earlier.given

    def normals(self, method: str, shape: Shape) -> Floats:
        fresh, site = super().normals(method, ()), self.calls[-1].site
        own, earlier = self.given[site], self._earlier.get(site)
        own.append(earlier[len(own) % len(earlier)] if earlier else fresh)
        return np.full(shape, own[-1])


class _Apart(OfManyOutcomes):
    """A call whose numbers have no owner gives all the same one, whatever their count."""

    def __init__(self, x: Floats, wiring: Wiring, numbers: dict[Hashable, float], limit: float):
        super().__init__(x, wiring.lanes, wiring.axes)
        self.key, self._numbers, self._left = np.zeros(1), numbers, limit

    def spare(self, call: Hashable, shape: Shape) -> Floats:
        if (left := self._left - 1) < 0:
            raise _RunawayError
        self._left, fresh = left, np.random.default_rng(len(self._numbers)).standard_normal()
        return np.full(shape, self._numbers.setdefault(call, fresh))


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
        self.has_ownerless_draws = not all(seen.axes for seen in sites.values())
        self.has_ownerless_draws |= len(wiring.axes) < len(sites)
        # A batch that raises is tried again in parts, which would draw its stream anew.
        return None if self._may_fail and wiring.is_ragged else wiring

    def _values(self, draws: Draws, n: int | None) -> Values:
        if n is None:
            return self.meter.call(lambda _: self._simulation.one(draws), "point", np.empty((0, 1)))
        return self.meter.call(
            lambda x: self._simulation.many(draws, len(x)), "rows", np.empty((0, n))
        )

    def _usual_run(self, seed: int, n: int | None) -> tuple[_Recorded, Values | None]:
        run, values = _Recorded(seed, 1.0, math.inf, n is not None), None
        try:
            values = self._values(run, n)
            if not seed:
                again = self._values(_Recorded(seed, 1.0, math.inf, False), n)
                self.is_repeatable &= again.shape == values.shape and _agree(values, again)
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
        run = _Recorded(seed, _WIDTH, self._limit, n is not None)
        with _forgiving():
            self._values(run, n)
            self.uncovered |= run.uncovered
            return [run]
        return []

    def _wirings(self, runs: Sequence[_Recorded], sites: dict[Site, "_Seen"]) -> Iterator[Wiring]:
        """Guesses, from the boldest. In nested loops, or in one over the survivors, only a site's
        first call is sure to be the same step for an outcome whatever the others do."""
        by_run = [_sizes(run, n) for run, n in zip(runs, _TRACED_COUNTS, strict=False)]
        calls = dict.fromkeys(call for sizes in by_run for call in sizes)
        is_ragged = any(sizes != by_run[0] for sizes in by_run) or bool(self.uncovered)
        firsts = {site: axes[0] for site, seen in sites.items() if (axes := seen.first.axes)}
        steady = {site: axes for site, seen in sites.items() if (axes := seen.axes)}
        for guess in ({site: axes[k] for site, axes in steady.items()} for k in (0, -1)):
            for is_bold in (True, False):
                lanes: dict[Hashable, Any] = {}
                start, axes = 0, firsts | guess
                for site, turn in calls:
                    if site in axes and (not turn or (is_bold and site in guess)):
                        length = max(sizes.get((site, turn), 0) for sizes in by_run)
                        lanes[site, turn] = np.arange(start, start := start + length)
                if lanes:
                    yield Wiring(lanes, is_ragged or len(lanes) < len(calls), axes)

    def _keeps_outcomes_apart(self, wiring: Wiring) -> bool:
        """Whether an outcome stays the same when its point moves among other points."""
        rng, n = np.random.default_rng(0), _COUNTS[0]
        first, second = _WIDTH**0.5 * rng.standard_normal((2, wiring.dimension + 1, n))
        kept = rng.permutation(n)[: n // 2]
        # What NumPy's own methods give depends on the place.
        moved = kept if self.uncovered else rng.permutation(n)[: n // 2]
        numbers: dict[Hashable, float] = {}
        for scale in (1.0, 1 / _WIDTH):  # the second, if it fails at the first
            second[:, moved] = first[:, kept]
            with _forgiving():
                before, after = (
                    self._values(_Apart(scale * x, wiring, numbers, self._limit), n)
                    for x in (first, second)
                )
                return _agree(before[:, kept], after[:, moved])
        return False

    def _outcomes_are_alike(self) -> bool:
        """Whether the same draws make every outcome of a call what a call for one gives."""
        for seed in range(0 if self.uncovered else _ALIKE_RUNS):
            with _forgiving():
                alone = self._values(first := _Alike(seed, self._limit), None)
                if not _agree(self._values(_Alike(seed, self._limit, first), _ALIKE_COUNT), alone):
                    return False
        return True


class _Seen(NamedTuple):
    """The shapes that one site drew, in each run."""

    by_run: list[list[Shape]]

    @property
    def first(self) -> "_Seen":
        return _Seen([shapes[:1] for shapes in self.by_run])

    @property
    def axes(self) -> tuple[int, ...]:
        """That may run over the outcomes. A vector of k n numbers may become (n, k) or (k, n)."""
        runs = zip(self.by_run, _TRACED_COUNTS, strict=False)
        draws = [(shape, n) for shapes, n in runs for shape in shapes]
        if not all(self.by_run[: len(_COUNTS)]) and len(draws[0][0]) == 1:  # it may fit by chance
            return (0,) * all(shape == (n,) for shape, n in draws)
        for axis in range(len(draws[0][0])):
            if all(shape[axis : axis + 1] == (n,) for shape, n in draws):
                return (axis,)
        return (0, 1) * all(len(shape) == 1 and shape[0] and not shape[0] % n for shape, n in draws)

    @property
    def is_for_one_outcome(self) -> bool:
        """As in a loop over the outcomes; or else all of them share it."""
        is_steady = len({shape for shapes in self.by_run for shape in shapes}) == 1
        usual = zip(self.by_run, _COUNTS, strict=False)
        is_looped = all(
            shapes and ((is_steady and all(shapes[0])) or not len(shapes) % n) for shapes, n in usual
        )
        return is_looped and not self.first.axes


def _by_site(runs: Sequence[_Recorded]) -> dict[Site, _Seen]:
    sites: dict[Site, _Seen] = defaultdict(lambda: _Seen([[] for _ in runs]))
    for k, run in enumerate(runs):
        for site, shape, _ in run.calls:
            sites[site].by_run[k].append(shape)
    return sites


def _forgiving() -> contextlib.suppress:
    return contextlib.suppress(Exception, SystemExit, _RunawayError)


def _agree(a: Values, b: Values) -> bool:
    typical = np.median(np.abs(np.nan_to_num(a, posinf=0, neginf=0)), axis=1, keepdims=True)
    return bool(np.isclose(a, b, _ROUNDING, _ROUNDING * typical / 10, equal_nan=True).all())


def _sizes(run: _Recorded, n: int) -> dict[tuple[Site, int], int]:
    """Of each call, for one of its n outcomes, by its site and its place among that site's calls."""
    earlier, sizes = Counter[Site](), {}
    for site, shape, _ in run.calls:
        sizes[site, earlier[site]] = math.prod(shape) // n
        earlier[site] += 1
    return sizes


def _tally(run: _Recorded) -> Counter[Hashable]:
    """The numbers drawn, by lane."""
    tally = Counter[Hashable]()
    for site, shape, is_array in run.calls:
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
        for site, shape, is_array in run.calls:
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
