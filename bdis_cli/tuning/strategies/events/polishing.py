"""The cross-entropy update of lines: match each region's proposal to the mass that a trial saw."""

from dataclasses import replace

import numpy as np

from ....fitting.sample import Sample, fit_normal
from ....schemes.lines import Lines, Region
from ....schemes.lines.sums import LineSums

# All fitted.
_OLD_WEIGHT = 1.5  # the proposal counts as so many lines
_MARGIN = 1.1  # on a width
# Every line with more than _NEGLIGIBLE of the largest weight is to lie within _REACH widths.
_REACH, _NEGLIGIBLE = 3.5, 1e-3


def polished(lines: Lines, sums: LineSums) -> Lines:
    regions = (_polished(r, sums, k) for k, r in enumerate(lines.regions))
    return replace(lines, regions=tuple(regions))


def _polished(region: Region, sums: LineSums, k: int) -> Region:
    own = (sums.bundle.region == k) & (sums.along + sums.correction > 0)
    if own.sum() < 2 or not region.wide:
        return region
    weights = (
        np.exp(sums.log_size[own] - sums.log_size[own].max()) * (sums.along + sums.correction)[own]
    )
    weights /= weights.sum()
    wide = region.wide
    count = max(wide, len(region.widths))
    shift, widths = np.zeros(count), np.ones(count)
    shift[: len(region.shift)], widths[: len(region.widths)] = region.shift, region.widths
    v = region.across(sums.bundle.laid.origin[:, own])[:wide]
    standard = Sample((v - shift[:wide, None]) / widths[:wide, None], weights)
    mean, variance = fit_normal(standard, _OLD_WEIGHT, _MARGIN)
    shift[:wide] += widths[:wide] * mean
    furthest = np.abs(v[:, weights > _NEGLIGIBLE * weights.max()] - shift[:wide, None]).max(axis=1)
    widths[:wide] = np.maximum(widths[:wide] * np.sqrt(variance), furthest / _REACH)
    return replace(region, shift=shift, widths=widths)
