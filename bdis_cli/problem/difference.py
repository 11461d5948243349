"""An integrand at one level less itself at the level before, on coupled inputs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, block_size
from ..names import Input, Names
from .integrand import Integrand, real_rows
from .layouts import LAYOUTS, ShapeError
from .measures import Measure
from .measures.coupling import Coupling


class Side(NamedTuple):
    integrand: Integrand
    measure: Measure
    label: str  # for a failure's message

    def at_inputs(self, x: Floats) -> Floats:
        own = self.integrand
        try:
            values = LAYOUTS[own.layout](own.function, own.names.shown(x))
        except Exception as error:
            error.add_note(f"with {self.label}")
            raise
        values = real_rows(values) if own.is_complex else values
        if len(values) != own.outputs:
            raise ShapeError(f"it returned {len(values)} outputs with {self.label}")
        return own.threshold.indicators(values) if own.threshold else values

    def at_normals(self, z: Floats) -> Floats:
        x, log_weight = self.measure.from_normal(z)
        values = self.at_inputs(x)
        if log_weight is None:
            return values
        return np.where(log_weight > -np.inf, values * np.exp(log_weight), 0.0)


@dataclass(frozen=True, eq=False)
class Difference:
    """A function of the coupling's normals; without one, of the inputs that both levels share."""

    fine: Side
    coarse: Side
    coupling: Coupling | None

    def __call__(self, x: Floats) -> Floats:
        points = x.reshape(len(x), -1)
        if self.coupling:
            fine, coarse = self.coupling(points)
            values = self.fine.at_normals(fine) - self.coarse.at_normals(coarse)
        else:  # each may overwrite its points
            values = self.fine.at_inputs(points.copy()) - self.coarse.at_inputs(points.copy())
        return values[:, 0] if x.ndim == 1 else values

    def as_integrand(self) -> Integrand:
        fine, coarse = self.fine.integrand, self.coarse.integrand
        names, batch = fine.names, min(fine.batch, coarse.batch)
        if self.coupling:
            names = Names((Input("normal", 0, self.coupling.s),))
            batch = min(batch, block_size(self.coupling.s))
        return replace(
            fine,
            function=self,
            layout="point" if "point" in (fine.layout, coarse.layout) else "columns",
            is_complex=False,
            batch=batch,
            thread_safe=fine.thread_safe and coarse.thread_safe,
            usual=np.zeros(fine.outputs),
            names=names,
            threshold=None,
            margin=None,
            is_an_event=False,
        )
