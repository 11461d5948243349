"""Equally weighted draws from a posterior."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import suggest
from ..wording import some_of


@dataclass(frozen=True, eq=False, repr=False)
class Draws(Mapping[str, Floats]):
    """By name: each input, and then each quantity that f returns. The first axis is the draws'."""

    integrand: str
    effective_size: float  # they are worth about so many independent draws
    columns: Mapping[str, Floats]  # each (count,); the elements of a vector b are b1, b2, ...
    arrays: Mapping[str, list[Any]]  # the columns of each vector or field, nested like it

    @property
    def count(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, name: str) -> Floats:
        if name in self.arrays:
            labels = np.array(self.arrays[name])
            table = np.column_stack([self.columns[label] for label in labels.flat])
            return table.reshape(-1, *labels.shape)
        if name not in self.columns:
            known = [*self.columns, *self.arrays]
            raise KeyError(f"there are no draws of {name!r}; {suggest(str(name), known)}")
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        homes = {label: name for name, own in self.arrays.items() for label in np.ravel(own)}
        return iter(dict.fromkeys(homes.get(label, label) for label in self.columns))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        size = f"effective size {self.effective_size:,.0f}"
        return f"Draws({self.count:,} of {some_of([*self], 8)}; {size})"
