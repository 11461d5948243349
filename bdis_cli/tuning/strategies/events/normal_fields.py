"""Regress a margin's gradients on position, with as few terms as explain them."""

from typing import NamedTuple

import numpy as np

from ....arrays import Floats

_LARGEST_DENSE = 512  # dimension; beyond, curvatures that differ by coordinate are not fitted
# Fitted.
_RIDGE = 0.02  # of the regressions, over the points' spread
_SIGNIFICANT = 0.7  # a model must leave less than this share of the residual variance


class NormalField(NamedTuple):
    """The inward normal at z is about constant + diagonal z + directions bends directions' z."""

    variance: float  # of the residuals, summed over the coordinates
    constant: Floats
    diagonal: Floats | float
    directions: Floats | None = None
    bends: Floats | None = None

    def principal_axes(self, direction: Floats) -> tuple[Floats, Floats]:
        """Rows across `direction`, the most curved first, and how the normal turns along each."""
        s = len(direction)
        if self.directions is None and isinstance(self.diagonal, float):
            return np.empty((0, s)), np.full(s - 1, self.diagonal)
        spanning = np.eye(s) if self.directions is None else self.directions
        bends = np.diag(np.atleast_1d(self.diagonal)) if self.bends is None else self.bends
        basis = np.linalg.qr(np.column_stack([direction, spanning]))[0][:, 1:]
        hessian = basis.T @ spanning @ (bends + bends.T) / 2 @ spanning.T @ basis
        values, vectors = np.linalg.eigh(hessian)
        order = np.argsort(-np.abs(values))
        return (basis @ vectors[:, order]).T, values[order]


def fit_field(z: Floats, normals: Floats, direction: Floats, may_separate: bool) -> NormalField:
    """The simplest that does well of a plane, a sphere, a sum over coordinates, and a low rank."""
    (s, count), centre, mean = z.shape, z.mean(axis=1), normals.mean(axis=1)
    x, y = z - centre[:, None], normals - mean[:, None]
    spreads = np.square(x).sum(axis=1)

    def separable(diagonal: Floats | float, terms: float) -> NormalField:
        squares = np.square(y - np.reshape(diagonal, (-1, 1)) * x).sum()
        return NormalField(squares / (count - 1 - terms), mean - diagonal * centre, diagonal)

    fields = [separable(0.0, 0)]
    if may_separate:
        fields.append(separable(float((x * y).sum() / spreads.sum()), 1 / s))
    if may_separate and s <= _LARGEST_DENSE:
        fields.append(separable((x * y).sum(axis=1) / (spreads + _RIDGE**2 * spreads.mean()), 1))
    # Points of a boundary say nothing of how the normal turns along the lines.
    x, centre = (a - np.multiply.outer(direction, direction @ a) for a in (x, centre))
    principal, most = np.linalg.svd(y, full_matrices=False)[0], min(s, count * 2 // 3 - 1)
    for rank in sorted({*(2**k for k in range(most.bit_length())), most} - {0}):
        u = principal[:, :rank]
        a = u.T @ x
        gram = a @ a.T + _RIDGE**2 * spreads.mean() * np.eye(rank)
        bends = np.linalg.solve(gram, a @ y.T @ u).T
        variance = np.square(y - u @ bends @ a).sum() / (count - 1 - rank)
        fields.append(NormalField(variance, mean - u @ bends @ u.T @ centre, 0.0, u, bends))
    best = fields[0]
    for field in fields:
        best = field if field.variance < _SIGNIFICANT * best.variance else best
    return best
