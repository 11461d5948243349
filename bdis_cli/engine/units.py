"""The unit of work: a few integers in, sums out, alike on a thread, a process or a cluster."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..arrays import Floats, power_of_two_below
from ..problem.estimands import Estimand
from ..problem.integrand import Integrand
from ..sampling.sampler import Batch
from ..schemes.base import Terms, Unit
from ..schemes.method import Rule
from .tally import Blocks, Tally

if TYPE_CHECKING:
    from ..problem.estimands.statistics.clusters import Focus

_TERMS_IN_CACHE = 2**17


class Summed(Protocol):
    """What a tally needs to know of an integrand, or of a table of its values."""

    @property
    def estimand(self) -> Estimand: ...

    @property
    def focus(self) -> "Focus | None": ...


def sum_unit(integrand: Integrand, rule: Rule, unit: Unit) -> Tally:
    scheme, blocks = rule.method.scheme, Blocks()
    in_cache = power_of_two_below(_TERMS_IN_CACHE // (integrand.outputs + 1))
    chunk = min(unit.size, max(integrand.batch, in_cache, scheme.group))
    centres = rule.centres(integrand)
    for start in range(unit.start, unit.start + unit.size, chunk):
        terms = rule.terms(integrand, Unit(unit.replicate, start, chunk))
        [tally] = tallies_of(terms, centres, integrand, start, scheme.head)
        blocks.add(start, tally)
    return blocks.tallies[unit.start]


def sum_units(integrand: Integrand, rule: Rule, units: Sequence[Unit]) -> list[Tally]:
    """One unit; or small ones at the same place in several replicates, which share a call of f."""
    if len(units) == 1:
        return [sum_unit(integrand, rule, units[0])]
    together = _SideBySide(
        **{item.name: getattr(rule, item.name) for item in fields(rule)}, rule=rule, units=units
    )
    terms = together.terms(integrand, Unit(0, 0, len(units) * units[0].size))
    centres, head = rule.centres(integrand), rule.method.scheme.head
    return tallies_of(terms, centres, integrand, units[0].start, head, len(units))


@dataclass(frozen=True, eq=False, kw_only=True)
class _SideBySide(Rule):
    rule: Rule
    units: Sequence[Unit]

    def draw(self, replicate: int, start: int, count: int) -> Batch:
        return self.rule.draw_together(self.units)


def tallies_of(
    terms: Terms, centres: Floats, of: Summed, start: int = 0, head: int = 0, count: int = 1
) -> list[Tally]:
    """The terms are those of `count` replicates, side by side, each from its point `start` on."""
    tallies, size = Tally.each_of(terms, centres, count), terms.factors.shape[1] // count
    for k in range(count if of.focus or start < head else 0):
        own = slice(k * size, (k + 1) * size)
        if of.focus and terms.values is not None:
            from .sketch import Sketch  # most runs never need it

            # A posterior's likelihood goes into the weights, and has no law of its own.
            is_log = of.estimand.is_log(len(terms.values))
            logs = terms.log_sizes[np.flatnonzero(is_log) if is_log.any() else [0], own]
            points = np.vstack([of.estimand.observed(terms.values[:, own]), logs])
            tallies[k] = replace(tallies[k], sketch=Sketch.of(points, of.focus, start == 0))
        if start < head:
            first = slice(-1), slice(own.start, min(own.stop, own.start + head - start))
            with np.errstate(over="ignore", invalid="ignore"):
                kept = np.exp(terms.log_sizes[first]) * terms.factors[first]
            tallies[k] = replace(tallies[k], head=kept)
    return tallies
