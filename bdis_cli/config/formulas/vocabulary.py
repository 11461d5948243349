"""Everything that a formula may name, and what each operation is in NumPy.

A number is an array of shape (n,) or (); a vector has shape (k, n) or (k, 1).
"""

import functools
import itertools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

Operation = Callable[..., Any]

_LONG_ROW = 256  # fitted: so many values repay a call of their own


def _special(name: str, *arguments: Any) -> Any:
    from scipy import special

    return getattr(special, name)(*arguments)


def _truth(test: Operation) -> Operation:
    return lambda *arguments: test(*arguments) * 1.0


def _scan(operation: np.ufunc, rows: Any) -> Any:
    """NumPy's own runs down each column, which is slow when the rows are long."""
    if rows.shape[1] < _LONG_ROW:
        return operation.accumulate(rows)
    totals = rows.copy()
    for before, row in itertools.pairwise(totals):
        operation(before, row, out=row)
    return totals


def _margin(gap: Any, at_a_tie: Any) -> Any:
    """A comparison with NaN is false."""
    gap = np.real(gap)
    return np.where(gap == 0, at_a_tie, np.where(np.isnan(gap), np.inf, gap))


CONSTANTS = {"pi": math.pi, "e": math.e, "True": 1.0, "False": 0.0}

_IN_SCIPY = {
    "erf": "erf",
    "erfc": "erfc",
    "gamma": "gamma",
    "lgamma": "gammaln",
    "expit": "expit",
    "normcdf": "ndtr",
    "lognormcdf": "log_ndtr",
}

# name: (operation, number of arguments)
FUNCTIONS: dict[str, tuple[Operation, int]] = {
    name: (getattr(np, name), getattr(np, name).nin)
    for name in (
        *("exp", "expm1", "log", "log1p", "log2", "log10", "logaddexp", "sqrt", "cbrt", "abs"),
        *("sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor", "ceil", "hypot"),
        *("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh"),
        *("maximum", "minimum", "power", "square", "mod"),
    )
}
FUNCTIONS |= {name: (functools.partial(_special, theirs), 1) for name, theirs in _IN_SCIPY.items()}
FUNCTIONS |= {
    "real": (lambda z: np.real(z) + 0.0, 1),
    "imag": (lambda z: np.imag(z) + 0.0, 1),
    "where": (np.where, 3),
    "clip": (np.clip, 3),
}

ARITHMETIC = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "%": "mod"}

# All that act element by element.
OPERATIONS: dict[str, Operation] = {name: operation for name, (operation, _) in FUNCTIONS.items()}
OPERATIONS |= {name: getattr(np, name) for name in (*ARITHMETIC.values(), "negative")}
OPERATIONS |= {
    "margin": _margin,
    "not": _truth(np.logical_not),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
}

REDUCTIONS: dict[str, Operation] = {
    name: functools.partial(getattr(np.linalg if name == "norm" else np, name), axis=0)
    for name in ("sum", "prod", "mean", "max", "min", "norm")
}
REDUCTIONS |= {
    "all": _truth(functools.partial(np.all, axis=0)),
    "any": _truth(functools.partial(np.any, axis=0)),
}
SCANS: dict[str, Operation] = {
    "cumsum": functools.partial(_scan, np.add),
    "cumprod": functools.partial(_scan, np.multiply),
}
CALLABLE = sorted({*FUNCTIONS, *REDUCTIONS, *SCANS, "len"})

_SYNONYMS = {"ln": "log", "pow": "power", "fabs": "abs", "absolute": "abs", "fsum": "sum"}
_SYNONYMS |= {theirs: name for name, theirs in _IN_SCIPY.items()}
_SYNONYMS |= {
    f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}
_MODULE = re.compile(r"\A(?:(?:np|numpy)(?:\.linalg)?|math|(?:scipy\.)?special)\.")

# What to write for a function that is not here.
REWRITES = {
    "dot": "sum(a * b)",
    "factorial": "gamma(n + 1)",
    "heaviside": "(a > 0)",
    "round": "floor(a + 0.5)",
    "var": "mean((x - mean(x))^2)",
    "std": "sqrt(mean((x - mean(x))^2))",
    "Phi": "normcdf(a)",
    "cdf": "normcdf(a) for the standard normal",
}


def standard_name(name: str) -> str:
    """The one name that the tree uses: log for ln, np.log and math.log."""
    bare = _MODULE.sub("", name)
    return _SYNONYMS.get(bare, bare)
