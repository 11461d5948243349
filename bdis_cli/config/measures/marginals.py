"""The settings of inputs with laws of their own: one `distribution` for all, or `marginals`."""

import numbers
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import UsageError, excerpt
from ...limits import MAX_DIMENSION
from ...names import Input, Names
from ...problem.laws.base import Marginal
from ...problem.laws.discrete import PowerSteps
from ...problem.measures import Marginals
from ...problem.measures.gaussian import covariance_factor
from ..settings import values
from ..settings.declarations import Table
from ..settings.spec import names_a_file
from ..tables.matrices import Labelled, check_dense
from .base import Inputs, Vectors, matrix_construction
from .correlation import correlation_of, implied_size, read_correlation
from .laws import Law, read_laws
from .scipy_objects import is_multivariate_normal

_VECTOR_KEYS = ("mean", "sd", "cv", "lower", "upper")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


class _Entry(NamedTuple):
    """One item of `marginals`."""

    groups: list[tuple[Law, int]]  # a law, and how many coordinates in a row have it
    is_vector: bool
    corr: Floats | None = None  # among its own coordinates

    @property
    def size(self) -> int:
        return sum(count for _, count in self.groups)


class _Copula:
    def __init__(self, given: Table) -> None:
        self.corr: Labelled | None = read_correlation(given["corr"]) if "corr" in given else None
        # Cholesky's factor leaves each independent input on a coordinate of its own.
        self._construction = matrix_construction(given, "cholesky")

    def identity(self, groups: Sequence[tuple[Law, int]]) -> Table:
        laws = [[*law.identity, count] for law, count in groups]
        return {"marginals": laws} | ({} if self.corr is None else {"corr": self.corr})

    def build(
        self, groups: Sequence[tuple[Law, int]], names: Names, own: Floats | None = None
    ) -> Inputs:
        labels = names.labels(sum(count for _, count in groups))
        corr = own if self.corr is None else correlation_of(self.corr, labels, bool(names.inputs))
        factor = None if corr is None else covariance_factor(corr, self._construction)
        measure = Marginals(tuple(_coupled(groups, corr)), factor)
        heavy = {law.marginal.label for law, _ in groups if law.marginal.has_power_tail}
        return Inputs(measure, names, tuple(sorted(heavy)))


def _check_no_input_is_used(listed: Mapping[Any, Any]) -> None:
    """An input may be called pi or e, which a formula for a number would take for the constant."""

    def formulas(value: Any) -> Iterator[str]:
        if isinstance(value, Mapping):
            value = [item for key, item in value.items() if str(key).lower() != "distribution"]
        if isinstance(value, list | tuple):
            yield from (text for item in value for text in formulas(item))
        elif isinstance(value, str) and not names_a_file(value):
            yield value

    for name, entry in listed.items():
        words = (word for text in formulas(entry) for word in _WORD.findall(text))
        if used := next((word for word in words if word in listed), None):
            raise UsageError(
                f"the input {name} uses {used}, which is an input too, and a law cannot depend on "
                f"one. Give a number; or, if a constant is meant, rename the input {used}."
            )


def _coupled(
    groups: Sequence[tuple[Law, int]], corr: Floats | None
) -> Iterator[tuple[Marginal, int]]:
    """The laws, each in a form that suits its correlations."""
    start = 0
    for (law, _), count in groups:
        is_tied = corr is not None and np.count_nonzero(corr[start : start + count]) > count
        yield law.for_a_copula() if is_tied and isinstance(law, PowerSteps) else law, count
        start += count


class OneFamilyRecipe:
    keys = frozenset({"distribution", "distribution_params", "corr", "construction", *_VECTOR_KEYS})

    def __init__(self, given: Table) -> None:
        self._copula, vectors = _Copula(given), Vectors(given, *_VECTOR_KEYS)
        shared = {"distribution": given.get("distribution", "normal")}
        shared |= given.get("distribution_params", {})
        size = vectors.dimension or 1
        columns = {key: np.asarray(vectors.each(key, size)).tolist() for key in vectors}
        self._laws = [
            law
            for j in range(size)
            for law in _laws_of(
                shared | {key: column[j] for key, column in columns.items()},
                f"x{j + 1}" if size > 1 else "each coordinate",
            )
        ]

    @property
    def dimension(self) -> int | None:
        corr = self._copula.corr
        return len(self._laws) if len(self._laws) > 1 else corr and implied_size(corr)

    def identity(self) -> Table:
        return self._copula.identity([(law, 0) for law in self._laws])

    def build(self, s: int) -> Inputs:
        if len(self._laws) not in (1, s):
            raise UsageError(f"the distribution has {len(self._laws)} coordinates, but s = {s}.")
        return self._copula.build([(law, s // len(self._laws)) for law in self._laws], Names())


class MarginalsRecipe:
    keys = frozenset({"marginals", "corr", "construction"})

    def __init__(self, given: Table) -> None:
        listed, self._copula = given["marginals"], _Copula(given)
        if not isinstance(listed, Mapping | list | tuple) or not listed:
            raise UsageError(
                'marginals must name each input, as in { E = { distribution = "lognormal", '
                "mean = 2, cv = 0.1 } }, or be a list of such laws."
            )
        if isinstance(listed, Mapping):
            _check_no_input_is_used(listed)
            self._entries = [
                _read_entry(item, f"the input {name}") for name, item in listed.items()
            ]
            self._names = _names_of(list(listed), self._entries)
        else:
            places = (f"entry {k} of marginals" for k in range(1, len(listed) + 1))
            self._entries, self._names = list(map(_read_entry, listed, places)), Names()
        self._groups = [group for entry in self._entries for group in entry.groups]

    @property
    def dimension(self) -> int:
        return sum(entry.size for entry in self._entries)

    def identity(self) -> Table:
        own = [entry.corr for entry in self._entries if entry.corr is not None]
        return self._copula.identity(self._groups) | ({"corr": own} if own else {})

    def build(self, s: int) -> Inputs:
        if self.dimension != s:
            raise UsageError(f"marginals cover {self.dimension} coordinates, but s = {s}.")
        return self._copula.build(self._groups, self._names, self._own_correlations(s))

    def _own_correlations(self, s: int) -> Floats | None:
        if all(entry.corr is None for entry in self._entries):
            return None
        if self._copula.corr is not None:
            raise UsageError("a multivariate normal has correlations of its own. Put all in corr.")
        check_dense(s, "a multivariate normal among marginals")
        from scipy.linalg import block_diag

        blocks = (np.eye(e.size) if e.corr is None else e.corr for e in self._entries)
        return np.asarray(block_diag(*blocks), float)


def _read_entry(item: Any, who: str) -> _Entry:
    if isinstance(item, numbers.Real) or (isinstance(item, str) and re.match(r"\s*[-+.\d]", item)):
        item = {"value": item}
    given = item if isinstance(item, Mapping) else {"distribution": item}
    keys = {str(key).strip().lower(): value for key, value in given.items()}
    joint: Any = keys.get("distribution")
    if len(keys) == 1 and is_multivariate_normal(joint):
        sds = np.sqrt(np.diag(joint.cov))
        laws = (read_laws({"mean": m, "sd": sd})[0] for m, sd in zip(joint.mean, sds, strict=True))
        scales = np.where(sds > 0, sds, 1.0)
        return _Entry([(law, 1) for law in laws], True, joint.cov / np.outer(scales, scales))
    is_vector = "count" in keys
    try:
        count = values.integer_in(1, MAX_DIMENSION)(keys.pop("count", 1))
    except ValueError as error:
        raise UsageError(f"the count of {who} {error}.") from None
    try:
        params = values.table(keys.pop("params", {}))
    except ValueError as error:
        raise UsageError(f"the params of {who} {error}.") from None
    found = [law for each in _one_by_one(keys | params, who) for law in _laws_of(each, who)]
    if len(found) == 1:
        return _Entry([(found[0], count)], is_vector)
    if is_vector and count != len(found):
        raise UsageError(f"{who} has count = {count}, but parameters for {len(found)}.")
    return _Entry([(law, 1) for law in found], True)


def _one_by_one(keys: Table, who: str) -> list[Table]:
    """Lists of parameters, as in mean = [1, 2], give a vector whose laws differ."""
    lists = {
        key: list(value)
        for key, value in keys.items()
        if key not in ("values", "probabilities")
        and (isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0)
    }
    if len(lengths := {len(value) for value in lists.values()}) > 1 or 0 in lengths:
        raise UsageError(f"{who} has lists of unequal length in {' and '.join(lists)}.")
    return [keys | {key: x[k] for key, x in lists.items()} for k in range(max(lengths, default=1))]


def _laws_of(keys: Table, who: str) -> list[Law]:
    try:
        return read_laws(keys)
    except ValueError as error:
        end = str(error).rstrip(".")
        raise UsageError(f"{who} {end}" + "." * (not end.endswith("?"))) from None


def _names_of(names: list[Any], entries: list[_Entry]) -> Names:
    inputs, start = [], 0
    for name, entry in zip(names, entries, strict=True):
        if not isinstance(name, str) or not name.isidentifier():
            raise UsageError(
                f"an input cannot be called {excerpt(name)}. Use letters, digits and _, and begin "
                "with a letter."
            )
        inputs.append(Input(name, start, entry.size if entry.is_vector else None))
        start += entry.size
    used = Counter(label for item in inputs for label in {item.name, *item.labels})
    if twice := [label for label, count in used.items() if count > 1]:
        raise UsageError(f"{twice[0]} names an input and an element of a vector. Rename one.")
    return Names(tuple(inputs))
