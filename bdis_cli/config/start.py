"""Read the setting `start`, and find the normals that a measure takes to it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import UsageError, excerpt, suggest
from ..names import Names
from ..problem.measures import Measure
from .settings import values

# All chosen.
_NEAR = 1e-6  # of an input's size and spread: a start that is met so closely is met
_FURTHEST, _FURTHEST_IF_FLAT = 1e4, 1e300  # normals
_GRID, _REFINEMENTS = np.linspace(0, 1, 65), 10  # together they resolve a double


def read_start(given: Any, names: Names, s: int, measure: Measure) -> Floats:
    """(s,) normals. An input that is not given stays at its median."""
    labels = names.shown(names.labels(s))
    try:
        x = _inputs(given, names, labels)
    except ValueError as error:
        raise UsageError(
            f"start {str(error).rstrip('.')}" + "." * ("?" not in str(error))
        ) from None
    with np.errstate(all="ignore"):
        z, misses = _normals(measure, np.append(x, [np.nan] * len(names.hidden)))
    if misses.max() > _NEAR:
        worst = int(misses.argmax())
        raise UsageError(
            f"start has {labels[worst]} = {x[worst]:g}, a value that the measure does not give "
            "there. Choose one within its range."
        )
    return z


def _inputs(given: Any, names: Names, labels: list[str]) -> Floats:
    """NaN where none is given."""
    if isinstance(given, str) and "=" in given:
        given = _assignments(given)
    if not isinstance(given, Mapping):
        if len(numbers := values.several(values.number)(given)) != len(labels):
            raise ValueError(
                f"has {len(numbers)} value(s) for {len(labels)} input(s). Give one for each, or "
                f"name some, as in {labels[0]}=0.5; decimals take a point"
            )
        return np.array(numbers)
    places = {label: [j] for j, label in enumerate(labels)}
    for one in (part for item in names.inputs for part in (item, *item.parts)):
        places[one.name] = [*range(one.start, one.start + (one.length or 1))]
    x = np.full(len(labels), np.nan)
    for name, value in given.items():
        if name not in places:
            raise ValueError(f"names no input {excerpt(name)}; {suggest(str(name), places)}")
        numbers = values.several(values.number)(np.ravel(value) if np.ndim(value) else value)
        if len(numbers) not in (1, len(places[name])):
            raise ValueError(
                f"has {len(numbers)} values for {name}, which has {len(places[name])}; decimals "
                "take a point"
            )
        x[places[name]] = numbers
    return x


def _assignments(text: str) -> dict[str, list[str]]:
    """As in mu=3,b=1,2,3."""
    found: dict[str, list[str]] = {}
    name = ""
    for part in text.split(","):
        before, equals, value = part.rpartition("=")
        name = before.strip() if equals else name
        found.setdefault(name, []).append(value.strip(" []"))
    return found


def _normals(measure: Measure, x: Floats) -> tuple[Floats, Floats]:
    """With how far each input is missed. A measure has no inverse, so it is searched.

    One pass of bisections serves any whose inputs rise with their own normals, given the earlier
    ones. Least squares serve the others, such as principal components.
    """
    from scipy.optimize import least_squares  # slow to import

    def inputs(z: Floats) -> Floats:
        return measure.from_normal(z.copy()).x

    given, z = ~np.isnan(x), np.zeros(len(x))
    usual = inputs(np.random.default_rng(0).standard_normal((len(x), len(_GRID))))
    units = (
        np.abs(x) + np.median(np.abs(usual - np.median(usual, axis=1)[:, None]), axis=1) + 1e-300
    )

    def misses(z: Floats) -> Floats:
        gaps = np.arcsinh((inputs(z[:, None])[:, 0] - x) / units)
        return np.where(given, np.nan_to_num(gaps, nan=1.0, posinf=1.0, neginf=-1.0), 0.0)

    for j in np.flatnonzero(given).tolist():
        z[j] = _bisected(inputs, z, j, x[j], _FURTHEST_IF_FLAT if measure.is_flat else _FURTHEST)
    for guess in (z, np.zeros(len(x))):
        if np.abs(misses(z)).max() > _NEAR:
            z = min(z, least_squares(misses, guess).x, key=lambda z: np.abs(misses(z)).sum())
    return z, np.abs(misses(z))


def _bisected(
    inputs: Callable[[Floats], Floats], z: Floats, j: int, wanted: float, furthest: float
) -> float:
    """The normal j nearest to 0 at which input j reaches the wanted value; 0 if none does."""

    def gaps(normals: Floats) -> Floats:
        points = np.repeat(z[:, None], len(normals), axis=1)
        points[j] = normals
        return np.asarray(wanted - inputs(points)[j])

    side = np.sign(gaps(np.zeros(1))[0])
    low, high = 0.0, side * np.arcsinh(furthest)
    for _ in range(_REFINEMENTS):
        grid = low + _GRID * (high - low)
        if not (first := int((side * gaps(np.sinh(grid)) <= 0).argmax())):
            return float(np.sinh(low))
        low, high = grid[first - 1], grid[first]
    return float(np.sinh(high))
