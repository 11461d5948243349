"""Everything that decides where the points go, the measure and the seed aside."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats, Indices
from .frames import Frame, Proposal
from .normal import normal_log_density
from .pointsets import POINT_SETS
from .pointsets.base import PointSet
from .pointsets.whole import WholeSet
from .transports.base import Transport

LEADING_NAMED = 3  # of a list in a description


@dataclass(frozen=True, eq=False)
class Placement:
    transport: Transport
    points: str = "sobol"
    order: Indices | None = None  # the coordinates, most important first
    frame: Proposal = field(default_factory=Frame)
    dither: float = 0.0  # each replicate shifts and widens its first coordinate by at most this
    radial: bool = False  # an extra first coordinate sets each point's distance from the centre
    whole: WholeSet | None = None  # in place of the sequence that `points` names

    @property
    def point_set(self) -> PointSet | WholeSet:
        return self.whole or POINT_SETS[self.points]

    @property
    def moves(self) -> bool:
        """Whether anything comes between the transport and the measure."""
        return self.frame.moves or self.radial or bool(self.dither)

    @property
    def is_aimed(self) -> bool:
        """Whether its proposal is other than the measure."""
        return any(part.recentres for part in self.frame.parts)

    @property
    def is_unweighted(self) -> bool:
        """Whether the points follow the measure as they are."""
        return not (self.moves or self.transport.has_weight)

    def rough_log_weights(self, z: Floats) -> Floats:
        """Those that points z (s, n) would have, found without their u; infinite if never drawn."""
        frame, transport = self.frame, self.transport
        if len(frame.parts) > 1 or self.radial or not transport.has_weight:
            return normal_log_density(z) - frame.log_density(z)
        if self.order is not None:
            transport = transport.permuted(np.argsort(self.order))
        y, affine = frame.parts[0].invert(z), frame.affine
        own = normal_log_density(y) - affine.log_determinant if affine else frame.log_density(z)
        return normal_log_density(z) - own + transport.rough_log_weights(y)

    def settings(self) -> dict[str, Any]:
        """Spec keys that give it again, bit for bit."""
        order = None if self.order is None else (self.order + 1).tolist()
        optional = {"order": order, "dither": self.dither, "radial": self.radial}
        return (
            self.transport.settings()
            | {"points": self.points}
            | {key: value for key, value in optional.items() if value}
            | self.frame.settings()
        )

    def phrases(self, labels: list[str]) -> list[str]:
        """`labels` name the coordinates."""
        phrases = [
            self.points if self.whole else POINT_SETS[self.points].words,
            self.transport.describe(),
        ]
        phrases += self.frame.describe(labels)
        if self.radial:
            phrases.append("the radius as first coordinate")
        elif self.order is not None and not self.frame.moves:
            leading = ", ".join(labels[j] for j in self.order[:LEADING_NAMED])
            phrases.append(f"the order {leading}" + ", ..." * (len(self.order) > LEADING_NAMED))
        return phrases
