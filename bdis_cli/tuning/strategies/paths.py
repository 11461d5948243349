"""Whether f depends on Brownian paths through their increments, and axes that suit such paths.

A few gradients show only the first directions of an active subspace. If f is a function of paths,
the usual constructions are a better guess at the others than those gradients are.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...limits import MAX_FITTED_OUTPUTS
from ...problem.measures.brownian import brownian_factor
from ...problem.measures.gaussian import with_fixed_signs
from ...sampling.frames import Frame
from ..findings import Findings
from ..racing.race import Race

# All fitted.
MOST_AXES = 32  # that are chosen for paths, or for lines
_FEWEST_STEPS, _MOST_PATHS = 4, 16
_SAMPLES_PER_DIRECTION = 8  # for a direction of the active subspace to count as known
_ALWAYS_TRIED = 2  # of those directions
_MORE_COMPACT = 0.8  # than the coordinates, for paths to be believed
_REGRESSED, _CHANCE, _CONVINCING = 4, 4.0, 30.0  # components of a path; and chi-squares
_LONG = 16  # steps, from which a bridge is expected to beat the increments
_ALONE = 0.99  # the leverage of a sample that no other resembles

# From the number of steps and of columns: the increments that each of the first normals makes.
Construction = Callable[[int, int], Floats]


def principal_components(steps: int, count: int) -> Floats:
    waves = np.cos(
        math.pi * np.outer(np.arange(steps) + 0.5, np.arange(count) + 0.5) / (steps + 0.5)
    )
    return np.asarray(waves / np.linalg.norm(waves, axis=0))


def bridge(steps: int, count: int) -> Floats:
    paths = brownian_factor(np.arange(1.0, steps + 1), "bridge")(np.eye(steps, count))
    return np.diff(paths, axis=0, prepend=0)


class Layout(NamedTuple):
    paths: int
    steps: int
    is_interleaved: bool  # or else each path is a block

    def axes(self, construction: Construction, most: int = MOST_AXES) -> Floats:
        """(s, k): every path's first normal, then every path's second, and so on."""
        axes = np.kron(construction(self.steps, min(self.steps, most)), np.eye(self.paths))
        in_blocks = axes.reshape(self.steps, self.paths, -1).swapaxes(0, 1).reshape(axes.shape)
        return np.asarray(axes if self.is_interleaved else in_blocks, float)

    def components(self, changes: Floats) -> Floats:
        """The first principal components (s, k), by falling share of the changes (s, samples)."""
        axes = self.axes(principal_components)
        order = np.argsort(-np.linalg.norm(axes.T @ changes, axis=1), kind="stable")
        return np.asarray(axes[:, order[:MOST_AXES]], float)


def find_layout(changes: Floats) -> Layout | None:
    """The one whose principal components hold the changes (s, samples) most compactly."""
    best, least = None, _MORE_COMPACT * np.linalg.norm(changes, axis=1).sum()
    for layout in _layouts(len(changes)):
        if (total := _total_size(layout.components(changes), changes)) < least:
            best, least = layout, total
    return best


def layout_by_regression(z: Floats, values: Floats) -> Layout | None:
    """The one whose first components explain most of (outputs, n) values at plain points z.

    This needs no gradients, which many inputs make dear and a jump makes useless.
    """
    centred = values - values.mean(axis=1, keepdims=True)
    scores = z @ centred.T / (np.linalg.norm(centred, axis=1) + math.ulp(0))  # normal, by chance

    def evidence(own: Floats, chance: float) -> float:
        return float(np.maximum(np.square(own) - chance, 0).sum())

    best, most = None, max(evidence(scores, 2 * math.log(len(z))), _CONVINCING)
    for layout in _layouts(len(z)):
        leading = layout.axes(principal_components, _REGRESSED)
        if (found := evidence(leading.T @ scores, _CHANCE) - layout.paths) > most:
            best, most = layout, found
    return best


def path_axes(changes: Floats, active: Floats, layout: Layout) -> list[Floats]:
    """The `active` directions that are known, then each construction's."""
    components = layout.components(changes)
    most = min(max(changes.shape[1] // _SAMPLES_PER_DIRECTION, _ALWAYS_TRIED), active.shape[1])
    known = _known_directions(changes, components, most)
    # The bridge suits a path's extremes, whose directions are too many for a few changes to rank.
    both = (active[:, :known], components), (active[:, :1], layout.axes(bridge)[:, :MOST_AXES])
    return [with_fixed_signs(_led_by(*pair)) for pair in both]


def _is_complete(changes: Floats, active: Floats) -> bool:
    """A direction seen only once, as each face of a barrier is, suggests more that were not."""
    if changes.shape[1] < _SAMPLES_PER_DIRECTION * active.shape[1]:
        return False
    leverages = np.square(np.linalg.qr(changes.T @ active)[0]).sum(axis=1)
    return active.shape[1] <= _ALWAYS_TRIED or bool(leverages.max() < _ALONE)


def _known_directions(changes: Floats, components: Floats, most: int) -> int:
    """How many of the active subspace's do better than components, by cross-validation."""
    if changes.shape[1] < 2 * _ALWAYS_TRIED:
        return most
    halves = changes[:, ::2], changes[:, 1::2]
    leading = [np.linalg.svd(half, full_matrices=False)[0] for half in halves]

    def held_out_size(count: int) -> float:
        pairs = zip(leading, reversed(halves), strict=True)
        return sum(_total_size(_led_by(own[:, :count], components), other) for own, other in pairs)

    return min(range(1, min(most, MOST_AXES) + 1), key=held_out_size)


def _led_by(first: Floats, components: Floats) -> Floats:
    """Each of the first takes the place of the component most like it, which it leaves as noise."""
    likest = np.argsort(-np.linalg.norm(first.T @ components, axis=0))[: first.shape[1]]
    return np.asarray(np.linalg.qr(np.hstack([first, np.delete(components, likest, axis=1)]))[0])


def _total_size(axes: Floats, changes: Floats) -> float:
    """The sum of the axes' sizes, with what lies beyond them spread evenly over the others."""
    sizes = np.linalg.norm(axes.T @ changes, axis=1)
    rest = max(np.square(changes).sum() - sizes @ sizes, 0)
    return float(sizes.sum() + math.sqrt(rest * (len(changes) - len(sizes))))


def _layouts(s: int) -> Iterator[Layout]:
    for paths in range(1, min(s // _FEWEST_STEPS, _MOST_PATHS) + 1):
        if s % paths == 0:
            yield Layout(paths, s // paths, is_interleaved=False)
            if paths > 1:
                yield Layout(paths, s // paths, is_interleaved=True)


def propose_paths(findings: Findings, race: Race) -> None:
    changes, active, survey = findings.changes(Frame())[0], findings.axes(Frame()), findings.survey
    if active is not None and _is_complete(changes, active):
        return
    values = survey.normalised(survey.values)[:MAX_FITTED_OUTPUTS, survey.plain]
    regressed = layout_by_regression(survey.z[:, survey.plain], values)
    if active is not None and (layout := find_layout(changes)):
        findings.path_axes = path_axes(changes, active, layout)
    else:
        layout = regressed
    is_expected = bool(layout and regressed and layout.steps >= _LONG)
    for axes in findings.path_axes:
        race.open(Frame(rotation=axes), is_expected=is_expected)
    for found in dict.fromkeys(filter(None, (layout, regressed))) if is_expected else ():
        race.open(Frame(rotation=found.axes(bridge)[:, :MOST_AXES]), is_expected=True)
