"""The error of a net or a lattice, judged from a single replicate.

The error is the sum of the Walsh or Fourier coefficients that alias with the mean. Every other
discrete coefficient is such a sum too, so their typical size stands in for the error, with far less
noise than the spread of a few replicates has. Hickernell and Jimenez Rugama bound the error by the
same coefficients.
"""

import math

import numpy as np

from ...arrays import Floats
from ...sampling.pointsets.spectra import Spectrum

SMALLEST_BLOCK = 8
_COARSER = 4  # the rate is read from blocks this many times smaller
_KEPT = 0.75  # of the coefficients, the smallest; the largest are the integrand's own
# Fitted. A good point set keeps the mean's aliases below the typical ones.
_ERROR_PER_COEFFICIENT = 0.5
_SLOWEST_RATE = 0.4
_TRUST_IN_RATE = 0.7  # the rate is noisy, so the rest of the weight goes to a rate of 1


def predicted_variance(terms: Floats, nets: int, spectrum: Spectrum, final: int) -> float:
    """Of the mean of `final` terms, from (outputs, n) of them in which several nets take turns."""
    outputs, n = terms.shape
    block = n // nets
    if block < SMALLEST_BLOCK:
        return math.inf
    by_net = terms.reshape(outputs, block, nets).swapaxes(1, 2).reshape(-1, block) / nets
    fine, coarse = (np.sum(_typical(by_net, k, spectrum) ** 2) for k in (block, block // _COARSER))
    if not fine:
        return 0.0
    seen = np.clip(
        np.log(coarse / fine) / math.log(_COARSER**2), _SLOWEST_RATE, spectrum.fastest_rate
    )
    rate = 1 + _TRUST_IN_RATE * (seen - 1)
    return float(_ERROR_PER_COEFFICIENT**2 * fine * (n / final) ** (2 * rate) / outputs)


def _typical(terms: Floats, block: int, spectrum: Spectrum) -> Floats:
    """For each row, the standard deviation of its blocks' coefficients, the largest left out."""
    coefficients = spectrum.coefficients(terms.reshape(len(terms), -1, block))
    sizes = np.sort(np.abs(coefficients[..., 1:]).reshape(len(terms), -1), axis=1)
    typical: Floats = sizes[:, : math.ceil(_KEPT * sizes.shape[1])].mean(axis=1)
    return typical / spectrum.trimmed_mean / block
