"""Orthonormal polynomials for each of s independent standard normals z.

Where an input x_j(z_j) is bounded, or grows no faster than a normal does, they are polynomials in
that input, since a model is smooth in it: Legendre's for a uniform law. For any other they are
Hermite's in z_j. Stieltjes' procedure gives them all.
"""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...problem.laws.base import Atoms

HIGHEST_DEGREE = 16  # fitted
# The trapezoid rule in z is exact to rounding for a smooth law. For one with kinks, the fine step
# leaves about 1e-9, and the coarse one serves to find the polynomials, which need not be exact.
_REACH, _FINE_STEP, _COARSE_STEP = 12.0, 1 / 512, 1 / 16
_FAR, _FASTEST_GROWTH = 9.0, 1.4  # fitted: an input's standardised value at z = 9, over 9
_MIDDLE = 2.0  # an input that is flat somewhere in |z| <= this is discrete
_SAME_AS_Z = 1e-6  # a standardised input that stays so near to z is normal
_NUMBERS_AT_ONCE = 2**22
# Chosen: a sample must see the values that are fitted.
_LEAST_MASS, _MOST_DISCRETE_DEGREES = 1e-4, 8
_NO_POLYNOMIAL = np.inf  # as a norm


class Basis:
    def __init__(self, s: int, inputs: Callable[[Floats], Floats] | None = None) -> None:
        """`inputs` maps z (s, n) to x. It may overwrite z."""
        self.s, self._inputs = s, inputs
        z, weights = _grid(_COARSE_STEP)
        x = self._on_the_diagonal(z)
        with np.errstate(all="ignore"):
            self._centre = x @ weights
            self._spread = np.sqrt(np.square(x - self._centre[:, None]) @ weights)
            t = (x - self._centre[:, None]) / self._spread[:, None]
        is_tame = np.abs(t[:, np.abs(z) <= _FAR]).max(axis=1) < _FASTEST_GROWTH * _FAR
        is_continuous = (np.diff(t[:, np.abs(z) <= _MIDDLE]) != 0).all(axis=1)
        self._is_own = is_tame & is_continuous & (np.abs(t - z).max(axis=1) > _SAME_AS_Z)
        if inputs and self._is_own.any():
            self._is_own &= _depends_on_its_own_alone(inputs, s)
        self._centres, self._norms = _stieltjes(np.where(self._is_own[:, None], t, z), weights)

    @property
    def follows_inputs(self) -> bool:
        return bool(self._is_own.any())

    def variables(self, z: Floats) -> Floats:
        """(s, n): what the polynomials are in."""
        if self._inputs is None or not self.follows_inputs:
            return z
        return self._standardised(self._inputs(z.copy()), z)

    def table(self, t: Floats, coordinates: Indices, degree: int) -> Floats:
        """(coordinates, degree + 1, n), from these coordinates' rows of the variables."""
        rows = np.empty((degree + 2, *t.shape))  # by degree, so that each pass is over one block
        rows[0], rows[-1] = 1, 0
        centres, norms = self._centres[coordinates], self._norms[coordinates]
        for d in range(degree):
            following = np.subtract(t, centres[:, d, None], out=rows[d + 1])
            following *= rows[d]
            following -= norms[:, d, None] * rows[d - 1]
            following /= norms[:, d + 1, None]
        return rows[:-1].swapaxes(0, 1)

    def quadrature(self, coordinates: Indices | int) -> tuple[Floats, Floats]:
        """A row of values for each one's variable, with their weights, at even steps in z."""
        z, weights = _grid(_FINE_STEP)
        if self._is_own[coordinates].any():
            return self._fine_variables[coordinates], weights
        return np.broadcast_to(z, (*np.shape(coordinates), len(z))), weights

    @functools.cached_property
    def _fine_variables(self) -> Floats:
        z = _grid(_FINE_STEP)[0]
        return self._standardised(self._on_the_diagonal(z), z)

    def _standardised(self, x: Floats, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            t = (x - self._centre[:, None]) / self._spread[:, None]
        return np.where(self._is_own[:, None], t, z)

    def _on_the_diagonal(self, z: Floats) -> Floats:
        inputs = self._inputs or (lambda same: same)
        parts = np.array_split(z, 1 + self.s * len(z) // _NUMBERS_AT_ONCE)
        with np.errstate(all="ignore"):
            return np.hstack([inputs(np.tile(part, (self.s, 1))) for part in parts])


class BasisWithAtoms(Basis):
    """A discrete input has its own polynomials too. Those beyond its number of values are 0."""

    def __init__(self, s: int, inputs: Callable[[Floats], Floats], atoms: Mapping[int, Atoms]):
        super().__init__(s, inputs)
        self._rules: dict[int, tuple[Floats, Floats]] = {}
        for j, (values, log_masses) in atoms.items():
            masses = np.exp(log_masses)
            centre = masses @ values
            if spread := np.sqrt(masses @ np.square(values - centre)):
                self._is_own[j], self._centre[j], self._spread[j] = True, centre, spread
                self._rules[j] = t, _ = (values - centre) / spread, masses
                with np.errstate(all="ignore"):
                    [centres], [norms] = _stieltjes(t[None], masses)
                degrees = min(np.count_nonzero(masses > _LEAST_MASS), _MOST_DISCRETE_DEGREES)
                centres[degrees:], norms[degrees:] = 0.0, _NO_POLYNOMIAL
                self._centres[j], self._norms[j] = centres, norms

    def table(self, t: Floats, coordinates: Indices, degree: int) -> Floats:
        with np.errstate(all="ignore"):
            table = super().table(t, coordinates, degree)
        table[self._norms[coordinates, : degree + 1] == _NO_POLYNOMIAL] = 0
        return table

    def quadrature(self, coordinates: Indices | int) -> tuple[Floats, Floats]:
        own = self._rules.get(int(coordinates)) if np.ndim(coordinates) == 0 else None
        return own or super().quadrature(coordinates)


def _depends_on_its_own_alone(inputs: Callable[[Floats], Floats], s: int) -> Mask:
    """Any two coordinates differ in some column, as their indices differ in some bit."""
    bits = np.arange(s)[:, None] >> np.arange(s.bit_length()) & 1
    z = np.hstack([np.zeros((s, 1)), np.ones((s, 1)), bits])
    x = inputs(z.copy())
    return np.asarray((x == np.where(z > 0, x[:, 1:2], x[:, :1])).all(axis=1))


@functools.cache
def _grid(step: float) -> tuple[Floats, Floats]:
    z = np.arange(-_REACH, _REACH + step / 2, step)
    density = np.exp(-z * z / 2)
    return z, density / density.sum()


def _stieltjes(t: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The a_d and b_d of b_(d+1) p_(d+1) = (t - a_d) p_d - b_d p_(d-1), for each row."""
    centres, norms = np.zeros((2, len(t), HIGHEST_DEGREE + 1))
    before, last = np.zeros_like(t), np.ones_like(t)
    for d in range(HIGHEST_DEGREE):
        centres[:, d] = (t * last * last) @ weights
        following = (t - centres[:, d, None]) * last - norms[:, d, None] * before
        norms[:, d + 1] = np.sqrt(np.square(following) @ weights)
        before, last = last, following / norms[:, d + 1, None]
    return centres, norms
