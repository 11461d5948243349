"""What a user's module holds: the function to integrate, default settings, and known values."""

from collections.abc import Mapping
from typing import Any

from ...errors import IntegrandError, UsageError, suggest
from ...problem.failures import describe_exception
from ..settings.declarations import Table
from .signatures import arguments_of, is_required

KNOWN_VALUES = ("exact", "growth", "rho")
_SETTING_TYPES: dict[str, type | tuple[type, ...]] = {
    "s": int,
    "outputs": (list, tuple),
    "layout": str,
    "log": bool,
    "ratio": bool,
    "below": (int, float, list, tuple),
    "above": (int, float, list, tuple),
    "thread_safe": bool,
}


def default_settings(namespace: Mapping[str, Any]) -> Table:
    """A name with a value of another kind is the user's own, such as `from math import log`."""
    layer: Table = {
        key: namespace[key]
        for key, kind in _SETTING_TYPES.items()
        if isinstance(namespace.get(key), kind)
    }
    if not all(isinstance(name, str) for name in layer.get("outputs") or [None]):
        layer.pop("outputs", None)
    if isinstance(measure := namespace.get("measure"), dict):
        layer |= {"distribution_params" if k == "params" else k: v for k, v in measure.items()}
    return layer


def known_value(namespace: Mapping[str, Any], name: str, s: int, params: Table) -> Any:
    """One of `KNOWN_VALUES`. If it is a function, it gets s and the parameters that it names."""
    value = namespace.get(name)
    if not callable(value):
        return value
    wanted = arguments_of(value)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in wanted)
    arguments = {k: v for k, v in params.items() if takes_any or k in (p.name for p in wanted)}
    if any(p.name == "s" for p in wanted):
        arguments["s"] = s
    elif name == "exact" and wanted and wanted[0].name not in params and is_required(wanted[0]):
        arguments[wanted[0].name] = s
    try:
        return value(**arguments)
    except (Exception, SystemExit) as error:
        if name != "exact":
            return None  # a function of the user's own that happens to have this name
        raise IntegrandError(f"{name}() raised {describe_exception(error)}") from error


def pick_function(namespace: Mapping[str, Any], wanted: str | None, home: str) -> str:
    public = [
        name
        for name, item in namespace.items()
        if callable(item)
        and not isinstance(item, type)
        and getattr(item, "__module__", None) == namespace["__name__"]
        and not name.startswith("_")
        and name not in KNOWN_VALUES
    ]
    if callable(namespace.get(wanted or "f")):
        return wanted or "f"
    if not public:
        raise UsageError(f"{home} has no function {wanted or 'f'}. Define one: def f(x): ...")
    if wanted is not None:
        raise UsageError(f"{home} has no function {wanted!r}; {suggest(wanted, public)}")
    if len(public) > 1:
        raise UsageError(
            f"{home} has no f, but has {', '.join(public)}. Name one: {home}:{public[0]}"
        )
    return public[0]
