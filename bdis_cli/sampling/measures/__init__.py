"""What X is distributed as. Every measure can be written as a function of a standard normal Z."""

from .gaussian import Gaussian
from .lebesgue import Lebesgue
from .marginals import Marginals

__all__ = ["Gaussian", "Lebesgue", "Marginals", "Measure"]

Measure = Gaussian | Lebesgue | Marginals
