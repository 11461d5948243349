"""The normal quantile, in three ranges. Coefficients: Wichura (1988), algorithm AS 241."""

import math

from .elementary import log, polynomial, rational
from .primitives import compiled, inlined

CENTRAL_HALF_WIDTH = 0.425  # of P around 1/2
FAR_DEPTH = 25.0  # depth is -log P
_ASYMPTOTIC_DEPTH = 27.0**2

# fmt: off
_central = rational([
    3.3871328727963666080e0, 1.3314166789178437745e2, 1.9715909503065514427e3,
    1.3731693765509461125e4, 4.5921953931549871457e4, 6.7265770927008700853e4,
    3.3430575583588128105e4, 2.5090809287301226727e3,
], [
    1.0, 4.2313330701600911252e1, 6.8718700749205790830e2, 5.3941960214247511077e3,
    2.1213794301586595867e4, 3.9307895800092710610e4, 2.8729085735721942674e4,
    5.2264952788528545610e3,
])
_tail = rational([
    1.42343711074968357734e0, 4.63033784615654529590e0, 5.76949722146069140550e0,
    3.64784832476320460504e0, 1.27045825245236838258e0, 2.41780725177450611770e-1,
    2.27238449892691845833e-2, 7.74545014278341407640e-4,
], [
    1.0, 2.05319162663775882187e0, 1.67638483018380384940e0, 6.89767334985100004550e-1,
    1.48103976427480074590e-1, 1.51986665636164571966e-2, 5.47593808499534494600e-4,
    1.05075007164441684324e-9,
])
_far = rational([
    6.65790464350110377720e0, 5.46378491116411436990e0, 1.78482653991729133580e0,
    2.96560571828504891230e-1, 2.65321895265761230930e-2, 1.24266094738807843860e-3,
    2.71155556874348757815e-5, 2.01033439929228813265e-7,
], [
    1.0, 5.99832206555887937690e-1, 1.36929880922735805310e-1, 1.48753612908506148525e-2,
    7.86869131145613259100e-4, 1.84631831751005468180e-5, 1.42151175831644588870e-7,
    2.04426310338993978564e-15,
])
# fmt: on
_mills_series = polynomial([1, -1, 3, -15, 105])


@inlined
def central_quantile(offset: float) -> float:
    """ppf(1/2 + offset) for |offset| <= CENTRAL_HALF_WIDTH."""
    r = CENTRAL_HALF_WIDTH**2 - offset * offset
    return offset * _central(r)


@inlined
def tail_quantile(depth: float) -> float:
    """isf(exp(-depth)), from the central range out to FAR_DEPTH."""
    r = math.sqrt(depth) - 1.6
    return _tail(r)


@inlined
def far_quantile(depth: float) -> float:
    """isf(exp(-depth)) beyond FAR_DEPTH, until exp(-depth) underflows."""
    r = math.sqrt(depth) - 5.0
    return _far(r)


@compiled
def furthest_quantile(depth: float) -> float:
    """isf(exp(-depth)) at any depth beyond FAR_DEPTH."""
    if depth <= _ASYMPTOTIC_DEPTH:
        return far_quantile(depth)
    # Fixed point of P = phi(x) / x * (1 - 1/x^2 + ...); each step gains three digits.
    square = 2.0 * depth - log(4.0 * math.pi * depth)
    for _ in range(4):
        square = 2.0 * depth - log(2.0 * math.pi * square / _mills_series(1.0 / square) ** 2)
    return math.sqrt(square)
