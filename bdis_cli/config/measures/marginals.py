"""The settings of inputs with laws of their own: one `distribution` for all, or `marginals`."""

import itertools
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import UsageError, excerpt
from ...limits import MAX_DIMENSION
from ...names import Input, Names
from ...problem.measures import Marginals
from ...problem.measures.coupling import Block
from ..formulas.tree import Coordinate
from ..settings import values
from ..settings.declarations import Table
from ..tables.matrices import check_dense
from .base import Inputs, Vectors
from .copula import Copula
from .correlation import implied_size
from .entries import Entry, read_entry, refusal
from .formulas import has_formula
from .laws import Law, read_laws
from .steps import Placed, joined

_VECTOR_KEYS = ("mean", "sd", "cv", "lower", "upper")


class OneFamilyRecipe:
    keys = Copula.keys | {"distribution", "distribution_params", *_VECTOR_KEYS}

    def __init__(self, given: Table) -> None:
        self._copula, vectors = Copula(given), Vectors(given, *_VECTOR_KEYS)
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


class ByCoordinateRecipe:
    """A plain integral, or one family, with formulas of x1, x2, ...: an input for each of them."""

    keys = OneFamilyRecipe.keys

    def __init__(self, given: Table) -> None:
        self._copula = {key: x for key, x in given.items() if key in Copula.keys}
        name = given.get("distribution", "normal" if given.keys() - {"lower", "upper"} else "flat")
        name = "flat" if str(name).strip().lower() == "lebesgue" else name
        self._shared = {"distribution": name} | given.get("distribution_params", {})
        fixed = Vectors(given, *(key for key in _VECTOR_KEYS if not has_formula(given.get(key))))
        self._lists = {
            key: values.items(fixed[key].ravel() if key in fixed else given[key])
            for key in _VECTOR_KEYS
            if key in given
        }

    @property
    def dimension(self) -> int | None:
        return next((len(items) for items in self._lists.values() if len(items) > 1), None)

    def identity(self) -> Table:
        copula = Copula(self._copula).identity([])
        return copula | {"marginals": [self._shared, self._lists]}

    def build(self, s: int) -> Inputs:
        for key, items in self._lists.items():
            if len(items) not in (1, s):
                raise UsageError(f"{key} has {len(items)} values, but s = {s}. Give one for each.")
        listed = [
            self._shared | {key: x[j % len(x)] for key, x in self._lists.items()} for j in range(s)
        ]
        return MarginalsRecipe({"marginals": listed} | self._copula, "x{}").build(s)


class OneVectorRecipe:
    """All coordinates are one vector, such as a Dirichlet's."""

    keys = frozenset({"distribution", "distribution_params"})

    def __init__(self, given: Table) -> None:
        self._entry = {"distribution": given["distribution"]} | given.get("distribution_params", {})
        try:
            self._sized: MarginalsRecipe | None = self._of({})
        except UsageError:  # it needs a count; `build` reports any other fault
            self._sized = None

    @property
    def dimension(self) -> int | None:
        return self._sized.dimension if self._sized else None

    def identity(self) -> Table:
        return self._sized.identity() if self._sized else {"marginals": [self._entry]}

    def build(self, s: int) -> Inputs:
        return self._of({"count": s}).build(s)

    def _of(self, count: Table) -> "MarginalsRecipe":
        return MarginalsRecipe({"marginals": [count | self._entry]}, "x")


class MarginalsRecipe:
    keys = Copula.keys | {"marginals"}

    def __init__(self, given: Table, who: str = "entry {} of marginals") -> None:
        listed, self._copula = given["marginals"], Copula(given)
        if not isinstance(listed, Mapping | list | tuple) or not listed:
            raise UsageError(
                'marginals must name each input, as in { E = { distribution = "lognormal", '
                "mean = 2, cv = 0.1 } }, or be a list of such laws."
            )
        if isinstance(listed, Mapping):
            self._entries = [read_entry(item, f"the input {name}") for name, item in listed.items()]
            inputs, stems = _inputs_of(list(listed), self._entries), list(listed)
        else:
            self._entries = [read_entry(item, who.format(k)) for k, item in enumerate(listed, 1)]
            inputs, stems = (), [f"x{start + 1}" for start in _starts(self._entries)]
        self.dimension, hidden = sum(entry.size for entry in self._entries), list[str]()
        for k, entry in enumerate(self._entries[:]):
            if (draft := entry.draft) and draft.mixing:
                keys = draft.given | {"mixing": Coordinate(self.dimension + len(hidden))}
                self._entries[k] = entry._replace(draft=draft._replace(given=keys))
                self._entries.append(read_entry(draft.mixing, f"the mixing law of {entry.who}"))
                hidden.append(f"{stems[k]}.mixing")
        self._names = Names(inputs, tuple(hidden))
        self._groups = [group for entry in self._entries for group in entry.groups]

    def identity(self) -> Table:
        own = [entry.corr for entry in self._entries if entry.corr is not None]
        names = (
            {"names": self._names} if has_formula([law.identity for law, _ in self._groups]) else {}
        )
        return self._copula.identity(self._groups) | ({"corr": own} if own else {}) | names

    def build(self, s: int) -> Inputs:
        if self.dimension != s:
            raise UsageError(f"marginals cover {self.dimension} coordinates, but s = {s}.")
        if self._names.hidden and s + len(self._names.hidden) > MAX_DIMENSION:
            raise UsageError(f"the inputs and their mixing exceed {MAX_DIMENSION} coordinates.")
        placed = [
            Placed(entry.who, slice(start, start + entry.size), entry.draft)
            for start, entry in zip(_starts(self._entries), self._entries, strict=False)
            if entry.draft
        ]
        stepped = [j for one in placed for j in range(one.rows.start, one.rows.stop)]
        inputs = self._copula.build(self._groups, self._names, self._own_correlations(s), stepped)
        blocks = (Block(one.size, one.draft.times if one.draft else None) for one in self._entries)
        fixed, inputs = inputs.measure, inputs._replace(blocks=tuple(blocks))
        assert isinstance(fixed, Marginals)
        return inputs._replace(measure=joined(fixed, placed, inputs.names)) if placed else inputs

    def _own_correlations(self, s: int) -> Floats | None:
        if all(entry.corr is None for entry in self._entries):
            return None
        if self._copula.corr is not None:
            raise UsageError("a multivariate normal has correlations of its own. Put all in corr.")
        check_dense(s, "a multivariate normal among marginals")
        from scipy.linalg import block_diag

        blocks = (np.eye(e.size) if e.corr is None else e.corr for e in self._entries)
        return np.asarray(block_diag(*blocks), float)


def _laws_of(keys: Table, who: str) -> list[Law]:
    try:
        return read_laws(keys)
    except ValueError as error:
        raise refusal(who, error) from None


def _starts(entries: list[Entry]) -> list[int]:
    return [0, *itertools.accumulate(entry.size for entry in entries)]


def _inputs_of(names: list[Any], entries: list[Entry]) -> tuple[Input, ...]:
    inputs = []
    for name, start, entry in zip(names, _starts(entries), entries, strict=False):
        if not isinstance(name, str) or not name.isidentifier():
            raise UsageError(
                f"an input cannot be called {excerpt(name)}. Use letters, digits and _, and begin "
                "with a letter."
            )
        inputs.append(Input(name, start, entry.size if entry.is_vector else None, entry.paths))
    used = Counter(
        label
        for item in inputs
        for label in {item.name, *item.labels, *(part.name for part in item.parts)}
    )
    if twice := [label for label, count in used.items() if count > 1]:
        raise UsageError(f"{twice[0]} names an input and an element of a vector. Rename one.")
    return tuple(inputs)
