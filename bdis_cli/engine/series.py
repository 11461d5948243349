"""Grow replicates to a given size, computing only the blocks that are missing."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import power_of_two_below
from ..errors import UsageError
from ..schemes.base import Unit
from ..schemes.method import Rule
from .executors.base import Dispatcher, Task
from .tally import Blocks, Tally
from .units import sum_unit, sum_units

# At most this much is spent on recomputing stored sums, unless a single batch is more.
_RECHECK_SECONDS, _RECHECK_SHARE = 2.0, 1 / 4
_RECHECK_ROUNDING = 1e-9  # another machine may resume a run
_CALLS_AT_ONCE = 4  # chosen: so many may be under way when the first one raises

# By the name of a series, then by replicate.
Ledger = defaultdict[str, defaultdict[int, Blocks]]


def empty_ledger() -> Ledger:
    return defaultdict(lambda: defaultdict(Blocks))


@dataclass(frozen=True)
class Series:
    """Independent replicates of one method, each of 2^m points."""

    name: str
    rule: Rule
    count: int
    m: int


def grow(
    pool: Dispatcher,
    ledger: Ledger,
    wanted: Sequence[Series],
    on_block: Callable[[], None],
    evaluations: float = math.inf,
) -> bool:
    """All replicates grow in step, so that an interrupted run has whole nets of one size.

    `evaluations` caps all that they cost, stored blocks included. It only binds where f raises and
    calls are repeated; False is returned if it did.
    """
    _check_room(wanted, evaluations)
    names = {series.rule: series.name for series in wanted}
    left = evaluations - sum(evaluations_of(ledger, series) for series in wanted)
    promised, has_repeated = 0, any(repeated_calls(ledger, series) for series in wanted)

    def is_affordable(task: Task) -> bool:
        nonlocal promised
        promised += task.points
        return not has_repeated or 2 * promised <= left  # no point is tried more than twice

    pool.expect(sum(_missing_points(ledger, series) for series in wanted))
    # Small replicates share a call of f, if the budget can bear its being repeated. Neither the
    # workers nor the clock have a say, since f's last bits may depend on its batch.
    spare = evaluations - sum(series.count << series.m for series in wanted)
    tasks = _tasks(pool, ledger, wanted, int(min(pool.integrand.batch, spare / _CALLS_AT_ONCE)))
    for task, tallies in pool.map(itertools.takewhile(is_affordable, tasks)):
        for unit, tally in zip(task.item, tallies, strict=True):
            ledger[names[task.shared[1]]][unit.replicate].add(unit.start, tally)
            promised, left = promised - unit.size, left - unit.size - tally.repeats
            has_repeated |= tally.repeats > 0
        on_block()
    return not promised


def _check_room(wanted: Sequence[Series], evaluations: float) -> None:
    """Lines share their evaluations in groups, and a saved method's may exceed a replicate."""
    sizes = [(series.count, 1 << series.m, series.rule.method.scheme.group) for series in wanted]
    groups = [group for _, n, group in sizes if group > n]
    if groups and sum(count * max(n, group) for count, n, group in sizes) > evaluations:
        raise UsageError(
            f"this method makes {max(groups)} evaluations at a time in each replicate, which the "
            "budget cannot pay for. Raise --budget, or run auto again on the problem itself."
        )


def repeated_calls(ledger: Ledger, series: Series) -> int:
    return sum(tally.repeats for _, tally in _stored(ledger, series))


def evaluations_of(ledger: Ledger, series: Series) -> int:
    """What its stored blocks cost, up to its size."""
    points = (series.count << series.m) - _missing_points(ledger, series)
    return points + repeated_calls(ledger, series)


def recomputes_alike(pool: Dispatcher, ledger: Ledger, series: Series, are_residuals: bool) -> bool:
    """Whether f still gives the sums of the stored blocks that have the largest terms.

    Residuals of an f of size 1 may be nothing but its rounding, so they are judged beside 1.
    """
    with np.errstate(divide="ignore"):
        stored = sorted(
            _stored(ledger, series),
            key=lambda item: -(np.log2(item[1].largest[:, 0]) + item[1].exponent)[:-1].max(),
        )
    points = min(
        _RECHECK_SECONDS / pool.seconds_per_point,
        _RECHECK_SHARE * sum(unit.size for unit, _ in stored),
    )
    for unit, then in stored:
        # A prefix of zeros would vouch for nothing.
        first_hit = 1 << int((then.prefixes[:-1] != 0).any(axis=0).argmax())
        least = max(pool.integrand.batch, first_hit, series.rule.method.scheme.group)
        size = min(max(power_of_two_below(points), least), unit.size)
        task = Task(sum_unit, (pool.integrand, series.rule), unit._replace(size=size), size)
        [(_, now)] = pool.map([task])
        if not _agree(then, now, are_residuals):
            return False
        if (points := points - size) < size:
            break
    return True


def _agree(then: Tally, now: Tally, are_residuals: bool) -> bool:
    exponent = np.maximum(then.exponent, now.exponent)
    sums = [
        tally.prefixes[:, : now.m + 1] * tally.in_units(exponent)[:, None] for tally in (then, now)
    ]
    sizes = np.abs(sums[1]).max(axis=1) + now.absolute * now.in_units(exponent)
    if are_residuals:  # the last row sums the weights
        with np.errstate(over="ignore"):
            sizes = sizes + sizes[-1] * np.exp2(exponent[-1] - exponent)
    return bool((np.abs(sums[0] - sums[1]) <= _RECHECK_ROUNDING * sizes[:, None])[:-1].all())


def _stored(ledger: Ledger, series: Series) -> Iterator[tuple[Unit, Tally]]:
    for replicate, blocks in sorted(ledger[series.name].items()):
        for start, tally in blocks.tallies.items() if replicate < series.count else ():
            yield Unit(replicate, start, tally.count), tally


def finished_nets(ledger: Ledger, series: Series) -> tuple[list[Tally], int]:
    """The leading replicates that have a whole net, and the m (at most the series') they share."""
    nets = []
    for replicate in range(series.count):
        if (net := ledger[series.name][replicate].net) is None:
            break
        nets.append(net)
    return nets, min([series.m, *(net.m for net in nets)])


def _missing_points(ledger: Ledger, series: Series) -> int:
    n = 1 << series.m
    done = (min(start + size, n) - min(start, n) for (_, start, size), _ in _stored(ledger, series))
    return series.count * n - sum(done)


def _tasks(
    pool: Dispatcher, ledger: Ledger, wanted: Sequence[Series], shared: int
) -> Iterator[Task]:
    stored = {
        (series.name, replicate): sorted(
            (start, start + tally.count)
            for start, tally in ledger[series.name][replicate].tallies.items()
        )
        for series in wanted
        for replicate in range(series.count)
    }
    first = min(ranges[0][1] if ranges and not ranges[0][0] else 0 for ranges in stored.values())
    low, largest = first, max(1 << series.m for series in wanted)
    group = max(series.rule.method.scheme.group for series in wanted)
    while low < largest:
        high = max(2 * low or pool.unit_size(), group)
        for series in wanted:
            done = [stored[series.name, replicate] for replicate in range(series.count)]
            units = _missing_units(pool, done, low, min(high, 1 << series.m), group)
            room = shared * series.rule.method.scheme.keeps_values
            for together in _sharing_calls(units, room):
                points = len(together) * together[0].size
                yield Task(sum_units, (pool.integrand, series.rule), together, points)
        low = high


def _missing_units(
    pool: Dispatcher, done: list[list[tuple[int, int]]], low: int, high: int, group: int
) -> Iterator[Unit]:
    """`done` has the ranges that each replicate has already."""
    for replicate, ranges in enumerate(done):
        for start, stop in _gaps(ranges, low, high):
            while start < stop:
                size = power_of_two_below(min(max(pool.unit_size(), group), stop - start))
                yield (unit := Unit(replicate, start, min(size, start & -start or size)))
                start += unit.size


def _sharing_calls(units: Iterator[Unit], room: int) -> Iterator[tuple[Unit, ...]]:
    """Units at the same place go together, up to so many points."""
    if not room:
        yield from ((unit,) for unit in units)
        return
    for (_, size), alike in itertools.groupby(units, key=lambda unit: unit[1:]):
        while together := tuple(itertools.islice(alike, max(room // size, 1))):
            yield together


def _gaps(done: list[tuple[int, int]], low: int, high: int) -> Iterator[tuple[int, int]]:
    for start, stop in done:
        yield low, min(start, high)
        low = max(low, stop)
    yield low, high
