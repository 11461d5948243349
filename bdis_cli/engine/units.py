"""The unit of work: a few integers in, sums out, alike on a thread, a process or a cluster."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, power_of_two_below
from ..problem.estimands import Estimand
from ..problem.integrand import Integrand
from ..schemes.base import Terms, Unit
from ..schemes.method import Rule
from .tally import Blocks, Tally

if TYPE_CHECKING:
    from ..problem.estimands.statistics.clusters import Focus

_TERMS_IN_CACHE = 2**17
_NO_CENTRE = np.zeros(1)  # for the row of the weights


def sum_unit(integrand: Integrand, rule: Rule, unit: Unit) -> Tally:
    scheme, blocks = rule.method.scheme, Blocks()
    in_cache = power_of_two_below(_TERMS_IN_CACHE // (integrand.outputs + 1))
    chunk = min(unit.size, max(integrand.batch, in_cache, scheme.group))
    centres = rule.centres(integrand)
    for start in range(unit.start, unit.start + unit.size, chunk):
        terms = rule.terms(integrand, Unit(unit.replicate, start, chunk))
        tally = tally_of(terms, centres, integrand.focus, integrand.estimand, start == 0)
        if start < scheme.head:
            first = slice(-1), slice(scheme.head - start)
            with np.errstate(over="ignore", invalid="ignore"):
                tally = replace(tally, head=np.exp(terms.log_sizes[first]) * terms.factors[first])
        blocks.add(start, tally)
    return blocks.tallies[unit.start]


def tally_of(
    terms: Terms, centres: Floats, focus: "Focus | None", estimand: Estimand, is_first: bool = True
) -> Tally:
    """With a focus, it also sketches the laws. A posterior's likelihood goes into their weights."""
    sketch = None
    if focus and terms.values is not None:
        from .sketch import Sketch  # most runs never need it

        points = np.vstack([terms.values[int(estimand.takes_logs) :], terms.log_sizes[:1]])
        sketch = Sketch.of(points, focus, is_first)
    return Tally.of(terms, np.concatenate([centres, _NO_CENTRE]), sketch)
