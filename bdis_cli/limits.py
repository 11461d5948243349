"""Sizes that several layers share. docs/formats.md lists those past which bdis refuses."""

MAX_DIMENSION = 21201  # the Joe-Kuo table ends here
MAX_DENSE_DIMENSION = 4096  # an s x s matrix: covariances, rotations
MAX_DENSE_SCALE = 256  # one that a pilot proposes, which costs s^2 operations a point
MAX_M = 32
MAX_REPLICATES = 10_000
MAX_OUTPUTS = 100_000
MAX_ESTIMATES = 10**7  # outputs times replicates, each about 600 bytes
MAX_SKETCHES = 2**15  # outputs times (levels + 1) times replicates, each about 60 kB at m = 14
MAX_INDEXED_INPUTS = 1000  # one pair of points is s (s + 2) numbers
MAX_WORKERS = 1024
MAX_P = 16  # r^-p stays finite on the whole 52-bit grid
MAX_PREPARED_VALUES = 2**26  # points times (outputs + 1) in one call of a prepared integrator
MAX_SWEEP = 256
MAX_EXPORTED_NUMBERS = 2**26
MAX_TEXT_BYTES = 64 * 2**20
MAX_MATRIX_BYTES = 512 * 2**20
MAX_EXPRESSION_LENGTH = 500_000
MAX_EXPRESSION_DEPTH = 100
MOST_VALUES_IN_A_BATCH = 2**20  # chosen: points times outputs
HEAD = 256  # points of each replicate that a polynomial control variate is fitted on
MAX_FITTED_OUTPUTS = 8  # each needs such fits of its own

_POINTS_PER_PROBE, _FEWEST_PROBES, _MOST_PROBES = 64, 4, 64  # fitted


def probe_count(points: int) -> int:
    """The evaluations that test a polynomial beyond a run's points."""
    return min(max(points // _POINTS_PER_PROBE, _FEWEST_PROBES), _MOST_PROBES)
