"""Copies of a mode under label switching, or a change of signs.

A mixture's components can be relabelled without changing f. A climb finds such a copy only by
chance and for hundreds of evaluations, while testing a symmetry costs one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask
from ....fitting.stencil import stencil
from ....sampling.frames import Frame
from ... import budget
from ...pilot import Pilot
from ...proposals import Component
from ...survey import Survey

_PROBES = np.array([-1.3, -0.6, 0.0, 0.6, 1.3])  # any few normals, symmetric about 0
_GRID, _STEP = np.linspace(-8, 8, 1025), 0.03  # of normals; a step spans a few of its cells
_SAME_INPUT = 1e-6  # relative; loose enough for a tabulated law
# All fitted.
_LIKE_INPUT = 1.0  # the most that two laws' quantiles differ, over their range
_SAME_HEIGHT, _LIKE_HEIGHT = 1e-3, 5.0  # between logs of f
_APART = 3.0  # standard deviations between two modes
_MOST_LIKE, _AT_A_TOP = 8, 0.02  # images of a like height that are looked at; how near they must be
_MOST_MODES, _LARGEST_DIMENSION = 24, 64


class _Axes:
    """Each input as a rising function of its own normal."""

    def __init__(self, pilot: Pilot) -> None:
        self._x = pilot.inputs(np.tile(_GRID, (pilot.s, 1)))
        probes = pilot.inputs(np.tile(_PROBES, (pilot.s, 1)))
        gaps, ranges = np.abs(probes[:, None] - probes).max(axis=2), np.ptp(probes, axis=1)
        # Each names the first input that has its law; or one like it, as label switching allows.
        self.laws = (gaps <= _SAME_INPUT * ranges).argmax(axis=1)
        self.kinds = (gaps <= _LIKE_INPUT * ranges).argmax(axis=1)
        self.kinds = self.laws if pilot.measure.mixes_coordinates else self.kinds[self.kinds]
        self.symmetric = np.ptp(probes + probes[:, ::-1], axis=1) <= _SAME_INPUT * ranges

    def moved(self, z: Floats, sources: Indices) -> Floats:
        """The normals (s, k) that give each input the value that its source has at z (s,)."""
        moved = z[sources]
        for j, source in enumerate(sources):
            for other in np.unique(source[self.laws[source] != self.laws[j]]).tolist():
                value = np.interp(z[other], _GRID, self._x[other])
                moved[j, source == other] = np.interp(value, self._x[j], _GRID)
        return moved


class _Symmetries(NamedTuple):
    """Under the kth, input j of an image is input sources[j, k], mirrored if signs[j, k] is -1."""

    sources: Indices
    signs: Floats
    axes: _Axes

    def where(self, chosen: Mask | slice) -> "_Symmetries":
        return self._replace(sources=self.sources[:, chosen], signs=self.signs[:, chosen])

    def images(self, z: Floats) -> Floats:
        return self.signs * self.axes.moved(z, self.sources)

    def tops(self, mode: Component) -> Floats:
        return self.images(np.asarray(mode.frame.shift))

    def copy_of(self, mode: Component, k: int) -> Component:
        one, scale = self.where(slice(k, k + 1)), np.asarray(mode.frame.scale)
        centre, sources = np.asarray(mode.frame.shift), self.sources[:, k]
        top = one.images(centre)[:, 0]
        slopes = (one.images(centre + _STEP)[:, 0] - top) / _STEP
        slopes = np.where(np.abs(np.abs(slopes) - 1) < _SAME_INPUT, np.sign(slopes), slopes)
        slopes = np.where(slopes == 0, 1.0, slopes)  # beyond the grid
        if scale.ndim == 2:
            moved = scale[sources][:, sources] * np.outer(slopes, np.sign(slopes))
        else:
            moved = scale[sources] * np.abs(slopes)
        change = np.log(np.abs(slopes)).sum() + (centre @ centre - top @ top) / 2
        return Component(Frame(top, moved), mode.log_mass + float(change))


def with_their_copies(pilot: Pilot, survey: Survey, modes: list[Component]) -> list[Component]:
    """The symmetries are those that nearly keep the height of the first mode."""
    if not modes or pilot.s > _LARGEST_DIMENSION:
        return modes
    with pilot.budget.drawing_on_the_reserve():
        candidates = _candidates(_Axes(pilot), pilot.share(budget.SYMMETRIES) - 1)
        moving = candidates.where(_are_new(candidates.tops(modes[0]), modes[:1]))
        if not moving.signs.size:
            return modes
        z = np.column_stack([np.asarray(modes[0].frame.shift), moving.tops(modes[0])])
        heights = survey.log_sizes_at(z)
        gaps = np.abs(heights[1:] - heights[0])
        holds = gaps < _SAME_HEIGHT
        if not holds.any():  # f itself may hold priors, which then differ a little
            most = min(pilot.budget.left // (2 * pilot.s + 1), _MOST_LIKE)
            for k in np.argsort(gaps)[: min(np.count_nonzero(gaps < _LIKE_HEIGHT), most)].tolist():
                holds[k] = below_the_top(survey, moving.copy_of(modes[0], k).frame) < _AT_A_TOP
    symmetries, found = moving.where(holds), [*modes]
    for mode in found:  # the list grows, which composes the symmetries
        while len(found) < _MOST_MODES and (new := _are_new(symmetries.tops(mode), found)).any():
            found.append(symmetries.copy_of(mode, int(new.argmax())))
    return found


def below_the_top(survey: Survey, frame: Frame) -> float:
    """In log density for each coordinate, by the slopes at its centre. This costs 2 s + 1."""
    s = len(np.asarray(frame.shift))
    seen = stencil(
        lambda y: survey.log_density_at(frame.carry(y)[0]),
        np.zeros(s),
        np.full(s, _STEP),
        central=True,
    )
    return float(np.square(seen.slopes / _STEP).mean() / 2)


def _are_new(z: Floats, modes: list[Component]) -> Mask:
    distances = [np.linalg.norm(mode.frame.invert(z), axis=0) for mode in modes]
    return np.asarray(np.min(distances, axis=0) > _APART)


def _candidates(axes: _Axes, most: int) -> _Symmetries:
    """Swaps of inputs with like laws, and flips of symmetric ones: together, or else each alone."""
    s, symmetric = len(axes.laws), axes.symmetric
    laws = axes.kinds if _count(axes.kinds, np.zeros(s, bool)) <= most else axes.laws

    def if_few(laws: Indices, flips: Mask, room: int) -> list[Indices]:
        return [*_involutions([*range(s)], laws, flips)] if _count(laws, flips) <= room else []

    if not (found := if_few(laws, symmetric, most)):
        found = if_few(laws, np.zeros(s, bool), most)
        found += if_few(np.arange(s), symmetric, most - len(found))
    signed = np.array(found, int).reshape(-1, s).T
    return _Symmetries(np.abs(signed) - 1, np.sign(signed).astype(float), axes)


def _involutions(free: list[int], laws: Indices, flips: Mask) -> Iterator[Indices]:
    """Each free coordinate stays, changes its sign, or changes places with one of the same law.

    An entry is its source, counted from 1, and negative for a flip.
    """
    if not free:
        yield np.zeros(len(laws), int)
        return
    j, *rest = free
    swaps = [(k, 1) for k in rest if laws[k] == laws[j]]
    for k, sign in [(j, 1), *[(j, -1)] * int(flips[j]), *swaps]:
        for entries in _involutions([i for i in rest if i != k], laws, flips):
            entries[k], entries[j] = j + 1, sign * (k + 1)
            yield entries


def _count(laws: Indices, flips: Mask) -> int:
    """Of those involutions, by their recurrence within each law."""
    total = 1
    for first, size in zip(*np.unique(laws, return_counts=True), strict=True):
        before, count = 0, 1
        for earlier in range(size):
            before, count = count, (1 + int(flips[first])) * count + earlier * before
        total *= count
    return total
