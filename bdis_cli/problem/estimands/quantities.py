"""What a posterior averages, where that is not just what f returns after its log-likelihood."""

from dataclasses import dataclass, fields, replace

import numpy as np

from ...arrays import Floats, power_of_two_below
from ...errors import UsageError
from ...limits import MOST_VALUES_IN_A_BATCH
from ...names import Names
from ..integrand import Integrand, Params
from ..layouts import LAYOUTS, Function, Values
from ..probe import Probed
from ..threshold import Threshold
from ..wrappers import LOG_LIKELIHOOD


@dataclass(frozen=True, eq=False)
class _Quantities:
    function: Function
    layout: str
    adds_inputs: bool
    threshold: Threshold | None

    def __call__(self, x: Floats) -> Values:
        columns = x.reshape(len(x), -1)
        values = LAYOUTS[self.layout](self.function, columns.copy())  # it may overwrite its points
        if self.adds_inputs:
            values = np.vstack([values, columns])
        if self.threshold:
            values[1:] = self.threshold.indicators(values[1:])
        return values[:, 0] if x.ndim == 1 else values


@dataclass(frozen=True, eq=False)
class _WithQuantities(Probed):
    plain: Probed
    quantities: _Quantities

    def at(self, params: Params) -> Integrand:
        function = replace(self.quantities, function=self.plain.at(params).function)
        return replace(self.integrand, function=function)


def with_quantities(probed: Probed, s: int, threshold: Threshold | None) -> Probed:
    """A lone log density gets the inputs as quantities, and a threshold makes events of them."""
    integrand = probed.integrand
    is_lone = integrand.outputs == 1
    if not (is_lone or threshold):
        return probed
    outputs = integrand.outputs + s * is_lone
    check_levels(threshold, outputs - 1)
    quantities = _Quantities(integrand.function, integrand.layout, is_lone, threshold)
    integrand = replace(
        integrand,
        function=quantities,
        layout="point" if integrand.layout == "point" else "columns",
        outputs=outputs,
        batch=power_of_two_below(min(integrand.batch, MOST_VALUES_IN_A_BATCH / outputs)),
        usual=np.append(integrand.usual[0], np.zeros(outputs - 1)),
    )
    own = {item.name: getattr(probed, item.name) for item in fields(Probed)}
    own["integrand"] = integrand
    if is_lone:
        own |= {"keys": (LOG_LIKELIHOOD, *Names(integrand.names.inputs).labels(s)), "shapes": ()}
    return _WithQuantities(**own, plain=probed, quantities=quantities)


def check_levels(threshold: Threshold | None, quantities: int) -> None:
    if threshold and len(threshold.levels) not in (1, quantities):
        raise UsageError(
            f"{'below' if threshold.is_below else 'above'} has {len(threshold.levels)} values, "
            f"but the posterior has {quantities} row(s) after its evidence. Give one, or one for "
            "each; decimals take a point."
        )
