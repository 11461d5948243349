"""Look for what a run of lines would seldom meet: a rare second edge, or a rare further jump.

Lines are few, and their error bar can be far smaller than one over their number. So a region of
probability 1e-5 could go unseen and still matter. Widened points meet it often.
"""

import numpy as np
from scipy import special

from ....arrays import Floats, Mask
from ....schemes.method import UNSEEN_SIZES, Method
from ....schemes.preintegration import Preintegration
from ....schemes.single_index import SingleIndex
from ...racing.trial import STEP_ERROR, with_doubts

# All fitted.
WIDTH = 3.0  # of the widened points
_FAR, _IN_SPREADS = 0.25, 8.0  # a stray is off by a share of the usual size, and by many spreads
_DEGREE = 2
_NEGLIGIBLE = 1 / 16  # of one replicate's error, and so a quarter of the run's
_ENOUGH_HITS = 8.0  # in a run, for the replicates' spread to show a region
_KNOWN_INDEX = 4.0  # beyond, a link is only extrapolated
_OFFSETS = np.linspace(-1, 1, 9)


def may_hide(error: float, weight: float, n: int) -> bool:
    """Whether the error is too small to cover a region that all n points miss.

    Such a region holds about weight / n of the integral.
    """
    return error < STEP_ERROR * weight / n


def unless_astray(method: Method, error: float, share: float, weight: float) -> Method | None:
    """The method, with a doubt for runs too short to meet this share; None if the share matters."""
    if share > _NEGLIGIBLE * error:
        return None
    return with_doubts(method, np.where(share * UNSEEN_SIZES / weight < _ENOUGH_HITS, share, 0.0))


def beyond_the_edge(plan: Preintegration, axes: Floats, z: Floats) -> Floats:
    """How far each point of z (s, n) lies past its line's foretold edge; 0 if too near to tell."""
    y = axes.T @ z
    gaps = y[0] - plan.foretold(plan.quadratics.at(y[1:]))
    return np.where(np.abs(gaps) > max(_FAR, _IN_SPREADS * plan.spread), gaps, 0.0)


def stray_share(plain: tuple[Floats, Floats], widened: tuple[Floats, Floats]) -> float:
    """Roughly, the share of the integral where f does not follow its distance from the edge.

    Each pair has those distances (n,), and f less its plateau (outputs, n) over its mean size.
    """
    gaps, values = widened
    foretold, scatter = _by_distance(*plain, gaps)
    errors = np.abs(values - foretold)
    usual = np.maximum(np.abs(foretold), 1)
    is_stray = (errors > _FAR * usual + _IN_SPREADS * scatter).any(axis=0)
    is_stray |= values.any(axis=0) != (gaps > 0)
    return sum(_share(is_stray[side], errors[:, side]) for side in (gaps < 0, gaps > 0))


def share_off_the_link(model: SingleIndex, index: Floats, values: Floats, scatter: Floats) -> float:
    """The same, where f is not near the link's value at any nearby index.

    The link, f at widened points (outputs, n) and its usual scatter are over its mean size.
    """
    nearby = np.array([model.at(index + _FAR * offset) for offset in _OFFSETS])
    errors = np.abs(values - np.clip(values, nearby.min(axis=0), nearby.max(axis=0)))
    usual = np.maximum(np.abs(model.at(index)), 1)
    is_stray = np.asarray((errors > _FAR * usual + _IN_SPREADS * scatter).any(axis=0))
    middle = np.median(model.cuts)
    is_known = np.abs(index) < _KNOWN_INDEX
    sides = (is_known & (index < middle), is_known & (index > middle))
    return sum(_share(is_stray[side], errors[:, side]) for side in sides)


def _share(is_stray: Mask, errors: Floats) -> float:
    """As if the strays filled a half-space, whose chance at any width gives its distance."""
    if not is_stray.any():
        return 0.0
    chance = special.ndtr(WIDTH * special.ndtri(is_stray.mean()))
    return float(chance * max(np.median(errors[:, is_stray].max(axis=0)), 1))


def _by_distance(gaps: Floats, values: Floats, at: Floats) -> tuple[Floats, Floats]:
    """A polynomial's (outputs, n) values at these distances, and f's (outputs, 1) RMS about it."""
    design, past = np.vander(gaps[gaps > 0], _DEGREE + 1), values[:, gaps > 0].T
    coefficients = np.linalg.lstsq(design, past)[0]
    scatter = np.linalg.norm(past - design @ coefficients, axis=0) / np.sqrt(max(len(past), 1))
    return np.where(at > 0, (np.vander(at, _DEGREE + 1) @ coefficients).T, 0.0), scatter[:, None]
