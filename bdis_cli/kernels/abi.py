"""What the kernels and their callers agree on."""

from enum import IntEnum

BITS = 52  # digits of a coordinate
COLUMNS = 32  # digits of a point's index
LARGEST_KEPT = 32  # terms that a tally remembers, for the tail diagnostics
STEP = 32  # values per turn of a vector loop: four interleaved vectors of up to eight
STRIP = 1024  # points of one coordinate at a time, so that the work arrays stay in L1
SCRATCH_ROWS = 7
SCRATCH_PADDING = STEP + 8  # loops run past their count; also keeps rows off one cache set


class PointKernel(IntEnum):
    NET = 0
    OWEN = 1
    LATTICE = 2
    RANDOM = 3


class TransportKernel(IntEnum):
    DAMPING = 0
    MOBIUS = 1
    TRUNCATION = 2


# One letter per argument: i int64, d float64, D float64 pointer, U uint64 pointer.
SIGNATURES = {
    "scramble": "UUiU",
    "draw": "iUUiiDdiiD",
    "tally": "DDiiDD",
}
