"""What the names in a formula stand for: inputs, coordinates, parameters and constants."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import per_coordinate
from ...errors import UsageError, excerpt, suggest
from ...names import Names
from .syntax import spelling
from .tree import Constant, Coordinate, Node, Vector
from .vocabulary import CONSTANTS, standard_name

COORDINATE = re.compile(r"[xX](\d{1,9})")


class Scope:
    """An input or a parameter hides a constant of the same name. With s = 0, there is no x."""

    def __init__(self, s: int, params: Mapping[str, Any], names: Names) -> None:
        self.s, self._params, self._names = s, params, names
        self._inputs = _input_nodes(names)
        self._nodes: dict[str, Node] = {name: Constant(c) for name, c in CONSTANTS.items()}
        if s:
            self._nodes |= {"s": Constant(float(s)), "x": Vector(0, s), "X": Vector(0, s)}
        for name, value in params.items():
            if spelling(name) in self._inputs:
                raise UsageError(f"{name} is both an input and a parameter. Rename or remove one.")
            if name in ("x", "j") or COORDINATE.fullmatch(name):
                raise UsageError(f"a parameter cannot be called {name}. Rename it.")
            self._nodes[spelling(name)] = self._parameter(name, value)
        self._nodes |= self._inputs

    def find(self, name: str) -> Node | None:
        if name in self._nodes:
            return self._nodes[name]
        if standard_name(name) in CONSTANTS:
            return Constant(CONSTANTS[standard_name(name)])
        if not (found := COORDINATE.fullmatch(name)):
            return None
        # If x is an input, an index past its end must not reach the other inputs.
        own = self._inputs.get(name[0])
        whole = own if isinstance(own, Vector) else Vector(0, self.s)
        if not 1 <= int(found[1]) <= whole.length:
            raise UsageError(
                f"the formula uses {name}, but coordinates run from x1 to x{whole.length}."
            )
        return Coordinate(whole.start + int(found[1]) - 1)

    def unknown(self, name: str) -> UsageError:
        opening = f"the formula uses the unknown name {excerpt(name)}."
        inputs = {item.name: item for item in self._names.inputs}
        stem = name.rstrip("0123456789").removesuffix("_")
        if stem in inputs and inputs[stem].length:
            labels = inputs[stem].labels
            return UsageError(f"{opening} {stem} runs from {labels[0]} to {labels[-1]}.")
        known = [*inputs, *self._params] if inputs else [*self._params, "x", "j", "s", "pi", "e"]
        if same_letters := [key for key in known if key.lower() == name.lower()]:
            hint = f"did you mean {same_letters[0]}?"
        else:
            hint = suggest(name, known)
        return UsageError(
            f"{opening} If it is a parameter, give --param {name[:40]}=VALUE; otherwise {hint}"
        )

    def _parameter(self, name: str, value: Any) -> Constant:
        array = np.asarray(value, float)
        if array.size == 1:
            return Constant(array.item())
        # Among named inputs it may go with any vector, so its length is checked where it is used.
        is_free = (self._inputs or not self.s) and array.squeeze().ndim == 1
        length = array.size if is_free else self.s
        return Constant(tuple(per_coordinate(array, name, length).tolist()))


def _input_nodes(names: Names) -> dict[str, Node]:
    nodes: dict[str, Node] = {
        spelling(label): Coordinate(item.start + k)
        for item in names.inputs
        for k, label in enumerate(item.labels)
    }
    for name, start, length, _ in (
        *(p for item in names.inputs for p in item.parts),
        *names.inputs,
    ):
        nodes[spelling(name)] = Coordinate(start) if length is None else Vector(start, length)
    return nodes
