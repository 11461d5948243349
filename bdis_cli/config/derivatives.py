"""Read `derivatives`: the parameters of each."""

from typing import Any

from ..errors import UsageError, excerpt
from .settings import values

_HIGHEST_ORDER = 2
_EXAMPLE = "Give spot for a first derivative, spot.spot for a second, and spot.vol for a mixed one."


def read_derivatives(given: Any) -> tuple[tuple[str, ...], ...]:
    found = []
    for word in values.items(given) if given else ():
        names = tuple(name.strip() for name in str(word).split("."))
        if not all(name.isidentifier() for name in names):
            raise UsageError(f"derivatives cannot read {excerpt(word)}. {_EXAMPLE}")
        if len(names) > _HIGHEST_ORDER:
            raise UsageError(f"derivatives go up to the second order, unlike {word}. {_EXAMPLE}")
        found.append(names)
    return tuple(dict.fromkeys(found))
