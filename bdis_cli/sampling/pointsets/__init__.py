"""The point sets, by the name that `--points` takes."""

from .base import PointSet
from .lattice import LATTICE
from .mc import MONTE_CARLO
from .owen import OWEN
from .sobol import SOBOL

POINT_SETS: dict[str, PointSet] = {
    "sobol": SOBOL,
    "owen": OWEN,
    "lattice": LATTICE,
    "mc": MONTE_CARLO,
}
