"""Values in the form that strict JSON can hold."""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping
from typing import Any


def plain(value: Any, infinity: Callable[[float], Any] = lambda _: None) -> Any:
    """Lists, dicts, text and finite numbers. NaN becomes None, as by default inf does."""
    if type(value) in (int, str) or (type(value) is float and math.isfinite(value)):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {item.name: getattr(value, item.name) for item in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item, infinity) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, infinity) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else infinity(value)
    if value is None or isinstance(value, int | str):
        return value
    # A default repr holds an address, which would differ from run to run.
    text = os.fspath(value) if isinstance(value, os.PathLike) else repr(value)
    return type(value).__name__ if " at 0x" in text else text
