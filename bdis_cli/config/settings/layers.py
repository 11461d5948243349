"""Layers of settings: flags override the spec, which overrides the integrand's defaults."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from ...errors import UsageError, suggest
from .declarations import DECLARATIONS, MEASURE_KEYS, Table

ALIASES = {
    "option": "options",
    "param": "params",
    "distribution_param": "distribution_params",
    "recenter": "recentre",
}

# Ways to say one thing. Giving one overrides the others in a weaker layer; two in one layer clash.
_RIVALS = (
    (("file",), ("module",), ("expr",), ("builtin",), ("url",), ("command",)),
    (("below",), ("above",), ("log",)),
    (("m",), ("n",)),
    (("theta",), ("theta0", "decay", "rho", "q")),
    (("decay",), ("q",)),
    (("sd",), ("cv",), ("cov",)),
    (("corr",), ("cov",)),
    (("times",), ("horizon",)),
    (("distribution",), ("marginals",)),
    (("recentre",), ("mixture",), ("map",), ("lines",), ("shift", "scale", "rotation")),
)


def canonical_key(key: str) -> str:
    name = key.strip().lower().replace("-", "_").replace(" ", "_")
    return ALIASES.get(name, name)


def read_layer(given: Mapping[str, Any], where: Callable[[str], str] = lambda key: "") -> Table:
    """Check and convert one source of settings. `where` begins a message about a key."""
    layer: Table = {}
    for key, value in given.items():
        name = canonical_key(key)
        if name not in DECLARATIONS:
            raise UsageError(f"{where(key)}unknown key {key!r}; {suggest(name, DECLARATIONS)}")
        if value is None:
            continue
        if name in layer:
            raise UsageError(f"{where(key)}{key} is given twice. Keep one.")
        try:
            layer[name] = DECLARATIONS[name].read(value)
        except ValueError as error:
            raise UsageError(f"{where(key)}{key} {str(error).rstrip('.')}" + _stop(error)) from None
    for name in layer:
        if clash := [
            rival for rival in _rivals(name, layer) if layer.get(rival, False) is not False
        ]:
            raise UsageError(f"{where(name)}give either {name} or {clash[0]}, not both.")
    return layer


def override(weaker: Table, stronger: Table) -> Table:
    outdated = {rival for name in stronger for rival in _rivals(name, stronger)}
    measure = str(stronger.get("distribution", "")).lower()
    if "marginals" in stronger or measure not in (
        "",
        str(weaker.get("distribution", "normal")).lower(),
    ):
        outdated.update(MEASURE_KEYS)
    if "budget" in stronger:
        outdated.update(("m", "n"))
    merged = {name: value for name, value in weaker.items() if name not in outdated} | stronger
    for name in ("params", "distribution_params", "sweep"):
        if name in weaker and name in stronger and name not in outdated:
            merged[name] = weaker[name] | stronger[name]
    if "sweep" in merged:
        pinned = stronger.get("params", {}).keys() - stronger.get("sweep", {}).keys()
        merged["sweep"] = {
            key: value for key, value in merged["sweep"].items() if key not in pinned
        }
    return merged


def _rivals(name: str, layer: Table) -> list[str]:
    return [] if layer[name] is False else _rivals_of(name)


@functools.cache
def _rivals_of(name: str) -> list[str]:
    contests = (contest for contest in _RIVALS if any(name in side for side in contest))
    return [rival for contest in contests for side in contest if name not in side for rival in side]


def _stop(error: ValueError) -> str:
    return "" if str(error).endswith("?") else "."
