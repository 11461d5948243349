"""Several integrands as one, so that they are called at the same points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, power_of_two_below
from ..limits import MOST_VALUES_IN_A_BATCH
from .estimands.posteriors import Posteriors
from .integrand import Integrand
from .layouts import LAYOUTS, Function, Values


class Layer(NamedTuple):
    function: Function
    layout: str
    label: str  # for a failure's message


@dataclass(frozen=True, eq=False)
class Stack:
    """Its outputs are those of the first function, then those of the second, and so on."""

    layers: tuple[Layer, ...]

    @property
    def layout(self) -> str:
        """Single points stay single, so that a failure can name its point."""
        return "point" if any(layer.layout == "point" for layer in self.layers) else "columns"

    def __call__(self, x: Floats) -> Values:
        values = np.concatenate([_values(layer, x.reshape(len(x), -1)) for layer in self.layers])
        return values[:, 0] if x.ndim == 1 else values


def _values(layer: Layer, x: Floats) -> Values:
    try:
        return LAYOUTS[layer.layout](layer.function, x.copy())  # it may overwrite its points
    except Exception as error:
        error.add_note(f"with {layer.label}")
        raise


def stacked(by_label: Mapping[str, Integrand]) -> Integrand:
    parts, pairs = [*by_label.values()], by_label.items()
    first = parts[0]
    stack = Stack(tuple(Layer(part.function, part.layout, label) for label, part in pairs))
    margins = tuple(Layer(part.margin, part.layout, label) for label, part in pairs if part.margin)
    outputs, threshold = first.outputs * len(parts), first.threshold
    if threshold and len(threshold.levels) > 1:
        threshold = threshold._replace(levels=threshold.levels * len(parts))
    # Batches of single points are sized by their time, which is now that of every value.
    batch = min(part.batch for part in parts) / (len(parts) if stack.layout == "point" else 1)
    return replace(
        first,
        function=stack,
        layout=stack.layout,
        outputs=outputs,
        estimand=Posteriors(first.outputs) if first.estimand.name == "ratio" else first.estimand,
        batch=power_of_two_below(min(batch, MOST_VALUES_IN_A_BATCH / outputs)),
        thread_safe=all(part.thread_safe for part in parts),
        usual=np.concatenate([part.usual for part in parts]),
        threshold=threshold,
        margin=Stack(margins) if len(margins) == len(parts) else None,
    )
