"""A rule's own terms at a few points from far wider proposals, which never enter the estimate.

A fitted model can make every term that a run draws nearly the same. The replicates then agree,
however wrong the model is where none of them went. `analysis/audit.py` reads what is found here.
"""

import contextlib
import math
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Mask, block_size, log_sum, power_of_two_below
from ..errors import IntegrandError
from ..problem.integrand import Excuses, Integrand, RaisedError
from ..problem.layouts import Meter
from ..problem.measures import Gaussian
from ..sampling.frames import Bijection, Frame, Proposal
from ..sampling.normal import normal_log_density
from ..sampling.placement import Placement
from ..sampling.sampler import Batch, Sampler
from ..sampling.transports.damping import Damping
from ..schemes.base import Terms, Unit
from ..schemes.method import Rule
from .executors.base import Dispatcher, Task

_POINTS_PER_AUDITOR, _FEWEST, _MOST = 16, 8, 1024  # chosen, in evaluations
_POINTS_PER_AUDITOR_OF_A_PLAIN_RUN = 128
_SMALL = 32  # chosen: an audit up to this size is never cut
# All chosen: the widths of the auditors' normals.
_WIDTHS, _ALONG_THE_FIRST_AXIS = (2.0, 3.0, 4.5), 3.0  # about the rule's own points
_CORNERS = 7.0  # the same in every coordinate: a pair of them meets half of all far half-spaces
_OF_THE_MEASURE = (2.5, 1.0)  # if the rule is aimed elsewhere
_OF_A_PLAIN_INTEGRAL = (5.0, 30.0, 2.0, 200.0)  # nothing tames its tails
_FURTHEST = 9.0  # standard deviations of the measure; f need not be defined beyond
_LEAST_LOG_DENSITY = -1e12  # keeps a term finite where the rule never goes
_LARGEST_LOG = 700.0  # of a double
_STREAM = 4  # the run, the pilot and the indices have those before


class Audit(NamedTuple):
    """The last axis runs over the auditors. A term is exp(log_sizes) * signs."""

    log_sizes: Floats  # (outputs, k)
    signs: Floats
    centres: Floats  # (outputs,): the term from which the run's tallies measure deviations
    varies: Mask  # (outputs,): f took another than its usual value
    y: Floats  # (s, k), before the rule's frame
    damping: Floats  # the transport's weight
    log_odds: Floats  # the rule's density over the auditors'
    widths: (
        Floats  # of y, if it was drawn with one width in every direction, and f is in range; else 0
    )
    cost: int  # evaluations for each term
    may_only_warn: bool  # a plain option's error bar stays the replicates' own
    least_scale: float = 0.0  # of f, if the terms are only what a model leaves of it

    def of_outputs(self, chosen: slice) -> "Audit":
        names = ("log_sizes", "signs", "centres", "varies")
        return self._replace(**{name: getattr(self, name)[chosen] for name in names})

    @property
    def terms(self) -> Floats:
        """In true units, which a logarithm's may overflow."""
        return self.signs * np.exp(np.minimum(self.log_sizes, _LARGEST_LOG))


def audit_size(points: int, is_fitted: bool = True) -> int:
    """The evaluations that a run of so many points should have for its audit."""
    if not is_fitted:
        return min(power_of_two_below(points / _POINTS_PER_AUDITOR_OF_A_PLAIN_RUN), _MOST)
    return min(max(power_of_two_below(points / _POINTS_PER_AUDITOR), _FEWEST), _MOST)


def least_audit(points: int) -> int:
    """What a budget keeps back. Whole nets usually leave enough for the rest."""
    return max(audit_size(points) // 2, min(audit_size(points), _SMALL))


def can_audit(rule: Rule, evaluations: int) -> bool:
    """The evaluations must suffice, and the density of the rule's points must be known."""
    transport, scheme = rule.method.transport, rule.method.scheme.in_small_groups()
    is_obscure = transport.has_weight and (rule.method.radial or not scheme.keeps_values)
    is_known = transport.uses_quantile and not is_obscure
    return (
        is_known and not scheme.is_exact and evaluations >= max(scheme.group, 4 * scheme.term_cost)
    )


def audit(pool: Dispatcher, rule: Rule, evaluations: int) -> Audit | None:
    """None if f fails in a way that would have ended the run."""
    method = replace(rule.method, scheme=(scheme := rule.method.scheme.in_small_groups()))
    count = min(
        evaluations // scheme.term_cost, max(block_size(rule.s), scheme.group // scheme.term_cost)
    )
    with np.errstate(all="ignore"):
        z, log_own, widths = _auditors(rule, count)
        log_damping = _log_damping(rule, z)
        log_rule = np.maximum(method.frame.log_density(z) - log_damping, _LEAST_LOG_DENSITY)
    widths *= not scheme.has_growing_terms
    log_weights = np.zeros(count) if rule.measure.is_flat else normal_log_density(z)
    points = Batch(z, log_weights - log_rule, log_damping)
    own: dict[str, Any] = {item.name: getattr(rule, item.name) for item in fields(rule)} | {
        "method": method
    }
    shared, cost = (pool.integrand, _AtGivenPoints(**own, points=points)), scheme.term_cost
    of_a_kind = count // min(len(_kinds(rule)), count // 2) * cost
    size = max(min(pool.unit_size(), of_a_kind), scheme.group)
    units = (Unit(0, start, size) for start in range(0, count * cost, size))
    with contextlib.suppress(IntegrandError):  # the run itself never goes there
        found: list[Terms] = pool.in_order([Task(_terms, shared, unit, size) for unit in units])
        places = slice(-1), slice(rule.seed % cost, None, cost)
        factors = np.hstack([terms.factors[places] for terms in found]) / cost
        with np.errstate(divide="ignore"):
            logs = np.hstack([terms.log_sizes[places] for terms in found]) + np.log(np.abs(factors))
        return Audit(
            logs,
            np.sign(factors),
            rule.centres(pool.integrand) * np.exp(min(rule.measure.log_mass, _LARGEST_LOG)),
            np.any([terms.varies for terms in found], axis=0),
            method.frame.parts[0].invert(z),
            np.exp(log_damping),
            log_rule - log_own,
            np.where(np.hstack([_is_in_range(terms, cost) for terms in found]), widths, 0.0),
            cost,
            not method.is_fitted,
        )
    return None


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


class _Kind(NamedTuple):
    """Of auditors: normals of these widths, carried by a frame."""

    widths: Floats  # (s, 1)
    frame: Proposal
    are_corners: bool = False  # only the normals' signs are kept; no mass is that far out

    def points(self, half: Floats, turn: int) -> Floats:
        """In mirrored pairs, so that one of each two faces any half-space."""
        half = np.sign(half) if self.are_corners else half
        y = self.widths * np.stack([half, -half], axis=2).reshape(len(half), -1)
        owners = (np.arange(y.shape[1]) + turn) % len(self.frame.parts)
        for k in np.unique(owners).tolist():
            y[:, owners == k] = self.frame.parts[k].carry(y[:, owners == k].copy())[0]
        return np.asarray(y)

    def log_density(self, z: Floats) -> Floats:
        def of(part: Bijection) -> Floats:
            y = part.invert(z)
            change = normal_log_density(y / self.widths) - normal_log_density(y)
            return np.asarray(part.log_density(z) + change - np.log(self.widths).sum())

        logs = {part: of(part) for part in dict.fromkeys(self.frame.parts)}
        return _log_mean([logs[part] for part in self.frame.parts])


def _kinds(rule: Rule) -> list[_Kind]:
    """The most telling come first, since a small audit has only those."""
    method, ones = rule.method, np.ones((rule.s, 1))
    if rule.measure.is_flat:
        return [_Kind(width * ones, method.frame) for width in _OF_A_PLAIN_INTEGRAL]
    corners = _Kind(_CORNERS * ones, method.frame, are_corners=True)
    near, middle, far = (_Kind(width * ones, method.frame) for width in _WIDTHS)
    is_leading = np.arange(rule.s)[:, None] == (0 if method.order is None else method.order[0])
    along = _Kind(np.where(is_leading, _ALONG_THE_FIRST_AXIS, 1.0), method.frame)
    if not method.scheme.keeps_values:  # its fitted edges cross that axis
        return [along, far, along, middle]
    elsewhere = [_Kind(width * ones, Frame()) for width in _OF_THE_MEASURE]
    return [
        corners,
        near,
        corners,
        middle,
        far,
        along,
        *(elsewhere if method.is_aimed else (near, middle)),
    ]


def _auditors(rule: Rule, count: int) -> tuple[Floats, Floats, Floats]:
    """Normals z (s, count), the log of their density, and `Audit.widths`."""
    kinds, frame = _kinds(rule)[: count // 2], rule.method.frame
    plain = Sampler(
        rule.s,
        Gaussian(),
        Placement(Damping(np.zeros(rule.s)), rule.method.points),
        rule.seed,
        _STREAM,
    )
    each = count // len(kinds)
    halves = np.hsplit(plain.draw(0, 0, count // 2).x, len(kinds))
    z = np.hstack([kind.points(halves[k], k + rule.seed) for k, kind in enumerate(kinds)])
    if not rule.measure.is_flat:
        centres = [part.carry(np.zeros((rule.s, 1)))[0] for part in frame.parts]
        z = np.clip(z, np.min(centres, axis=0) - _FURTHEST, np.max(centres, axis=0) + _FURTHEST)
    z = np.nan_to_num(z)
    widths = [
        kind.widths[0, 0] * (kind.frame is frame and not np.ptp(kind.widths)) for kind in kinds
    ]
    return z, _log_mean([kind.log_density(z) for kind in kinds]), np.repeat(widths, each)


def _log_mean(logs: list[Floats]) -> Floats:
    return log_sum(np.array(logs), 0) - math.log(len(logs))


def _log_damping(rule: Rule, z: Floats) -> Floats:
    """Of a mixture, that of the part which damps a point most."""
    if not rule.method.transport.has_weight:
        return np.zeros(z.shape[1])
    parts = dict.fromkeys(rule.method.frame.parts)
    return np.asarray(np.min([rule.transport.rough_log_weights(p.invert(z)) for p in parts], 0))
