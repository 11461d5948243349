"""Points and maps of the user's own, and the other settings for the study of methods."""

import functools
import importlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats, Indices
from ...errors import UsageError, excerpt
from ...problem.failures import describe_exception
from ...sampling.pointsets import POINT_SETS, whole
from ...sampling.pointsets.niederreiter import niederreiter
from ..integrands.namespaces import pick_function
from ..integrands.pyfile import FileFunction, PythonFile
from ..settings import values
from ..settings.declarations import Settings
from ..settings.spec import file_and_function
from ..tables.decoding import display_name, read_text

_NETS = ("sobol", "owen", "niederreiter")
_POINTS_OF_A_CHECK = 16


def load_function(name: str) -> Callable[..., Any]:
    """From mine.py:T, package.module:T or package.module.T; or the one that Python was given."""
    if isinstance(name, values.Named):
        return name.function
    if named := file_and_function(name):
        file = PythonFile(Path(named[0]))
        return FileFunction(file, pick_function(vars(file.module), named[1], file.path.name), {})
    home, _, own = name.replace(":", ".").rpartition(".")
    try:
        found: Callable[..., Any] = getattr(importlib.import_module(home), own)
    except (ImportError, AttributeError, ValueError, TypeError):
        raise UsageError(
            f"there is no function {excerpt(name)}. Name a file and a function, as in mine.py:T."
        ) from None
    return found


def maker_of(settings: Settings, name: str) -> Callable[[int], whole.Maker]:
    """For each s, what makes the points."""
    base = settings.base or 2
    if settings.generating_vector is not None:
        if settings.interlace or name != "lattice":
            raise UsageError("generating_vector gives a lattice. Remove points and interlace.")
        return functools.partial(_lattice, read_vector(settings.generating_vector), base)
    make: whole.Maker
    if isinstance(name, values.Named) or name not in (*POINT_SETS, "niederreiter"):
        make = _UsersPoints(name, load_function(name))
    elif name == "niederreiter":
        make = functools.partial(niederreiter, base)
    else:
        make = functools.partial(whole.first_of, POINT_SETS[name])
    if order := settings.interlace:
        if name not in _NETS and not isinstance(make, _UsersPoints):
            raise UsageError(f"interlace is for digital nets: {', '.join(_NETS)}, or your own.")
        make = functools.partial(whole.interlaced, make, order, 2 if name in _NETS[:2] else base)
    return functools.partial(_checked, make, name)


def _checked(make: whole.Maker, name: str, s: int) -> whole.Maker:
    if isinstance(make, _UsersPoints):
        first, again, other = (
            make(_POINTS_OF_A_CHECK, s, np.random.default_rng(k)) for k in (0, 0, 1)
        )
        if np.array_equal(first, other) or not np.array_equal(first, again):
            raise UsageError(
                f"{name} must take all its randomness from rng, and must have some: replicates "
                "that are alike have no error bar. Add a random shift, (u + rng.random(s)) % 1."
            )
    return make


@dataclass(frozen=True, eq=False)
class _UsersPoints:
    label: str
    function: Callable[..., Any]

    def __call__(self, n: int, s: int, rng: np.random.Generator) -> Floats:
        try:
            if hasattr(self.function, "random"):  # one of SciPy's engines
                points = np.asarray(self.function(s, rng=rng).random(n), float)
            else:
                points = np.asarray(self.function(n, s, rng), float)
        except (Exception, SystemExit) as error:
            raise UsageError(
                f"the points {self.label} raised {describe_exception(error)}\nGive a function of "
                "(n, s, rng), or a class such as scipy.stats.qmc.Halton."
            ) from error
        if points.shape != (n, s):
            raise UsageError(f"{self.label} must return shape (n, s) = {n, s}, not {points.shape}.")
        if not ((points >= 0) & (points <= 1)).all():
            raise UsageError(f"{self.label} must return points between 0 and 1.")
        return points


def _lattice(vector: Indices, base: int, s: int) -> whole.Maker:
    if len(vector) < s:
        raise UsageError(
            f"the generating vector has {len(vector)} components, and s = {s}. Give a longer one."
        )
    if len(shared := np.flatnonzero(vector[:s] % base == 0)):
        raise UsageError(
            f"component {shared[0] + 1} of the generating vector is a multiple of {base}, so "
            f"points would coincide at powers of {base}. Give the vector's own --base."
        )
    return functools.partial(whole.lattice, vector)


def read_vector(given: Any) -> Indices:
    """One integer to a line or all on one; numbered lines; or with s and n first."""
    name, lines = "generating_vector", [given]
    if isinstance(given, str):
        name, text = display_name(given), read_text(given)
        lines = [
            re.findall(r"[^\s,;\"\[\]]+", line.partition("#")[0]) for line in text.splitlines()
        ]
    rows = []
    for number, cells in enumerate(lines, 1):
        try:
            rows += [[values.integer_in(1, 2**62)(cell) for cell in cells]] * bool(len(cells))
        except ValueError as error:
            if rows or not isinstance(given, str) or not "".join(cells).replace("_", "").isalpha():
                raise UsageError(f"{name}, line {number}: a component {error}.") from None
    if len(rows) > 1 and all(row[:-1] == [k] for k, row in enumerate(rows, 1)):
        rows = [row[1:] for row in rows]
    if len(rows) > 1 and any(len(row) > 1 for row in rows):
        raise UsageError(f"{name} is a table. Give one component to a line.")
    vector = [component for row in rows for component in row]
    has_a_header = len(rows) > 2 and vector[0] == len(vector) - 2 and vector[2] == 1
    return np.array(vector[2 * has_a_header :], np.int64)
