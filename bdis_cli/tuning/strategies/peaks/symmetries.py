"""Copies of a mode under label switching, or a change of signs.

A mixture's components can be relabelled without changing f. A climb finds such a copy only by
chance and for hundreds of evaluations, while testing a symmetry costs one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask
from ....sampling.frames import Frame
from ... import budget
from ...pilot import Pilot
from ...proposals import Part
from ...survey import Survey

_PROBES = np.array([-1.3, -0.6, 0.0, 0.6, 1.3])  # any few normals, symmetric about 0
_SAME_INPUT = 1e-6  # relative; loose enough for a tabulated law
# All fitted.
_SAME_HEIGHT = 1e-3  # between logs of f
_APART = 3.0  # standard deviations between two modes
_MOST_MODES, _LARGEST_DIMENSION = 24, 64


class _Symmetries(NamedTuple):
    """Under the kth, coordinate j of an image is signs[j, k] times coordinate sources[j, k]."""

    sources: Indices
    signs: Floats

    def where(self, chosen: Mask) -> "_Symmetries":
        return _Symmetries(self.sources[:, chosen], self.signs[:, chosen])

    def tops(self, mode: Part) -> Floats:
        return np.asarray(self.signs * np.asarray(mode.frame.shift)[self.sources])

    def copy_of(self, mode: Part, k: int) -> Part:
        sources, signs, scale = self.sources[:, k], self.signs[:, k], np.asarray(mode.frame.scale)
        moved = scale[sources]
        if scale.ndim == 2:
            moved = moved[:, sources] * np.outer(signs, signs)
        return mode._replace(frame=Frame(self.tops(mode)[:, k], moved))


def with_their_copies(pilot: Pilot, survey: Survey, modes: list[Part]) -> list[Part]:
    """The symmetries are those that keep the height of the first mode."""
    if not modes or pilot.s > _LARGEST_DIMENSION:
        return modes
    with pilot.budget.drawing_on_the_reserve():
        candidates = _candidates(pilot, pilot.share(budget.SYMMETRIES) - 1)
        moving = candidates.where(_are_new(candidates.tops(modes[0]), modes[:1]))
        if not moving.signs.size:
            return modes
        z = np.column_stack([np.asarray(modes[0].frame.shift), moving.tops(modes[0])])
        heights = survey.log_sizes_at(z)
    symmetries, found = moving.where(np.abs(heights[1:] - heights[0]) < _SAME_HEIGHT), [*modes]
    for mode in found:  # the list grows, which composes the symmetries
        while len(found) < _MOST_MODES and (new := _are_new(symmetries.tops(mode), found)).any():
            found.append(symmetries.copy_of(mode, int(new.argmax())))
    return found


def _are_new(z: Floats, modes: list[Part]) -> Mask:
    distances = [np.linalg.norm(mode.frame.invert(z), axis=0) for mode in modes]
    return np.asarray(np.min(distances, axis=0) > _APART)


def _candidates(pilot: Pilot, most: int) -> _Symmetries:
    """Swaps of inputs with one law, and flips of symmetric ones: together, or else each alone."""
    s, x = pilot.s, pilot.inputs(np.tile(_PROBES, (pilot.s, 1)))
    with np.errstate(all="ignore"):
        tolerances = _SAME_INPUT * np.ptp(x, axis=1)
        laws = (np.abs(x[:, None] - x).max(axis=2) <= tolerances).argmax(axis=1)
        symmetric = np.ptp(x + x[:, ::-1], axis=1) <= tolerances

    def if_few(laws: Indices, flips: Mask, room: int) -> list[Indices]:
        return [*_involutions([*range(s)], laws, flips)] if _count(laws, flips) <= room else []

    if not (found := if_few(laws, symmetric, most)):
        found = if_few(laws, np.zeros(s, bool), most)
        found += if_few(np.arange(s), symmetric, most - len(found))
    signed = np.array(found, int).reshape(-1, s).T
    return _Symmetries(np.abs(signed) - 1, np.sign(signed).astype(float))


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
