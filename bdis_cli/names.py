"""What the user calls the coordinates of X."""

from dataclasses import dataclass
from typing import Any, NamedTuple

_MOST_SHOWN = 32  # coordinates in a message


class Input(NamedTuple):
    """A named input: one coordinate, or a vector of consecutive ones."""

    name: str
    start: int  # its first coordinate, counted from 0
    length: int | None = None  # None for a single number
    paths: int | None = None  # if it is a matrix: its rows, one after another

    @property
    def parts(self) -> "list[Input]":
        """The rows of a matrix W, as the vectors W1, W2, ..."""
        if self.paths is None or self.length is None:
            return []
        names, each = Input(self.name, 0, self.paths).labels, self.length // self.paths
        return [Input(name, self.start + k * each, each) for k, name in enumerate(names)]

    @property
    def rows(self) -> int | slice | list[range]:
        """Its index into x."""
        if self.paths:
            return [range(part.start, part.start + (part.length or 0)) for part in self.parts]
        return self.start if self.length is None else slice(self.start, self.start + self.length)

    @property
    def labels(self) -> list[str]:
        """One for each coordinate: E, or b1, b2, ... for a vector b."""
        if self.length is None:
            return [self.name]
        if self.paths:
            return [label for part in self.parts for label in part.labels]
        joint = "_" if self.name[-1].isdigit() else ""
        return [f"{self.name}{joint}{k}" for k in range(1, self.length + 1)]


@dataclass(frozen=True)
class Names:
    """Without named inputs, the coordinates are x1, x2, ..."""

    inputs: tuple[Input, ...] = ()
    hidden: tuple[str, ...] = ()  # the last rows of x, such as a t's mixing; f does not get them

    def labels(self, s: int) -> list[str]:
        """Of all s rows."""
        named = [label for item in self.inputs for label in item.labels]
        return [*(named or (f"x{j}" for j in range(1, s + 1 - len(self.hidden)))), *self.hidden]

    def shown(self, x: Any) -> Any:
        """The rows that f gets."""
        return x[: -len(self.hidden)] if self.hidden else x

    def describe(self, x: Any) -> str:
        """A point, for a message."""
        labels, x = self.labels(len(x)), self.shown(x)
        shown = [repr(float(value)) for value in x[:_MOST_SHOWN]]
        rest = f", ... ({len(x)} coordinates)" if len(x) > _MOST_SHOWN else ""
        if not self.inputs:
            return f"x = [{', '.join(shown)}{rest}]"
        pairs = zip(labels, shown, strict=False)
        return ", ".join(f"{label} = {value}" for label, value in pairs) + rest
