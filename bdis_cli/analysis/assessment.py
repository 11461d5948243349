"""From the tallies of whole nets to estimates, rows and warnings."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..arrays import Floats
from ..engine.tally import Tally
from ..errors import Notice
from ..problem.estimands.base import Means
from ..problem.estimands.statistics.base import Statistic
from ..results.records import Distribution, Label, Row, Status
from ..sampling.pointsets.whole import exponent_within
from .audit import unweighed
from .controls import controlled, disagreements
from .diagnostics import Wording, diagnose
from .estimates import Estimate, Reading, estimate, interval, replicate_errors
from .pooled import Correction, Pooled

if TYPE_CHECKING:
    from .statistics import Statistics


class Heading(NamedTuple):
    """What the rows of one method on one problem share."""

    labels: Sequence[Label]
    s: int | None
    option: str
    base: int = 2

    def rows(self, found: Estimate, m: int, evaluations: int, status: Status) -> list[Row]:
        numbers = np.array([found.value, found.stderr, found.low, found.high]).T.tolist()
        m = exponent_within(m, self.base)
        sizes, rows = (m, self.base**m, len(found.replicates), evaluations), []
        for label, own, each in zip(self.labels, numbers, found.replicates.T.tolist(), strict=True):
            figures = (*own, label.exact, *replicate_errors(each, label.exact, found.is_median))
            defined = (None if x is None or math.isnan(x) else x for x in figures)
            names = label.integrand, self.s, self.option, label.output
            rows.append(Row(*names, *sizes, *defined, status, tuple(each)))  # type: ignore[call-arg, arg-type]
        return rows

    def empty_rows(self, evaluations: int, status: Status) -> list[Row]:
        """For a run that ended before its first whole net."""
        return [
            Row(
                one.integrand,
                self.s,
                self.option,
                one.output,
                None,
                0,
                0,
                evaluations,
                status=status,
            )
            for one in self.labels
        ]


@dataclass(frozen=True, eq=False)
class Assessment:
    heading: Heading
    words: Wording
    pooled: Pooled
    m: int  # the size that the nets share
    reading: Reading
    controls: Mapping[int, float] = field(default_factory=dict)  # their means, by output
    # What a polynomial takes off, as fitted at a given m.
    polynomial: Callable[[int], Correction | None] | None = None
    statistics: "Statistics | None" = None
    _estimates: dict[int, Estimate] = field(default_factory=dict, init=False)  # by m

    def with_statistics(
        self, wanted: Sequence[Statistic], nets: Sequence[Tally], baseline: Floats | None
    ) -> Self:
        if not wanted:
            return self
        from .statistics import Statistics  # most runs never need it

        outputs, _, remedy = self.words
        anchors = [0.0] * len(outputs) if baseline is None else baseline.tolist()
        return replace(
            self, statistics=Statistics(wanted, outputs, nets, anchors, self.reading, remedy)
        )

    def estimate(self, m: int) -> Estimate:
        if m not in self._estimates:
            means = self._means(m)
            self._estimates[m] = self.statistics.beside(means, m) if self.statistics else means
        return self._estimates[m]

    def at_best(self) -> Estimate:
        """With no guard on its intervals, which is quicker."""
        if self.statistics:
            return self.estimate(self.m)
        reading = self.reading._replace(is_guarded=False, steady_from=None)
        return estimate(self._corrected(self.m), self.m, reading)

    def unweighed(self) -> Floats:
        """By row: how far terms that the audit met, and could not weigh, might move it."""
        pooled, audit, now = self.pooled, self.reading.audit, self.estimate(self.m)
        if audit is None or not (bounds := unweighed(audit, pooled, self.m)).any():
            return np.zeros(len(now.value))
        sums = Means(pooled.means(self.m)[:, :-1], bounds, pooled.exponent[:-1])
        with np.errstate(all="ignore"):
            errors = interval(sums, 0.0, 0.0, self.reading).stderr
        by_output = dict(zip(self.words.outputs, errors, strict=True))
        return np.array([by_output.get(label.name, 0.0) for label in self.heading.labels])

    def notices(self) -> list[Notice]:
        return [*self._notices]

    @functools.cached_property
    def _notices(self) -> list[Notice]:
        left = self._corrected(self.m)
        notices = diagnose(self.pooled, self.m, self.reading, self.words, left=left)
        if self.controls:
            notices += disagreements(self._means(self.m), self.controls, self.words.outputs)
        return self.statistics.notices_beside(notices, self.m) if self.statistics else notices

    def distributions(self) -> list[Distribution]:
        labels = {label.name: label for label in self.heading.labels}
        return self.statistics.distributions(labels, self.m) if self.statistics else []

    def rows(self, m: int, other_evaluations: int, status: Status, cost: int = 1) -> list[Row]:
        n = self.heading.base ** exponent_within(m, self.heading.base)
        evaluations = other_evaluations + cost * self.pooled.count * n
        return self.heading.rows(self.estimate(m), m, evaluations, status)

    @functools.cached_property
    def for_smaller_sizes(self) -> Self:
        """With no audit, and the polynomial as finally fitted: they are not worth a fit each."""
        final = self.polynomial and self.polynomial(self.m)
        return replace(self, polynomial=lambda _: final, reading=self.reading._replace(audit=None))

    def history(self, sizes: range, other_evaluations: int) -> tuple[Row, ...]:
        frozen = self.for_smaller_sizes
        rows = (row for m in sizes for row in frozen.rows(m, other_evaluations, "ok"))
        return tuple(replace(row, replicate_estimates=()) for row in rows)

    def _means(self, m: int) -> Estimate:
        return estimate(self._corrected(m), m, self.reading)

    def _corrected(self, m: int) -> Pooled:
        pooled, offset = self.pooled, self.reading.offset
        if self.polynomial and (correction := self.polynomial(m)):
            pooled = pooled.less(correction)
        if self.controls:
            known = {k: c - (0 if offset is None else offset[k]) for k, c in self.controls.items()}
            if correction := controlled(pooled, m, known, self.reading.audit):
                pooled = pooled.less(correction)
        return pooled
