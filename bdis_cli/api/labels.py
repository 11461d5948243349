"""The names of a result's rows, and the exact values that the user gave for them."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..arrays import Mask
from ..config.settings import values
from ..errors import UsageError, suggest
from ..problem.layouts import Shape
from ..problem.probe import Probed
from ..results.records import Label

_OF_A_STATISTIC = re.compile(r".+\.(sd|(q|es)[-+.\de]+|(first|total|second|d)\..+)", re.DOTALL)
_NUMBERED = re.compile(r"\Af\d+(\.real|\.imag)?(?=[.(]|\Z)")


class Field(NamedTuple):
    """An array in the dict that f returns."""

    shape: Shape  # for one point
    outputs: tuple[str, ...]  # of its elements, in C order


def fields_of(probed: Probed) -> dict[str, Field]:
    """By key, numbers included. The elements of u are u1, u2 or u1_1; or u_1, if u1 is taken."""
    shapes = probed.shapes or ((),) * len(probed.keys)
    for is_crowded in (False, True):
        fields = {}
        for key, shape in zip(probed.keys, shapes, strict=True):
            stem = key + "_" * bool(shape and (is_crowded or key[-1:].isdigit()))
            places = itertools.product(*(map(str, range(1, k + 1)) for k in shape))
            fields[key] = Field(shape, tuple(stem + "_".join(place) for place in places))
        names = [name for field in fields.values() for name in field.outputs]
        if len(set(names)) == len(names):
            return fields
    return {}


def former_names(probed: Probed, outputs: tuple[str, ...]) -> dict[str, str]:
    """If a dict holds arrays, its rows also answer to f1, f2, ..., which earlier versions gave."""
    if not any(probed.shapes):
        return {}
    numbered = name_outputs(replace(probed, keys=(), shapes=()), None)
    return {old: new for old, new in zip(numbered, outputs, strict=True) if old not in outputs}


def renamed(table: Any, former: Mapping[str, str]) -> Any:
    """A table by row name, such as f3.sd or f3(K=90), with today's names. Anything else is kept."""
    if not isinstance(table, dict):
        return table
    return {
        _NUMBERED.sub(lambda found: former.get(found[0], found[0]), name): value
        for name, value in table.items()
    }


def name_outputs(probed: Probed, given: Sequence[str] | None) -> tuple[str, ...]:
    integrand = probed.integrand
    count = integrand.outputs // (1 + integrand.is_complex)
    own = [name for field in fields_of(probed).values() for name in field.outputs]
    names = list(given or (own if len(own) == count else ()))
    names = integrand.estimand.name_outputs(names, count)
    if integrand.is_complex and len(names) == integrand.outputs:
        return tuple(names)
    if names and len(names) != count:
        raise UsageError(
            f"outputs has {len(given or ())} names, but the integrand has {count} outputs."
        )
    if integrand.is_complex and count == 1 and not names:
        return "real", "imag"
    names = names or (["f"] if count == 1 else [f"f{k}" for k in range(1, count + 1)])
    parts = (".real", ".imag") if integrand.is_complex else ("",)
    return tuple(name + part for name in names for part in parts)


def exact_by_output(
    exact: Any, outputs: tuple[str, ...], is_complex: bool
) -> tuple[float | None, ...]:
    if exact is None:
        return (None,) * len(outputs)
    try:
        known = values.exact_values(exact)
    except ValueError as error:
        raise UsageError(f"exact {error}.") from None
    if isinstance(known, dict):
        if unknown := [name for name in known if name not in outputs]:
            raise UsageError(
                f"exact names no output {unknown[0]!r}; {suggest(unknown[0], outputs)}"
            )
        return tuple(known.get(name) for name in outputs)
    if is_complex and 2 * len(known) == len(outputs):
        return tuple(part for value in known for part in (value, 0.0))
    if len(known) != len(outputs):
        raise UsageError(
            f"exact has {len(known)} value(s), but the integrand has {len(outputs)} output(s). "
            "Give one for each; decimals take a point."
        )
    return known


def split_exact(exact: Any) -> tuple[Any, dict[str, float]]:
    """What is given for the outputs themselves, and for their statistics."""
    if not isinstance(exact, dict):
        return exact, {}
    of_statistics = {name: exact[name] for name in filter(_OF_A_STATISTIC.fullmatch, exact)}
    return {name: exact[name] for name in exact if name not in of_statistics} or None, of_statistics


def with_statistics(
    labels: Sequence[Label],
    statistics: Sequence[str],
    has_law: Mask,
    exact: Mapping[str, float],
) -> list[Label]:
    """Each output, and then its statistics if it has a law. A posterior's evidence has none."""
    rows = []
    for label, is_described in zip(labels, has_law, strict=True):
        own = (label.of(statistic) for statistic in statistics if is_described)
        rows += [label, *(row._replace(exact=exact.get(row.name)) for row in own)]
    if statistics and len(set(names := [row.name for row in rows])) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise UsageError(f"two rows would be called {twice!r}. Rename one with --outputs.")
    return rows
