"""A rule's own terms at a few points from far wider proposals, which never enter the estimate.

A fitted model can make every term that a run draws nearly the same. The replicates then agree,
however wrong the model is where none of them went. `analysis/audit.py` reads what is found here.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Mask, block_size, power_of_two_below
from ..errors import IntegrandError
from ..problem.integrand import Excuses, Integrand, RaisedError
from ..problem.layouts import Meter
from ..problem.measures import Gaussian
from ..sampling.auditors import (
    Kind,
    kinds_towards,
    log_mean,
    mirrored_points,
    mixed_log_density,
    wide_kinds,
)
from ..sampling.frames import Proposal
from ..sampling.normal import normal_log_density
from ..sampling.placement import Placement
from ..sampling.sampler import AUDIT_STREAM, Batch, Sampler
from ..sampling.transports.damping import Damping
from ..schemes.base import Terms, Unit
from ..schemes.method import Method, Rule
from ..schemes.plain import PLAIN
from .executors.base import Dispatcher, Task

_POINTS_PER_AUDITOR, _FEWEST, _MOST = 16, 8, 1024  # chosen
_POINTS_PER_AUDITOR_OF_A_PLAIN_RUN = 128
_SMALL = 32  # chosen: an audit up to this size is never cut
_ENOUGH_FOR_A_LEAD, _LEADING = 128, 1 / 16  # chosen: auditors; and the share that points the way
_NOTABLE = 5.0  # fitted: a term's distance from the median, over the upper quartile of those
_LOG_STEEP = 1.1  # chosen: a mirrored pair's weights of 3, as far as the terms of a plateau differ
_FURTHEST = 9.0  # standard deviations of the measure; f need not be defined beyond
_LEAST_LOG_DENSITY = -1e12  # keeps a term finite where the rule never goes
_LARGEST_LOG = 700.0  # of a double
_ROUNDING = 1e-12


class Audit(NamedTuple):
    """The last axis runs over the auditors. A term is exp(log_sizes) * signs."""

    log_sizes: Floats  # (outputs, k)
    signs: Floats
    centres: Floats  # (outputs,): the term from which the run's tallies measure deviations
    varies: Mask  # (outputs,): f took another than its usual value
    y: Floats  # (s, k), before the rule's frame
    damping: Floats  # the transport's weight
    log_odds: Floats  # the rule's density over the auditors'
    widths: Floats  # of y, if it had one in every direction and f is in range; else 0
    cost: int  # evaluations for each term
    may_only_warn: bool  # a plain option's error bar stays the replicates' own
    evaluations: int
    least_scale: float = 0.0  # of f, if the terms are only what a model leaves of it

    def of_outputs(self, chosen: slice) -> "Audit":
        names = ("log_sizes", "signs", "centres", "varies")
        return self._replace(**{name: getattr(self, name)[chosen] for name in names})

    @property
    def terms(self) -> Floats:
        """In true units, which a logarithm's may overflow."""
        return self.signs * np.exp(np.minimum(self.log_sizes, _LARGEST_LOG))


def audit_size(points: int, method: Method | None = None) -> int:
    """The evaluations that a run of so many points should have for its audit."""
    if method and not method.is_fitted:
        size = min(power_of_two_below(points / _POINTS_PER_AUDITOR_OF_A_PLAIN_RUN), _MOST)
        return size * (size >= _SMALL)  # a warning needs more than a few
    most = _MOST * (method.scheme.term_cost if method else 1)
    return min(max(power_of_two_below(points / _POINTS_PER_AUDITOR), _FEWEST), most)


def least_audit(points: int) -> int:
    """What a budget keeps back. Whole nets usually leave enough for the rest."""
    return max(audit_size(points) // 2, min(audit_size(points), _SMALL))


def can_audit(rule: Rule, evaluations: int) -> bool:
    """The evaluations must suffice, and the density of the rule's points must be known."""
    transport, scheme = rule.method.transport, rule.method.scheme.in_groups_of(0)
    is_obscure = transport.has_weight and (rule.method.radial or not scheme.keeps_values)
    is_known = transport.uses_quantile and not is_obscure
    return (
        is_known and not scheme.is_exact and evaluations >= max(scheme.group, 4 * scheme.term_cost)
    )


def audit(pool: Dispatcher, rule: Rule, evaluations: int, may_repeat: bool) -> Audit | None:
    """None if f fails in a way that would have ended the run.

    If it `may_repeat` its evaluations once, all kinds of points first try to share a call of f.
    """
    scheme, frame, is_flat = rule.method.scheme, rule.method.frame, rule.measure.is_flat
    scheme, cost = scheme.in_groups_of(0), scheme.term_cost
    count = min(evaluations, max(block_size(rule.s) * cost, scheme.group)) // cost
    follows = count >= _ENOUGH_FOR_A_LEAD and len(frame.parts) == 1 and not is_flat
    count //= 1 + follows
    kinds = wide_kinds(rule.method, rule.s, count, is_flat, not scheme.keeps_values)
    # Lines of one group share their searches, which the widest would take from the others.
    scheme = rule.method.scheme.in_groups_of(count * cost // len(kinds))
    rule = replace(rule, method=replace(rule.method, scheme=scheme))
    try:
        with np.errstate(all="ignore"):
            rounds = [_look(pool, rule, kinds, count, 0, may_repeat)]
            if follows and (leads := _leads(rounds[0], frame)).size:
                rounds.append(_look(pool, rule, kinds_towards(frame, leads), count, 1, may_repeat))
            elif follows and rule.method.scheme is not PLAIN:  # its residuals may yet stand out
                rounds.append(_look(pool, rule, kinds, count, 1, may_repeat))
    except IntegrandError:  # the run itself never goes there
        return None
    z, log_rule, log_damping, logs, signs, widths = (
        np.concatenate(arrays, axis=-1) for arrays in zip(*(one[:6] for one in rounds), strict=True)
    )
    with np.errstate(all="ignore"):
        log_own = log_mean([mixed_log_density(one.kinds, z) for one in rounds])
        return Audit(
            logs,
            signs,
            rule.centres(pool.integrand) * np.exp(min(rule.measure.log_mass, _LARGEST_LOG)),
            np.any([one.varies for one in rounds], axis=0),
            frame.parts[0].invert(z),
            np.exp(log_damping),
            log_rule - log_own,
            widths * (not scheme.has_growing_terms),
            cost,
            not rule.method.is_fitted,
            sum(one.evaluations for one in rounds),
        )


class _Round(NamedTuple):
    z: Floats
    log_rule: Floats  # the density of the rule's own points
    log_damping: Floats
    log_sizes: Floats
    signs: Floats
    widths: Floats
    varies: Mask
    kinds: list[Kind]
    evaluations: int


def _look(
    pool: Dispatcher, rule: Rule, kinds: list[Kind], count: int, turn: int, may_repeat: bool
) -> _Round:
    frame, scheme, cost = rule.method.frame, rule.method.scheme, rule.method.scheme.term_cost
    z = _auditors(rule, kinds, count, turn)
    log_damping = _log_damping(rule, z)
    log_rule = np.maximum(frame.log_density(z) - log_damping, _LEAST_LOG_DENSITY)
    log_weights = (0.0 if rule.measure.is_flat else normal_log_density(z)) - log_rule
    own: dict[str, Any] = {item.name: getattr(rule, item.name) for item in fields(rule)}
    shared = pool.integrand, _AtGivenPoints(**own, points=Batch(z, log_weights, log_damping))
    evaluations = 0
    for calls in (1, len(kinds))[not may_repeat :]:  # a call that raises loses all of its points
        size = max(min(pool.integrand.batch, count // calls * cost), scheme.group)
        units = (Unit(0, start, size) for start in range(0, count * cost, size))
        found: list[Terms] = pool.in_order([Task(_terms, shared, unit, size) for unit in units])
        evaluations += count * cost
        if pool.integrand.layout == "point" or not any(map(_has_lost_a_call, found)):
            break
    places = slice(-1), slice(rule.seed % cost, None, cost)  # where a line's term is put
    factors = np.hstack([terms.factors[places] for terms in found]) / cost
    logs = np.hstack([terms.log_sizes[places] for terms in found]) + np.log(np.abs(factors))
    widths = np.repeat([kind.width_about(frame) for kind in kinds], count // len(kinds))
    widths *= np.hstack([_is_in_range(terms, cost) for terms in found])
    if scheme.head:  # no polynomial follows the weights of a frame narrower than the measure
        widths *= np.repeat((log_weights - log_damping).reshape(-1, 2).mean(axis=1), 2) < _LOG_STEEP
    varies = np.any([terms.varies for terms in found], axis=0)
    return _Round(
        z, log_rule, log_damping, logs, np.sign(factors), widths, varies, kinds, evaluations
    )


def _has_lost_a_call(terms: Terms) -> bool:
    if terms.left_out is None:
        return bool(terms.dropped_weights)
    return len(terms.left_out) == len(terms.factors[0])


def _auditors(rule: Rule, kinds: list[Kind], count: int, turn: int) -> Floats:
    points = "sobol" if rule.method.whole else rule.method.points
    plain = Placement(Damping(np.zeros(rule.s)), points)
    normals = Sampler(rule.s, Gaussian(), plain, rule.seed, AUDIT_STREAM).draw(turn, 0, count).x
    z = mirrored_points(kinds, normals[:, ::2], rule.seed)  # neighbours would mirror each other
    if not rule.measure.is_flat:
        centres = [part.carry(np.zeros((rule.s, 1)))[0] for part in rule.method.frame.parts]
        z = np.clip(z, np.min(centres, axis=0) - _FURTHEST, np.max(centres, axis=0) + _FURTHEST)
    return np.asarray(z if np.isfinite(z).all() else np.nan_to_num(z))


def _leads(seen: _Round, frame: Proposal) -> Floats:
    """The auditors whose terms stand out among those of their width, before the frame."""
    level = _ranked(seen.log_sizes.clip(-_LARGEST_LOG), 0.5)
    terms = seen.signs * np.exp(np.minimum(seen.log_sizes - level, _LARGEST_LOG / 2))
    scores = np.zeros(len(seen.widths))
    for width in set(seen.widths.tolist()) - {0}:
        own = terms[:, is_own := seen.widths == width]
        gaps = np.abs(own - _ranked(own, 0.5))
        usual = _ranked(gaps, 0.75) + _ROUNDING * gaps.max(axis=1, keepdims=True)
        scores[is_own] = np.fmax.reduce(gaps / usual, initial=0)
    # Where a break takes in many of the wider points, these stand out only beside the others.
    gaps = np.abs(terms - _ranked(terms, 0.5))
    is_notable = scores.max() > _NOTABLE or (gaps > _NOTABLE**2 * _ranked(gaps, 0.5)).any()
    chosen = np.argsort(-scores, kind="stable")[: int(_LEADING * len(scores) * is_notable)]
    chosen = chosen[scores[chosen] >= np.sqrt(scores.max())] if scores.max() > 1 else chosen
    return frame.parts[0].invert(seen.z[:, chosen])


def _ranked(rows: Floats, level: float) -> Floats:
    """(rows, 1) quantiles, in a tenth of the time that NumPy's own takes."""
    return np.sort(rows)[:, int(level * rows.shape[1]), None]


def _is_in_range(terms: Terms, cost: int) -> Mask:
    """Elsewhere a term may be 0 only because f failed, or because something underflowed."""
    if terms.left_out is None:
        return np.full(terms.factors.shape[1] // cost, not terms.dropped_weights)
    is_in_range = np.abs(terms.log_sizes[:-1]).max(axis=0) < _LARGEST_LOG / 2
    is_in_range[terms.left_out] = False
    return np.asarray(is_in_range)


def _terms(integrand: Integrand, rule: Rule, unit: Unit) -> Terms:
    own: dict[str, Any] = {item.name: getattr(integrand, item.name) for item in fields(Integrand)}
    once = replace(_CalledOnce(**own, source=integrand), focus=None)
    return rule.terms(once, unit, lenient=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class _CalledOnce(Integrand):
    """A batch at which f raises is given up, since no budget allows for calling it again."""

    source: Integrand

    def forgiving_values(self, x: Floats, meter: Meter, excuses: Excuses) -> Floats:
        source = replace(self.source, function=self.function, gives_margins=self.gives_margins)
        if self.layout == "point":
            return source.forgiving_values(x, meter, excuses)
        try:
            return source.values(x, meter)
        except RaisedError:
            return np.full((self.outputs, x.shape[1]), np.nan)


@dataclass(frozen=True, eq=False, kw_only=True)
class _AtGivenPoints(Rule):
    points: Batch  # of normals

    def normals(self, replicate: int, start: int, count: int) -> Batch:
        return Batch(*(array[..., start : start + count].copy() for array in self.points))

    def draw(self, replicate: int, start: int, count: int) -> Batch:
        z, log_weight, log_transport = self.normals(replicate, start, count)
        with np.errstate(all="ignore"):
            x, own = self.measure.from_normal(z)
        return Batch(x, log_weight if own is None else log_weight + own, log_transport)


def _log_damping(rule: Rule, z: Floats) -> Floats:
    """Of a mixture, that of the part which damps a point most."""
    if not rule.method.transport.has_weight:
        return np.zeros(z.shape[1])
    parts = dict.fromkeys(rule.method.frame.parts)
    return np.asarray(np.min([rule.transport.rough_log_weights(p.invert(z)) for p in parts], 0))
