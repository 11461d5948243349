"""The standard deviation."""

import math

import numpy as np

from ....arrays import Floats
from .base import Figure, OutputSample


class Deviation:
    name = "sd"
    tail = None

    def read(self, sample: OutputSample) -> Figure:
        centre, centre_error = _centre(sample)
        gaps = sample.values - centre
        # Of the size of the result, so that squares neither overflow nor vanish.
        unit = float((np.hypot(gaps, sample.spreads) * np.sqrt(sample.masses)).max()) or 1.0
        squares = np.square(gaps / unit) + np.square(sample.spreads / unit)
        # Points that are aimed at a rare f leave its usual value to few and huge weights.
        usual = np.square(((sample.anchor or 0.0) - centre) / unit)
        usual = usual if sample.anchor is not None and usual < sample.masses @ squares else 0.0
        # The centre's error enters squared. An offset leaves the sd no finer than f's last bit.
        rounding = math.sqrt(sample.masses @ squares) * math.ulp(centre) / unit
        floor = np.square(centre_error / unit) + rounding
        variance = sample.mean(squares - usual, floor).scaled(1.0, usual)
        sd, low, high = np.sqrt(np.maximum([variance.value, variance.low, variance.high], 0))
        slope = 1 / (2 * sd) if sd else 0.0
        replicates = sd + slope * (variance.replicates - variance.value)
        stderr = slope * variance.stderr if sd else math.sqrt(variance.stderr)
        return Figure(sd, stderr, low, high, replicates, variance.doubts).scaled(unit)

    def influence(self, gaps: Floats) -> Floats:
        return np.square(gaps)


def _centre(sample: OutputSample) -> tuple[float, float]:
    """The mean and its error: self-normalised, unless the plain estimate is the better one."""
    heaviest = sample.values[sample.masses.argmax()]
    centre = float(heaviest + sample.masses @ (sample.values - heaviest) / sample.masses.sum())
    error = sample.mean(sample.values - centre).stderr / sample.masses.sum()
    if sample.anchor is not None:
        plain = sample.mean(sample.values - sample.anchor)
        if plain.stderr < error:
            return sample.anchor + plain.value, plain.stderr
    return centre, float(np.nan_to_num(error))
