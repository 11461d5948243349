"""What the kernels and their callers agree on."""

from enum import IntEnum

BITS = 52  # digits of a coordinate
COLUMNS = 32  # digits of a point's index
LARGEST_KEPT = 32  # terms that a tally remembers, for the tail diagnostics
STEP = 32  # values per turn of a vector loop: four interleaved vectors of up to eight
STRIP = 1024  # points of one coordinate at a time, so that the work arrays stay in L1
SCRATCH_ROWS = 6  # derived: digits, offsets, the places of damped points, and three rows for those
SCRATCH_PADDING = STEP + 8  # loops run past their count; also keeps rows off one cache set

# The normal quantile's table: each octave of the tail probability is cut into equal pieces.
SMALLEST_TAIL = 2.0**-56  # derived: only a damped point lies further out
QUANTILE_PIECE_BITS = 4  # fitted: the fewest at which the error is that of rounding
QUANTILE_TERMS = 8  # one cache line

# A law's grid: equal pieces about z = 0, each the coefficients of a polynomial in (-1/2, 1/2).
GRID_PIECES = 512
GRID_WIDTH = 1 / 32
GRID_TERMS = 8  # one cache line
# A law's pieces: the coefficients of x and of its log weight in (-1, 1), and three more fields.
PIECE_TERMS = 17
PIECE_CORRECTION = PIECE_TERMS
PIECE_SIGN = 2 * PIECE_TERMS  # if not 0, x is this times the exponential of its polynomial
PIECE_LOW, PIECE_HIGH = PIECE_SIGN + 1, PIECE_SIGN + 2  # the range of x
PIECE_FIELDS = PIECE_SIGN + 3

# An affine map's sums fill eight 256-bit registers, which keeps two multiply-add units busy.
TILE_ROWS, TILE_POINTS = 4, 8
# A triangular map: the size of a spline's table, and the bound on a log sd.
SPLINE_PIECES, SPLINE_FIELDS = 6, 4
LARGEST_LOG_SD = 30.0


class PointKernel(IntEnum):
    NET = 0
    OWEN = 1
    LATTICE = 2
    RANDOM = 3


class TransportKernel(IntEnum):
    DAMPING = 0
    MOBIUS = 1
    TRUNCATION = 2


# One letter per argument: i int64, d float64, and pointers: I to int64, D float64, U uint64.
SIGNATURES = {
    "scramble": "UUiU",
    "draw": "iUUiiDdiiD",
    "look_up": "DDiiDDDi",
    "affine": "DDDiiiDiiiD",
    "recur": "IDiDDi",
    "autoregress": "IDiDiiDD",
    "tally": "DDDiiDD",
    "products": "DIiiiDD",
    "sum_of_products": "DIiiiDD",
}
