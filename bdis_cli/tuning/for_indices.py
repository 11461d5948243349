"""The pilot of Sobol' indices: a polynomial for each output, and pairs of points that suit it."""

import math
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..engine.executors.base import Dispatcher
from ..engine.surrogate import LEAST_DOUBT, Surrogate
from ..fitting.polynomials import Basis, Fit, pursue
from ..fitting.polynomials.basis import HIGHEST_DEGREE
from ..problem.factors import Factors
from ..problem.measures import Gaussian, Measure
from ..sampling.normal import normal_log_density
from ..sampling.sampler import INDEX_STREAM
from ..sampling.transports.damping import Damping
from ..schemes.method import Method, Rule
from ..wording import counted
from .budget import Budget
from .pilot import Brief, Pilot

_LARGEST_TABLE = 2**24  # numbers
_REACH, _NODES = 8.0, 257  # of the grid in z on which weights are looked for
_FAR = 12.0  # chosen: well beyond 8 or 9, from where a damped point's failure is excused
# All fitted.
_FOR_THE_AXES = 1 / 8  # of the allowance, at most
_VALUES_FITTED, _FEWEST_FITTED = 2**15, 512  # of all outputs, and of each: a fit takes its time
_FEWEST_POINTS = 16
_WIDENING = 0.9  # of the sample that is fitted: its sd is 1 + this / sqrt(s)
_TAIL, _IN_THE_TAILS, _MOST_IN_A_TAIL = (2.5, 8.0), 1 / 4, 16  # in z; of the sample; points
_LONG = 0.1  # a tail's length, over that of the rest of the law
_DAMPING = 0.15  # the sum of the thetas of one point


def fit_surrogate(
    pool: Dispatcher,
    measure: Measure,
    basis: Basis,
    factors: Factors,
    seed: int,
    allowance: int,
    is_auto: bool,
) -> dict[str, Any]:
    """As a checkpoint holds it. Only `auto` samples long tails and gives atoms their own basis."""
    plain = Rule(basis.s, measure, Method(Damping(np.zeros(basis.s))), seed)
    pilot = Pilot(pool, plain, Budget(allowance), Brief())
    may_damp = _is_defined_far_out(pilot)
    count = min(pilot.share(1), max(_VALUES_FITTED // pilot.outputs, _FEWEST_FITTED))
    has_terms = count >= _FEWEST_POINTS and not _has_weights(measure, basis.s)
    z, values, weights = _wide_sample(pilot, count, has_terms, is_auto)
    centres = np.median(values, axis=1)
    gaps = values - centres[:, None]
    exponents = np.frexp(np.abs(gaps) @ weights)[1]
    gaps = np.ldexp(gaps, -exponents[:, None])
    means = gaps @ weights
    variances = np.square(gaps - means[:, None]) @ weights
    fits = [Fit([()], mean, 0.0) for mean in means[:, None]]
    if has_terms:
        degree = int(np.clip(_LARGEST_TABLE // z.size, 2, HIGHEST_DEGREE))
        table = basis.table(basis.variables(z), np.arange(basis.s), degree)
        roots = np.sqrt(weights * len(weights))
        with np.errstate(all="ignore"):
            for k in np.flatnonzero(variances):
                fits[k] = pursue(table, gaps[k] * roots, roots)
    by_term = [dict(zip(fit.terms, fit.coefficients, strict=True)) for fit in fits]
    terms = sorted({term for fit in fits for term in fit.terms if term})
    coefficients = np.array([[own.get(term, 0.0) for term in terms] for own in by_term])
    centres += np.ldexp([own[()] for own in by_term], exponents)
    summary = "pairs of points for the indices"
    if terms:
        left = max(fit.error / (whole or 1) for fit, whole in zip(fits, variances, strict=True))
        summary += (
            f", and a polynomial of {counted(len(terms), 'term')} as their control variate, which "
            f"leaves {min(left, 1):.0e} of the variance"
        )
    return {
        "summary": summary,
        "evaluations": pilot.budget.spent,
        "surrogate": Surrogate(basis, factors, terms, coefficients, centres, exponents).record(),
        "has_atoms": is_auto,
        "may_damp": may_damp.tolist(),
    }


def _is_defined_far_out(pilot: Pilot) -> Mask:
    """(s,): along each axis. A model may fail where only damping would take it."""
    if 2 * pilot.s > _FOR_THE_AXES * pilot.budget.allowance:
        return np.zeros(pilot.s, bool)
    values = pilot.raw(_FAR * np.hstack([np.eye(pilot.s), -np.eye(pilot.s)])).values
    return np.asarray(np.isfinite(values[0]).reshape(2, -1).all(axis=0))


def _wide_sample(
    pilot: Pilot, count: int, widens: bool, visits_tails: bool
) -> tuple[Floats, Floats, Floats]:
    """Normals, f's values, and weights that sum to 1.

    A term of high degree has its variance in the tails, where a plain sample would leave it free.
    So the sample is widened, and some of its points have one input spread evenly over its tails.
    """
    s, usual = pilot.s, pilot.normals(1 << (count - 1).bit_length())[:, :count]
    width, (near, far) = 1 + widens * _WIDENING / math.sqrt(s), _TAIL
    is_long = _long_tails(pilot.measure, s) & (widens and visits_tails)
    sides, axes = np.nonzero(is_long)
    each = min(int(_IN_THE_TAILS * count) // max(len(axes), 1), _MOST_IN_A_TAIL)
    places = np.outer(2 * sides - 1, near + (far - near) * (np.arange(each) + 0.5) / max(each, 1))
    z = np.hstack([usual[:, : places.size], width * usual[:, places.size :]])
    z[axes.repeat(each), np.arange(places.size)] = places.ravel()
    values = pilot.raw(z).values
    is_defined = np.isfinite(values[0])
    if not is_defined.any():
        pilot.raw(z[:, :1], strict=True)  # which says why
    z = z[:, is_defined]
    # The balance heuristic: the density of all these points, over the standard normal's.
    widened = np.exp(normal_log_density(z / width) - normal_log_density(z)) / width**s
    in_a_tail = (np.abs(z) > near) & (np.abs(z) < far) & np.where(z > 0, *is_long[::-1, :, None])
    spread = np.sum(in_a_tail * np.exp(z * z / 2), axis=0) * math.sqrt(2 * math.pi) / (far - near)
    weights = 1 / ((count - places.size) * widened + each * spread)
    return z, values[:, is_defined], weights / weights.sum()


def _long_tails(measure: Measure, s: int) -> Mask:
    """(2, s): each input's lower and upper tail. A bounded one gives a polynomial no room."""
    near, far = _TAIL
    with np.errstate(all="ignore"):
        lower, bulk, upper = np.diff(
            measure.from_normal(np.tile([-far, -near, near, far], (s, 1))).x
        ).T
    return np.asarray(np.abs([lower, upper]) > _LONG * np.abs(bulk))


def _has_weights(measure: Measure, s: int) -> bool:
    """Some laws are a nearby one with a weight, under which the basis is not orthonormal."""
    z = np.linspace(-_REACH, _REACH, _NODES)
    if (logs := measure.from_normal(np.tile(z, (s, 1))).log_weight) is None:
        return False
    misplaced = np.abs(np.expm1(logs - measure.log_mass))
    return bool(np.average(misplaced, weights=np.exp(-z * z / 2)) > LEAST_DOUBT / 10)


def rule_of_pairs(surrogate: Surrogate, may_damp: Mask, points: str | None, seed: int) -> Rule:
    """The inputs that matter come first. Damping reaches the tails, where polynomials go wild."""
    s = surrogate.s
    sizes = np.sqrt(surrogate.importance(np.eye(s, dtype=bool)))
    ranks = np.argsort(-sizes, kind="stable")
    theta = np.repeat(_DAMPING * (sizes * may_damp)[ranks] / sizes.sum(), 2)
    order = np.column_stack([ranks, ranks + s]).ravel()
    return Rule(
        2 * s,
        Gaussian(),
        Method(Damping(theta), points or "sobol", order, interval="guarded"),
        seed,
        INDEX_STREAM,
    )
