"""What a transport is: a map from (0, 1) to the line, for each coordinate, and its weight."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

from ...arrays import Floats, Indices, Mask
from ...kernels.abi import TransportKernel

# (log P, is it the upper tail), both (s, n) -> x (s, n) and a correction to the log weight (n,)
Quantile = Callable[[Floats, Mask], tuple[Floats, Floats]]


class KernelCall(NamedTuple):
    kind: TransportKernel
    widths: Floats
    p: float = 1.0


class Transport(Protocol):
    # True: the map goes through the measure's quantile, and gives the log weight.
    # False: the map ignores the measure, and gives log T', to which the log density is added.
    uses_quantile: ClassVar[bool]

    def twin(self, u: Floats, quantile: Quantile) -> tuple[Floats, Floats]:
        """In plain NumPy: u (s, n) -> x (s, n), and the (n,) log weights or log slopes."""

    def kernel_call(self, s: int) -> KernelCall | None:
        """The compiled equivalent for a normal measure, if there is one."""

    def permuted(self, positions: Indices) -> "Transport":
        """The transport whose coordinate j is this one's coordinate positions[j]."""
