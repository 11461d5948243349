"""What X is distributed as. Every measure is a map from standard normals Z, with a log weight."""

from .base import Measure
from .box import Box
from .gaussian import Gaussian
from .marginals import Marginals

__all__ = ["Box", "Gaussian", "Marginals", "Measure"]
