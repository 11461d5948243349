"""Everything that decides where the points go, the measure and the seed aside."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats, Indices
from .frames import Frame, Proposal
from .pointsets import POINT_SETS
from .transports.base import Transport

if TYPE_CHECKING:  # SciPy's special functions are slow to import
    from .lines import Lines
    from .preintegration import Preintegration
    from .single_index import SingleIndex

UNSEEN_SIZES: Floats = 4.0 ** np.arange(2.0, 19)  # the run sizes at which `unseen` is given
_LEADING_NAMED = 3


@dataclass(frozen=True, eq=False)
class Method:
    transport: Transport
    points: str = "sobol"
    order: Indices | None = None  # the coordinates, most important first
    frame: Proposal = field(default_factory=Frame)
    dither: float = 0.0  # each replicate shifts and widens its first coordinate by at most this
    radial: bool = False  # an extra first coordinate sets each point's distance from the centre
    baseline: Floats | None = None  # by output: f less this is sampled, and this is added back
    interval: str = "student"  # how the error bar is made from the replicates
    unseen: Floats | None = None  # the share of the integral that UNSEEN_SIZES points will miss
    lines: "Lines | None" = None  # for an event: each point of the transport then gives a line
    preintegration: "Preintegration | SingleIndex | None" = None  # along the rotation's first axis
    polynomial: bool = False  # a cross-fitted control variate

    @property
    def allows_a_polynomial(self) -> bool:
        """Whether each term comes from one point of weighted standard normals."""
        is_one_point = not (self.lines or self.preintegration or self.radial)
        return is_one_point and self.transport.uses_quantile and len(self.frame.parts) == 1

    @property
    def moves(self) -> bool:
        """Whether anything comes between the transport and the measure."""
        return self.frame.moves or self.radial or bool(self.dither)

    @property
    def is_aimed(self) -> bool:
        """Whether its proposal is other than the measure."""
        return any(part.recentres for part in self.frame.parts)

    @property
    def group(self) -> int:
        """The fewest points that are worth computing together."""
        along = self.lines or self.preintegration
        return along.group if along else 1

    def settings(self) -> dict[str, Any]:
        """Spec keys that give this method again, bit for bit."""
        order = None if self.order is None else (self.order + 1).tolist()
        optional = {"order": order, "dither": self.dither, "radial": self.radial}
        optional["polynomial"] = self.polynomial
        optional["baseline"] = None if self.baseline is None else self.baseline.tolist()
        optional["unseen"] = (
            None
            if self.unseen is None
            else [float(f"{x:.2g}") for x in np.trim_zeros(self.unseen, "b")]
        )
        optional["interval"] = None if self.interval == "student" else self.interval
        return (
            self.transport.settings()
            | {"points": self.points}
            | {key: value for key, value in optional.items() if value}
            | self.frame.settings()
            | (self.lines.settings() if self.lines else {})
            | (self.preintegration.settings() if self.preintegration else {})
        )

    def unseen_share(self, points: int) -> float:
        """Of the integral of |f|, by the pilot's account, in a run of so many points in all."""
        if self.unseen is None:
            return 0.0
        shares = np.append(self.unseen, np.zeros(len(UNSEEN_SIZES)))[: len(UNSEEN_SIZES)]
        roots = np.interp(np.log(points), np.log(UNSEEN_SIZES), np.sqrt(shares))
        return float(roots**2)

    def key(self) -> Hashable:
        """Equal for equal methods."""
        return repr(replace(self, frame=Frame()).settings()), self.frame.key()

    def describe(self, labels: list[str]) -> str:
        """In a line or two. `labels` name the coordinates."""
        if self.lines:
            return f"{POINT_SETS[self.points].words}; {self.lines.describe()}"
        parts = [
            POINT_SETS[self.points].words,
            self.transport.describe(),
            *self.frame.describe(labels),
        ]
        if self.preintegration:
            parts.append(self.preintegration.describe())
        if self.radial:
            parts.append("the radius as first coordinate")
        elif self.order is not None and not self.frame.moves:
            leading = ", ".join(labels[j] for j in self.order[:_LEADING_NAMED])
            parts.append(f"the order {leading}" + ", ..." * (len(self.order) > _LEADING_NAMED))
        if self.baseline is not None:
            levels = ", ".join(f"{level:.6g}" for level in self.baseline[:_LEADING_NAMED])
            parts.append(
                f"a baseline of {levels}" + ", ..." * (len(self.baseline) > _LEADING_NAMED)
            )
        return "; ".join(parts + ["a fitted polynomial as control variate"] * self.polynomial)
